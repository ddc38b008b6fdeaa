//! A consumer's way through its stage, alone or in a pool.

use std::ops::Range;
use std::time::Duration;

use crate::attachment::Attachment;
use crate::format::{Bell, Region, locks};
use crate::graph::StageId;
use crate::sequencer::{self, Barrier, pool, skip};
use crate::sync::{Ordering::*, crash_point};
use crate::sys::cpu::prefetch_for_read;
use crate::sys::fork::ForkGeneration;
use crate::sys::lock::LockGuard;
use crate::sys::thread::process_id;
use crate::wait::{Goal, Watch};
use crate::{Error, Result};

/// As a goal, it waits until `ready` has events.
#[derive(Debug)]
pub(super) struct Reader {
    /// From the first unreleased event, as far as events are known to be readable. In a pool, the seat's run.
    pub ready: Range<u64>,
    /// The most that a pool's worker takes at once.
    pub appetite: usize,
    pub seat: usize,
    pub view: View,
    /// In a pool, events that were seen to be readable and that no one had taken then.
    untaken: Range<u64>,
    /// The lock on `seat`, unless the caller holds the whole stage.
    seat_lock: Option<LockGuard>,
    generation: ForkGeneration,
}

/// What can be told of a stage from shared memory alone.
#[derive(Debug, Clone)]
pub(super) struct View {
    pub stage: StageId,
    pub barrier: Barrier,
    /// How many workers the stage takes.
    pub width: usize,
}

impl Reader {
    pub fn new(ring: &Attachment, stage: StageId, seat: usize, seat_lock: Option<LockGuard>) -> Result<Self> {
        let region = &ring.region;
        let view = View { stage, barrier: stage.follows(region).collect(), width: stage.seats(region).len() };
        let position = ring.sound(stage.position(region))?;
        let mut reader = Self {
            ready: position..position,
            appetite: 1,
            seat,
            view,
            untaken: 0..0,
            seat_lock,
            generation: ForkGeneration::current(),
        };
        skip::recover(region, stage);
        if reader.view.is_pool() {
            pool::settle(region, stage);
            reader.sit(ring, seat)?;
        }
        Ok(reader)
    }

    /// Passes over up to `count` readable events of a stage whose seats the caller holds. Returns how many.
    pub fn skip(ring: &Attachment, stage: StageId, count: u64) -> Result<u64> {
        let region = &ring.region;
        let mut reader = Self::new(ring, stage, stage.seats(region).start, None)?;
        reader.view.barrier.probe(ring, reader.front(region))?;
        // No more than a lap is readable at once. Without the bound, a busy or damaged ring would keep this going.
        let count = count.min(region.slots());
        let mut left = count;
        if reader.view.is_pool() {
            // Sitting down releases a gap that a dead worker held, which would otherwise pass for the oldest event.
            stage.seats(region).try_for_each(|seat| reader.sit(ring, seat))?;
        }
        while left > 0 {
            if reader.view.is_pool()
                && let Some((oldest, _)) = pool::occupied(region, stage).min_by_key(|(_, run)| run.start)
            {
                reader.sit(ring, oldest)?;
            }
            reader.appetite = left as usize;
            if reader.refill(ring)? == 0 {
                break;
            }
            let step = left.min(reader.ready.end - reader.ready.start);
            let first = reader.ready.start;
            skip::count_and_release(region, stage, first, step, || reader.release_to(region, first + step));
            left -= step;
        }
        Ok(count - left)
    }

    /// Makes `ready` as long as it can be now, and returns its length. Gaps before it are released.
    #[inline]
    pub fn refill(&mut self, ring: &Attachment) -> Result<u64> {
        let region = &ring.region;
        if !self.view.is_pool() {
            let run = self.view.barrier.look(region, self.ready.clone());
            if run.start != self.ready.start {
                self.generation.check()?;
                self.pass_gap(region, run.start);
            }
            self.ready = run;
        } else if self.ready.is_empty() {
            self.take(ring)?;
        }
        Ok(self.ready.end - self.ready.start)
    }

    #[inline]
    pub fn release_to(&mut self, region: &Region, position: u64) {
        self.ready = position..self.ready.end.max(position);
        if self.view.is_pool() {
            return pool::release(region, self.view.stage, self.seat, position);
        }
        let record = self.view.stage.record(region);
        // Release: pairs with `StageId::position`.
        record.position.store(position, Release);
        crash_point!("stage.released");
        record.about.bell.ring();
    }

    /// Releases the gap before `end`, and notes where it began.
    #[cold]
    fn pass_gap(&mut self, region: &Region, end: u64) {
        let about = &self.view.stage.record(region).about;
        // Release, twice: the stores stay in this order, so a death between any two leaves `released` the same.
        about.gap_start.store(self.released(region), Release);
        about.gap_end.store(end, Release);
        self.release_to(region, end);
    }

    /// The position, less any gap that lies directly before it.
    pub fn released(&self, region: &Region) -> u64 {
        let (about, position) = (&self.view.stage.record(region).about, self.ready.start);
        let start = about.gap_start.load(Relaxed);
        if (start..=about.gap_end.load(Relaxed)).contains(&position) { start } else { position }
    }

    /// Events that are known to be waiting: this worker's own, and those that no worker had taken.
    pub fn backlog(&self) -> u64 {
        self.ready.end - self.ready.start + (self.untaken.end - self.untaken.start)
    }

    /// Takes the next run of a pool's events, if there is one.
    fn take(&mut self, ring: &Attachment) -> Result<()> {
        let (region, stage) = (&ring.region, self.view.stage);
        let mut front = pool::front(region, stage);
        loop {
            let from = ring.sound(front.sequence)?;
            let known = if (self.untaken.start..=self.untaken.end).contains(&from) { self.untaken.end } else { from };
            let run = self.view.barrier.look(region, from..known);
            let (is_gap, count) = (run.start != from, run.end - run.start);
            // A fair share, so that one worker does not sit on a backlog while the others idle.
            let end = if is_gap {
                run.start
            } else {
                from + count.div_ceil(self.view.width as u64).min(self.appetite as u64)
            };
            self.untaken = run;
            self.generation.check()?;
            if end != from && pool::take(region, stage, self.seat, front, end) {
                self.ready = from..end;
                self.untaken.start = end;
                if !is_gap {
                    return Ok(());
                }
                self.release_to(region, end);
            }
            // Finding nothing means something only if the front stood still: the slots may have moved on with it.
            front = pool::front(region, stage);
            if front.sequence == from {
                return Ok(());
            }
        }
    }

    /// Takes up whatever a pool's seat holds, once its lock is ours.
    fn sit(&mut self, ring: &Attachment, seat: usize) -> Result<()> {
        let region = &ring.region;
        pool::front(region, self.view.stage);
        (self.seat, self.ready) = (seat, self.ready.start..self.ready.start);
        if let Some(run) = checked_run(ring, seat)? {
            self.ready = run.clone();
            if sequencer::is_void(region, run.start, run.end) {
                self.release_to(region, run.end);
            }
        }
        Ok(())
    }

    /// Moves a worker that holds nothing to a seat whose events have no worker. Returns whether any seat holds events.
    pub fn adopt(&mut self, ring: &Attachment) -> Result<bool> {
        let region = &ring.region;
        pool::settle(region, self.view.stage);
        // A seat that is damaged is left as it is, for whoever attaches to it to report.
        if self.ready.is_empty()
            && let Some(seat) = self.view.orphan(ring, self.seat).filter(|&seat| checked_run(ring, seat).is_ok())
            && let Some(lock) = &mut self.seat_lock
            && lock.try_move(locks::consumer(seat)).map_err(|cause| ring.lock_error(cause))?
        {
            crash_point!("pool.adopting");
            region.consumers()[seat].pid.store(process_id(), Relaxed);
            self.sit(ring, seat)?;
        }
        Ok(pool::occupied(region, self.view.stage).next().is_some())
    }

    /// Gives up the seat. What was not released stays with the stage.
    pub fn leave(&mut self, region: &Region) {
        region.consumers()[self.seat].pid.store(0, Relaxed);
        self.seat_lock = None;
        if self.view.is_pool() && !self.ready.is_empty() {
            region.ring_all();
        }
    }

    /// Where the next event will come from.
    fn front(&self, region: &Region) -> u64 {
        if self.view.is_pool() { pool::front(region, self.view.stage).sequence } else { self.ready.start }
    }
}

/// The events that a pool's seat holds, if any.
fn checked_run(ring: &Attachment, seat: usize) -> Result<Option<Range<u64>>> {
    let run = pool::held(&ring.region.consumers()[seat]);
    if !run.is_empty() && ring.sound(run.end)? - run.start > ring.region.slots() {
        return Err(ring.corrupt(format_args!("a worker holds more events than there are slots: {run:?}")));
    }
    Ok((!run.is_empty()).then_some(run))
}

impl Goal for Reader {
    type Output = ();

    #[inline]
    fn poll(&mut self, ring: &Attachment) -> Result<Option<()>> {
        if self.refill(ring)? != 0 {
            return Ok(Some(()));
        }
        let region = &ring.region;
        let position = if self.view.is_pool() { self.view.stage.position(region) } else { self.ready.start };
        // The event's line then travels beside the news of it, and not after.
        prefetch_for_read(region.slot(position).as_ptr());
        if sequencer::has_ended(region, position) { Err(Error::Finished) } else { Ok(None) }
    }

    fn bell<'a>(&self, ring: &'a Attachment) -> &'a Bell {
        self.view.bell(ring, 0)
    }

    fn probe(&mut self, ring: &Attachment) -> Result<bool> {
        Ok((self.view.is_pool() && self.adopt(ring)?) | self.view.barrier.probe(ring, self.front(&ring.region))?)
    }

    fn give_up(&self, ring: &Attachment, waited: Option<Duration>) -> Error {
        let front = self.front(&ring.region);
        // Once a pool has taken the last event, its workers wait only for each other.
        if self.view.is_pool() && sequencer::has_ended(&ring.region, front) {
            return Barrier::held_by(ring, Some(self.view.stage), front, waited);
        }
        self.view.barrier.empty(ring, front, waited)
    }
}

impl View {
    #[inline]
    pub fn is_pool(&self) -> bool {
        self.width > 1
    }

    fn front(&self, region: &Region) -> u64 {
        if self.is_pool() { pool::front(region, self.stage).sequence } else { self.stage.position(region) }
    }

    /// The seat, other than `own`, with the oldest events that have no worker.
    fn orphan(&self, ring: &Attachment, own: usize) -> Option<usize> {
        let others = pool::occupied(&ring.region, self.stage).filter(|(seat, _)| *seat != own);
        let orphans = others.filter(|(seat, _)| !ring.is_held(&locks::consumer(*seat)));
        orphans.min_by_key(|(_, run)| run.start).map(|(seat, _)| seat)
    }
}

/// The mark is the consumer's seat.
impl Watch for View {
    fn is_ready(&self, ring: &Attachment, seat: u64) -> bool {
        let (region, seat) = (&ring.region, seat as usize);
        let has_own = || !pool::held(&region.consumers()[seat]).is_empty() || self.orphan(ring, seat).is_some();
        self.barrier.is_open(region, self.front(region))
            || sequencer::has_ended(region, self.stage.position(region))
            || self.is_pool() && has_own()
    }

    fn bell<'a>(&self, ring: &'a Attachment, _: u64) -> &'a Bell {
        let region = &ring.region;
        // Once a pool has taken the last event, its workers wait only for each other.
        let all_taken = self.is_pool() && sequencer::has_ended(region, self.front(region));
        if all_taken { &self.stage.record(region).about.bell } else { self.barrier.bell(region) }
    }

    fn probe(&self, ring: &Attachment, _: u64) -> Result<bool> {
        let region = &ring.region;
        crate::graph::tend(ring, self.stage)?;
        Ok((self.is_pool() && pool::occupied(region, self.stage).next().is_some())
            | self.barrier.probe(ring, self.front(region))?)
    }
}
