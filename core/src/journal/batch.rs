//! Events that have been read back, laid out as a ring's slots are.

use std::fmt;
use std::ops::Range;
use std::ptr::NonNull;

use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::format::SegmentHeader;
use super::memory;
use crate::raw::{Payload, Span};
use crate::{Layout, Result, buffer};

/// A batch stops growing at this many bytes.
const CAPACITY: usize = 1 << 20;

/// As in a ring's heap, a payload starts at a multiple of 8, and a large one at a multiple of 64.
fn payload_alignment(size: usize) -> usize {
    if size >= 4096 { 64 } else { 8 }
}

/// Gives the buffer an alignment that suits any event.
#[derive(Clone, FromBytes, IntoBytes, Immutable)]
#[repr(C, align(128))]
struct Block([u8; 128]);

/// A run of events with consecutive sequences, checked and copied out of a journal.
pub struct Batch {
    first: u64,
    count: usize,
    stride: usize,
    /// On a journal of messages, the first `count` of these are their lengths.
    lengths: Option<Vec<u32>>,
    blocks: Vec<Block>,
    /// How many bytes of `blocks` are in use.
    used: usize,
    payloads: Option<Payloads>,
}

/// The payloads of a batch.
#[derive(Default)]
struct Payloads {
    blocks: Vec<Block>,
    /// Where each is in `blocks`.
    places: Vec<Range<usize>>,
}

impl Payloads {
    fn end(&self) -> usize {
        self.places.last().map_or(0, |last| last.end)
    }

    /// After an error, it holds what it held.
    fn push(&mut self, payload: &[u8]) -> Result<()> {
        let start = self.end().next_multiple_of(payload_alignment(payload.len()));
        let place = start..start + payload.len();
        memory::grow(&mut self.blocks, place.end.div_ceil(size_of::<Block>()), Block::new_zeroed())?;
        buffer::reserve(&mut self.places, 1, "the list of a batch's payloads")?;
        self.blocks.as_mut_bytes()[place.clone()].copy_from_slice(payload);
        self.places.push(place);
        Ok(())
    }
}

#[expect(clippy::len_without_is_empty, reason = "a batch is never empty")]
impl Batch {
    pub(super) fn new(header: &SegmentHeader) -> Self {
        Self::with_layout(&header.layout, header.heap.is_some())
    }

    pub(super) fn with_layout(layout: &Layout, has_payloads: bool) -> Self {
        let (lengths, payloads) = (layout.is_message().then(Vec::new), has_payloads.then(Payloads::default));
        Self { first: 0, count: 0, stride: layout.stride(), lengths, blocks: Vec::new(), used: 0, payloads }
    }

    /// The sequence that the first event had in the recorded ring.
    pub fn first(&self) -> u64 {
        self.first
    }

    /// The number of events.
    pub fn len(&self) -> usize {
        self.count
    }

    /// The distance in bytes from one event to the next in [`as_bytes`](Self::as_bytes).
    pub fn stride(&self) -> usize {
        self.stride
    }

    /// The length of each event, if they are messages.
    pub fn lengths(&self) -> Option<&[u32]> {
        self.lengths.as_ref().map(|lengths| &lengths[..self.count])
    }

    /// From the start of the first event, which is aligned to 128 bytes, to the end of the last. Payloads are not in it.
    pub fn as_bytes(&self) -> &[u8] {
        &self.blocks.as_bytes()[..self.used]
    }

    /// The bytes of one event: its slot or its message, or its payload if the events are payloads alone.
    pub fn get(&self, index: usize) -> Option<&[u8]> {
        (index < self.count).then(|| self.event(index))
    }

    /// The bytes of each event in turn.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        (0..self.count).map(|index| self.event(index))
    }

    /// The payload of one event, if the recorded ring had a heap. It is aligned to 8 bytes, or to 64 if it has 4 KiB or more.
    pub fn payload(&self, index: usize) -> Option<&[u8]> {
        let payloads = self.payloads.as_ref()?;
        Some(&payloads.blocks.as_bytes()[payloads.places.get(index)?.clone()])
    }

    fn event(&self, index: usize) -> &[u8] {
        if self.stride == 0 {
            return self.payload(index).unwrap_or_default();
        }
        let length = self.lengths().map_or(self.stride, |lengths| lengths[index] as usize);
        &self.as_bytes()[index * self.stride..][..length]
    }

    /// Describes the events as a consumer's batch, which may be written to. Any payloads are listed in `list`.
    pub(super) fn as_span(&mut self, list: &mut Vec<Payload>) -> Result<Span> {
        let (first, count, stride) = (self.first, self.count, self.stride);
        // The last message may not fill its slot.
        memory::grow(&mut self.blocks, (count * stride).div_ceil(size_of::<Block>()), Block::new_zeroed())?;
        list.clear();
        if let Some(Payloads { blocks, places }) = &mut self.payloads {
            buffer::reserve(list, count, "the list of a batch's payloads")?;
            let start = blocks.as_mut_bytes().as_mut_ptr();
            list.extend(
                places.iter().map(|place| Payload { data: start.wrapping_add(place.start), size: place.len() }),
            );
        }
        let data = NonNull::from(&mut self.blocks[..]).cast();
        let lengths = self.lengths.as_mut().map(|lengths| NonNull::from(&mut lengths[..]).cast());
        let payloads = self.payloads.is_some().then(|| NonNull::from(&mut list[..]).cast());
        Ok(Span { data, count, stride, first, lengths, payloads })
    }

    /// Empties the batch for events from `first` on, and returns how many it has room for.
    pub(super) fn restart(&mut self, first: u64) -> usize {
        (self.first, self.count, self.used) = (first, 0, 0);
        self.payloads.iter_mut().for_each(|payloads| payloads.places.clear());
        (CAPACITY / self.stride.max(1)).max(1)
    }

    /// Whether its payloads have used up the room that `restart` reported.
    pub(super) fn is_full(&self) -> bool {
        self.payloads
            .as_ref()
            .is_some_and(|payloads| self.used + payloads.end() + size_of_val(&*payloads.places) >= CAPACITY)
    }

    /// Adds one message, one slot and its payload, or any number of equal slots. After an error, the batch holds what it
    /// held.
    #[inline]
    pub(super) fn push(&mut self, count: usize, bytes: &[u8], payload: &[u8]) -> Result<()> {
        let start = self.count * self.stride;
        let end = start + bytes.len();
        memory::grow(&mut self.blocks, end.div_ceil(size_of::<Block>()), Block::new_zeroed())?;
        if let Some(lengths) = &mut self.lengths {
            memory::grow(lengths, self.count + 1, 0)?;
            lengths[self.count] = bytes.len() as u32;
        } else if let Some(payloads) = &mut self.payloads {
            payloads.push(payload)?;
        }
        self.blocks.as_mut_bytes()[start..end].copy_from_slice(bytes);
        (self.count, self.used) = (self.count + count, end);
        Ok(())
    }
}

impl fmt::Debug for Batch {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Batch").field("first", &self.first).field("len", &self.count).finish_non_exhaustive()
    }
}
