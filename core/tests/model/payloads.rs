//! The model's rules for a heap.
//!
//! An event's number also describes its payload, so whoever reads the one can check the other: see [`Sizes`]. The model
//! does not know where payloads lie. It knows only when the documentation lets a claim be refused, or a tap miss one.

use crate::call::{Refusal, Refusal::*};
use crate::rules::{Model, require};

/// A payload's length, and how many more bytes are claimed for it. They are the top two quarters of its event's number.
#[derive(Debug, Clone, Copy, Default)]
pub struct Sizes {
    pub length: u16,
    pub spare: u16,
}

impl Sizes {
    pub fn of(value: u64) -> Self {
        Self { length: (value >> 32) as u16, spare: (value >> 48) as u16 }
    }

    pub fn bits(self) -> u64 {
        u64::from(self.length) << 32 | u64::from(self.spare) << 48
    }

    pub fn claimed(self) -> usize {
        usize::from(self.length + self.spare)
    }
}

/// The payload of the event with this number.
pub fn payload_of(value: u64) -> Vec<u8> {
    (0..u64::from(Sizes::of(value).length)).map(|index| ((value + index) % 251) as u8).collect()
}

/// What a sequence has taken of the heap.
#[derive(Debug, Clone, Copy)]
pub struct Share {
    bytes: u64,
    /// All that was ever claimed before it, and all that was claimed up to its own end.
    claimed: [u64; 2],
}

fn padded(size: usize) -> u64 {
    size.next_multiple_of(8) as u64
}

impl Model {
    pub fn check_sizes(&self, count: u64, value: u64) -> Result<(), Refusal> {
        let (size, most) = (Sizes::of(value).claimed(), self.shape.max_heap);
        require(size as u64 <= if self.shape.overwrite { most / 4 } else { most }, Invalid)?;
        require(count * padded(size) <= most, Invalid)
    }

    /// Takes bytes for the next `count` sequences. `was_refused` is the library's answer, which stands if it is allowed.
    pub fn take_bytes(&mut self, count: u64, value: u64, was_refused: bool) -> Result<(), Refusal> {
        let bytes = padded(Sizes::of(value).claimed());
        self.shares.truncate(self.log.len());
        let unreleased = &self.shares[(self.gate() - self.shape.first_sequence) as usize..];
        let needed = unreleased.iter().map(|share| share.bytes).sum::<u64>() + count * bytes;
        let may_refuse = bytes != 0 && !unreleased.is_empty() && needed >= self.shape.max_heap / 2;
        require(!(was_refused && may_refuse), Full)?;
        for _ in 0..count {
            self.shares.push(Share { bytes, claimed: [self.bytes_claimed, self.bytes_claimed + bytes] });
            self.bytes_claimed += bytes;
        }
        Ok(())
    }

    /// Leaves the entry at `index` in the log no more bytes than the payload of `value` has.
    pub fn give_back(&mut self, index: usize, value: u64) {
        self.shares[index].bytes = padded(Sizes::of(value).length.into());
    }

    /// Whether a tap may find that this event's payload has been overwritten.
    pub fn may_be_gone(&self, sequence: u64, value: u64) -> bool {
        let [before, through] = self.shares[(sequence - self.shape.first_sequence) as usize].claimed;
        let has_come_round = self.bytes_claimed - before > self.shape.heap / 2 || self.shape.max_heap > self.shape.heap;
        let is_released = self.shape.overwrite || sequence < self.gate();
        Sizes::of(value).length != 0 && is_released && self.bytes_claimed > through && has_come_round
    }
}
