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

/// The same, with advice for whoever wanted to create a ring.
pub(crate) fn name_is_taken() -> io::Error {
    let advice = "File exists: set if_exists to open the ring that is there or to replace it, or unlink it first \
                  (a ring that is created as temporary goes by itself with its last user)";
    explained(Errno::EXIST, advice.into())
}

pub(crate) fn read_only() -> io::Error {
    explained(Errno::ACCESS, "it was opened read-only, which allows statistics and taps".into())
}

pub(crate) fn out_of_memory() -> io::Error {
    Errno::NOMEM.into()
}

/// An error that has the kind and the number of `number`, and displays as `explanation`.
pub(in crate::sys) fn explained(number: Errno, explanation: String) -> io::Error {
    io::Error::new(number.kind(), Explained { number: number.raw_os_error(), explanation })
}
