//! Which library this is.

use std::ffi::c_char;

/// The header's version. The major number is the soname's, and changes only if old programs would break.
pub const DISRUPTOR_VERSION_MAJOR: u32 = 0;
/// Grows when something is added.
pub const DISRUPTOR_VERSION_MINOR: u32 = 2;
/// Grows with each fix.
pub const DISRUPTOR_VERSION_PATCH: u32 = 0;
/// The three as one number, to compare with disruptor_version().
pub const DISRUPTOR_VERSION: u32 =
    DISRUPTOR_VERSION_MAJOR * 1000000 + DISRUPTOR_VERSION_MINOR * 1000 + DISRUPTOR_VERSION_PATCH;

/// The version of the library that is running, in the form of DISRUPTOR_VERSION. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_version() -> u32 {
    DISRUPTOR_VERSION
}

/// The same as text, such as "1.2.3". The text is static. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_version_string() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// The newest version of the shared-memory format that the library knows. It writes each ring in the oldest that can
/// hold it. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_format_version() -> u32 {
    disruptor_core::FORMAT_VERSION
}
