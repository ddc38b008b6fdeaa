//! The rings in the directory, including those that cannot be opened.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use disruptor_core::{Error, directory};

use super::{ListEntry, Snapshot};
use crate::output::{count, note};
use crate::values::path_of;

/// Every ring in the directory, except those that are removed while it is being read.
pub fn list() -> Result<Vec<ListEntry>> {
    // The second attempt is for a ring that was being replaced during the first.
    let entry = |name: &PathBuf| match Snapshot::take(name).or_else(|_| Snapshot::take(name)) {
        Err(error) if error.downcast_ref().is_some_and(|error| is_absent(name, error)) => None,
        taken => Some(ListEntry::new(name, taken)),
    };
    Ok(directory::list()?.iter().filter_map(entry).collect())
}

/// Whether `error` means that there is no ring called `name`. "Not found" alone does not: it may be about some other
/// file that the library needs, such as one in `/proc`.
pub fn is_absent(name: &Path, error: &Error) -> bool {
    let path = path_of(name);
    matches!(error, Error::Io(cause) if cause.kind() == ErrorKind::NotFound) && matches!(path.try_exists(), Ok(false))
}

/// Reports the files that [`list`] left out because it could not look inside them to see whether they are rings.
/// Files that the user may not read get a note, since they are normal in a shared directory.
/// Any other cause is an error.
pub fn report_unopened_files() -> Result<()> {
    let directory = directory::path();
    let cannot_list = || format!("cannot list {directory:?}");
    let entries = match fs::read_dir(&directory) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
        entries => entries.with_context(cannot_list)?,
    };
    let mut forbidden = 0;
    for entry in entries {
        let path = entry.with_context(cannot_list)?.path();
        match fs::metadata(&path).and_then(|file| file.is_file().then(|| File::open(&path)).transpose()) {
            Err(error) if error.kind() == ErrorKind::PermissionDenied => forbidden += 1,
            Err(error) if error.kind() != ErrorKind::NotFound && !path.is_symlink() => {
                return Err(error).with_context(|| format!("cannot open {path:?} to see whether it is a ring"));
            }
            _ => {}
        }
    }
    if forbidden > 0 {
        note(format_args!("left out {} in {directory:?} that you may not read", count(forbidden, "file")));
    }
    Ok(())
}
