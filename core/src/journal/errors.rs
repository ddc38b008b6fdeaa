//! The journal's errors, in words.

use std::io;
use std::path::Path;

use super::format::VERSION;
use crate::error::invalid;
use crate::{Error, Result};

/// Says which file the system refused.
pub(super) trait Context<T> {
    fn context(self, verb: &str, path: &Path) -> Result<T>;
}

impl<T> Context<T> for io::Result<T> {
    fn context(self, verb: &str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::io(format!("the journal cannot {verb} {path:?}"), cause))
    }
}

/// Every event before `sequence` is sound, and the one at it cannot be vouched for.
pub(super) fn damaged(file: &Path, sequence: u64, what: &str) -> Error {
    Error::Corrupt(format!("journal file {file:?} is damaged at sequence {sequence}: {what}"))
}

pub(super) fn unknown_version(file: &Path, version: u32) -> Error {
    Error::Mismatch(format!(
        "journal file {file:?} has format version {version}, but this library reads version {VERSION}"
    ))
}

pub(super) fn no_journal(directory: &Path) -> Error {
    Error::io(format!("{directory:?} holds no segment files of a journal"), io::Error::from_raw_os_error(libc::ENOENT))
}

pub(super) fn before_start(journal: &Path, wanted: u64, oldest: u64) -> Error {
    invalid!("journal {journal:?} does not reach back to sequence {wanted}: it starts at sequence {oldest}")
}

pub(super) fn past_end(journal: &Path, wanted: u64, end: u64) -> Error {
    invalid!("journal {journal:?} does not go as far as sequence {wanted}: its next sequence is {end}")
}
