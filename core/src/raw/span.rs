//! Runs of slots, and what keeps their memory mapped.

use std::ptr::NonNull;
use std::sync::{Arc, OnceLock};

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
}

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
            ..self
        }
    }

    /// The event at `index`: the whole slot, or as much of it as its message fills. Panics if there is none.
    ///
    /// # Safety
    /// The span must be as its handle returned it, and still held for all of `'a`, during which no one writes the event.
    #[inline]
    pub unsafe fn event<'a>(&self, index: usize) -> &'a [u8] {
        let slot = self.slot(index);
        // SAFETY: `slot` checked the index, and the caller vouches for the span.
        unsafe {
            let length =
                self.lengths.map_or(self.stride, |lengths| (lengths.add(index).read() as usize).min(self.stride));
            std::slice::from_raw_parts(slot.as_ptr(), length)
        }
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
}

/// Keeps the slots of a handle's spans mapped after the handle has closed. It holds no place in the ring.
#[derive(Debug, Clone)]
pub struct Memory {
    pub(super) _slots: Arc<Mapping>,
    pub(super) _wrap_buffer: Option<Arc<OnceLock<Mapping>>>,
}
