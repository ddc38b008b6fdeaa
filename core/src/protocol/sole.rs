//! A stage that has one consumer.
//!
//! The consumer releases events by storing the stage's position. A death leaves nothing to clear up: the next consumer
//! starts at that position, and so gets again whatever was not released.

use super::StageId;
use crate::format::Region;
use crate::sync::Ordering::*;
use crate::sys::crash_point;

/// Releases every event before `position`.
#[inline]
pub(super) fn release(region: &Region, stage: StageId, position: u64) {
    // Release: pairs with `StageId::position`, so a later stage sees what this one wrote into the slots, and a producer
    // does not overwrite them while they are still being read.
    stage.record(region).position.store(position, Release);
    crash_point!("stage.released");
    stage.bell(region).ring();
}

/// Releases the gaps from `position` to `end`, and notes where they began.
#[cold]
pub(super) fn release_gaps(region: &Region, stage: StageId, position: u64, end: u64) {
    let info = &stage.record(region).info;
    // Release, twice: the stores stay in this order, so a death between any two leaves `end_of_last_event` the same.
    info.gap_start.store(end_of_last_event(region, stage, position), Release);
    info.gap_end.store(end, Release);
    release(region, stage, end);
}

/// The stage's `position`, less any gaps that lie directly before it.
pub(super) fn end_of_last_event(region: &Region, stage: StageId, position: u64) -> u64 {
    let info = &stage.record(region).info;
    let start = info.gap_start.load(Relaxed);
    if (start..=info.gap_end.load(Relaxed)).contains(&position) { start } else { position }
}
