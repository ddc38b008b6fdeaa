//! What the hot paths ask of the processor and the compiler.

use std::arch::asm;
use std::mem::MaybeUninit;
use std::ptr;

const LINE: usize = 64;
const LEAD: usize = 12 * LINE;

/// How far ahead to prefetch, in a table whose entries are `stride` bytes apart. Any nearer and the line comes too late;
/// much further and the prefetcher of a reader that is close behind takes it back.
#[inline(always)]
pub(crate) const fn lead_for(stride: usize) -> usize {
    LEAD.next_multiple_of(stride)
}

/// For a writer of `size` bytes at `start`: begins to take the lines that it will write `lead` bytes on from whoever last
/// read them. Otherwise each of those stores waits its turn for a line. The processor sees to long runs by itself.
#[inline(always)]
pub(crate) fn prefetch_ahead(start: *const u8, size: usize, lead: usize) {
    let start = start.wrapping_add(lead - LEAD);
    prefetch_for_write(start);
    if size > LINE && size <= 16 * LINE {
        (1..size.div_ceil(LINE)).for_each(|line| prefetch_for_write(start.wrapping_add(line * LINE)));
    }
}

/// Prefetches the line at [`LEAD`] bytes past `address`. The instruction does the addition for nothing.
#[inline(always)]
fn prefetch_for_write(address: *const u8) {
    // SAFETY: a prefetch is a hint. It accesses nothing, and does not fault at any address.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        asm!("prefetchw [{} + {}]", in(reg) address, const LEAD, options(nostack, preserves_flags, readonly));
        #[cfg(target_arch = "aarch64")]
        asm!("prfm pstl1keep, [{}, #{}]", in(reg) address, const LEAD, options(nostack, preserves_flags, readonly));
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

/// Has the compiler lay out the branch that calls this away from the straight line.
#[cold]
#[inline]
pub(crate) fn seldom() {}

/// The sizes of most events.
pub(crate) const SMALL: std::ops::RangeInclusive<usize> = 8..=64;

/// Like [`ptr::copy`], without a call for the sizes that are [`SMALL`].
///
/// # Safety
/// As for `ptr::copy`.
#[inline(always)]
pub(crate) unsafe fn copy_event(from: *const u8, to: *mut u8, size: usize) {
    /// Copies a piece at each offset. Between them they are all of the event.
    #[inline(always)]
    unsafe fn pieces<P: Piece, const N: usize>(from: *const u8, to: *mut u8, offsets: [usize; N]) {
        // SAFETY: every piece ends within the event, and all are read before any is written.
        unsafe {
            let pieces = offsets.map(|offset| P::read(from.add(offset)));
            (0..N).for_each(|n| to.add(offsets[n]).cast::<MaybeUninit<P>>().write_unaligned(pieces[n]));
        }
    }
    // SAFETY: the caller's terms, and each arm's pieces fit its smallest size and cover its largest.
    unsafe {
        match size {
            33..=64 => pieces::<Vector, 4>(from, to, [0, 16, size - 32, size - 16]),
            17..=32 => pieces::<Vector, 2>(from, to, [0, size - 16]),
            8..=16 => pieces::<u64, 2>(from, to, [0, size - 8]),
            _ => ptr::copy(from, to, size),
        }
    }
}

/// Bytes that stay in a register, where an array of them would be copied by way of the stack.
trait Piece: Copy {
    /// # Safety
    /// That many bytes at `from` are readable.
    #[inline(always)]
    unsafe fn read(from: *const u8) -> MaybeUninit<Self> {
        // SAFETY: as the caller says.
        unsafe { from.cast::<MaybeUninit<Self>>().read_unaligned() }
    }
}

impl Piece for u64 {}

#[cfg(not(target_arch = "x86_64"))]
type Vector = u128;
#[cfg(not(target_arch = "x86_64"))]
impl Piece for Vector {}

#[cfg(target_arch = "x86_64")]
type Vector = std::arch::x86_64::__m128i;
#[cfg(target_arch = "x86_64")]
impl Piece for Vector {
    /// Reads it in halves, which the compiler would join. An event has often just been written field by field, and a
    /// load that spans two of those stores waits for both to reach the cache.
    #[inline(always)]
    unsafe fn read(from: *const u8) -> MaybeUninit<Self> {
        let vector;
        // SAFETY: it reads the sixteen bytes that the caller vouches for.
        unsafe {
            asm!("movq {0}, [{1}]", "movhps {0}, [{1} + 8]", out(xmm_reg) vector, in(reg) from,
                options(nostack, preserves_flags, readonly));
        }
        MaybeUninit::new(vector)
    }
}

/// Copies bytes out of a slot that another thread or process may be writing at this moment.
///
/// The bytes may then be any mix of old and new ones, which the caller must allow for, but there is no undefined
/// behaviour. Rust has no atomic `memcpy`, so this calls the C library's through a pointer that the compiler cannot see
/// through. To the compiler that is foreign code which may as well load each byte with a relaxed atomic, and on the
/// processors that this library runs on, those loads are what `memmove` is made of.
///
/// # Safety
/// `size` bytes are mapped at `from`, and as many at `to` are the caller's alone. They may overlap.
#[cfg(not(loom))]
#[inline]
pub(crate) unsafe fn copy_racing(from: *const u8, to: *mut u8, size: usize) {
    type Move = unsafe extern "C" fn(*mut libc::c_void, *const libc::c_void, usize) -> *mut libc::c_void;
    static MOVE: Move = libc::memmove;
    // SAFETY: the static is readable, and the caller's terms are those of `memmove`.
    unsafe { (&raw const MOVE).read_volatile()(to.cast(), from.cast(), size) };
}
