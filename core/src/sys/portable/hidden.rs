//! Hidden names, for the files of segments that have no name of their own.
//!
//! Each lock needs a new open of the segment's file, and this back end can open a file only by a path. So a file that is
//! in use always has exactly one name, and the system tells which. While a ring is being built, if it is anonymous, and
//! after it has been unlinked, that name is a hidden one.
//!
//! Every segment *pins* its file, with a shared lock that goes with its process however that ends. A hidden file is
//! deleted only under the exclusive lock: by whoever closes it last or, if that process was killed, by the next to *sweep*
//! the directory. So a file that still has its name after it has been pinned keeps a name until it is closed.

use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use super::random_id;
use crate::sys::unix::lock::{Access, try_lock};
use crate::sys::unix::namespace::names_in;
use crate::sys::unix::registry::OwnedFile;
use crate::sys::unix::segment::open_any;

/// A hidden name is this, and then a random number in [`DIGITS`] hexadecimal digits.
const PREFIX: &str = ".disruptor-";
const DIGITS: usize = 32;

/// The byte whose lock pins a file. It lies far beyond those that the ring locks.
const PIN: Range<u64> = 1 << 62..(1 << 62) + 1;

pub(super) fn is_hidden(path: &Path) -> bool {
    let number = path.file_name().and_then(|name| name.to_str()?.strip_prefix(PREFIX));
    number.is_some_and(|number| number.len() == DIGITS && number.bytes().all(|digit| digit.is_ascii_hexdigit()))
}

fn new_name() -> io::Result<String> {
    Ok(format!("{PREFIX}{:0DIGITS$x}", random_id()?))
}

/// Returns `false` if the file is being deleted, or another program has locked all of it.
pub(super) fn pin(file: &File) -> io::Result<bool> {
    try_lock(file, &PIN, Access::Shared)
}

/// A new, private, pinned file with a hidden name in `directory`.
pub(super) fn create(directory: &Path) -> io::Result<OwnedFile> {
    loop {
        let (path, mut options) = (directory.join(new_name()?), OpenOptions::new());
        let file = OwnedFile::open(|| options.read(true).write(true).create_new(true).mode(0o600).open(&path))?;
        // Until it is pinned, a sweep takes it for a leftover.
        if pin(file.get()?).inspect_err(|_| _ = fs::remove_file(&path))? && path.try_exists()? {
            return Ok(file);
        }
    }
}

/// Trades a file's name for a hidden one, and deletes the file unless it is in use.
pub(super) fn hide(path: &Path) -> io::Result<()> {
    let hidden = path.with_file_name(new_name()?);
    fs::rename(path, &hidden)?;
    match delete_if_unused(&hidden) {
        // No sweep of this user's could tell whether it is in use either, so it would stay for ever.
        Err(error) if error.kind() == ErrorKind::PermissionDenied => fs::remove_file(&hidden),
        // Its name is gone, as was asked. If it could not be deleted yet, its last user or a sweep will do that.
        _ => Ok(()),
    }
}

/// Deletes the hidden files in `directory` that no one is using. What cannot be read or deleted is left for another sweep.
pub(super) fn sweep(directory: &Path) {
    sweep_among(directory, &names_in(directory).unwrap_or_default());
}

/// The same, for a caller who has read the directory's names.
pub(super) fn sweep_among(directory: &Path, names: &[PathBuf]) {
    for path in names.iter().filter(|name| is_hidden(name)).map(|name| directory.join(name)) {
        if fs::symlink_metadata(&path).is_ok_and(|found| found.is_file()) {
            let _ = delete_if_unused(&path);
        }
    }
}

/// Deletes the file that has this hidden name, unless it is pinned.
pub(super) fn delete_if_unused(path: &Path) -> io::Result<()> {
    let file = OwnedFile::open_private(|| open_any(path, true))?;
    // A hidden name is never used twice. If the file has since been given its own, this finds nothing to delete.
    if try_lock(file.get()?, &PIN, Access::Exclusive)? { fs::remove_file(path) } else { Ok(()) }
}
