//! The files that rings live in.

use std::fs::{self, File, OpenOptions, Permissions};
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::Path;

use rustix::fs::{AtFlags, CWD, FallocateFlags, MemfdFlags, SealFlags};
use rustix::io::Errno;

use super::descriptor;

/// A file in `directory` with no name yet: if its creator dies, nothing is left.
pub(crate) fn create_unlinked(directory: &Path, mode: u32) -> io::Result<File> {
    let file = descriptor::open(|| read_write().custom_flags(libc::O_TMPFILE).mode(0o600).open(directory))?;
    file.set_permissions(Permissions::from_mode(mode))?;
    Ok(file)
}

/// A file in memory that no one can shrink under its users.
pub(crate) fn create_anonymous() -> io::Result<File> {
    let file = descriptor::open(|| {
        Ok(rustix::fs::memfd_create("disruptor", MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING)?)
    })?;
    rustix::fs::fcntl_add_seals(&file, SealFlags::SHRINK)?;
    Ok(file.into())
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
pub(crate) fn open(path: &Path) -> io::Result<File> {
    descriptor::open(|| read_write().custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY).open(path))
}

/// A new open file description of the same file. Unlike a duplicate, it shares no locks with the original.
pub(crate) fn reopen(fd: BorrowedFd<'_>) -> io::Result<File> {
    open(own_path(&fd).as_ref())
}

/// Whether `path` still names `file`.
pub(crate) fn is_at(file: &File, path: &Path) -> bool {
    matches!((file.metadata(), fs::metadata(path)), (Ok(a), Ok(b)) if (a.dev(), a.ino()) == (b.dev(), b.ino()))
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
    format!("/proc/self/fd/{}", fd.as_raw_fd())
}
