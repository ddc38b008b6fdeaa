//! A compare-and-swap of two adjacent words, which Rust's standard library lacks.

use std::arch::asm;
use std::sync::atomic::AtomicU64;

/// Replaces both words if both hold `current`, with `AcqRel` ordering. Returns whether it did.
///
/// Others may load and modify each word by itself: on these processors that is atomic with respect to this.
///
/// # Safety
/// `words` are adjacent, in that order, and the first is aligned to 16 bytes.
#[inline]
pub(crate) unsafe fn compare_exchange_pair(words: [&AtomicU64; 2], current: [u64; 2], new: [u64; 2]) -> bool {
    let (address, low, high): (_, u64, u64);
    address = words[0].as_ptr();
    #[cfg(target_arch = "x86_64")]
    // SAFETY: the caller's terms are the instruction's. The compiler keeps rbx for itself, so it is put back.
    unsafe {
        asm!("xchg rsi, rbx", "lock cmpxchg16b [rdi]", "mov rbx, rsi",
            in("rdi") address, inout("rsi") new[0] => _, in("rcx") new[1],
            inout("rax") current[0] => low, inout("rdx") current[1] => high, options(nostack));
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: the caller's terms are the instructions'. A mismatch may be torn, but is then a mismatch all the same.
    unsafe {
        asm!("2:", "ldaxp {low}, {high}, [{address}]", "cmp {low}, {low_current}", "ccmp {high}, {high_current}, #0, eq",
            "b.ne 3f", "stlxp {failed:w}, {low_new}, {high_new}, [{address}]", "cbnz {failed:w}, 2b", "3:", "clrex",
            address = in(reg) address, low = out(reg) low, high = out(reg) high, failed = out(reg) _,
            low_current = in(reg) current[0], high_current = in(reg) current[1],
            low_new = in(reg) new[0], high_new = in(reg) new[1], options(nostack));
    }
    [low, high] == current
}
