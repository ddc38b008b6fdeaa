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
    let _placeholders = fill_closed_streams();
    keep_apart(open()?)
}

/// Gives each closed stream a placeholder, on which reads and writes fail.
///
/// Moving a new descriptor afterwards would leave a moment in which another thread could print into it. If no placeholder
/// can be opened, the open that follows either reports the same cause or is moved by [`keep_apart`].
pub(crate) fn fill_closed_streams() -> Vec<OwnedFd> {
    let placeholder = || rustix::fs::open(c"/", PLACEHOLDER | OFlags::CLOEXEC, Mode::empty()).ok();
    std::iter::from_fn(placeholder).take_while(is_standard_stream).collect()
}

/// Moves a descriptor that is a standard stream's. Another thread may have closed a stream, or its own placeholder, since
/// [`fill_closed_streams`].
pub(crate) fn keep_apart<T: From<OwnedFd> + Into<OwnedFd>>(opened: T) -> io::Result<T> {
    let opened = opened.into();
    let moved =
        if is_standard_stream(&opened) { rustix::io::fcntl_dupfd_cloexec(opened, FIRST_PRIVATE)? } else { opened };
    Ok(moved.into())
}

fn is_standard_stream(descriptor: &OwnedFd) -> bool {
    descriptor.as_raw_fd() < FIRST_PRIVATE
}
