//! A stage that has one consumer.
//!
//! The consumer releases events by storing the stage's position. A death leaves nothing to clear up: the next consumer
//! starts at that position, and so gets again whatever was not released.

use super::{Phase, StageId, stage};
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
    // Acquire: pairs with the second store in `release_gaps`. Otherwise a caller that is not the stage's consumer could
    // join the start of one gap to the end of a later one.
    let end = info.gap_end.load(Acquire);
    let start = info.gap_start.load(Relaxed);
    if (start..=end).contains(&position) { start } else { position }
}

/// The furthest position of a stage that has passed nothing but gaps from `from` on, or else `from`. Unlike the stamps,
/// this still tells once the slots of those gaps have been used again.
pub(crate) fn end_of_released_gaps(region: &Region, from: u64) -> u64 {
    let stages = stage::stages(region).filter(|stage| stage.phase() == Phase::Named && !stage.is_pool(region));
    let positions = stages.map(|stage| (stage, stage.position(region)));
    let past_gaps =
        positions.filter(|&(stage, at)| end_of_last_event(region, stage, at) <= from && stage.exists(region));
    past_gaps.fold(from, |end, (_, at)| end.max(at))
}
