//! Reading an options struct of any age.

use std::ptr::NonNull;
use std::time::Duration;
use std::{ptr, slice};

use crate::pointers::timeout;
use crate::status::{Result, invalid};

/// More than any options struct will ever take: a larger `struct_size` was never set.
const MAX_SIZE: usize = 4096;

/// A struct that only grows.
///
/// # Safety
/// It is `repr(C)`, starts with a `usize` that holds its size, has no padding, and is valid whatever C puts in it.
/// `ODD_OFFSETS` has only offsets of fields.
pub(crate) unsafe trait Options: Sized {
    /// The name of its `_INIT` macro.
    const INIT_NAME: &str;
    /// What that macro holds.
    const INIT: Self;
    /// The offsets of the fields that do not start on a multiple of 8.
    const ODD_OFFSETS: &[usize] = &[];

    /// Whether some version of the struct, past or future, could have this size.
    fn can_have_size(size: usize) -> bool {
        // Half of a pointer would be a wild one.
        let cuts_a_field = size < size_of::<Self>() && !size.is_multiple_of(8) && !Self::ODD_OFFSETS.contains(&size);
        size != 0 && size <= MAX_SIZE && !cuts_a_field
    }

    /// Gives a caller's struct of `size` bytes that size and the defaults. Fields that are newer than this library get
    /// zeros, which [`read`](Self::read) takes as not set.
    ///
    /// # Safety
    /// That many bytes are writable.
    unsafe fn write_defaults(options: NonNull<Self>, size: usize) -> Result<()> {
        if !Self::can_have_size(size) {
            return Err(invalid!("size cannot be {size}: it is that of the struct, which ends after a whole field"));
        }
        let (defaults, bytes) = (Self::INIT, options.cast::<u8>().as_ptr());
        // SAFETY: as the caller says; the struct has no padding, and any size that it can have covers its first field.
        unsafe {
            bytes.write_bytes(0, size);
            bytes.copy_from_nonoverlapping((&raw const defaults).cast(), size.min(size_of::<Self>()));
            options.cast::<usize>().write_unaligned(size);
        }
        Ok(())
    }

    /// The caller's options, with defaults for the fields that its header did not have.
    ///
    /// # Safety
    /// `given` is NULL, or points to as many bytes as its first field says.
    unsafe fn read(given: *const Self) -> Result<Self> {
        let mut options = Self::INIT;
        if given.is_null() {
            return Ok(options);
        }
        // SAFETY: every version of the struct starts with its size.
        let size = unsafe { given.cast::<usize>().read() };
        if !Self::can_have_size(size) {
            return Err(invalid!("struct_size cannot be {size}: start from {}", Self::INIT_NAME));
        }
        // SAFETY: as the caller says.
        let bytes = unsafe { slice::from_raw_parts(given.cast::<u8>(), size) };
        let (known, unknown) = bytes.split_at(size.min(size_of::<Self>()));
        if let Some(at) = unknown.iter().position(|&byte| byte != 0) {
            let (at, version) = (known.len() + at, env!("CARGO_PKG_VERSION"));
            return Err(invalid!("the option at byte {at} is newer than this library, version {version}"));
        }
        // SAFETY: `known` fits, ends between two fields, and any bytes are valid.
        unsafe { ptr::copy_nonoverlapping(known.as_ptr(), (&raw mut options).cast(), known.len()) };
        Ok(options)
    }
}

/// A size where 0 means that none is given.
pub(crate) fn given(size: usize) -> Option<usize> {
    (size != 0).then_some(size)
}

/// An option that is off or on.
pub(crate) fn flag(value: u32, name: &str) -> Result<bool> {
    if value <= 1 { Ok(value == 1) } else { Err(invalid!("{name} is 0 or 1, not {value}")) }
}

/// How long to wait for a seat, unless it is left to the default.
pub(crate) fn seat_timeout(nanoseconds: i64) -> Option<Duration> {
    (nanoseconds > 0).then(|| timeout(nanoseconds))
}

/// Keeps a reserved field free for a later meaning.
pub(crate) fn check_reserved(value: u32, name: &str) -> Result<()> {
    if value == 0 { Ok(()) } else { Err(invalid!("{name} must be 0, not {value}")) }
}
