//! Places in a heap, and the sizes that a heap can have.

use crate::limits::MAX_HEAP;

/// The bits of a position, from the bottom: an offset in units of 8 bytes, a level, and a lap that wraps around.
const OFFSET_BITS: u32 = MAX_HEAP.ilog2() - 3 + 1;
const LEVEL_BITS: u32 = 5;
const LAP_SHIFT: u32 = OFFSET_BITS + LEVEL_BITS;

/// Every payload starts on a multiple of this.
pub(crate) const ALIGNMENT: u64 = 8;
/// Every large payload, and every extent's end, is on a multiple of this.
pub(crate) const LARGE_ALIGNMENT: u64 = 64;

/// An offset in the heap, on one of the laps that payloads make through it.
///
/// It also says how far the lap before its own went, so that one word holds all that a producer needs to go on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Position(pub u64);

impl Position {
    /// Where a new heap starts: two laps short of where they wrap around, so that every test gets there.
    pub const FIRST: Self = Self(u64::MAX << (LAP_SHIFT + 1));

    #[inline]
    pub fn offset(self) -> u64 {
        (self.0 & ((1 << OFFSET_BITS) - 1)) * ALIGNMENT
    }

    /// Another offset on the same lap. It is a multiple of [`ALIGNMENT`], and at most [`MAX_HEAP`].
    #[inline]
    pub fn with_offset(self, offset: u64) -> Self {
        Self(self.0 >> OFFSET_BITS << OFFSET_BITS | (offset / ALIGNMENT))
    }

    /// So many bytes further on the same lap. They are a multiple of [`ALIGNMENT`].
    #[inline]
    pub fn after(self, bytes: u64) -> Self {
        Self(self.0.wrapping_add(bytes / ALIGNMENT))
    }

    /// Whether `limit` is on the same lap, and at least `bytes` further on.
    #[inline]
    pub fn has_room_before(self, limit: Self, bytes: u64) -> bool {
        (bytes / ALIGNMENT..=limit.offset() / ALIGNMENT).contains(&limit.0.wrapping_sub(self.0))
    }

    /// The start of the next lap, where this one has stayed within `extent`.
    pub fn next_lap(self, extent: Extent) -> Self {
        Self(((self.0 >> LAP_SHIFT) + 1) << LAP_SHIFT | u64::from(extent.0) << OFFSET_BITS)
    }

    /// What the lap before this one stayed within.
    pub fn previous_extent(self) -> Extent {
        Extent((self.0 >> OFFSET_BITS) as u32 & Extent::SMALLEST.0)
    }

    /// How many laps this is after `earlier`, modulo 2^25.
    #[inline]
    pub fn laps_since(self, earlier: Self) -> u64 {
        (self.0 >> LAP_SHIFT << LAP_SHIFT).wrapping_sub(earlier.0 >> LAP_SHIFT << LAP_SHIFT) >> LAP_SHIFT
    }

    /// The older of two positions that are fewer than 2^24 laps apart.
    pub fn older(self, other: Self) -> Self {
        if (self.0.wrapping_sub(other.0) as i64) < 0 { self } else { other }
    }
}

/// The start of a heap, as far as its whole size halved so many times.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Extent(u32);

impl Extent {
    const SMALLEST: Self = Self((1 << LEVEL_BITS) - 1);
}

/// The sizes of a ring's heap, as its creator gave them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct HeapShape {
    /// What is given memory at creation.
    pub initial: u64,
    /// What it may grow to.
    pub max: u64,
}

impl HeapShape {
    /// The bytes that it takes in the segment.
    #[inline]
    pub fn capacity(self) -> u64 {
        self.max.next_multiple_of(LARGE_ALIGNMENT)
    }

    /// The bytes that have memory from the start.
    pub fn reserved(self) -> u64 {
        self.initial.next_multiple_of(LARGE_ALIGNMENT)
    }

    pub fn end_of(self, extent: Extent) -> u64 {
        (self.capacity() >> extent.0) / LARGE_ALIGNMENT * LARGE_ALIGNMENT
    }

    /// The extent that payloads circle in while there is no backlog: the largest that has memory from the start.
    pub fn home(self) -> Extent {
        let mut extents = (0..Extent::SMALLEST.0).map(Extent);
        extents.find(|&extent| self.end_of(extent) <= self.reserved()).unwrap_or(Extent::SMALLEST)
    }

    /// The smallest extent, from the home extent up, that reaches `offset`.
    pub fn extent_reaching(self, offset: u64) -> Extent {
        (0..=self.home().0).rev().map(Extent).find(|&extent| self.end_of(extent) >= offset).unwrap_or(Extent(0))
    }
}
