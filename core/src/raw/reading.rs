//! What a consumer waits for.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use super::Consumer;
use crate::arch::prefetch_for_read;
use crate::protocol::reader::{Reader, StageView};
use crate::protocol::{Barrier, Bell, StageId, explain, peers, recovery, sequencer};
use crate::ring::Attachment;
use crate::wait::{Candidate, Goal, NeedsPeers, Watch};
use crate::{Error, Interrupter, Result};

/// The goal of an ordinary read: the reader has at least one event ready.
pub(super) struct NextEvents<'a> {
    pub reader: &'a mut Reader,
    /// The most that a pool's worker takes at once.
    pub max_batch: usize,
}

impl Goal for NextEvents<'_> {
    type Output = ();

    #[inline(always)]
    fn poll(&mut self, ring: &Attachment) -> Result<Option<()>> {
        if self.reader.refill(ring, self.max_batch)? != 0 {
            return Ok(Some(()));
        }
        let (region, position) = (&ring.region, self.reader.stage_position(&ring.region));
        // When the event comes, the cache misses on its slot and on the cursor then overlap.
        prefetch_for_read(region.slot(position).as_ptr());
        if sequencer::has_ended(region, position) { Err(Error::Finished) } else { Ok(None) }
    }

    fn bell<'a>(&self, ring: &'a Attachment) -> Bell<'a> {
        self.reader.view().bell(&ring.region)
    }

    fn leave_watch_to_others<'a>(&mut self, ring: &'a Attachment, nap: Duration) -> Option<(Bell<'a>, u32)> {
        self.reader.before_sleep(&ring.region, nap)
    }

    fn recover(&mut self, ring: &Attachment) -> Result<bool> {
        self.reader.recover(ring)
    }

    #[inline(always)]
    fn give_up(&self, ring: &Attachment, waited: Option<Duration>) -> Error {
        let (view, next) = (self.reader.view(), self.reader.view().next_sequence(&ring.region));
        match view.waits_for_own_workers(&ring.region) {
            true => explain::empty_behind(ring, Some(view.stage), next, waited),
            false => explain::empty(ring, view.barrier, next, waited),
        }
    }
}

impl NeedsPeers for NextEvents<'_> {
    fn check_peers(&self, ring: &Attachment) -> Result<()> {
        peers::check_producers(ring, self.reader.stage_position(&ring.region))
    }
}

/// The goal of `read_ahead`: events at or after `from`, for a consumer that has not released those before them.
pub(super) struct EventsAhead<'a> {
    pub reader: &'a mut Reader,
    pub from: u64,
}

impl Goal for EventsAhead<'_> {
    type Output = Range<u64>;

    fn poll(&mut self, ring: &Attachment) -> Result<Option<Range<u64>>> {
        let run = if self.from <= self.reader.ready.start {
            self.reader.refill(ring, usize::MAX)?;
            self.reader.ready.clone()
        } else {
            self.reader.barrier.next_run(&ring.region, self.from..self.from)
        };
        match run.is_empty() {
            true if sequencer::has_ended(&ring.region, run.start) => Err(Error::Finished),
            empty => Ok((!empty).then_some(run)),
        }
    }

    fn bell<'a>(&self, ring: &'a Attachment) -> Bell<'a> {
        self.reader.view().bell(&ring.region)
    }

    fn recover(&mut self, ring: &Attachment) -> Result<bool> {
        self.reader.recover(ring)
    }

    fn give_up(&self, ring: &Attachment, waited: Option<Duration>) -> Error {
        explain::empty(ring, &self.reader.barrier, self.from.max(self.reader.ready.start), waited)
    }
}

impl NeedsPeers for EventsAhead<'_> {
    fn check_peers(&self, ring: &Attachment) -> Result<()> {
        peers::check_producers(ring, self.from.max(self.reader.ready.start))
    }
}

impl Candidate for Consumer {
    fn ring(&self) -> &Arc<Attachment> {
        &self.ring
    }

    fn interrupter(&self) -> &Interrupter {
        &self.waiter.interrupter
    }

    fn is_ready(&mut self) -> Result<bool> {
        self.generation.check()?;
        if self.catch_up.is_some() {
            return self.is_ready_to_catch_up();
        }
        // This passes any gaps. A worker would take events by it, which others could be working on.
        if !self.reader.is_worker() {
            self.reader.refill(&self.ring, usize::MAX)?;
        }
        Ok(self.reader.view().has_work_for(&self.ring, self.reader.seat))
    }

    fn probe(&mut self) -> Result<bool> {
        let (ring, stage) = (&self.ring, self.reader.stage);
        recovery::in_stage(ring, stage)?;
        self.reader.view().recover_ahead(ring)?;
        Ok(self.ends_with_producers && peers::check_producers(ring, stage.position(&ring.region)).is_err())
    }

    fn bell<'a>(&self, ring: &'a Attachment) -> Bell<'a> {
        self.reader.view().bell(&ring.region)
    }
}

/// What a consumer's descriptor watches, from another thread. It is passed the number of the consumer's seat.
#[derive(Debug)]
pub(super) struct StageWatch {
    stage: StageId,
    barrier: Barrier,
    is_pool: bool,
    ends_with_producers: bool,
}

impl StageWatch {
    /// In place of a seat: the consumer has copies to hand out, whatever the ring holds.
    pub const HAS_COPIES: u64 = u64::MAX;

    pub fn of(reader: &Reader, ends_with_producers: bool) -> Self {
        Self { stage: reader.stage, barrier: reader.barrier.clone(), is_pool: reader.is_worker(), ends_with_producers }
    }

    fn view(&self) -> StageView<'_> {
        StageView { stage: self.stage, barrier: &self.barrier, is_pool: self.is_pool }
    }
}

impl Watch for StageWatch {
    fn is_ready(&self, ring: &Attachment, seat: u64) -> bool {
        seat == Self::HAS_COPIES || self.view().has_work_for(ring, seat as usize)
    }

    fn bell<'a>(&self, ring: &'a Attachment, _: u64) -> Bell<'a> {
        self.view().bell(&ring.region)
    }

    fn recover(&self, ring: &Attachment, _: u64) -> Result<bool> {
        recovery::in_stage(ring, self.stage)?;
        self.view().recover_ahead(ring)
    }

    fn ends_with_peers(&self) -> bool {
        self.ends_with_producers
    }

    fn has_lost_peers(&self, ring: &Attachment, _: u64) -> bool {
        self.ends_with_producers && peers::check_producers(ring, self.stage.position(&ring.region)).is_err()
    }
}
