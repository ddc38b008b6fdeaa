//! Copying a readable event out of the ring.

use super::SharedRing;
use super::heap::Location;
use crate::arch::copy_racing;
use crate::buffer::Destination;
use crate::error::invalid;
use crate::{Error, Result};

/// The sizes of what was copied.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Copied {
    /// Of what went into the first or only buffer.
    pub length: usize,
    pub payload: Option<Location>,
}

/// Copies the event at `sequence` into one buffer. On a ring of payloads alone, that is its payload.
#[inline]
pub(crate) fn copy_whole(ring: &SharedRing, sequence: u64, buffer: &mut (impl Destination + ?Sized)) -> Result<Copied> {
    if !ring.region.has_heap() {
        return Ok(Copied { length: copy_slot(ring, sequence, buffer)?, payload: None });
    } else if ring.region.stride() != 0 {
        return Err(would_lose_the_payload(ring));
    }
    let payload = copy_payload(ring, sequence, buffer)?;
    Ok(Copied { length: payload.size, payload: Some(payload) })
}

/// Copies the slot and the payload of the event at `sequence`, each into its own buffer.
pub(crate) fn copy_apart(
    ring: &SharedRing,
    sequence: u64,
    record: &mut [u8],
    payload: &mut (impl Destination + ?Sized),
) -> Result<Copied> {
    if !ring.region.has_heap() {
        return Err(ring.no_heap());
    }
    Ok(Copied { length: copy_slot(ring, sequence, record)?, payload: Some(copy_payload(ring, sequence, payload)?) })
}

#[cold]
pub(crate) fn would_lose_the_payload(ring: &SharedRing) -> Error {
    invalid!("each event of {} has a record and a payload: read it with a call that takes both", ring.label)
}

#[inline]
fn copy_slot(ring: &SharedRing, sequence: u64, buffer: &mut (impl Destination + ?Sized)) -> Result<usize> {
    let length = ring.event_length(sequence)?;
    // SAFETY: the length has been checked against the slot.
    unsafe { copy(ring.region.slot(sequence).as_ptr(), length, buffer) }.map(|()| length)
}

#[inline]
fn copy_payload(ring: &SharedRing, sequence: u64, buffer: &mut (impl Destination + ?Sized)) -> Result<Location> {
    let payload = Location::of(ring, sequence)?;
    // SAFETY: the location has been checked against the heap.
    unsafe { copy(payload.start(&ring.region), payload.size, buffer) }.map(|()| payload)
}

/// # Safety
/// `size` bytes are mapped at `from`. A producer, or a stage beside the caller's, may be writing them.
#[inline]
unsafe fn copy(from: *const u8, size: usize, buffer: &mut (impl Destination + ?Sized)) -> Result<()> {
    let to = &mut buffer.fit(size)?[..size];
    // SAFETY: as the caller says, and `to` is that long.
    unsafe { copy_racing(from, to.as_mut_ptr(), size) };
    Ok(())
}
