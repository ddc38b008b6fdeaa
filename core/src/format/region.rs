//! A ring's mapping, seen as its records. All pointer arithmetic on the region is here.

use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::ptr::{self, NonNull};
use std::sync::Arc;

use super::records::{ConsumerSeat, Control, MarkRecord, NameRecord, PayloadRecord, ProducerSeat, StageRecord};
use super::shape::CONTROL_OFFSET;
use super::{ProducerMode, Shape};
use crate::arch::prefetch_distance;
use crate::sync::{AtomicU32, AtomicU64, Ordering::Acquire};
use crate::sys::memory::Mapping;

/// Each handle keeps a copy, so that its hot path follows no pointer but the ones into the mapping.
#[derive(Debug, Clone)]
pub(crate) struct Region {
    control: NonNull<Control>,
    data: NonNull<u8>,
    mask: u64,
    stride: usize,
    prefetch_distance: usize,
    producer_mode: ProducerMode,
    is_writable: bool,
    /// Empty with one producer.
    stamps: NonNull<[AtomicU64]>,
    /// Empty unless the slots hold messages.
    lengths: NonNull<[AtomicU32]>,
    /// Empty unless the ring has a heap.
    payloads: NonNull<[PayloadRecord]>,
    heap: NonNull<u8>,
    heap_capacity: u64,
    stages: NonNull<[StageRecord]>,
    producers: NonNull<[ProducerSeat]>,
    consumers: NonNull<[ConsumerSeat]>,
    /// Both are empty unless the ring has `bookmarks`.
    names: NonNull<[NameRecord]>,
    marks: NonNull<[MarkRecord]>,
    mapping: Arc<Mapping>,
}

// SAFETY: the pointers are into `mapping`, which the region keeps alive. They yield atomics, or raw pointers to slots.
unsafe impl Send for Region {}
// SAFETY: as above.
unsafe impl Sync for Region {}

/// Defines the accessor of a record or a table.
macro_rules! records {
    ($($field:ident: $type:ty),*) => {$(
        #[inline]
        pub fn $field(&self) -> &$type {
            // SAFETY: `new` placed it, aligned, inside the mapping. It is all atomics, for which any bytes are valid.
            unsafe { self.$field.as_ref() }
        }
    )*};
}

impl Region {
    pub fn new(mapping: Mapping, shape: &Shape, is_writable: bool) -> Self {
        fn table<T>(start: NonNull<u8>, length: usize) -> NonNull<[T]> {
            NonNull::slice_from_raw_parts(start.cast(), length)
        }
        let offsets = shape.offsets();
        assert!(offsets.end <= mapping.len());
        let at = |offset| NonNull::new(mapping.as_mut_ptr().wrapping_add(offset)).expect("a mapping is not at null");
        Self {
            control: at(CONTROL_OFFSET).cast(),
            data: at(offsets.slots),
            mask: shape.slots as u64 - 1,
            stride: shape.layout.stride(),
            prefetch_distance: prefetch_distance(shape.layout.stride().max(1)),
            producer_mode: shape.producer_mode(),
            is_writable,
            stamps: table(at(offsets.stamps), shape.stamps()),
            lengths: table(at(offsets.lengths), shape.lengths()),
            payloads: table(at(offsets.payloads), shape.payloads()),
            heap: at(offsets.heap),
            heap_capacity: shape.heap.map_or(0, |heap| heap.capacity()),
            stages: table(at(offsets.stages), shape.max_stages),
            producers: table(at(offsets.producers), shape.max_producers),
            consumers: table(at(offsets.consumers), shape.max_consumers),
            names: table(at(offsets.names), shape.bookmarks),
            marks: table(at(offsets.marks), shape.marks()),
            mapping: Arc::new(mapping),
        }
    }

    records!(
        control: Control, stamps: [AtomicU64], lengths: [AtomicU32], stages: [StageRecord],
        payloads: [PayloadRecord], names: [NameRecord], marks: [MarkRecord],
        producers: [ProducerSeat], consumers: [ConsumerSeat]
    );

    /// A copy whose fields the compiler can keep in registers across atomic operations.
    #[inline(always)]
    pub fn local(&self) -> impl Deref<Target = Self> {
        // SAFETY: the copy is never dropped, and what is returned borrows `self`, which keeps the mapping alive.
        ManuallyDrop::new(unsafe { ptr::read(self) })
    }

    pub fn mapping(&self) -> &Arc<Mapping> {
        &self.mapping
    }

    #[inline]
    pub fn producer_mode(&self) -> ProducerMode {
        self.producer_mode
    }

    /// Whether this process may store to the ring. If it may not, a store ends it with a signal.
    #[inline]
    pub fn is_writable(&self) -> bool {
        self.is_writable
    }

    #[inline]
    pub fn is_message(&self) -> bool {
        !self.lengths.is_empty()
    }

    #[inline]
    pub fn slots(&self) -> u64 {
        self.mask + 1
    }

    #[inline]
    pub fn stride(&self) -> usize {
        self.stride
    }

    /// How many bytes ahead of a producer its slots are prefetched.
    #[inline]
    pub fn prefetch_distance(&self) -> usize {
        self.prefetch_distance
    }

    #[inline]
    pub fn index(&self, sequence: u64) -> usize {
        (sequence & self.mask) as usize
    }

    /// How many slots lie between this sequence's and the wrap, itself included.
    #[inline]
    pub fn until_wrap(&self, sequence: u64) -> usize {
        self.slots() as usize - self.index(sequence)
    }

    /// In bounds for `until_wrap(sequence)` slots, whatever the sequence.
    #[inline]
    pub fn slot(&self, sequence: u64) -> NonNull<u8> {
        // SAFETY: the index is masked, and the mapping holds `slots * stride` bytes from `data` on.
        unsafe { self.data.add(self.index(sequence) * self.stride) }
    }

    /// The same as `slot`, for a caller who may know the stride as a constant, which saves a multiplication.
    #[inline]
    pub fn slot_at(&self, sequence: u64, stride: usize) -> *mut u8 {
        debug_assert_eq!(stride, self.stride);
        self.data.as_ptr().wrapping_add(self.index(sequence) * stride)
    }

    #[inline]
    pub fn stamp(&self, sequence: u64) -> &AtomicU64 {
        &self.stamps()[self.index(sequence)]
    }

    #[inline]
    pub fn length(&self, sequence: u64) -> &AtomicU32 {
        &self.lengths()[self.index(sequence)]
    }

    /// `None` unless the ring has `bookmarks`.
    #[inline]
    pub fn mark(&self, sequence: u64) -> Option<&MarkRecord> {
        self.marks().get(self.index(sequence))
    }

    #[inline]
    pub fn has_heap(&self) -> bool {
        !self.payloads.is_empty()
    }

    #[inline]
    pub fn payload(&self, sequence: u64) -> &PayloadRecord {
        &self.payloads()[self.index(sequence)]
    }

    #[inline]
    pub fn heap_capacity(&self) -> u64 {
        self.heap_capacity
    }

    /// In bounds for `heap_capacity() - offset` bytes, which the caller has checked are enough.
    #[inline]
    pub fn heap_at(&self, offset: u64) -> *mut u8 {
        self.heap.as_ptr().wrapping_add(offset as usize)
    }

    /// Where the heap starts in the segment.
    pub fn heap_offset(&self) -> u64 {
        (self.heap.as_ptr().addr() - self.mapping.as_ptr().addr()) as u64
    }

    /// The stage records that have ever been used.
    pub fn used_stages(&self) -> &[StageRecord] {
        let extent = self.control().graph.extent.load(Acquire) as usize;
        &self.stages()[..extent.min(self.stages.len())]
    }
}
