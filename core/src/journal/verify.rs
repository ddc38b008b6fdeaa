//! Questions about a journal as a whole.

use std::path::Path;

use super::records::{Records, Totals, last_segment};
use crate::raw::binding::SignalCheck;
use crate::{Error, Layout, Result};

/// What [`verify`] found in an undamaged journal.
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
///
/// If retention removes segments before they have been read, it starts again from the oldest that is left.
pub fn verify(directory: impl AsRef<Path>) -> Result<Report> {
    let directory = directory.as_ref();
    let (mut records, mut signals) = (Records::open(directory)?, SignalCheck::start());
    let mut first_sequence = records.segment.header.first;
    loop {
        match records.next_record(directory) {
            Ok(Some(_)) => {}
            Ok(None) => break,
            // The journal starts after the sequence that was to be read next.
            Err(Error::InvalidArgument(_)) => {
                records = Records::open(directory)?;
                first_sequence = records.segment.header.first;
            }
            Err(error) => return Err(error),
        }
        signals.check()?;
    }
    let (Totals { segments, bytes, events }, last) = (records.totals(), records.segment);
    Ok(Report {
        first_sequence,
        next_sequence: last.next_sequence(),
        events,
        skipped: last.next_sequence() - first_sequence - events,
        segments,
        bytes,
        torn_bytes: last.bytes_left(),
        layout: last.header.layout,
    })
}

/// The sequence after a journal's last event, or 0 if there is no journal yet.
///
/// A new ring that is created with this as its first sequence may go on with the journal. Reads the last segment.
pub fn next_sequence(directory: impl AsRef<Path>) -> Result<u64> {
    let Some(mut last) = last_segment(directory.as_ref())? else { return Ok(0) };
    last.read_to_end()?;
    Ok(last.next_sequence())
}
