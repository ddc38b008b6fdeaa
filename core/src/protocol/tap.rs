//! Reading without holding producers back.
//!
//! A tap copies a slot that a producer may be overwriting, and then checks whether any producer could have been. It is the
//! reader's side of a sequence lock, in which the end of the furthest claim is the lock. The ring does not know of a tap,
//! so its death leaves nothing to clear up.

use super::event::Copied;
use super::heap::Location;
use super::{Barrier, SharedRing, sequencer};
use crate::format::Region;
use crate::sync::{Ordering::Acquire, fence};
use crate::{Error, Result};

/// How far a tap has got.
#[derive(Debug)]
pub(crate) struct Progress {
    /// The next sequence that it will try to read.
    pub position: u64,
    pub missed: u64,
    pub barrier: Barrier,
}

impl Progress {
    /// Moves past what has been overwritten, and past gaps. Returns whether the event at `position` is then readable.
    pub fn find_event(&mut self, ring: &SharedRing) -> Result<bool> {
        // At most a lap of payloads is passed at a time, so that a fast producer cannot keep the caller here.
        for _ in 0..ring.region.slots() {
            if !self.find_slot(ring)? {
                return Ok(false);
            }
            // A record that is being written again may say anything. The copy then finds out.
            let is_gone = |payload: Location| !payload.is_intact(ring, self.position);
            if !ring.region.has_heap() || !Location::of(ring, self.position).is_ok_and(is_gone) {
                return Ok(true);
            }
            self.miss_to(self.position + 1);
        }
        self.find_slot(ring)
    }

    fn find_slot(&mut self, ring: &SharedRing) -> Result<bool> {
        let region = &ring.region;
        loop {
            self.miss_to(sequencer::oldest_intact(region));
            let limit = self.barrier.limit(region).min(self.position + region.slots());
            if !self.barrier.is_whole(region) {
                return Err(Error::UnknownStage(format!(
                    "a stage of {} that this tap follows was removed",
                    ring.label
                )));
            }
            self.position = sequencer::pass_gaps(region, self.position, limit);
            if self.position < limit && sequencer::is_event(region, self.position) {
                return Ok(true);
            }
            // A stamp that did not match is an open claim's, unless the tap has been lapped since.
            if sequencer::oldest_intact(region) <= self.position {
                return if sequencer::has_ended(region, self.position) { Err(Error::Finished) } else { Ok(false) };
            }
        }
    }

    /// Moves from one readable event to the last, and counts those before it as missed.
    pub fn pass_to_newest(&mut self, region: &Region) {
        let end = self.position + region.slots();
        let mut run = self.barrier.next_run(region, self.position..self.position + 1);
        while !run.is_empty() {
            self.missed += run.end - run.start - 1;
            self.position = run.end - 1;
            // A run ends at a gap, and there may be newer events after it.
            let is_at_gap = run.end < end && sequencer::has_no_event(region, run.end, run.end + 1);
            run = if is_at_gap { self.barrier.next_run(region, run.end..run.end) } else { 0..0 };
            self.missed += u64::from(!run.is_empty());
        }
    }

    /// Has `copy` copy the readable event at `position`, and moves past it. Returns `None` if it may have been
    /// overwritten meanwhile.
    pub fn copy(&mut self, ring: &SharedRing, copy: impl FnOnce(u64) -> Result<Copied>) -> Result<Option<Copied>> {
        let sequence = self.position;
        let copied = copy(sequence);
        // Acquire: pairs with the fence after every claim. If the copy saw a byte of a newer event, this sees its claim.
        fence(Acquire);
        if sequencer::oldest_intact(&ring.region) > sequence {
            return Ok(None);
        }
        let copied =
            Some(copied?).filter(|copied| copied.payload.is_none_or(|payload| payload.is_intact(ring, sequence)));
        self.position += u64::from(copied.is_some());
        Ok(copied)
    }

    /// Jumps ahead after being lapped during a copy, for the `times`-th time in a row. The oldest event would go the same
    /// way, so it leaves a margin, which grows each time.
    pub fn catch_up(&mut self, region: &Region, times: u32) {
        let margin = region.slots() - (region.slots() >> times.min(32)).max(1);
        let newest = sequencer::cursor(region).saturating_sub(1);
        // A heap may hold far fewer events than there are slots, so there the margin goes by what is left to read.
        let target = match region.has_heap() {
            true => self.position + newest.saturating_sub(self.position) / 2,
            false => sequencer::oldest_intact(region) + margin,
        };
        self.miss_to(target.min(newest));
    }

    fn miss_to(&mut self, position: u64) {
        self.missed += position.saturating_sub(self.position);
        self.position = self.position.max(position);
    }
}
