//! Clearing up after a death, by whoever it holds up.
//!
//! There is no daemon. A waiter that has made no progress for a while calls one of these for the place at which it is
//! stuck. Any number may do so at once, and any may die at it. Each returns whether a *later* death could still hold the
//! caller up there, in which case it should look again soon.

use std::time::Duration;

use super::{Barrier, Gate, Phase, SharedRing, StageId, editor, pool, sequencer};
use crate::Result;
use crate::format::locks;
use crate::sys::lock::Access;

/// For a reader at `position`.
pub(crate) fn at_barrier(ring: &SharedRing, barrier: &Barrier, position: u64) -> Result<bool> {
    if !ring.region.is_writable() {
        return Ok(false);
    }
    let Some(stage) = barrier.slowest(&ring.region) else { return sequencer::recover(ring, position) };
    // An open claim is the first stages' concern, unless it is all that stands before the end.
    Ok(in_stage(ring, stage)? | (sequencer::is_finished(&ring.region) && sequencer::recover(ring, position)?))
}

/// For a producer or a drain.
pub(crate) fn at_gate(ring: &SharedRing, gate: Gate) -> Result<bool> {
    match gate.stage {
        _ if !ring.region.is_writable() => Ok(false),
        Some(stage) => in_stage(ring, stage),
        None => Ok(ring.shape.overwrite && sequencer::recover(ring, gate.position)?),
    }
}

/// For whoever waits for `stage` to move. A named stage whose consumer has died is left as it is, for the next one.
pub(crate) fn in_stage(ring: &SharedRing, stage: StageId) -> Result<bool> {
    match stage.phase() {
        Phase::Free => Ok(false),
        Phase::Named if stage.is_pool(&ring.region) && pool::needs_advancing(&ring.region, stage) => {
            // The caller may have no seat in the pool, so only this lock keeps the record from changing hands under it.
            let Some(_lock) = ring.lock_for_recovery(locks::GRAPH, Access::Shared)? else { return Ok(true) };
            if stage.exists(&ring.region) {
                pool::advance_stage(&ring.region, stage);
            }
            Ok(false)
        }
        Phase::Named => Ok(false),
        Phase::Unnamed if stage.is_attached(ring) => Ok(true),
        Phase::Joining | Phase::Unnamed => editor::sweep(ring, Duration::ZERO).map(|()| true),
    }
}
