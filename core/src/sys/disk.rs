//! Files that must outlive the machine: what the journal asks of a file system.

use std::ffi::OsString;
use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::fs::{DirBuilderExt, FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::lock::LockGuard;

/// A regular file, read and written by offset.
#[derive(Debug)]
pub(crate) struct DiskFile(File);

impl DiskFile {
    pub fn open(path: &Path) -> io::Result<Self> {
        Self::open_with(path, OpenOptions::new().read(true))
    }

    pub fn open_to_write(path: &Path) -> io::Result<Self> {
        Self::open_with(path, OpenOptions::new().write(true))
    }

    pub fn create(path: &Path, mode: u32) -> io::Result<Self> {
        Self::open_with(path, OpenOptions::new().write(true).create_new(true).mode(mode))
    }

    /// Without blocking, whatever the path turns out to be.
    fn open_with(path: &Path, options: &mut OpenOptions) -> io::Result<Self> {
        let file = options.custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY).open(path)?;
        match file.metadata()?.is_file() {
            true => Ok(Self(file)),
            false => Err(io::Error::new(ErrorKind::InvalidInput, "it is not a regular file")),
        }
    }

    pub fn size(&self) -> io::Result<u64> {
        Ok(self.0.metadata()?.len())
    }

    /// Fills `buffer`, or as much of it as the file has. Returns how much.
    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.0.read_at(&mut buffer[filled..], offset + filled as u64) {
                Ok(0) => break,
                Ok(read) => filled += read,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }

    pub fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        self.0.write_all_at(bytes, offset)
    }

    pub fn truncate(&self, size: u64) -> io::Result<()> {
        self.0.set_len(size)
    }

    /// Sets the disk to work on `bytes` without waiting for it. This promises nothing: any error is the next sync's.
    pub fn start_writeback(&self, bytes: Range<u64>) {
        let (offset, length) = (bytes.start as i64, (bytes.end - bytes.start) as i64);
        // SAFETY: the descriptor is open, and the call takes no pointer.
        unsafe { libc::sync_file_range(self.0.as_raw_fd(), offset, length, libc::SYNC_FILE_RANGE_WRITE) };
    }

    /// Returns when the file's bytes and size are on the disk.
    pub fn sync(&self) -> io::Result<()> {
        #[cfg(test)]
        BEFORE_SYNC.with_borrow_mut(|hook| hook.as_mut().map_or(Ok(()), |hook| hook()))?;
        self.0.sync_data()
    }
}

#[cfg(test)]
type Hook = Box<dyn FnMut() -> io::Result<()>>;

#[cfg(test)]
thread_local! {
    /// Lets a test watch this thread's syncs of files, and fail them.
    pub(crate) static BEFORE_SYNC: std::cell::RefCell<Option<Hook>> = const { std::cell::RefCell::new(None) };
}

/// A holder for locks on the file at `path`, which is made if need be.
pub(crate) fn lock_file(path: &Path, mode: u32) -> io::Result<LockGuard> {
    let file = DiskFile::open_with(path, OpenOptions::new().append(true).create(true).mode(mode))?;
    LockGuard::new(&file.0)
}

pub(crate) fn names(directory: &Path) -> io::Result<Vec<OsString>> {
    fs::read_dir(directory)?.map(|entry| Ok(entry?.file_name())).collect()
}

pub(crate) fn exists(path: &Path) -> io::Result<bool> {
    path.try_exists()
}

pub(crate) fn size_of(path: &Path) -> io::Result<u64> {
    Ok(fs::metadata(path)?.len())
}

/// The permissions of an open file, or `None` if it has no name by which anyone could use them.
pub(crate) fn mode_of(fd: BorrowedFd<'_>) -> io::Result<Option<u32>> {
    let status = rustix::fs::fstat(fd)?;
    Ok((status.st_nlink != 0).then_some(status.st_mode & 0o777))
}

/// A path that means the same after a change of working directory.
pub(crate) fn absolute(path: &Path) -> io::Result<PathBuf> {
    std::path::absolute(path)
}

/// Makes a directory, given by its absolute path, and any that are missing above it. A power failure undoes none.
pub(crate) fn create_directory(path: &Path, mode: u32) -> io::Result<()> {
    let missing = path.ancestors().take_while(|path| !path.exists()).count();
    DirBuilder::new().recursive(true).mode(mode).create(path)?;
    path.ancestors().skip(1).take(missing).try_for_each(sync_directory)
}

/// Puts a directory's list of names on the disk.
pub(crate) fn sync_directory(path: &Path) -> io::Result<()> {
    File::open(path)?.sync_all()
}

pub(crate) fn rename(from: &Path, to: &Path) -> io::Result<()> {
    fs::rename(from, to)
}

/// Removes a file, unless there is none.
pub(crate) fn remove(path: &Path) -> io::Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        outcome => outcome,
    }
}

/// Nanoseconds since 1970, by the clock that goes on across a reboot.
pub(crate) fn wall_clock() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_nanos() as u64)
}
