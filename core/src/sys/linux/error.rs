//! The system's own errors, which carry the numbers that C callers expect.

use std::io;

use rustix::io::Errno;

use crate::error::Explained;

pub(crate) fn not_found() -> io::Error {
    Errno::NOENT.into()
}

pub(crate) fn already_exists() -> io::Error {
    Errno::EXIST.into()
}

pub(crate) fn out_of_memory() -> io::Error {
    Errno::NOMEM.into()
}

/// An error that has the kind and the number of `number`, and displays as `explanation`.
pub(super) fn explained(number: Errno, explanation: String) -> io::Error {
    io::Error::new(number.kind(), Explained { number: number.raw_os_error(), explanation })
}
