//! The shared-memory format: one region, no pointers. `docs/format.md` describes it byte by byte.
//!
//! Anyone who can write the file can change any of it at any time. So the sizes come from a checked private copy of the
//! identity, every index is masked or bounded, and arithmetic on shared values never overflows.

mod position;
mod records;
mod region;
mod shape;

pub(crate) use position::{ALIGNMENT, HeapShape, LARGE_ALIGNMENT, Position};
pub(crate) use records::{BookmarkWords, ConsumerSeat, Control, NameRecord, ProducerSeat, SkipRecord, StageRecord};
pub(crate) use region::Region;
pub use shape::FORMAT_VERSION;
pub(crate) use shape::{MAGIC, ProducerMode, Shape};

/// The bytes of the file whose locks mean something. Locks are advisory: the bytes' contents play no part.
pub(crate) mod locks {
    use std::ops::Range;

    /// Shared by every ring handle.
    pub const IN_USE: Range<u64> = 0..1;
    /// Held to change the graph or to add a producer's name, and shared to keep it from changing.
    pub const GRAPH: Range<u64> = 1..2;
    /// Shared by every user of a temporary ring.
    pub const USERS: Range<u64> = 2..3;
    /// Held to look for a temporary ring's users, and then to join them or to remove its name.
    pub const ADMISSION: Range<u64> = 3..4;

    pub fn producers(seats: Range<usize>) -> Range<u64> {
        0x1_0000 + seats.start as u64..0x1_0000 + seats.end as u64
    }

    pub fn consumers(seats: Range<usize>) -> Range<u64> {
        0x2_0000 + seats.start as u64..0x2_0000 + seats.end as u64
    }

    /// Each is held by the producer that has that name.
    pub fn names(indexes: Range<usize>) -> Range<u64> {
        0x3_0000 + indexes.start as u64..0x3_0000 + indexes.end as u64
    }

    pub fn name(index: usize) -> Range<u64> {
        names(index..index + 1)
    }

    pub fn producer(seat: usize) -> Range<u64> {
        producers(seat..seat + 1)
    }

    pub fn consumer(seat: usize) -> Range<u64> {
        consumers(seat..seat + 1)
    }
}
