//! The journal's calls, in POSIX's form.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use crate::sys::unix::storage::FileId;

/// There is no such call, so the next sync does all the writing.
pub(in crate::sys) fn start_writeback(_file: &File, _bytes: Range<u64>) {}

pub(in crate::sys) fn id_and_size(path: &Path) -> io::Result<(FileId, u64)> {
    fs::metadata(path).map(|metadata| (FileId::of(&metadata), metadata.len()))
}

pub(in crate::sys) fn list(directory: File, mut visit: impl FnMut(&OsStr)) -> io::Result<()> {
    for entry in rustix::fs::Dir::new(directory)? {
        visit(OsStr::from_bytes(entry?.file_name().to_bytes()));
    }
    Ok(())
}
