//! A consumer's way through its stage. This is where a sole consumer and a pool's worker are told apart.

use std::cmp::Reverse;
use std::ops::Range;
use std::time::Duration;

use super::pool::{self, Worker};
use super::skip::SkipCount;
use super::{Attempts, Barrier, Bell, SharedRing, StageId, bell, deliveries, explain, recovery, sequencer, sole};
use crate::format::{Region, locks};
use crate::sync::Ordering::Relaxed;
use crate::sys::fork::ForkGeneration;
use crate::sys::lock::{Access, LockGuard};
use crate::sys::thread::process_id;
use crate::{Reason, Result};

/// A seat of a stage, and the proof that it is the caller's.
#[derive(Debug)]
pub(crate) struct Seat {
    pub number: usize,
    pub lock: LockGuard,
}

impl Seat {
    /// Takes a free seat of the stage called `name`.
    pub fn take(ring: &SharedRing, stage: StageId, name: &str, attempts: Attempts) -> Result<Self> {
        let seats = stage.seats(&ring.region);
        let looks_free = |seat: usize| ring.region.consumers()[seat].pid.load(Relaxed) == 0;
        let (number, lock) =
            ring.take_seat(seats.clone(), locks::consumers, looks_free, attempts)?.ok_or_else(|| {
                let all = if seats.len() == 1 { "a consumer".into() } else { format!("all {} workers", seats.len()) };
                let (label, note) = (&ring.label, explain::of_taken_seats(ring, &locks::consumers(seats.clone())));
                Reason::NoFreeSeat.error(format_args!("stage {name:?} of {label} already has {all} attached{note}"))
            })?;
        Ok(Self { number, lock })
    }
}

#[derive(Debug)]
pub(crate) struct Reader {
    /// The events that it may hand out: from the first that it has not released, as far as is known to be readable.
    pub ready: Range<u64>,
    pub stage: StageId,
    pub seat: usize,
    pub barrier: Barrier,
    role: Role,
    /// The lock on `seat`, until the reader leaves. One that only skips has none, since its caller holds every seat.
    lock: Option<LockGuard>,
    generation: ForkGeneration,
}

#[derive(Debug)]
enum Role {
    Sole,
    Worker(Worker),
}

impl Reader {
    /// Starts at the first event that the stage, or in a pool the seat, has not released.
    pub fn attach(ring: &SharedRing, stage: StageId, seat: Seat) -> Result<Self> {
        let (region, reader) = (&ring.region, Self::new(ring, stage, seat.number, Some(seat.lock))?);
        region.consumers()[seat.number].pid.store(process_id(), Relaxed);
        stage.record(region).info.attachments.fetch_add(1, Relaxed);
        stage.note_consumer(region);
        // The last consumer may have died between a release and ringing the bell.
        stage.bell(region).ring();
        Bell::of_graph(region.control()).ring();
        Ok(reader)
    }

    fn new(ring: &SharedRing, stage: StageId, seat: usize, lock: Option<LockGuard>) -> Result<Self> {
        let region = &ring.region;
        let (barrier, position) = (stage.follows(region).collect(), ring.check_sequence(stage.position(region))?);
        SkipCount::of_stage(region, stage).recover();
        let role = if stage.is_pool(region) { Role::Worker(Worker::new(region, stage, seat)) } else { Role::Sole };
        let generation = ForkGeneration::current();
        let mut reader = Self { ready: position..position, stage, seat, barrier, role, lock, generation };
        reader.move_to(ring, seat).map(|()| reader)
    }

    #[inline]
    pub fn is_worker(&self) -> bool {
        matches!(self.role, Role::Worker(_))
    }

    /// Makes `ready` as long as it can be now, and returns its length. Gaps before it are released. A pool's worker
    /// takes more events only when it has none, and then at most `max_batch`.
    #[inline(always)]
    pub fn refill(&mut self, ring: &SharedRing, max_batch: usize) -> Result<u64> {
        match &mut self.role {
            Role::Sole => {
                let run = self.barrier.next_run(&ring.region, self.ready.clone());
                if run.start != self.ready.start {
                    self.generation.check()?;
                    sole::release_gaps(&ring.region, self.stage, self.ready.start, run.start);
                }
                self.ready = run;
            }
            Role::Worker(worker) if self.ready.is_empty() => {
                if let Some(run) = worker.take_run(ring, &self.barrier, self.seat, max_batch)? {
                    self.ready = run;
                }
            }
            Role::Worker(_) => {}
        }
        Ok(self.ready.end - self.ready.start)
    }

    #[inline]
    pub fn release_to(&mut self, region: &Region, position: u64) {
        self.ready = position..self.ready.end.max(position);
        match self.role {
            Role::Sole => sole::release(region, self.stage, position),
            Role::Worker(_) => pool::release(region, self.stage, self.seat, position),
        }
    }

    /// Releases the first of its events, and counts it as skipped.
    pub fn set_aside(&mut self, region: &Region) {
        let first = self.ready.start;
        SkipCount::of_seat(region, self.stage, self.seat)
            .count_and_release(first, 1, || self.release_to(region, first + 1));
    }

    /// The first event that the stage as a whole has not released.
    #[inline]
    pub fn stage_position(&self, region: &Region) -> u64 {
        match self.role {
            Role::Sole => self.ready.start,
            Role::Worker(_) => self.stage.position(region),
        }
    }

    /// The position, less any gaps that lie directly before it. A pool does not keep track of those.
    pub fn end_of_last_event(&self, region: &Region) -> u64 {
        sole::end_of_last_event(region, self.stage, self.ready.start)
    }

    /// How many events are known to be waiting: its own, and in a pool those that no worker had taken.
    pub fn backlog(&self) -> u64 {
        let untaken = match &self.role {
            Role::Sole => 0,
            Role::Worker(worker) => worker.untaken.end - worker.untaken.start,
        };
        self.ready.end - self.ready.start + untaken
    }

    /// Comes before each sleep. Returns the bell and the ticket to sleep on for `nap`, if other workers will watch
    /// for events.
    pub fn before_sleep<'a>(&mut self, region: &'a Region, nap: Duration) -> Option<(Bell<'a>, u32)> {
        let Role::Worker(worker) = &mut self.role else { return None };
        worker.duty.before_sleep(self.stage.record(region), nap)
    }

    /// Has a pool's worker that has slept wake the others that are needed now.
    #[inline]
    pub fn after_wait(&mut self, region: &Region) {
        if let (Role::Worker(worker), false) = (&mut self.role, self.generation.has_forked()) {
            let untaken = (!self.ready.is_empty()).then(|| worker.untaken.end - worker.untaken.start);
            worker.duty.after_wait(self.stage.record(region), untaken);
        }
    }

    /// Has a pool's worker that holds nothing take over the events of one that is gone.
    pub fn adopt_orphan(&mut self, ring: &SharedRing) -> Result<()> {
        let (Role::Worker(worker), Some(lock)) = (&self.role, &mut self.lock) else { return Ok(()) };
        pool::advance_stage(&ring.region, self.stage);
        if self.ready.is_empty()
            && let Some(seat) = worker.move_to_orphan(ring, self.seat, lock)?
        {
            ring.region.consumers()[seat].pid.store(process_id(), Relaxed);
            self.move_to(ring, seat)?;
        }
        Ok(())
    }

    /// Clears away whatever a death left in its way. Returns whether a later death could still hold it up.
    pub fn recover(&mut self, ring: &SharedRing) -> Result<bool> {
        self.adopt_orphan(ring)?;
        self.view().recover_ahead(ring)
    }

    /// Gives up the seat. What was not released stays with the stage.
    pub fn leave(&mut self, region: &Region) {
        region.consumers()[self.seat].pid.store(0, Relaxed);
        self.lock = None;
        if self.is_worker() && !self.ready.is_empty() {
            bell::ring_all(region);
        }
        // For a standby, and for a producer that needs consumers.
        Bell::of_graph(region.control()).ring();
        self.stage.bell(region).ring();
    }

    #[inline]
    pub fn view(&self) -> StageView<'_> {
        StageView { stage: self.stage, barrier: &self.barrier, is_pool: self.is_worker() }
    }

    /// Takes over from the last occupant of `seat`, whose lock is ours. A worker's `ready` becomes the seat's run.
    fn move_to(&mut self, ring: &SharedRing, seat: usize) -> Result<()> {
        SkipCount::of_seat(&ring.region, self.stage, seat).recover();
        if let Role::Worker(worker) = &self.role {
            self.seat = seat;
            self.ready = worker.inherit_run(ring, seat)?.unwrap_or(self.ready.start..self.ready.start);
        }
        Ok(())
    }
}

/// Moves the stage called `name`, which has no consumer, past up to `count` readable events. Returns how many.
pub(crate) fn skip_events(ring: &SharedRing, stage: StageId, name: &str, count: u64) -> Result<u64> {
    let region = &ring.region;
    let seats = locks::consumers(stage.seats(region));
    let lock = ring.lock(seats.clone(), Access::Exclusive, ring.patience_for(&seats))?;
    let _every_seat = lock.filter(|_| stage.exists(region)).ok_or_else(|| {
        let label = &ring.label;
        Reason::StageInUse
            .error(format_args!("cannot skip events of stage {name:?} of {label}: it has a consumer attached"))
    })?;
    ring.prepare_for_recovery()?;

    let mut reader = Reader::new(ring, stage, stage.seats(region).start, None)?;
    reader.view().recover_ahead(ring)?;
    // This releases any gaps that dead workers held, which would otherwise pass for the oldest events.
    stage.used_seats(region).try_for_each(|seat| reader.move_to(ring, seat))?;
    // No more than a lap is readable at once. Without the bound, a busy or damaged ring would keep this going.
    let count = count.min(region.slots());
    let mut left = count;
    while left > 0 {
        let mut most = left;
        if reader.is_worker() {
            // An event that has failed alone goes first, by itself, and otherwise the oldest does.
            let failures = |seat: usize, first| deliveries::count(&region.consumers()[seat], first).unwrap_or(0);
            let runs = pool::confirm_and_list_runs(region, stage);
            let ranked = runs.map(|(seat, run)| (Reverse(failures(seat, run.start)), run.start, seat));
            if let Some((Reverse(failures), _, seat)) = ranked.min() {
                reader.move_to(ring, seat)?;
                most = if failures == 0 { left } else { 1 };
            }
        }
        let (step, first) = (reader.refill(ring, most as usize)?.min(most), reader.ready.start);
        if step == 0 {
            break;
        }
        SkipCount::of_stage(region, stage).count_and_release(first, step, || reader.release_to(region, first + step));
        left -= step;
    }
    Ok(count - left)
}

/// The first event that the consumer in `seat` keeps its stage from releasing, if there is one.
pub(crate) fn first_held(region: &Region, stage: StageId, seat: usize) -> Option<u64> {
    match stage.is_pool(region) {
        true => pool::run_in(&region.consumers()[seat]).next(),
        false => Some(stage.position(region)),
    }
}

/// What can be told of a stage from shared memory alone, by any thread of a process that has a seat in it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct StageView<'a> {
    pub stage: StageId,
    pub barrier: &'a Barrier,
    pub is_pool: bool,
}

impl StageView<'_> {
    /// Where the next new event will come from.
    pub fn next_sequence(self, region: &Region) -> u64 {
        if self.is_pool { pool::first_untaken(region, self.stage) } else { self.stage.position(region) }
    }

    /// Whether a pool has taken the stream's last event, so that its workers wait only for each other.
    pub fn waits_for_own_workers(self, region: &Region) -> bool {
        self.is_pool && sequencer::has_ended(region, self.next_sequence(region))
    }

    /// Whether a read by the consumer in `seat` would find an event, a gap or the end.
    pub fn has_work_for(self, ring: &SharedRing, seat: usize) -> bool {
        let region = &ring.region;
        let has_run = || {
            pool::oldest_orphan(ring, self.stage, seat).is_some() || !pool::run_in(&region.consumers()[seat]).is_empty()
        };
        self.barrier.is_open(region, self.next_sequence(region))
            || sequencer::has_ended(region, self.stage.position(region))
            || self.is_pool && has_run()
    }

    /// The bell that rings when there may be more to read.
    pub fn bell(self, region: &Region) -> Bell<'_> {
        if self.waits_for_own_workers(region) { self.stage.bell(region) } else { self.barrier.bell(region) }
    }

    /// Clears away whatever a death left before the stage. Returns whether a later death could still hold it up, be it
    /// there or among its own workers.
    pub fn recover_ahead(self, ring: &SharedRing) -> Result<bool> {
        let region = &ring.region;
        let has_busy_worker = self.is_pool && pool::confirm_and_list_runs(region, self.stage).next().is_some();
        Ok(has_busy_worker | recovery::at_barrier(ring, self.barrier, self.next_sequence(region))?)
    }
}
