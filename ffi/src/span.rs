//! Runs of slots.

use std::ffi::c_void;
use std::mem::offset_of;
use std::ptr::{self, NonNull};

use disruptor_core::raw::{Payload, Span};

/// An event's payload, in place in the ring's heap.
#[repr(C)]
pub struct disruptor_payload {
    /// Its first byte; never NULL. It is aligned to 8, or to 64 if 4 KiB or more were claimed.
    pub data: *mut c_void,
    /// How many bytes it has. A producer may lower this before it commits.
    pub size: usize,
}

// A span points C at the core's own list.
const _: () = assert!(
    size_of::<disruptor_payload>() == size_of::<Payload>()
        && offset_of!(disruptor_payload, data) == offset_of!(Payload, data)
        && offset_of!(disruptor_payload, size) == offset_of!(Payload, size)
);

/// A claim or a batch: one contiguous run of slots with consecutive sequences, in the ring's own memory.
#[repr(C)]
pub struct disruptor_span {
    /// The first slot.
    pub data: *mut c_void,
    /// How many slots there are. Never 0.
    pub count: usize,
    /// The bytes from one slot to the next. Except on a message ring it is the slot size, so data is a plain array.
    pub stride: usize,
    /// The sequence of the first slot.
    pub first: u64,
    /// On a message ring, each message's length; otherwise NULL. A claim's start at zero, for the producer to set.
    /// A batch's are a checked copy, which lasts until the consumer's next read.
    pub lengths: *mut u32,
    /// The library's.
    pub reserved: [u64; 1],
    /// In a batch of one event on a ring with max_deliveries, how often the stage has been given that event alone, this
    /// time included; otherwise 0.
    pub deliveries: u32,
    /// The library's.
    pub reserved2: u32,
    /// On a ring with a heap, each event's payload; otherwise NULL. The array has been checked against the heap, and
    /// lasts until the handle's next claim or read. The bytes are the caller's for as long as their slot is.
    pub payloads: *mut disruptor_payload,
}

impl disruptor_span {
    /// A batch that a consumer has just been given.
    #[inline(always)]
    pub(crate) fn delivered(batch: Span, deliveries: u32) -> Self {
        Self { deliveries, ..batch.into() }
    }
}

impl From<Span> for disruptor_span {
    #[inline(always)]
    fn from(span: Span) -> Self {
        Self {
            data: span.data.as_ptr().cast(),
            count: span.count,
            stride: span.stride,
            first: span.first,
            lengths: span.lengths.map_or(ptr::null_mut(), NonNull::as_ptr),
            reserved: [0],
            deliveries: 0,
            reserved2: 0,
            payloads: span.payloads.map_or(ptr::null_mut(), |list| list.as_ptr().cast()),
        }
    }
}
