//! The system's descriptors, paths and error numbers, in the forms that other languages take.
//!
//! Windows promises that handles and sockets fit in 32 bits, so an `int` holds either.

use std::ffi::c_int;
use std::io::ErrorKind;
pub use std::os::windows::io::AsHandle as AsDescriptor;
use std::os::windows::io::{AsRawHandle, AsRawSocket, BorrowedHandle, BorrowedSocket};
use std::path::Path;

use windows_sys::Win32::Foundation::{ERROR_INVALID_HANDLE, ERROR_TOO_MANY_OPEN_FILES};

/// What a program is lent, to pass a ring on.
pub type Descriptor<'a> = BorrowedHandle<'a>;

/// What a program is lent, for its event loop to wait on.
pub type Pollable<'a> = BorrowedSocket<'a>;

/// The descriptor that `owner` lends.
pub fn descriptor_of(owner: &impl AsDescriptor) -> Descriptor<'_> {
    owner.as_handle()
}

/// The number of the descriptor that `owner` lends.
pub fn descriptor_number(owner: &impl AsDescriptor) -> c_int {
    owner.as_handle().as_raw_handle().addr() as c_int
}

/// The number by which an event loop knows `pollable`.
pub fn pollable_number(pollable: Pollable<'_>) -> c_int {
    pollable.as_raw_socket() as c_int
}

/// The descriptor with this number.
///
/// # Safety
/// The number is not negative. If it is open, it stays so while the result is in use.
pub unsafe fn borrow_descriptor<'a>(number: c_int) -> Descriptor<'a> {
    // SAFETY: as the caller says.
    unsafe { BorrowedHandle::borrow_raw(std::ptr::without_provenance_mut(number as usize)) }
}

/// The path that a C string spells, or `None` if it is not UTF-8.
pub fn path_from_bytes(bytes: &[u8]) -> Option<&Path> {
    str::from_utf8(bytes).ok().map(Path::new)
}

/// The `errno` value that is nearest to an error with this kind and this number of the system's.
pub fn errno(kind: ErrorKind, number: Option<i32>) -> Option<c_int> {
    Some(match (kind, number? as u32) {
        (_, ERROR_INVALID_HANDLE) => libc::EBADF,
        (_, ERROR_TOO_MANY_OPEN_FILES) => libc::EMFILE,
        (ErrorKind::NotFound, _) => libc::ENOENT,
        (ErrorKind::AlreadyExists, _) => libc::EEXIST,
        (ErrorKind::PermissionDenied, _) => libc::EACCES,
        (ErrorKind::OutOfMemory, _) => libc::ENOMEM,
        (ErrorKind::StorageFull | ErrorKind::QuotaExceeded, _) => libc::ENOSPC,
        (ErrorKind::FileTooLarge, _) => libc::EFBIG,
        (ErrorKind::ReadOnlyFilesystem, _) => libc::EROFS,
        (ErrorKind::NotADirectory, _) => libc::ENOTDIR,
        (ErrorKind::IsADirectory, _) => libc::EISDIR,
        (ErrorKind::InvalidInput | ErrorKind::InvalidFilename, _) => libc::EINVAL,
        _ => libc::EIO,
    })
}
