//! The files that rings live in.

use std::fs::{File, OpenOptions};
use std::io;
use std::ops::Range;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::Path;

use rustix::fs::{FallocateFlags, FileType, MemfdFlags, OFlags, SealFlags};
use rustix::io::Errno;

use super::error::explained;
use super::limits;
use super::registry::OwnedFile;

/// The bytes of one ring. No lock is ever taken through this description, so it sees all of them.
#[derive(Debug)]
pub(crate) struct Segment(pub(super) OwnedFile);

impl Segment {
    /// An empty segment with no name, which no one can shrink under its users.
    pub fn create_anonymous() -> io::Result<Self> {
        let flags = MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING;
        let file = OwnedFile::open(|| Ok(rustix::fs::memfd_create("disruptor", flags)?.into()))?;
        rustix::fs::fcntl_add_seals(file.get()?, SealFlags::SHRINK)?;
        Ok(Self(file))
    }

    /// The segment behind someone else's descriptor, or `None` if that is not a regular file.
    pub fn from_descriptor(descriptor: BorrowedFd<'_>, writable: bool) -> io::Result<Option<Self>> {
        // Opening a device or a pipe again could have effects of its own.
        let is_file = FileType::from_raw_mode(rustix::fs::fstat(descriptor)?.st_mode).is_file();
        is_file.then(|| OwnedFile::open(|| open_through(descriptor, writable)).map(Self)).transpose()
    }

    pub fn descriptor(&self) -> BorrowedFd<'_> {
        self.0.unchecked().as_fd()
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
        limits::check_file_size(size)?;
        self.0.get()?.set_len(size)
    }

    /// Gives `bytes` their memory, so that a shortage is an error now and not a signal later. The segment grows to
    /// include them.
    pub fn allocate(&self, bytes: Range<u64>) -> io::Result<()> {
        // A signal undoes a whole call, so each is small enough to finish between a profiler's ticks.
        const STEP: u64 = 1 << 20;
        let file = self.0.get()?;
        // A segment gets its memory from the start on, and another process may already have got some of these bytes.
        let size = (bytes.end - bytes.start).min(bytes.end.saturating_sub(file.metadata()?.blocks() * 512));
        limits::check_memory(size)?;
        limits::check_file_size(bytes.end)?;
        let space = rustix::fs::fstatvfs(file)?;
        if space.f_blocks != 0 && size > space.f_bavail.saturating_mul(space.f_frsize) {
            return Err(Errno::NOSPC.into());
        }
        for offset in bytes.clone().step_by(STEP as usize) {
            let length = STEP.min(bytes.end - offset);
            rustix::io::retry_on_intr(|| rustix::fs::fallocate(file, FallocateFlags::empty(), offset, length))?;
        }
        Ok(())
    }
}

fn is_writable(descriptor: BorrowedFd<'_>) -> io::Result<bool> {
    Ok(rustix::fs::fcntl_getfl(descriptor)?.intersects(OFlags::RDWR | OFlags::WRONLY))
}

/// A new open file description of the same file, with the same access. Unlike a duplicate, it shares no locks with the
/// original.
pub(super) fn open_again(descriptor: BorrowedFd<'_>) -> io::Result<File> {
    open_through(descriptor, is_writable(descriptor)?)
}

fn open_through(descriptor: BorrowedFd<'_>, writable: bool) -> io::Result<File> {
    open_any(path_of(descriptor).as_ref(), writable).map_err(|error| match error.kind() {
        // The file is open, so it exists. To pass the error on would be to say that the ring does not.
        io::ErrorKind::NotFound => explained(Errno::NOTSUP, "/proc is not mounted for this process".into()),
        _ => error,
    })
}

/// Opens without blocking, whatever the path turns out to be.
pub(super) fn open_any(path: &Path, writable: bool) -> io::Result<File> {
    OpenOptions::new().read(true).write(writable).custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY).open(path)
}

pub(super) fn path_of(descriptor: BorrowedFd<'_>) -> String {
    // Not `/proc/self`, which shows no descriptors once the process's first thread has ended.
    format!("/proc/thread-self/fd/{}", descriptor.as_raw_fd())
}
