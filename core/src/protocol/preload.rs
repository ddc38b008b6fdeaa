//! Filling a ring that no one else can reach yet, as if events had been published into it and stages had read them.
//!
//! No protocol is needed for that. Giving the ring its name is a system call, which orders every store here before the
//! first load of whoever opens it.

use std::ops::Range;

use super::{SharedRing, StageId, heap, multi, pool};
use crate::Result;
use crate::format::{ProducerMode, Region};
use crate::sync::Ordering::Relaxed;

/// Copies in one message, one slot, or any number of equal slots, from `sequence` on.
///
/// # Safety
/// No one else can reach the ring.
pub(crate) unsafe fn write_slots(region: &Region, sequence: u64, bytes: &[u8]) {
    let (before_wrap, rest) = bytes.split_at(bytes.len().min(region.until_wrap(sequence) * region.stride()));
    assert!(rest.len() <= region.index(sequence) * region.stride(), "the events do not fit the ring");
    for (bytes, slot) in [(before_wrap, region.slot(sequence)), (rest, region.slot(0))] {
        // SAFETY: each part lies within the slots, as checked above, and the caller vouches that they are its alone.
        unsafe { slot.as_ptr().copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
    }
    if region.is_message() {
        region.length(sequence).store(bytes.len() as u32, Relaxed);
    }
}

/// Gives the event at `sequence` its payload, after those of the events before it.
///
/// # Safety
/// No one else can reach the ring.
pub(crate) unsafe fn write_payload(ring: &SharedRing, sequence: u64, payload: &[u8]) -> Result<()> {
    // SAFETY: as the caller says.
    unsafe { heap::preload::append(ring, sequence, payload) }
}

/// Moves the cursor past `gaps`, and then past the `count` events that have been written after them. A ring with one
/// producer can have no gaps.
pub(crate) fn commit(region: &Region, gaps: Range<u64>, count: usize) {
    let (control, events) = (region.control(), gaps.end..gaps.end + count as u64);
    control.claims.end.store(events.end, Relaxed);
    control.graph.preloaded_end.store(events.end, Relaxed);
    match region.producer_mode() {
        ProducerMode::Single => control.cursor.store(events.end, Relaxed),
        ProducerMode::Multi => multi::preload(region, gaps, events),
    }
}

/// Makes a new stage begin at `position` instead.
pub(crate) fn restart_stage(region: &Region, stage: StageId, position: u64) {
    let record = stage.record(region);
    for word in [&*record.position, &record.info.origin, &record.info.gap_start, &record.info.gap_end] {
        word.store(position, Relaxed);
    }
    pool::reset(region, stage, position);
}
