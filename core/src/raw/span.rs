//! Runs of slots, and what keeps their memory mapped.

use std::ptr::NonNull;
use std::sync::{Arc, OnceLock};

use super::catch_up::CopiesOwner;
use crate::protocol::event::Copied;
use crate::sys::memory::Mapping;

/// A contiguous run of slots with consecutive sequences: a claim or a batch.
///
/// A claim's slots are the producer's until it commits or aborts. A batch's are the consumer's until it releases them,
/// except for the fields that stages beside it write.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Span {
    /// The first slot.
    pub data: NonNull<u8>,
    /// How many slots there are.
    pub count: usize,
    /// The bytes from one slot to the next.
    pub stride: usize,
    /// The sequence of the first slot.
    pub first: u64,
    /// On a message ring, `count` lengths in the handle's own memory, valid until its next claim or read. A claim's
    /// start at zero, for the producer to set; a batch's have been checked.
    pub lengths: Option<NonNull<u32>>,
    /// On a ring with a heap, `count` payloads. The list is in the handle's own memory, valid until its next claim or
    /// read, and has been checked. The payloads are in the heap, and are held for as long as their slots.
    pub payloads: Option<NonNull<Payload>>,
}

/// An event's payload, in place.
#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub struct Payload {
    /// Its first byte, which is never null. It is aligned to 8, or to 64 if 4 KiB or more were claimed.
    pub data: *mut u8,
    /// How many bytes it has.
    pub size: usize,
}

// SAFETY: like a span, it only describes memory.
unsafe impl Send for Payload {}
// SAFETY: as above.
unsafe impl Sync for Payload {}

// SAFETY: a span only describes memory. Every access through it is unsafe, and states its own terms.
unsafe impl Send for Span {}
// SAFETY: as above.
unsafe impl Sync for Span {}

impl Span {
    /// The sequence after the last slot's.
    #[inline]
    pub fn end(&self) -> u64 {
        self.first + self.count as u64
    }

    /// The start of the slot at `index`. Panics if there is none.
    #[inline]
    pub fn slot(&self, index: usize) -> NonNull<u8> {
        assert!(index < self.count, "slot {index} is outside a span of {}", self.count);
        self.data.map_addr(|start| start.saturating_add(index * self.stride))
    }

    /// What is left from `sequence` on, which may be nothing.
    #[inline]
    pub(crate) fn rest(self, sequence: u64) -> Self {
        let gone = (sequence.saturating_sub(self.first) as usize).min(self.count);
        Self {
            data: self.data.map_addr(|start| start.saturating_add(gone * self.stride)),
            count: self.count - gone,
            first: self.first + gone as u64,
            lengths: self
                .lengths
                .map(|lengths| lengths.map_addr(|start| start.saturating_add(gone * size_of::<u32>()))),
            payloads: self
                .payloads
                .map(|list| list.map_addr(|start| start.saturating_add(gone * size_of::<Payload>()))),
            ..self
        }
    }

    /// The event at `index`: the whole slot, or as much of it as its message fills, or on a ring of payloads alone
    /// its payload. Panics if there is none.
    ///
    /// # Safety
    /// The span must be as its handle returned it, and still held for all of `'a`, during which no one writes the event.
    #[inline]
    pub unsafe fn event<'a>(&self, index: usize) -> &'a [u8] {
        let slot = self.slot(index);
        // SAFETY: `slot` checked the index, and the caller vouches for the span.
        unsafe {
            if self.stride == 0 {
                return self.payload(index);
            }
            let length =
                self.lengths.map_or(self.stride, |lengths| (lengths.add(index).read() as usize).min(self.stride));
            std::slice::from_raw_parts(slot.as_ptr(), length)
        }
    }

    /// The payload at `index`, which is empty on a ring with no heap. Panics if there is no such event.
    ///
    /// # Safety
    /// As for [`event`](Self::event), and the handle has made no claim or read since it returned the span.
    #[inline]
    pub unsafe fn payload<'a>(&self, index: usize) -> &'a [u8] {
        assert!(index < self.count, "payload {index} is outside a span of {}", self.count);
        // SAFETY: the index is within the list, whose entries are within the heap, and the caller vouches for the span.
        self.payloads.map_or(&[], |list| unsafe {
            let Payload { data, size } = list.add(index).read();
            std::slice::from_raw_parts(data, size)
        })
    }
}

/// What a copying read got.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Received {
    /// The event's sequence.
    pub sequence: u64,
    /// How many bytes of the buffer it fills.
    pub length: usize,
    /// How many bytes its payload has.
    pub payload_length: usize,
}

impl Received {
    #[inline]
    pub(super) fn new(sequence: u64, copied: Copied) -> Self {
        Self { sequence, length: copied.length, payload_length: copied.payload.map_or(0, |payload| payload.size) }
    }
}

/// Keeps the slots of a handle's spans mapped after the handle has closed. It holds no place in the ring.
#[derive(Debug, Clone)]
pub struct Memory {
    pub(super) _slots: Arc<Mapping>,
    pub(super) _wrap_buffer: Option<Arc<OnceLock<Mapping>>>,
    pub(super) _copies: Vec<CopiesOwner>,
}
