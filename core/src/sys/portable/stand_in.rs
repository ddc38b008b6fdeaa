//! Linux's nearest calls to those in `macos.rs`.

use std::io;
use std::os::fd::BorrowedFd;
use std::path::PathBuf;

use crate::sys::linux;
pub(in crate::sys) use crate::sys::linux::files::allocate;
pub(crate) use crate::sys::linux::parker::{wait, wake_all};
pub(crate) use crate::sys::linux::pin;

/// Where the file is now. If it has been deleted, this names nothing.
pub(super) fn path_of(file: BorrowedFd<'_>) -> io::Result<PathBuf> {
    std::fs::read_link(linux::files::link_to(file)).map_err(linux::files::blame_missing_proc)
}
