//! How events lie in the body of a record: a table of lengths, then slots of a fixed size, then messages or payloads.
//!
//! A journal has only the parts that its events need. Equal slots have no table, and messages have no fixed part.

use super::format::{ALIGNMENT, MAX_BATCH_BODY, SegmentHeader};

/// The size of an entry in the table of lengths.
pub(super) const LENGTH_SIZE: usize = size_of::<u32>();
/// The same for a payload that has a record to itself, since that may have 4 GiB or more.
const WIDE_LENGTH_SIZE: usize = size_of::<u64>();

/// Where the parts are in a body of some number of events.
#[derive(Clone, Copy, Debug)]
pub(super) struct Parts {
    count: usize,
    /// The size of an entry in the table, or 0 if there is no table.
    pub length_size: usize,
    /// The bytes of each event in the fixed part.
    pub slot_size: usize,
    /// The most bytes in a message or a payload.
    longest: usize,
}

impl Parts {
    pub fn of(segment: &SegmentHeader, count: usize) -> Self {
        let size = segment.layout.size();
        let (length_size, slot_size, longest) = match segment.heap {
            Some(heap) => (if count == 1 { WIDE_LENGTH_SIZE } else { LENGTH_SIZE }, size, heap.max),
            None if segment.layout.is_message() => (LENGTH_SIZE, 0, size),
            None => (0, size, 0),
        };
        Self { count, length_size, slot_size, longest }
    }

    /// Where the table ends, and the slots start.
    pub fn slots_start(self) -> usize {
        self.count * self.length_size
    }

    /// Where the slots end, and the messages or payloads start.
    pub fn slots_end(self) -> usize {
        self.count * (self.length_size + self.slot_size)
    }

    /// The length of the message or payload at `index`, in a body that has a table.
    #[inline]
    pub fn length(self, body: &[u8], index: usize) -> usize {
        match self.length_size {
            LENGTH_SIZE => u32::from_le_bytes(body.as_chunks().0[index]) as usize,
            _ => u64::from_le_bytes(body.as_chunks().0[index]) as usize,
        }
    }

    #[inline]
    pub fn set_length(self, body: &mut [u8], index: usize, length: usize) {
        match self.length_size {
            LENGTH_SIZE => body.as_chunks_mut().0[index] = (length as u32).to_le_bytes(),
            _ => body.as_chunks_mut().0[index] = (length as u64).to_le_bytes(),
        }
    }

    /// No writer makes a longer body than this. It is asked before memory is allocated for one.
    pub fn longest_body(self) -> usize {
        match self.count {
            0 => 0,
            1 => self.slots_end() + self.longest + ALIGNMENT,
            _ => MAX_BATCH_BODY,
        }
    }

    /// Whether `body` holds exactly these events, and its padding.
    pub fn matches_length_of(self, body: &[u8]) -> bool {
        let needed = match self.length_size {
            _ if self.slots_end() > body.len() => None,
            0 => Some(self.slots_end()),
            _ => (0..self.count)
                .map(|index| self.length(body, index))
                .try_fold(self.slots_end(), |sum, length| (length <= self.longest).then(|| sum + length)),
        };
        needed.map(|needed| needed.next_multiple_of(ALIGNMENT)) == Some(body.len())
    }
}
