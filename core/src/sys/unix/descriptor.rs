//! Keeping the library's descriptors apart from the program's.
//!
//! A program may have closed its standard streams, and still print to them. So no descriptor of the library's is ever
//! 0, 1 or 2, where the next line of output would land in a ring or a journal.

use std::io;
use std::os::fd::{AsRawFd, OwnedFd, RawFd};

use rustix::fs::{Mode, OFlags};

use super::backend::PLACEHOLDER;

/// The lowest descriptor that is not a standard stream.
const FIRST_PRIVATE: RawFd = 3;

/// Calls `open`, and sees to it that what it returns is not a standard stream's descriptor.
pub(crate) fn open<T: From<OwnedFd> + Into<OwnedFd>>(open: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    // Moving the descriptor afterwards would leave a moment in which another thread could print into it. So each closed
    // stream first gets a placeholder, on which reads and writes fail. If none can be opened,
    // `open` either reports the same cause or is moved below.
    let placeholder = || rustix::fs::open(c"/", PLACEHOLDER | OFlags::CLOEXEC, Mode::empty()).ok();
    let _placeholders: Vec<_> = std::iter::from_fn(placeholder).take_while(is_standard_stream).collect();
    let opened = open()?.into();
    // Another thread may have closed a stream, or its own placeholder, in the meantime.
    let moved =
        if is_standard_stream(&opened) { rustix::io::fcntl_dupfd_cloexec(opened, FIRST_PRIVATE)? } else { opened };
    Ok(moved.into())
}

fn is_standard_stream(descriptor: &OwnedFd) -> bool {
    descriptor.as_raw_fd() < FIRST_PRIVATE
}
