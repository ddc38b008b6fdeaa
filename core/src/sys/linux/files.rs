//! The files of segments. Linux can create a file that has no name, and open it again through `/proc`.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::ops::Range;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, CWD, FallocateFlags, MemfdFlags, SealFlags};
use rustix::io::Errno;

use crate::sys::unix::error::explained;
use crate::sys::unix::registry::OwnedFile;
use crate::sys::unix::segment::open_any;

/// Where each user's directory of rings is.
pub(in crate::sys) fn shared_directory() -> PathBuf {
    "/dev/shm".into()
}

/// No one can shrink the file under its users.
pub(in crate::sys) fn create_anonymous() -> io::Result<OwnedFile> {
    let flags = MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING;
    let file = OwnedFile::open(|| Ok(rustix::fs::memfd_create("disruptor", flags)?.into()))?;
    rustix::fs::fcntl_add_seals(file.get()?, SealFlags::SHRINK)?;
    Ok(file)
}

/// A private file that can be given a name in `directory`.
pub(in crate::sys) fn create_unnamed(directory: &Path) -> io::Result<OwnedFile> {
    let mut options = OpenOptions::new();
    OwnedFile::open(|| options.read(true).write(true).custom_flags(libc::O_TMPFILE).mode(0o600).open(directory))
}

/// Fails if the name is taken.
pub(in crate::sys) fn give_name(file: BorrowedFd<'_>, name: &Path) -> io::Result<()> {
    Ok(rustix::fs::linkat(CWD, link_to(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
}

pub(in crate::sys) fn remove_name(name: &Path) -> io::Result<()> {
    fs::remove_file(name)
}

/// Those of a directory's names that are not the back end's own. This one has none.
pub(in crate::sys) fn without_hidden(_directory: &Path, names: Vec<PathBuf>) -> Vec<PathBuf> {
    names
}

/// A new open file description of the same file.
pub(in crate::sys) fn reopen(file: BorrowedFd<'_>, writable: bool) -> io::Result<File> {
    open_any(link_to(file).as_ref(), writable).map_err(blame_missing_proc)
}

/// For an error from following [`link_to`].
pub(in crate::sys) fn blame_missing_proc(error: io::Error) -> io::Error {
    match error.kind() {
        // The file is open, so it exists. To pass the error on would be to say that the ring does not.
        io::ErrorKind::NotFound => explained(Errno::NOTSUP, "/proc is not mounted for this process".into()),
        _ => error,
    }
}

pub(in crate::sys) fn link_to(file: BorrowedFd<'_>) -> String {
    // Not `/proc/self`, which shows no descriptors once the process's first thread has ended.
    format!("/proc/thread-self/fd/{}", file.as_raw_fd())
}

/// Gives `bytes` their memory. The file grows to include them.
pub(in crate::sys) fn allocate(file: &File, bytes: Range<u64>) -> io::Result<()> {
    // A signal undoes a whole call, so each is small enough to finish between a profiler's ticks.
    const STEP: u64 = 1 << 20;
    for offset in bytes.clone().step_by(STEP as usize) {
        let length = STEP.min(bytes.end - offset);
        rustix::io::retry_on_intr(|| rustix::fs::fallocate(file, FallocateFlags::empty(), offset, length))?;
    }
    Ok(())
}

/// Sees to it that a segment's file can be opened again. On Linux that takes nothing.
#[derive(Debug)]
pub(in crate::sys) struct NameGuard;

impl NameGuard {
    pub fn new(_file: &OwnedFile) -> io::Result<Self> {
        Ok(Self)
    }

    /// The description to map, if that is not the segment's own.
    pub fn file_to_map(&self) -> Option<&OwnedFile> {
        None
    }
}
