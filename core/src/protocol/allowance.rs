//! A single producer's fast path: one comparison in place of all the checks that it must make before it claims.

use crate::format::Region;
use crate::sys::fork::ForkGeneration;

/// The sequences that a single producer may claim by plain stores. It covers a claim only if there is room before the
/// wrap, no other claim is open, and the process has not forked. On a ring with several producers it covers nothing.
#[derive(Debug, Default)]
pub(super) struct Allowance {
    /// The first of those sequences, which is the single producer's own copy of the cursor.
    pub next: u64,
    /// Their end plus the [offset](ForkGeneration::offset) of the process's generation, which a fork raises by more than
    /// a ring has slots. It is 0 while a claim is open.
    end: u64,
    /// What `end` is while no claim is open.
    granted_end: u64,
    /// Where the slot of sequence 0 would be, if this lap went back that far.
    origin: *mut u8,
}

// SAFETY: the pointer is into the mapping of the producer that owns this, and is only a source of addresses.
unsafe impl Send for Allowance {}
// SAFETY: as above.
unsafe impl Sync for Allowance {}

impl Allowance {
    /// Makes it cover claims that end by `limit`.
    pub fn grant(&mut self, region: &Region, limit: u64) {
        let next = self.next;
        let end = limit.min(next + region.until_wrap(next) as u64) + ForkGeneration::current().offset();
        let origin = region.slot(next).as_ptr().wrapping_sub((next as usize).wrapping_mul(region.stride()));
        *self = Self { next, end, granted_end: end, origin };
    }

    /// Makes it cover nothing.
    pub fn revoke(&mut self) {
        (self.end, self.granted_end) = (0, 0);
    }

    /// Whether it covers a claim whose last sequence is `last`.
    #[inline(always)]
    pub fn covers(&self, last: u64) -> bool {
        last + ForkGeneration::current().offset() < self.end
    }

    /// The slot of a sequence that it covers, on a ring of this stride.
    #[inline(always)]
    pub fn slot(&self, sequence: u64, stride: usize) -> *mut u8 {
        self.origin.wrapping_add((sequence as usize).wrapping_mul(stride))
    }

    /// Makes it cover nothing while a claim is open.
    #[inline(always)]
    pub fn suspend(&mut self) {
        self.end = 0;
    }

    #[inline(always)]
    pub fn resume(&mut self) {
        self.end = self.granted_end;
    }
}
