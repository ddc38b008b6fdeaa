//! Copying events out of a batch without `unsafe`.

use std::ops::Range;
use std::ptr::NonNull;

use super::{Consumer, Payload, Span};
use crate::arch::copy_racing;
use crate::error::invalid;
use crate::{Result, buffer};

/// A batch that its consumer holds, to copy events out of. [`Consumer::view`] makes one.
///
/// It gives copies and not references, because a stage beside this one may be writing its own fields of the same events.
#[derive(Debug, Clone, Copy)]
pub struct BatchView<'a> {
    /// All the slots, in the ring or in a copy.
    slots: Payload,
    stride: usize,
    first: u64,
    count: usize,
    lengths: Option<&'a [u32]>,
    /// Empty on a ring with no heap.
    payloads: &'a [Payload],
}

impl Consumer {
    /// A safe view of `batch`, which must be what this consumer's latest read returned, and still unreleased.
    ///
    /// ```
    /// # use disruptor_core::{FOREVER, Layout, RingOptions, raw::Ring};
    /// let ring = Ring::anonymous(&RingOptions::new(8).layout(Layout::message(16)?).stages("copy"))?;
    /// ring.producer()?.publish_each(&[b"one, ", b"two"], FOREVER)?;
    ///
    /// let (mut consumer, mut text) = (ring.consumer("copy")?, Vec::new());
    /// let batch = consumer.next_batch(8, FOREVER)?;
    /// consumer.view(&batch)?.append_to(0..2, &mut text)?;
    /// assert_eq!(text, b"one, two");
    /// # Ok::<(), disruptor_core::Error>(())
    /// ```
    pub fn view(&self, batch: &Span) -> Result<BatchView<'_>> {
        self.generation.check()?;
        let (region, &Span { first, count, .. }) = (self.region(), batch);
        let copies = self.catch_up.as_ref().and_then(|catch_up| catch_up.handed_out(first, count));
        if let Some(copies) = copies.filter(|_| first >= self.position()) {
            // SAFETY: the lists have an entry for each copy, and stay as they are until the next read.
            let (lengths, payloads) = unsafe { (list(copies.lengths, count), list(copies.payloads, count)) };
            return Ok(BatchView::new(copies.data, copies.stride, batch, lengths, payloads));
        }
        let lengths = region.is_message().then(|| {
            self.lengths.get(first.wrapping_sub(self.listed_from) as usize..).and_then(|lengths| lengths.get(..count))
        });
        let is_held = first >= self.position().max(self.end_of_copies())
            && count <= region.until_wrap(first)
            && count as u64 <= self.end_of_handed_out().saturating_sub(first);
        let payloads =
            self.payloads.get(first.wrapping_sub(self.listed_from) as usize..).and_then(|list| list.get(..count));
        if !is_held || lengths == Some(None) || region.has_heap() && payloads.is_none() {
            return Err(invalid!("the {count} events from {first} on are not this consumer's latest batch"));
        }
        Ok(BatchView::new(region.slot(first), region.stride(), batch, lengths.flatten(), payloads))
    }
}

impl<'a> BatchView<'a> {
    fn new(
        start: NonNull<u8>,
        stride: usize,
        &Span { first, count, .. }: &Span,
        lengths: Option<&'a [u32]>,
        payloads: Option<&'a [Payload]>,
    ) -> Self {
        let slots = Payload { data: start.as_ptr(), size: count * stride };
        Self { slots, stride, first, count, lengths, payloads: payloads.unwrap_or_default() }
    }

    /// The sequence of the first event.
    pub fn first(&self) -> u64 {
        self.first
    }

    /// How many events there are.
    pub fn count(&self) -> usize {
        self.count
    }

    /// On a message ring, the length of each message.
    pub fn lengths(&self) -> Option<&'a [u32]> {
        self.lengths
    }

    /// Fills `target` with the bytes of the slots from `index` on. Panics if the batch ends first.
    #[inline]
    pub fn copy_to(&self, index: usize, target: &mut [u8]) {
        // SAFETY: `slots` checks the size, and `target` is the caller's alone.
        unsafe { copy_racing(self.slots(index, target.len()), target.as_mut_ptr(), target.len()) };
    }

    /// Appends the slots or messages at `indexes` to `target`, end to end, without their payloads. Panics if the batch ends first.
    pub fn append_to(&self, indexes: Range<usize>, target: &mut Vec<u8>) -> Result<()> {
        // SAFETY: `slots` checks the size.
        let mut append = |index, size| unsafe { append(self.slots(index, size), size, target) };
        match self.lengths {
            Some(lengths) => indexes.into_iter().try_for_each(|index| append(index, lengths[index] as usize)),
            None => append(indexes.start, indexes.len().saturating_mul(self.stride)),
        }
    }

    /// How many bytes the payload at `index` has: 0 on a ring with no heap.
    #[inline]
    pub fn payload_size(&self, index: usize) -> usize {
        assert!(index < self.count, "a batch of {} events has no event {index}", self.count);
        self.payloads.get(index).map_or(0, |payload| payload.size)
    }

    /// Fills `target` with the bytes of the payload at `index`, from `offset` on. Panics if the payload ends first.
    #[inline]
    pub fn copy_payload_to(&self, index: usize, offset: usize, target: &mut [u8]) {
        let size = self.payload_size(index);
        assert!(
            offset <= size && target.len() <= size - offset,
            "{} bytes from offset {offset} on pass the end of a payload of {size} bytes",
            target.len()
        );
        if let Some(payload) = self.payloads.get(index) {
            // SAFETY: the consumer has checked the payload against the heap, and `target` is the caller's alone.
            unsafe { copy_racing(payload.data.add(offset), target.as_mut_ptr(), target.len()) };
        }
    }

    /// Appends the payload at `index` to `target`.
    pub fn append_payload_to(&self, index: usize, target: &mut Vec<u8>) -> Result<()> {
        let size = self.payload_size(index);
        // SAFETY: the consumer has checked the payload against the heap.
        self.payloads.get(index).map_or(Ok(()), |payload| unsafe { append(payload.data, size, target) })
    }

    /// The start of `size` bytes of the batch, from the slot at `index` on.
    #[inline]
    fn slots(&self, index: usize, size: usize) -> *const u8 {
        let (count, stride) = (self.count, self.stride);
        assert!(
            index <= count && size <= (count - index) * stride,
            "{size} bytes from slot {index} on pass the end of a batch of {count} events"
        );
        self.slots.data.wrapping_add(index * stride)
    }
}

/// # Safety
/// Any `start` is that of `count` values, which nothing changes during `'a`.
unsafe fn list<'a, T>(start: Option<NonNull<T>>, count: usize) -> Option<&'a [T]> {
    // SAFETY: as the caller says.
    start.map(|start| unsafe { std::slice::from_raw_parts(start.as_ptr(), count) })
}

/// # Safety
/// `size` bytes are mapped at `from`.
#[inline]
unsafe fn append(from: *const u8, size: usize, target: &mut Vec<u8>) -> Result<()> {
    buffer::reserve(target, size, "a copy of a batch")?;
    // SAFETY: as the caller says. There is room for that many bytes, and the copy writes them all.
    unsafe {
        copy_racing(from, target.as_mut_ptr().add(target.len()), size);
        target.set_len(target.len() + size);
    }
    Ok(())
}
