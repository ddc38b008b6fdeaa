//! The files that rings live in.

use std::fs::{File, OpenOptions};
use std::io;
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::Path;

use rustix::fs::{FileType, OFlags};
use rustix::io::Errno;

use super::backend::files::{self, NameGuard};
use super::backend::limits;
use super::registry::OwnedFile;
use super::rlimits;

/// The bytes of one ring. None of the ring's locks is ever taken through this description, so it sees all of them.
#[derive(Debug)]
pub(crate) struct Segment(pub(super) OwnedFile, NameGuard);

impl Segment {
    pub(super) fn new(file: OwnedFile) -> io::Result<Self> {
        NameGuard::new(&file).map(|guard| Self(file, guard))
    }

    /// An empty segment that no one can find by a name.
    pub fn create_anonymous() -> io::Result<Self> {
        Self::new(files::create_anonymous()?)
    }

    /// The segment behind someone else's descriptor, or `None` if that is not a regular file.
    pub fn from_descriptor(descriptor: BorrowedFd<'_>, writable: bool) -> io::Result<Option<Self>> {
        // Opening a device or a pipe again could have effects of its own.
        let is_file = FileType::from_raw_mode(rustix::fs::fstat(descriptor)?.st_mode).is_file();
        is_file.then(|| OwnedFile::open(|| files::reopen(descriptor, writable)).and_then(Self::new)).transpose()
    }

    pub fn descriptor(&self) -> BorrowedFd<'_> {
        self.0.unchecked().as_fd()
    }

    pub(super) fn file_to_map(&self) -> io::Result<&File> {
        self.1.file_to_map().unwrap_or(&self.0).get()
    }

    pub fn is_writable(&self) -> io::Result<bool> {
        is_writable(self.0.get()?.as_fd())
    }

    /// `None` if it is not a regular file.
    pub fn size(&self) -> io::Result<Option<u64>> {
        self.0.get()?.metadata().map(|metadata| metadata.is_file().then_some(metadata.len()))
    }

    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.0.get()?.read_exact_at(buffer, offset)
    }

    pub fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        self.0.get()?.write_all_at(bytes, offset)
    }

    /// Makes the segment longer, and gives the new bytes no memory.
    pub fn extend_to(&self, size: u64) -> io::Result<()> {
        rlimits::check_file_size(size)?;
        self.0.get()?.set_len(size)
    }

    /// Gives `bytes` their memory, so that a shortage is an error now and not a signal later. The segment grows to
    /// include them.
    pub fn allocate(&self, bytes: Range<u64>) -> io::Result<()> {
        let file = self.0.get()?;
        // A segment gets its memory from the start on, and another process may already have got some of these bytes.
        let size = (bytes.end - bytes.start).min(bytes.end.saturating_sub(file.metadata()?.blocks() * 512));
        limits::check_memory(size)?;
        rlimits::check_file_size(bytes.end)?;
        let space = rustix::fs::fstatvfs(file)?;
        if space.f_blocks != 0 && size > space.f_bavail.saturating_mul(space.f_frsize) {
            return Err(Errno::NOSPC.into());
        }
        files::allocate(file, bytes)
    }
}

fn is_writable(descriptor: BorrowedFd<'_>) -> io::Result<bool> {
    Ok(rustix::fs::fcntl_getfl(descriptor)?.intersects(OFlags::RDWR | OFlags::WRONLY))
}

/// A new open file description of the same file, with the same access. Unlike a duplicate, it shares no locks with the
/// original.
pub(in crate::sys) fn open_again(descriptor: BorrowedFd<'_>) -> io::Result<File> {
    files::reopen(descriptor, is_writable(descriptor)?)
}

/// Opens without blocking, whatever the path turns out to be.
pub(in crate::sys) fn open_any(path: &Path, writable: bool) -> io::Result<File> {
    OpenOptions::new().read(true).write(writable).custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY).open(path)
}
