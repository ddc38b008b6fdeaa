//! Laying payloads out in the heap of a ring that no one else can reach yet.
//!
//! They were all in a heap of this size together, so they fit end to end. But there they may have lain in several laps,
//! where the large ones needed a few bytes less to start on a cache line. If those bytes are lacking here, the payloads
//! are moved up against each other, and are aligned as small ones are.

use super::placement::{Block, padded};
use super::{grow, head_word};
use crate::Result;
use crate::error::invalid;
use crate::format::{Position, Region};
use crate::protocol::SharedRing;
use crate::sync::Ordering::Relaxed;

/// Puts the payload of `sequence` at the head.
///
/// # Safety
/// No one else can reach the ring, and only this function has written to its heap and its payload records.
pub(crate) unsafe fn append(ring: &SharedRing, sequence: u64, payload: &[u8]) -> Result<()> {
    let (region, block) = (&ring.region, Block::of(&[payload.len()]));
    let mut offset = block.offset_after(Position(head_word(region).load(Relaxed)));
    if offset + block.size > region.heap_capacity() {
        // SAFETY: as the caller says.
        offset = unsafe { close_up(region, ring.shape.first_sequence..sequence) };
    }
    if offset + block.size > region.heap_capacity() {
        return Err(invalid!("the payloads up to that of event {sequence} do not fit the heap of {}", ring.label));
    }
    grow(ring, offset + block.size)?;
    // SAFETY: those bytes of the heap have memory now, and the caller vouches that they are its alone.
    unsafe { region.heap_at(offset).copy_from_nonoverlapping(payload.as_ptr(), payload.len()) };
    region.payload(sequence).position.store(Position::FIRST.with_offset(offset).0, Relaxed);
    region.payload(sequence).size.store(payload.len() as u64, Relaxed);
    head_word(region).store(Position::FIRST.with_offset(offset + block.size).0, Relaxed);
    Ok(())
}

/// Moves the payloads of `sequences` down over the padding between them, and returns where they then end.
///
/// # Safety
/// As for [`append`].
unsafe fn close_up(region: &Region, sequences: std::ops::Range<u64>) -> u64 {
    sequences.map(|sequence| region.payload(sequence)).fold(0, |offset, record| {
        let (from, size) = (Position(record.position.load(Relaxed)).offset(), record.size.load(Relaxed) as usize);
        // SAFETY: `append` put that many bytes there, and they move towards the start of the heap. A gap has none.
        unsafe { region.heap_at(offset).copy_from(region.heap_at(from), size) };
        record.position.store(Position::FIRST.with_offset(offset).0, Relaxed);
        offset + padded(size)
    })
}
