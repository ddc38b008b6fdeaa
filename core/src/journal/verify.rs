//! Questions about a journal as a whole.

use std::path::Path;

use super::directory;
use super::errors::Context;
use super::records::Records;
use super::segment_reader::SegmentReader;
use crate::sys::disk;
use crate::wait::Signals;
use crate::{Layout, Result};

/// What [`verify`] found in a sound journal.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// What the recorded ring's slots held.
    pub layout: Layout,
    /// The sequence at which the oldest segment starts.
    pub first_sequence: u64,
    /// The sequence after the last event.
    pub next_sequence: u64,
    /// The number of events.
    pub events: u64,
    /// The sequences in between that have no event, because the ring skipped them.
    pub skipped: u64,
    /// The number of segment files.
    pub segments: u64,
    /// Their size together.
    pub bytes: u64,
    /// The size of an unfinished write at the very end. The next writer cuts it off, unless one is finishing it now.
    pub torn_bytes: u64,
}

/// Reads every byte of a journal and checks it. The first damage is the error, which names its file and sequence.
pub fn verify(directory: impl AsRef<Path>) -> Result<Report> {
    let directory = directory.as_ref();
    let mut records = Records::open(directory, None)?;
    let first_sequence = records.segment.next;
    let (mut events, mut signals) = (0, Signals::new());
    while let Some(record) = records.next_record(directory)? {
        events += record.count as u64;
        signals.check()?;
    }
    let Records { segment: last, passed: (segments, bytes) } = records;
    Ok(Report {
        first_sequence,
        next_sequence: last.next,
        events,
        skipped: last.next - first_sequence - events,
        segments: segments + 1,
        bytes: bytes + last.size(),
        torn_bytes: last.remainder(),
        layout: last.header.layout,
    })
}

/// The sequence after a journal's last event, or 0 if there is no journal yet.
///
/// A new ring that is created with this as its first sequence may go on with the journal. Reads the last segment.
pub fn next_sequence(directory: impl AsRef<Path>) -> Result<u64> {
    let directory = directory.as_ref();
    if !disk::exists(directory).context("open", directory)? {
        return Ok(0);
    }
    directory::segments(directory)?.last().map_or(Ok(0), |&last| Ok(SegmentReader::open_at_end(directory, last)?.next))
}
