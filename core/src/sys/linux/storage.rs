//! The journal's calls for which Linux has a faster form than POSIX.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io;
use std::mem::MaybeUninit;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use rustix::fs::{AtFlags, CWD, RawDir, StatxFlags};
use rustix::io::Errno;

use crate::sys::unix::storage::FileId;

pub(in crate::sys) fn start_writeback(file: &File, bytes: Range<u64>) {
    let (offset, length) = (bytes.start as i64, (bytes.end - bytes.start) as i64);
    // SAFETY: the descriptor is open, and the call takes no pointer.
    unsafe { libc::sync_file_range(file.as_raw_fd(), offset, length, libc::SYNC_FILE_RANGE_WRITE) };
}

/// Asks for no times: since Linux 6.13, reading a file's times makes the next write to it store new ones.
pub(in crate::sys) fn id_and_size(path: &Path) -> io::Result<(FileId, u64)> {
    match rustix::fs::statx(CWD, path, AtFlags::empty(), StatxFlags::INO | StatxFlags::SIZE) {
        Ok(status) => {
            let device = rustix::fs::makedev(status.stx_dev_major, status.stx_dev_minor);
            Ok((FileId { device, inode: status.stx_ino }, status.stx_size))
        }
        Err(Errno::NOSYS | Errno::PERM) => fs::metadata(path).map(|metadata| (FileId::of(&metadata), metadata.len())),
        Err(error) => Err(error.into()),
    }
}

pub(in crate::sys) fn list(directory: File, mut visit: impl FnMut(&OsStr)) -> io::Result<()> {
    // Room for several hundred names, so that a directory of that size is read in one call, at one instant.
    let mut buffer = vec![MaybeUninit::uninit(); 32 << 10];
    let mut entries = RawDir::new(directory, &mut buffer);
    while let Some(entry) = entries.next() {
        visit(OsStr::from_bytes(entry?.file_name().to_bytes()));
    }
    Ok(())
}
