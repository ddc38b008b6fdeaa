//! Errors of the system that say more than their number does.

use std::io;

use rustix::io::Errno;

#[derive(Debug, thiserror::Error)]
#[error("{explanation}")]
struct Explained {
    number: Errno,
    explanation: String,
}

/// An error that has the kind and the [number](number_of) of `number`, and displays as `explanation`.
pub(super) fn explained(number: Errno, explanation: String) -> io::Error {
    io::Error::new(number.kind(), Explained { number, explanation })
}

/// The system's own number for an error, if it has one.
pub(crate) fn number_of(error: &io::Error) -> Option<i32> {
    error.raw_os_error().or_else(|| Some(error.get_ref()?.downcast_ref::<Explained>()?.number.raw_os_error()))
}
