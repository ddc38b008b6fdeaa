//! Events that have been read back, laid out as a ring's slots are.

use std::fmt;

use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::memory;
use crate::{Layout, Result};

/// A batch stops growing at this many bytes.
const CAPACITY: usize = 1 << 20;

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
}

#[expect(clippy::len_without_is_empty, reason = "a batch is never empty")]
impl Batch {
    pub(super) fn new(layout: &Layout) -> Self {
        let lengths = layout.is_message().then(Vec::new);
        Self { first: 0, count: 0, stride: layout.stride(), lengths, blocks: Vec::new(), used: 0 }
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

    /// From the start of the first event, which is aligned to 128 bytes, to the end of the last.
    pub fn as_bytes(&self) -> &[u8] {
        &self.blocks.as_bytes()[..self.used]
    }

    /// The bytes of one event.
    pub fn get(&self, index: usize) -> Option<&[u8]> {
        (index < self.count).then(|| self.event(index))
    }

    /// The bytes of each event in turn.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        (0..self.count).map(|index| self.event(index))
    }

    fn event(&self, index: usize) -> &[u8] {
        let length = self.lengths().map_or(self.stride, |lengths| lengths[index] as usize);
        &self.as_bytes()[index * self.stride..][..length]
    }

    /// Empties the batch for events from `first` on, and returns how many it has room for.
    pub(super) fn restart(&mut self, first: u64) -> usize {
        (self.first, self.count, self.used) = (first, 0, 0);
        (CAPACITY / self.stride.max(1)).max(1)
    }

    /// Adds one message, or any number of events of a fixed size. After an error, the batch holds what it held.
    pub(super) fn push(&mut self, count: usize, bytes: &[u8]) -> Result<()> {
        let start = self.count * self.stride;
        let end = start + bytes.len();
        memory::grow(&mut self.blocks, end.div_ceil(size_of::<Block>()), Block::new_zeroed())?;
        if let Some(lengths) = &mut self.lengths {
            memory::grow(lengths, self.count + 1, 0)?;
            lengths[self.count] = bytes.len() as u32;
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
