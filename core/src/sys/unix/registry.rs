//! The list of the descriptors that this copy of the library has open.
//!
//! A program may close descriptors that are not its own, as a daemon does after a fork, and then open other files under
//! the same numbers. So an [`OwnedFile`] checks that its number is still its file's before it is used or closed.

use std::fs::File;
use std::io;
use std::mem::ManuallyDrop;
use std::ops::Range;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, RawFd};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rustix::io::Errno;

use super::descriptor;
use super::error::explained;
use super::fork::watch_for_forks;

/// A file's device and inode.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::sys) struct FileId(u64, u64);

impl FileId {
    pub fn of(file: BorrowedFd<'_>) -> io::Result<Self> {
        Ok(rustix::fs::fstat(file)?.into())
    }

    fn is_open_as(self, number: RawFd) -> bool {
        // SAFETY: the number is only passed to `fstat`, which is harmless whoever owns it, and if no one does.
        Self::of(unsafe { BorrowedFd::borrow_raw(number) }).is_ok_and(|found| found == self)
    }
}

impl From<rustix::fs::Stat> for FileId {
    fn from(status: rustix::fs::Stat) -> Self {
        Self(status.st_dev as _, status.st_ino)
    }
}

/// An open file that is never confused with a later one under the same number.
#[derive(Debug)]
pub(in crate::sys) struct OwnedFile {
    file: ManuallyDrop<File>,
    id: FileId,
    serial: u64,
}

impl OwnedFile {
    /// Opens a file that forked children inherit.
    pub fn open(open: impl FnOnce() -> io::Result<File>) -> io::Result<Self> {
        watch_for_forks()?;
        let file = descriptor::open(open)?;
        Registry::lock().add(file, false)
    }

    /// Opens a file that is closed in forked children. Forks wait for `open`, so it must be quick.
    pub fn open_private(open: impl FnOnce() -> io::Result<File>) -> io::Result<Self> {
        watch_for_forks()?;
        let mut registry = Registry::lock();
        registry.add(descriptor::open(open)?, true)
    }

    /// The file, unless the program has closed its descriptor.
    pub fn get(&self) -> io::Result<&File> {
        if self.is_open() {
            return Ok(&self.file);
        }
        let number = self.file.as_raw_fd();
        Err(explained(Errno::BADF, format!("the program has closed the library's descriptor {number}: open it again")))
    }

    /// Whether the descriptor is still this file's. Safe in a signal handler.
    pub fn is_open(&self) -> bool {
        self.id.is_open_as(self.file.as_raw_fd())
    }

    /// The file, for a use that does no harm if the descriptor has become another file's.
    pub fn unchecked(&self) -> &File {
        &self.file
    }

    pub fn id(&self) -> FileId {
        self.id
    }
}

impl Drop for OwnedFile {
    fn drop(&mut self) {
        let mut registry = Registry::lock();
        let Some(entry) = registry.place_of(self).and_then(Option::take).filter(|_| self.is_open()) else { return };
        // A private descriptor must be closed before a fork can miss it. Any other may be the last of a large file,
        // whose pages take a while to free.
        let _registry = entry.is_private.then_some(registry);
        // SAFETY: the file is not used again.
        unsafe { ManuallyDrop::drop(&mut self.file) };
    }
}

pub(super) struct Entry {
    /// Tells this entry from a later one, which the library makes if it is given the same number again.
    serial: u64,
    pub file: FileId,
    is_private: bool,
    /// The bytes of the file that are locked exclusively through this descriptor.
    pub locked: Range<u64>,
}

pub(super) struct Registry {
    /// Indexed by descriptor.
    entries: Vec<Option<Entry>>,
    added: u64,
}

impl Registry {
    /// Only for a caller who has an [`OwnedFile`], since by then forks are watched for.
    pub fn lock() -> MutexGuard<'static, Self> {
        static REGISTRY: Mutex<Registry> = Mutex::new(Registry { entries: Vec::new(), added: 0 });
        REGISTRY.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().flatten()
    }

    /// `None` if the descriptor has been closed by a fork, or has become another of the library's.
    pub fn entry(&mut self, file: &OwnedFile) -> Option<&mut Entry> {
        self.place_of(file)?.as_mut()
    }

    /// For the child of a fork, where it must not allocate.
    pub fn close_private_descriptors(&mut self) {
        for (number, place) in (0..).zip(&mut self.entries) {
            if place.take_if(|entry| entry.is_private).is_some_and(|entry| entry.file.is_open_as(number)) {
                // SAFETY: the descriptor's `OwnedFile` will find no entry, and so will not close it again.
                unsafe { libc::close(number) };
            }
        }
    }

    fn add(&mut self, file: File, is_private: bool) -> io::Result<OwnedFile> {
        let (id, number) = (FileId::of(file.as_fd())?, file.as_raw_fd() as usize);
        self.added += 1;
        self.entries.resize_with(self.entries.len().max(number + 1), || None);
        self.entries[number] = Some(Entry { serial: self.added, file: id, is_private, locked: 0..0 });
        Ok(OwnedFile { file: ManuallyDrop::new(file), id, serial: self.added })
    }

    fn place_of(&mut self, file: &OwnedFile) -> Option<&mut Option<Entry>> {
        let place = &mut self.entries[file.file.as_raw_fd() as usize];
        place.as_ref().is_some_and(|entry| entry.serial == file.serial).then_some(place)
    }
}
