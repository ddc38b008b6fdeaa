//! ThreadSanitizer's own functions, if the program has been linked with them.

use std::ffi::{c_char, c_int};
use std::ptr;
use std::sync::atomic::AtomicU8;

#[repr(C)]
pub(super) struct Runtime {
    acquire: unsafe extern "C" fn(key: *const AtomicU8),
    release: unsafe extern "C" fn(key: *const AtomicU8),
    begin_ignoring: unsafe extern "C" fn(file: *const c_char, line: c_int),
    end_ignoring: unsafe extern "C" fn(file: *const c_char, line: c_int),
}

#[cfg(target_os = "linux")]
unsafe extern "C" {
    /// The fields of a [`Runtime`]. The linker or the loader leaves each null unless the program has that function.
    safe static DISRUPTOR_WEAK_REFERENCES: [usize; 4];
}

// Stable Rust has no weak references. Unlike a call of `dlsym`, these allocate nothing, so a signal handler may be the
// first to look, and they also find a runtime that is linked statically.
#[cfg(target_os = "linux")]
std::arch::global_asm!(
    ".pushsection .data.rel.ro.disruptor_weak_references, \"aw\"",
    ".balign 8",
    ".globl {table}",
    ".hidden {table}",
    "{table}:",
    ".irp name, __tsan_acquire, __tsan_release, AnnotateIgnoreWritesBegin, AnnotateIgnoreWritesEnd",
    ".weak \\name",
    ".dc.a \\name",
    ".endr",
    ".popsection",
    table = sym DISRUPTOR_WEAK_REFERENCES,
);

impl Runtime {
    #[cfg(target_os = "linux")]
    #[inline]
    pub fn get() -> Option<&'static Self> {
        // SAFETY: the table has this struct's layout, and none of its pointers is null.
        (!DISRUPTOR_WEAK_REFERENCES.contains(&0)).then(|| unsafe { &*DISRUPTOR_WEAK_REFERENCES.as_ptr().cast() })
    }

    #[cfg(not(target_os = "linux"))]
    #[inline]
    pub fn get() -> Option<&'static Self> {
        None
    }

    /// Puts what this thread does next after all that has been released on `key`.
    pub fn acquire(&self, key: &'static AtomicU8) {
        // SAFETY: it uses only the address.
        unsafe { (self.acquire)(key) }
    }

    /// Puts what this thread has done before whatever later acquires `key`.
    pub fn release(&self, key: &'static AtomicU8) {
        // SAFETY: it uses only the address.
        unsafe { (self.release)(key) }
    }

    /// Starts or stops ignoring this thread's reads and writes. The two must alternate.
    pub fn set_ignoring(&self, ignores: bool) {
        // SAFETY: the arguments are not used.
        unsafe { (if ignores { self.begin_ignoring } else { self.end_ignoring })(ptr::null(), 0) }
    }
}
