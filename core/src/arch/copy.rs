//! Copying events into and out of slots.

#[cfg(target_arch = "x86_64")]
use std::arch::asm;
use std::mem::MaybeUninit;
use std::ptr;

/// The sizes of most events.
pub(crate) const SMALL_SIZES: std::ops::RangeInclusive<usize> = 8..=64;

/// Like [`ptr::copy`], without a call for the [`SMALL_SIZES`].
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
    unsafe extern "C" {
        fn memmove(to: *mut c_void, from: *const c_void, size: usize) -> *mut c_void;
    }
    use std::ffi::c_void;
    static MOVE: unsafe extern "C" fn(*mut c_void, *const c_void, usize) -> *mut c_void = memmove;
    // SAFETY: the static is readable, and the caller's terms are those of `memmove`.
    unsafe { (&raw const MOVE).read_volatile()(to.cast(), from.cast(), size) };
}
