//! The wording of the journal's errors.

use std::io;
use std::path::Path;
use std::time::Duration;

use super::format::VERSION;
use crate::Reason;
use crate::error::invalid;
use crate::{Error, Result, Stall};

/// Adds to an error of the system what the journal was doing, and to which file.
pub(super) trait Context<T> {
    fn context(self, verb: &str, path: &Path) -> Result<T>;
}

impl<T> Context<T> for io::Result<T> {
    fn context(self, verb: &str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::io(format!("the journal cannot {verb} {path:?}"), cause))
    }
}

/// Every event before `sequence` is intact, and the one at it may not be.
pub(super) fn damaged(file: &Path, sequence: u64, what: &str) -> Error {
    Error::Corrupt(format!("journal file {file:?} is damaged at sequence {sequence}: {what}"))
}

pub(super) fn of_another_journal(file: &Path, first: u64) -> Error {
    damaged(file, first, "the segment belongs to another journal")
}

pub(super) fn unknown_version(file: &Path, version: u32) -> Error {
    Reason::NewerFormat.error(format_args!(
        "journal file {file:?} has format version {version}, but this library reads versions 1 to {VERSION}"
    ))
}

pub(super) fn unknown_features(file: &Path, features: u64) -> Error {
    Reason::NewerFormat
        .error(format_args!("journal file {file:?} uses features that this library does not know ({features:#x})"))
}

pub(super) fn no_journal(directory: &Path) -> Error {
    Error::io(format!("{directory:?} holds no segment files of a journal"), crate::sys::error::not_found())
}

/// The segment that is being written was `removed` or `replaced`.
pub(super) fn taken_away(file: &Path, how: &str) -> Error {
    Error::io(format!("journal file {file:?} was {how} while it was being written"), crate::sys::error::not_found())
}

pub(super) fn resized(file: &Path, found: u64, written: u64) -> Error {
    Error::Corrupt(format!(
        "journal file {file:?} was changed by another program: it has {found} bytes, but {written} were written"
    ))
}

pub(super) fn sequences_reused(journal: &Path, first: u64) -> Error {
    Reason::OtherHistory.error(format_args!(
        "the events that were read from journal {journal:?} from sequence {first} were never stored, \
         and another ring's events have taken their sequences"
    ))
}

pub(super) fn before_start(journal: &Path, wanted: u64, oldest: u64) -> Error {
    invalid!("journal {journal:?} does not reach back to sequence {wanted}: it starts at sequence {oldest}")
}

/// The `oldest` segment was begun so long `after` the moment that a reader is to start at.
pub(super) fn before_oldest_time(journal: &Path, oldest: u64, after: Duration) -> Error {
    invalid!(
        "journal {journal:?} may not reach back to that time: it starts {:.3} s later, at sequence {oldest}, and earlier \
         events may have been removed; give a later time, or none to read all that is left",
        after.as_secs_f64()
    )
}

/// A follower has found nothing at the journal's `end` within its `timeout`.
pub(super) fn no_new_event(journal: &Path, end: u64, timeout: Duration) -> Error {
    let words = format!(
        "journal {journal:?} has no new event after {} s: it ends at sequence {end}, and its stream is not finished",
        timeout.as_secs_f64()
    );
    Error::Empty(Stall::new(false, Some(words)))
}

pub(super) fn last_segment_removed(file: &Path) -> Error {
    Reason::OtherHistory.error(format_args!(
        "journal file {file:?} was removed while it was being followed, and no later one has taken its place"
    ))
}

pub(super) fn past_end(journal: &Path, wanted: u64, end: u64) -> Error {
    invalid!("journal {journal:?} does not go as far as sequence {wanted}: its next sequence is {end}")
}
