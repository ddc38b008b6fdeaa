//! The journal: recording, reading, replaying and checking.

pub(crate) mod recorder;

mod consumer;
mod reader;
mod replay;
mod restore;

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::path::Path;

use disruptor_core::journal;

use crate::pointers::{output, path, required};
use crate::status::{Result, boundary, disruptor_status};

/// # Safety
/// `start` is NULL, or a string that ends in a NUL and lasts throughout `'a`.
unsafe fn journal_path<'a>(start: *const c_char) -> Result<&'a Path> {
    // SAFETY: as the caller says.
    required(unsafe { path(start, "directory") }?, "directory")
}

/// A sequence to start at, unless it is `DISRUPTOR_OLDEST`.
fn start(from: u64) -> Option<u64> {
    (from != u64::MAX).then_some(from)
}

/// What disruptor_journal_verify() found in an undamaged journal.
#[repr(C)]
pub struct disruptor_journal_report {
    /// The sequence at which the oldest segment starts.
    pub first_sequence: u64,
    /// The sequence after the last event.
    pub next_sequence: u64,
    /// How many events there are.
    pub events: u64,
    /// How many sequences in between have no event, because the ring skipped them.
    pub skipped: u64,
    /// How many segment files there are.
    pub segments: u64,
    /// Their size together.
    pub bytes: u64,
    /// The size of an unfinished write at the very end, which the next recorder cuts off.
    pub torn_bytes: u64,
    /// Reserved for the library.
    pub reserved: [u64; 9],
}

/// Reads every byte of the journal in directory, and checks it.
///
/// Threads: any. Statuses: DISRUPTOR_NOT_FOUND; DISRUPTOR_CORRUPT, whose message names the file and the sequence;
/// DISRUPTOR_MISMATCH for a newer format.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_journal_verify(
    directory: *const c_char,
    report: Option<&mut MaybeUninit<disruptor_journal_report>>,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms.
        let directory = unsafe { journal_path(directory) }?;
        output(report, "report", || {
            let found = journal::verify(directory)?;
            Ok(disruptor_journal_report {
                first_sequence: found.first_sequence,
                next_sequence: found.next_sequence,
                events: found.events,
                skipped: found.skipped,
                segments: found.segments,
                bytes: found.bytes,
                torn_bytes: found.torn_bytes,
                reserved: [0; 9],
            })
        })
    })
}

/// Gets the sequence after a journal's last event, or 0 if there is no journal yet. A new ring that is created with
/// this as its first_sequence may go on with the journal.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_journal_next_sequence(
    directory: *const c_char,
    sequence: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| output(sequence, "sequence", || Ok(journal::next_sequence(unsafe { journal_path(directory) }?)?)))
}
