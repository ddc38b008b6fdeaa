//! The system's own errors, which carry the numbers of `GetLastError`.

use std::io;

use windows_sys::Win32::Foundation::{
    ERROR_ACCESS_DENIED, ERROR_ALREADY_EXISTS, ERROR_FILE_NOT_FOUND, ERROR_NOT_ENOUGH_MEMORY, WIN32_ERROR,
};

use crate::error::Explained;

pub(crate) fn not_found() -> io::Error {
    numbered(ERROR_FILE_NOT_FOUND)
}

pub(crate) fn already_exists() -> io::Error {
    numbered(ERROR_ALREADY_EXISTS)
}

/// The same, with advice for whoever wanted to create a ring.
pub(crate) fn name_is_taken() -> io::Error {
    let advice = "File exists: set if_exists to open the ring that is there or to replace it, or unlink it first \
                  (a ring that is created as temporary goes by itself with its last user)";
    explained(ERROR_ALREADY_EXISTS, advice.into())
}

pub(crate) fn read_only() -> io::Error {
    explained(ERROR_ACCESS_DENIED, "it was opened read-only, which allows statistics and taps".into())
}

pub(crate) fn out_of_memory() -> io::Error {
    numbered(ERROR_NOT_ENOUGH_MEMORY)
}

pub(super) fn numbered(number: WIN32_ERROR) -> io::Error {
    io::Error::from_raw_os_error(number as i32)
}

pub(super) fn is(error: &io::Error, number: WIN32_ERROR) -> bool {
    error.raw_os_error() == Some(number as i32)
}

/// An error that has the kind and the number of `number`, and displays as `explanation`.
pub(super) fn explained(number: WIN32_ERROR, explanation: String) -> io::Error {
    io::Error::new(numbered(number).kind(), Explained { number: number as i32, explanation })
}
