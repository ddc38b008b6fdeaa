//! Fetching cache lines before they are needed.

use std::arch::asm;

const LINE: usize = 64;
const DISTANCE: usize = 12 * LINE;

/// How far ahead to prefetch, in a table whose entries are `stride` bytes apart. Any nearer and the line comes too late;
/// much further and the prefetcher of a reader that is close behind takes it back.
#[inline(always)]
pub(crate) const fn prefetch_distance(stride: usize) -> usize {
    DISTANCE.next_multiple_of(stride)
}

/// For a writer of `size` bytes at `start`: begins to take the lines that it will write `distance` bytes on from whoever last
/// read them. Otherwise each of those stores waits its turn for a line. The processor prefetches long runs itself.
#[inline(always)]
pub(crate) fn prefetch_ahead(start: *const u8, size: usize, distance: usize) {
    let start = start.wrapping_add(distance - DISTANCE);
    prefetch_past::<DISTANCE>(start);
    if size > LINE && size <= 16 * LINE {
        (1..size.div_ceil(LINE)).for_each(|line| prefetch_past::<DISTANCE>(start.wrapping_add(line * LINE)));
    }
}

/// Starts to take a cache line that is about to be written.
#[inline(always)]
pub(crate) fn prefetch_for_write(address: *const u8) {
    prefetch_past::<0>(address);
}

/// The same for the line at `OFFSET` bytes past `address`. The instruction does the addition for nothing.
#[inline(always)]
fn prefetch_past<const OFFSET: usize>(address: *const u8) {
    // SAFETY: a prefetch is a hint. It accesses nothing, and does not fault at any address.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        asm!("prefetchw [{} + {}]", in(reg) address, const OFFSET, options(nostack, preserves_flags, readonly));
        #[cfg(target_arch = "aarch64")]
        asm!("prfm pstl1keep, [{}, #{}]", in(reg) address, const OFFSET, options(nostack, preserves_flags, readonly));
    }
}

/// Starts to fetch a cache line that is about to be read.
#[inline(always)]
pub(crate) fn prefetch_for_read(address: *const u8) {
    // SAFETY: as above.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        asm!("prefetcht0 [{}]", in(reg) address, options(nostack, preserves_flags, readonly));
        #[cfg(target_arch = "aarch64")]
        asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, preserves_flags, readonly));
    }
}
