//! The files that rings live in.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File, OpenOptions, Permissions};
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::path::Path;

use rustix::fs::{AtFlags, CWD, Dir, FallocateFlags, MemfdFlags, Mode, OFlags, SealFlags};
use rustix::io::Errno;

use super::descriptor;
use super::error::explained;
use super::registry::{FileId, OwnedFile};

/// A file in `directory` with no name yet: if its creator dies, nothing is left.
pub(crate) fn create_unlinked(directory: &Path, mode: u32) -> io::Result<OwnedFile> {
    let file = OwnedFile::open(|| read_write().custom_flags(libc::O_TMPFILE).mode(0o600).open(directory))?;
    file.get()?.set_permissions(Permissions::from_mode(mode))?;
    Ok(file)
}

/// A file in memory that no one can shrink under its users.
pub(crate) fn create_anonymous() -> io::Result<OwnedFile> {
    let flags = MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING;
    let file = OwnedFile::open(|| Ok(rustix::fs::memfd_create("disruptor", flags)?.into()))?;
    rustix::fs::fcntl_add_seals(file.get()?, SealFlags::SHRINK)?;
    Ok(file)
}

/// Allocates the file's space, so that a shortage is an error now and not SIGBUS later.
pub(crate) fn reserve(file: &File, size: u64) -> io::Result<()> {
    // A signal undoes a whole call, so each is small enough to finish between a profiler's ticks.
    const STEP: u64 = 1 << 20;
    let space = rustix::fs::fstatvfs(file)?;
    if space.f_blocks != 0 && size > space.f_bavail.saturating_mul(space.f_frsize) {
        return Err(Errno::NOSPC.into());
    }
    for offset in (0..size).step_by(STEP as usize) {
        let length = STEP.min(size - offset);
        rustix::io::retry_on_intr(|| rustix::fs::fallocate(file, FallocateFlags::empty(), offset, length))?;
    }
    Ok(())
}

/// Gives an unlinked file its name, unless the name is taken.
pub(crate) fn link(file: &File, path: &Path) -> io::Result<()> {
    Ok(rustix::fs::linkat(CWD, own_path(file), CWD, path, AtFlags::SYMLINK_FOLLOW)?)
}

/// Opens without blocking, whatever the path turns out to be.
pub(crate) fn open(path: &Path) -> io::Result<OwnedFile> {
    OwnedFile::open(|| open_any(path))
}

/// A new open file description of the same file. Unlike a duplicate, it shares no locks with the original.
pub(crate) fn reopen(fd: BorrowedFd<'_>) -> io::Result<OwnedFile> {
    OwnedFile::open(|| open_again(fd))
}

pub(super) fn open_again(fd: BorrowedFd<'_>) -> io::Result<File> {
    open_any(own_path(&fd).as_ref()).map_err(|error| match error.kind() {
        // The file is open, so it exists. To pass the error on would be to say that the ring does not.
        io::ErrorKind::NotFound => explained(Errno::NOTSUP, "/proc is not mounted for this process".into()),
        _ => error,
    })
}

fn open_any(path: &Path) -> io::Result<File> {
    read_write().custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY).open(path)
}

/// Whether `path` still names `file`.
pub(crate) fn is_at(file: &OwnedFile, path: &Path) -> io::Result<bool> {
    match rustix::fs::stat(path) {
        Err(Errno::NOENT) => Ok(false),
        found => Ok(FileId::from(found?) == file.id()),
    }
}

/// The names in a directory, in no order.
pub(crate) fn names_in(directory: &Path) -> io::Result<Vec<OsString>> {
    let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::CLOEXEC;
    let entries = Dir::new(descriptor::open(|| Ok(rustix::fs::open(directory, flags, Mode::empty())?))?)?;
    let names = entries.map(|entry| Ok(OsStr::from_bytes(entry?.file_name().to_bytes()).to_owned()));
    names.filter(|name| !name.as_ref().is_ok_and(|name| name == "." || name == "..")).collect()
}

pub(crate) fn create_private_directory(path: &Path) -> io::Result<()> {
    fs::DirBuilder::new().recursive(true).mode(0o700).create(path)
}

pub(crate) fn user_id() -> u32 {
    rustix::process::geteuid().as_raw()
}

pub(crate) fn random_id() -> io::Result<u128> {
    let mut bytes = [0; 16];
    rustix::io::retry_on_intr(|| rustix::rand::getrandom(&mut bytes, rustix::rand::GetRandomFlags::empty()))?;
    Ok(u128::from_le_bytes(bytes))
}

fn read_write() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.read(true).write(true);
    options
}

fn own_path(fd: &impl AsRawFd) -> String {
    // Not `/proc/self`, which shows no descriptors once the process's first thread has ended.
    format!("/proc/thread-self/fd/{}", fd.as_raw_fd())
}
