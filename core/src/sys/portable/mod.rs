//! The back end for macOS, which `--cfg portable` chooses on Linux too, so that the tests can run it there.
//!
//! It asks for little beyond POSIX: open-file-description locks, a rename that replaces nothing, and the five functions
//! of `host`. Those are all that differs between the two systems: `macos` has them, and so does `stand_in` for Linux.

pub(crate) mod clock;
pub(super) mod files;
mod hidden;
#[cfg_attr(target_os = "macos", path = "macos.rs")]
#[cfg_attr(target_os = "linux", path = "stand_in.rs")]
mod host;
pub(crate) mod poll;
pub(super) mod storage;

use std::io;

pub(crate) use host::pin;
use rustix::fs::OFlags;

/// Opens a directory so that reads and writes fail.
pub(super) const PLACEHOLDER: OFlags = OFlags::RDONLY;

/// A number that no other ring or journal has.
pub(crate) fn random_id() -> io::Result<u128> {
    let mut bytes = [0; 16];
    // SAFETY: the buffer is writable, and has that length.
    match unsafe { libc::getentropy(bytes.as_mut_ptr().cast(), bytes.len()) } {
        0 => Ok(u128::from_le_bytes(bytes)),
        _ => Err(io::Error::last_os_error()),
    }
}

/// A thread can sleep on only one word at a time, and a wake reaches every sleeper.
pub(crate) mod parker {
    use std::sync::atomic::AtomicU32;
    use std::time::Duration;

    pub(crate) use super::host::{wait, wake_all};

    pub(crate) fn wait_for_any<'a>(_words: impl Iterator<Item = (&'a AtomicU32, u32)>, _timeout: Duration) -> bool {
        false
    }

    pub(crate) fn wake_some(_word: &AtomicU32, _count: u32) -> bool {
        false
    }
}

/// No thread can impose a fence on the others, so each executes its own.
pub(crate) mod fence {
    use std::io;

    pub(crate) fn can_fence_all_threads() -> bool {
        false
    }

    pub(crate) fn check_fence_is_allowed() -> io::Result<()> {
        fence_all_threads()
    }

    pub(crate) fn fence_all_threads() -> io::Result<()> {
        Err(rustix::io::Errno::NOTSUP.into())
    }
}

/// The system takes no advice about pages.
pub(super) mod pages {
    use std::io;
    use std::ops::Range;

    use memmap2::MmapRaw;

    use crate::sys::error::explained;

    pub(in crate::sys) fn populate(_mapping: &MmapRaw, _bytes: &Range<usize>) -> bool {
        false
    }

    pub(in crate::sys) fn huge_size(_page_size: usize) -> Option<usize> {
        None
    }

    pub(in crate::sys) fn collapse(_mapping: &MmapRaw, _bytes: Range<usize>, _page_size: usize) -> io::Result<()> {
        Err(explained(rustix::io::Errno::NOTSUP, "this system has no huge pages for files".into()))
    }

    pub(crate) fn prefault_code() {}
}

/// A segment is an ordinary file, whose pages go to the disk when memory is short. Only the disk's room limits it.
pub(super) mod limits {
    pub(in crate::sys) fn check_memory(_size: u64) -> std::io::Result<()> {
        Ok(())
    }
}
