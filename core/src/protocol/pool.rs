//! A stage that several workers share, so that each event goes to one of them.
//!
//! Each worker has a [seat](super::shared): a record in the ring, and a lock that the system drops if the worker dies.
//! A *gap* is a slot that one of several producers claimed and did not use.
//!
//! **Taking.** The stage has one word, `taken`, which holds the first sequence that no worker has taken. A worker takes
//! a *run* of consecutive events by moving that word with a compare-and-swap, and keeps the run's `start..end` in its seat.
//! It releases events by raising its seat's `start`.
//!
//! **The stage's position**, which later stages and producers watch, is the oldest event that any seat still holds, or
//! `taken` if no seat holds one. Whoever releases works that out and *advances* the stage.
//!
//! **Deaths.** A run never leaves its seat. If the worker dies, another that has nothing to do gives up its own seat and
//! locks the dead one's: it *adopts* the run. Since that takes the seat's lock, only one worker can.
//!
//! A worker may also die between its compare-and-swap and writing `end`. So `taken` also names the seat that won the
//! latest run, and whoever reads the word first *confirms* that run, by raising that seat's `end` for it. A worker writes
//! `start` before it tries, which by itself claims nothing, because `end` is then no greater than `start`.
//!
//! Confirming and advancing write to the stage's record and seats. So their caller holds one of those seats, or the
//! lock under which stages are added and removed. Otherwise the stage could be removed meanwhile, and a late write
//! land on another stage that had been given its record or its seats.
//!
//! **Costs.** On a ring of format 2, a worker that attaches raises the stage's count of *used* seats to include its own,
//! and only those are ever searched. The first release would not raise it, so on format 1 every seat counts as used.

use std::ops::Range;

use super::lookouts::{self, Duty};
use super::{Barrier, Bell, SharedRing, StageId, sequencer};
use crate::Result;
use crate::format::{ConsumerSeat, Region, locks};
use crate::sync::{Ordering::*, fence};
use crate::sys::crash_point;
use crate::sys::fork::ForkGeneration;
use crate::sys::lock::LockGuard;

/// The low bits of `taken` number the worker that won the latest run, from 1. The other 48 are the low bits of the
/// first untaken sequence. That is never far from the stage's position, which therefore supplies its high bits.
const WORKER_BITS: u32 = 16;

/// One reading of the word `taken`.
#[derive(Debug, Clone, Copy)]
struct Taken {
    word: u64,
    /// The first sequence that no worker has taken.
    end: u64,
}

/// Makes a new stage's word and seats say that nothing from `start` on is taken.
pub(super) fn reset(region: &Region, stage: StageId, start: u64) {
    stage.record(region).taken.store(start << WORKER_BITS, Release);
    for seat in &region.consumers()[stage.seats(region)] {
        seat.end.store(0, Release);
        seat.start.store(start, Release);
    }
}

fn read_taken(region: &Region, stage: StageId) -> Taken {
    let position = stage.position(region);
    // Acquire: pairs with `try_take`, so every earlier run is confirmed, and the latest one's `start` is visible.
    let word = stage.record(region).taken.load(Acquire);
    Taken { word, end: position.wrapping_add(word.wrapping_sub(position << WORKER_BITS) >> WORKER_BITS) }
}

/// Reads `taken`, and writes the end of the latest run into its winner's seat if the winner has not done so yet.
fn confirm_latest_run(region: &Region, stage: StageId) -> Taken {
    let (taken, seats) = (read_taken(region, stage), &region.consumers()[stage.seats(region)]);
    let winner = usize::from(taken.word as u16).checked_sub(1).and_then(|worker| seats.get(worker));
    if let Some(seat) = winner.filter(|seat| seat.end.load(Acquire) < taken.end) {
        seat.end.fetch_max(taken.end, AcqRel);
    }
    taken
}

/// The first sequence that no worker has taken.
pub(super) fn first_untaken(region: &Region, stage: StageId) -> u64 {
    read_taken(region, stage).end
}

/// Tries to take the events from `taken.end` to `end` into `seat`, which holds none.
fn try_take(region: &Region, stage: StageId, seat: usize, taken: Taken, end: u64) -> bool {
    let record = &region.consumers()[seat];
    let worker = seat.wrapping_sub(stage.seats(region).start).wrapping_add(1) as u16;
    record.start.store(taken.end, Release);
    crash_point!("pool.announced");
    let word = end << WORKER_BITS | u64::from(worker);
    // AcqRel: pairs with `read_taken`, and hands the confirmation of the run before this one on to the next worker.
    let won = stage.record(region).taken.compare_exchange(taken.word, word, AcqRel, Relaxed).is_ok();
    if won {
        crash_point!("pool.taken");
        record.end.fetch_max(end, AcqRel);
        Bell::of_taking(stage.record(region)).ring();
    }
    won
}

/// The seat's unreleased events, as far as they have been confirmed. If it has none, the range may be reversed.
pub(super) fn run_in(seat: &ConsumerSeat) -> Range<u64> {
    // `end` first: with an old `start` and a new `end`, the seat would seem to hold what others have.
    let end = seat.end.load(Acquire);
    // Acquire: pairs with `release`, so the position that is computed from this carries the worker's writes.
    seat.start.load(Acquire)..end
}

/// Each seat that holds events, with its run. The latest run is confirmed first, so that none is missed.
pub(super) fn confirm_and_list_runs(region: &Region, stage: StageId) -> impl Iterator<Item = (usize, Range<u64>)> {
    confirm_latest_run(region, stage);
    stage.used_seats(region).map(|seat| (seat, run_in(&region.consumers()[seat]))).filter(|(_, run)| !run.is_empty())
}

/// The seat, other than `own`, with the oldest run that has no live worker.
pub(super) fn oldest_orphan(ring: &SharedRing, stage: StageId, own: usize) -> Option<usize> {
    let others = confirm_and_list_runs(&ring.region, stage).filter(|(seat, _)| *seat != own);
    let orphans = others.filter(|(seat, _)| !ring.is_held(&locks::consumer(*seat)));
    orphans.min_by_key(|(_, run)| run.start).map(|(seat, _)| seat)
}

/// Releases the events of `seat` that lie before `position`.
pub(super) fn release(region: &Region, stage: StageId, seat: usize, position: u64) {
    region.consumers()[seat].start.store(position, Release);
    crash_point!("pool.released");
    advance_stage(region, stage);
}

/// Whether a worker seems to have died between a release and advancing the stage: the event at the stage's position is
/// taken, yet no seat is known to hold it. This only reads.
pub(super) fn needs_advancing(region: &Region, stage: StageId) -> bool {
    let position = stage.position(region);
    read_taken(region, stage).end > position
        && !region.consumers()[stage.used_seats(region)].iter().any(|seat| run_in(seat).contains(&position))
}

/// Raises the stage's position to its first unreleased event. Any number may do this at once.
pub(super) fn advance_stage(region: &Region, stage: StageId) {
    // SeqCst: pairs with itself. Of two workers that release at once, at least one sees both releases.
    fence(SeqCst);
    let untaken = confirm_latest_run(region, stage).end;
    // Read after `taken`, so that the used seats include that of every run before `untaken`.
    let runs = region.consumers()[stage.used_seats(region)].iter().map(run_in).filter(|run| !run.is_empty());
    let position = runs.fold(untaken, |lowest, run| lowest.min(run.start));
    let record = stage.record(region);
    let mut seen = record.position.load(Acquire);
    while seen < position {
        // Release: pairs with `StageId::position`, so a later stage sees what every worker wrote into these slots.
        match record.position.compare_exchange(seen, position, AcqRel, Acquire) {
            Ok(_) => {
                crash_point!("pool.advanced");
                return stage.bell(region).ring();
            }
            Err(newer) => seen = newer,
        }
    }
}

/// One worker's private state. The seat that it is in changes when it adopts a run.
#[derive(Debug)]
pub(super) struct Worker {
    stage: StageId,
    /// Events that were seen to be readable, and that no one had taken then.
    pub untaken: Range<u64>,
    pub duty: Duty,
    generation: ForkGeneration,
}

impl Worker {
    pub fn new(region: &Region, stage: StageId, seat: usize) -> Self {
        let used = &stage.record(region).used_seats;
        if used.load(Relaxed) != 0 {
            // Relaxed: the compare-and-swap that gives this seat a run publishes it.
            used.fetch_max((seat + 1).saturating_sub(stage.seats(region).start) as u32, Relaxed);
        }
        // An earlier worker may have died after releasing events and before advancing the stage.
        advance_stage(region, stage);
        lookouts::start_round(stage.record(region));
        Self { stage, untaken: 0..0, duty: Duty::Awake, generation: ForkGeneration::current() }
    }

    /// Takes a run of at most `max_batch` events into `seat`, which holds none. Returns `None` if there is none to take.
    pub fn take_run(
        &mut self,
        ring: &SharedRing,
        barrier: &Barrier,
        seat: usize,
        max_batch: usize,
    ) -> Result<Option<Range<u64>>> {
        let (region, stage) = (&ring.region, self.stage);
        let mut taken = confirm_latest_run(region, stage);
        loop {
            let from = ring.check_sequence(taken.end)?;
            let known = if (self.untaken.start..=self.untaken.end).contains(&from) { self.untaken.end } else { from };
            self.untaken = barrier.next_run(region, from..known);
            // Gaps are taken like events, as a run of their own, and released at once.
            let is_gap = self.untaken.start != from;
            // A fair share, so that one worker does not sit on a backlog while the others idle.
            let workers = stage.used_seats(region).len() as u64;
            let share = (self.untaken.end - self.untaken.start).div_ceil(workers).min(max_batch as u64);
            let end = if is_gap { self.untaken.start } else { from + share };
            self.generation.check()?;
            if end != from && try_take(region, stage, seat, taken, end) {
                self.untaken.start = end;
                if !is_gap {
                    return Ok(Some(from..end));
                }
                release(region, stage, seat, end);
            }
            // If other workers have moved on meanwhile, the slots that were looked at may have been reused. So there is
            // known to be nothing to take only if `taken` has not changed.
            taken = confirm_latest_run(region, stage);
            if taken.end == from {
                return Ok(None);
            }
        }
    }

    /// The events that the last occupant of `seat` left, for a caller who has just locked it. Gaps are released instead.
    pub fn inherit_run(&self, ring: &SharedRing, seat: usize) -> Result<Option<Range<u64>>> {
        let region = &ring.region;
        confirm_latest_run(region, self.stage);
        match checked_run(ring, seat)? {
            Some(run) if sequencer::has_no_event(region, run.start, run.end) => {
                release(region, self.stage, seat, run.end);
                Ok(None)
            }
            run => Ok(run),
        }
    }

    /// Moves `lock` from `seat`, which holds no events, to a seat whose events have no worker. Returns that seat.
    pub fn move_to_orphan(&self, ring: &SharedRing, seat: usize, lock: &mut LockGuard) -> Result<Option<usize>> {
        // A seat that is damaged is left as it is, for whoever attaches to it to report.
        let orphan = oldest_orphan(ring, self.stage, seat).filter(|&orphan| checked_run(ring, orphan).is_ok());
        let Some(orphan) = orphan else { return Ok(None) };
        if !lock.try_move(locks::consumer(orphan)).map_err(|cause| ring.lock_error(cause))? {
            return Ok(None);
        }
        crash_point!("pool.adopting");
        Ok(Some(orphan))
    }
}

/// The events that a seat holds, if any.
fn checked_run(ring: &SharedRing, seat: usize) -> Result<Option<Range<u64>>> {
    let run = run_in(&ring.region.consumers()[seat]);
    if !run.is_empty() && ring.check_sequence(run.end)? - run.start > ring.region.slots() {
        return Err(ring.corrupt(format_args!("a worker holds more events than there are slots: {run:?}")));
    }
    Ok((!run.is_empty()).then_some(run))
}
