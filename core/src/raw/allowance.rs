//! One comparison that stands for all that a single producer must check before it claims.

use crate::format::Region;
use crate::sys::fork::ForkGeneration;

/// How far a producer may claim by plain stores. It covers a claim only if there is room before the wrap, no other claim
/// is open, and the process has not forked. The default covers none.
#[derive(Debug, Default)]
pub(super) struct Allowance {
    /// An end, plus the generation's [offset](ForkGeneration::offset), which a fork raises by more than a ring has slots.
    current: u64,
    granted: u64,
    /// Where the slot of sequence 0 would be, if this lap went back that far.
    origin: *mut u8,
}

// SAFETY: the pointer is into the mapping of the producer that owns this, and is only a source of addresses.
unsafe impl Send for Allowance {}
// SAFETY: as above.
unsafe impl Sync for Allowance {}

impl Allowance {
    /// For claims from `next` on that end by `limit`.
    pub fn new(region: &Region, next: u64, limit: u64) -> Self {
        let granted = limit.min(next + region.until_wrap(next) as u64) + ForkGeneration::current().offset();
        let origin = region.slot(next).as_ptr().wrapping_sub((next as usize).wrapping_mul(region.stride()));
        Self { current: granted, granted, origin }
    }

    /// Whether it covers a claim whose last sequence is `last`.
    #[inline(always)]
    pub fn covers(&self, last: u64) -> bool {
        last + ForkGeneration::current().offset() < self.current
    }

    /// The slot of a sequence that it covers, on a ring of this stride.
    #[inline(always)]
    pub fn slot(&self, sequence: u64, stride: usize) -> *mut u8 {
        self.origin.wrapping_add((sequence as usize).wrapping_mul(stride))
    }

    /// A claim has been opened.
    #[inline(always)]
    pub fn suspend(&mut self) {
        self.current = 0;
    }

    #[inline(always)]
    pub fn resume(&mut self) {
        self.current = self.granted;
    }
}
