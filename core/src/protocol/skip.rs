//! Counting skipped events exactly, whenever the one who skips them dies.
//!
//! A stage's position and its count of skipped events are two words, and a recorder accepts a jump in the position
//! only if the count explains it. So a skip first leaves a note of the old count and of the first event to be skipped,
//! then raises the count, and then releases the events. While that event is unreleased, the old count is the true one.
//! Whoever next takes a seat of the stage writes it back.
//!
//! Version 0.1 does not read the note. If it is the next to release those events, they stay counted as skipped.

use super::{StageId, pool};
use crate::format::Region;
use crate::sync::Ordering::*;
use crate::sys::crash_point;

/// Counts `count` events from `first` on, and has `release` release them. The caller holds every seat of the stage.
pub(crate) fn count_and_release(region: &Region, stage: StageId, first: u64, count: u64, release: impl FnOnce()) {
    let record = stage.record(region);
    let before = record.info.skipped.load(Relaxed);
    record.skip.sequence.store(first, Relaxed);
    record.skip.skipped_before.store(before, Relaxed);
    // Release, three times: pairs with the loads below, and keeps these steps in order for a death between any two.
    record.skip.state.store(stage.state(), Release);
    crash_point!("skip.noted");
    record.info.skipped.store(before.wrapping_add(count), Release);
    crash_point!("skip.counted");
    release();
    record.skip.state.store(0, Release);
}

/// How many events the stage has been moved past.
pub(crate) fn skipped(region: &Region, stage: StageId) -> u64 {
    let record = stage.record(region);
    let counted = record.info.skipped.load(Acquire);
    if record.skip.state.load(Acquire) != stage.state() {
        return counted;
    }
    let first = record.skip.sequence.load(Relaxed);
    let is_unreleased = match stage.is_pool(region) {
        true => region.consumers()[stage.seats(region)].iter().any(|seat| pool::run_in(seat).contains(&first)),
        false => stage.position(region) <= first,
    };
    if is_unreleased { record.skip.skipped_before.load(Relaxed) } else { counted }
}

/// Puts the count right if a skip was cut short. Whoever takes a seat of the stage calls this before releasing anything.
pub(crate) fn recover(region: &Region, stage: StageId) {
    let record = stage.record(region);
    if record.skip.state.load(Acquire) == stage.state() {
        // Only an excess is written back. Another worker may have done so already, and gone on to release the events.
        let (counted, skipped) = (record.info.skipped.load(Acquire), skipped(region, stage));
        if skipped < counted {
            record.info.skipped.store(skipped, Release);
        }
        record.skip.state.store(0, Release);
    }
}
