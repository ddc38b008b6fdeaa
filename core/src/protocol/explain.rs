//! The errors of calls that found no room or no event. A try gets no message, so it neither allocates nor formats.

use std::ops::Range;
use std::time::Duration;

use super::claimer::Shortage;
use super::{Barrier, Gate, SharedRing, StageId, sequencer};
use crate::format::locks;
use crate::sync::Ordering::Relaxed;
use crate::{Error, Stall};

/// For a producer that `gate` held back, in a try or after it `waited`.
#[inline(always)]
pub(crate) fn full(ring: &SharedRing, gate: Gate, shortage: Shortage, waited: Option<Duration>) -> Error {
    let of_what = match shortage {
        Shortage::Slots if !ring.region.has_heap() => "",
        Shortage::Slots => " (of slots)",
        Shortage::Bytes => " (of bytes)",
    };
    let words = |waited: Duration| {
        format!("{} is full{of_what} after {} s: {}", ring.label, waited.as_secs_f64(), held_at(ring, gate))
    };
    Error::Full(Stall::new(gate.stage.is_some(), waited.map(words)).of_bytes(shortage == Shortage::Bytes))
}

/// For a reader that found nothing at `position`.
#[inline(always)]
pub(crate) fn empty(ring: &SharedRing, barrier: &Barrier, position: u64, waited: Option<Duration>) -> Error {
    let in_the_way = barrier.slowest(&ring.region).filter(|_| sequencer::is_decided(&ring.region, position));
    empty_behind(ring, in_the_way, position, waited)
}

/// The same, for a reader that is known to wait for `stage`, or else for the producers.
#[inline(always)]
pub(crate) fn empty_behind(
    ring: &SharedRing,
    stage: Option<StageId>,
    position: u64,
    waited: Option<Duration>,
) -> Error {
    let words = |waited: Duration| {
        let cause = stage.map_or_else(|| producers_at(ring, position), |stage| slow_stage(ring, stage));
        format!("{} has no event to read after {} s: {cause}{}", ring.label, waited.as_secs_f64(), if_unlinked(ring))
    };
    Error::Empty(Stall::new(stage.is_some(), waited.map(words)))
}

/// Why the gate is where it is.
pub(crate) fn held_at(ring: &SharedRing, gate: Gate) -> String {
    let cause = match gate.stage {
        Some(stage) => slow_stage(ring, stage),
        None if ring.shape.overwrite => producers_at(ring, gate.position),
        None => "it has no stage, and keeps what is unread for the next consumer".into(),
    };
    cause + if_unlinked(ring)
}

/// For a producer that the bound on the backlog of `pool` held back.
pub(crate) fn backlog_full(ring: &SharedRing, pool: StageId, most: u64, waited: Option<Duration>) -> Error {
    let words = |waited: Duration| {
        let (label, seconds, stage) = (&ring.label, waited.as_secs_f64(), pool.label(&ring.region));
        format!("{label} is full after {seconds} s: at most {most} events may wait for {stage}{}", if_unlinked(ring))
    };
    Error::Full(Stall::new(true, waited.map(words)))
}

/// The end of a timeout's message: the peers that were waited for may be on another ring of the same name.
pub(crate) fn if_unlinked(ring: &SharedRing) -> &'static str {
    match ring.is_unlinked() {
        Ok(true) => " (the ring has been unlinked: its name is gone, or is another ring's)",
        Ok(false) | Err(_) => "",
    }
}

/// What to add to an error that says that all of `seats` are taken.
pub(super) fn of_taken_seats(ring: &SharedRing, seats: &Range<u64>) -> String {
    let here = if ring.patience_for(seats).is_zero() { " in this process" } else { "" };
    format!("{here}{}", if_unlinked(ring))
}

/// Which stage is the cause of this one's delay, how far behind it is, and whether anyone is working it.
fn slow_stage(ring: &SharedRing, stage: StageId) -> String {
    let (region, stage) = (&ring.region, stage.cause_of_delay(&ring.region));
    let lag = sequencer::cursor(region).saturating_sub(stage.position(region));
    let events = if lag == 1 { "event" } else { "events" };
    let who = if stage.is_attached(ring) { "a consumer" } else { "no consumer" };
    format!("{} is {lag} {events} behind and has {who} attached", stage.label(region))
}

/// Why there is no event at `position`.
fn producers_at(ring: &SharedRing, position: u64) -> String {
    let (region, seats) = (&ring.region, ring.region.producers());
    let live = || (0..seats.len()).filter(|&seat| ring.is_held(&locks::producer(seat)));
    let holds = |&seat: &usize| sequencer::may_hold(region, &seats[seat], position);
    if let Some(seat) = live().find(holds).filter(|_| sequencer::claimed(region) > position) {
        let pid = seats[seat].pid.load(Relaxed);
        return format!("a live producer (process {pid}) has claimed sequence {position} and not committed it");
    }
    match live().count() {
        0 if seats.iter().any(|seat| seat.pid.load(Relaxed) != 0) => "a producer died, and none is attached".into(),
        0 => "no producer is attached".into(),
        1 => "its producer is attached and idle".into(),
        count => format!("its {count} producers are attached and idle"),
    }
}
