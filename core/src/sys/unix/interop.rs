//! The system's descriptors, paths and error numbers, in the forms that other languages take.

use std::ffi::{OsStr, c_int};
use std::io::ErrorKind;
pub use std::os::fd::AsFd as AsDescriptor;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// What a program is lent, to pass a ring on.
pub type Descriptor<'a> = BorrowedFd<'a>;

/// What a program is lent, for its event loop to wait on.
pub type Pollable<'a> = BorrowedFd<'a>;

/// The descriptor that `owner` lends.
pub fn descriptor_of(owner: &impl AsDescriptor) -> Descriptor<'_> {
    owner.as_fd()
}

/// The number of the descriptor that `owner` lends.
pub fn descriptor_number(owner: &impl AsDescriptor) -> c_int {
    owner.as_fd().as_raw_fd()
}

/// The number by which an event loop knows `pollable`.
pub fn pollable_number(pollable: Pollable<'_>) -> c_int {
    pollable.as_raw_fd()
}

/// The descriptor with this number.
///
/// # Safety
/// The number is not negative. If it is open, it stays so while the result is in use.
pub unsafe fn borrow_descriptor<'a>(number: c_int) -> Descriptor<'a> {
    // SAFETY: as the caller says.
    unsafe { BorrowedFd::borrow_raw(number) }
}

/// The path that a C string spells. Here any bytes are one.
pub fn path_from_bytes(bytes: &[u8]) -> Option<&Path> {
    Some(Path::new(OsStr::from_bytes(bytes)))
}

/// The `errno` value of an error with this kind and this number of the system's.
pub fn errno(_: ErrorKind, number: Option<i32>) -> Option<c_int> {
    number
}
