//! No thread imposes a fence on the others here, so a single producer executes one of its own with each claim.
//!
//! `FlushProcessWriteBuffers` would serve on Windows itself. Under Wine it succeeds and does nothing.

use std::io;

pub(crate) fn can_fence_all_threads() -> bool {
    false
}

pub(crate) fn check_fence_is_allowed() -> io::Result<()> {
    fence_all_threads()
}

pub(crate) fn fence_all_threads() -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}
