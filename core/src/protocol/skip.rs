//! Counting skipped events exactly, whenever the one who skips them dies.
//!
//! A stage's position and its count of skipped events are two words, and a recorder accepts a jump in the position
//! only if the count explains it. So a skip first leaves a note of the old count and of the first event to be skipped,
//! then raises the count, and then releases the events. While that event is unreleased, the old count is the true one.
//! Whoever next takes a seat of the stage writes it back.
//!
//! Version 0.1 does not read the note. If it is the next to release those events, they stay counted as skipped.
//!
//! A count has one writer at a time. The stage's own is for `skip`, which holds every seat. A pool's workers may set
//! poison events aside at the same moment, so each seat has a count too, and the stage's figure is the sum of them all.

use super::{StageId, pool};
use crate::format::{Region, SkipRecord};
use crate::sync::{AtomicU64, Ordering::*};
use crate::sys::crash_point;

/// A count of skipped events, and its note.
#[derive(Debug, Clone, Copy)]
pub(crate) struct SkipCount<'a> {
    region: &'a Region,
    stage: StageId,
    count: &'a AtomicU64,
    note: &'a SkipRecord,
}

impl<'a> SkipCount<'a> {
    /// The events that `skip` passed over.
    pub fn of_stage(region: &'a Region, stage: StageId) -> Self {
        let record = stage.record(region);
        Self { region, stage, count: &record.info.skipped, note: &record.skip }
    }

    /// The poison events that consumers in one of the stage's seats set aside.
    pub fn of_seat(region: &'a Region, stage: StageId, seat: usize) -> Self {
        let record = &region.consumers()[seat];
        Self { region, stage, count: &record.skipped, note: &record.skip }
    }

    /// Counts `count` events from `first` on, and has `release` release them.
    pub fn count_and_release(self, first: u64, count: u64, release: impl FnOnce()) {
        let before = self.count.load(Relaxed);
        self.note.sequence.store(first, Relaxed);
        self.note.skipped_before.store(before, Relaxed);
        // Release, three times: pairs with the loads below, and keeps these steps in order for a death between any two.
        self.note.state.store(self.stage.state(), Release);
        crash_point!("skip.noted");
        self.count.store(before.wrapping_add(count), Release);
        crash_point!("skip.counted");
        release();
        self.note.state.store(0, Release);
    }

    fn read(self) -> u64 {
        let Self { region, stage, .. } = self;
        let counted = self.count.load(Acquire);
        if self.note.state.load(Acquire) != stage.state() {
            return counted;
        }
        let first = self.note.sequence.load(Relaxed);
        let is_unreleased = match stage.is_pool(region) {
            true => region.consumers()[stage.used_seats(region)].iter().any(|seat| pool::run_in(seat).contains(&first)),
            false => stage.position(region) <= first,
        };
        if is_unreleased { self.note.skipped_before.load(Relaxed) } else { counted }
    }

    /// Puts the count right if a skip was cut short. Whoever takes a seat calls this for the stage and for that seat,
    /// before releasing anything.
    pub fn recover(self) {
        if self.note.state.load(Acquire) == self.stage.state() {
            // Only an excess is written back. Another worker may have done so already, and gone on to release the events.
            let (counted, skipped) = (self.count.load(Acquire), self.read());
            if skipped < counted {
                self.count.store(skipped, Release);
            }
            self.note.state.store(0, Release);
        }
    }
}

/// How many events the stage has been moved past.
pub(crate) fn skipped(region: &Region, stage: StageId) -> u64 {
    let set_aside = stage.used_seats(region).map(|seat| SkipCount::of_seat(region, stage, seat).read());
    set_aside.fold(SkipCount::of_stage(region, stage).read(), u64::wrapping_add)
}
