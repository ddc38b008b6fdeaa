//! Finding the sequence from which a journal's events were recorded at or after a moment.

use std::io::ErrorKind;
use std::path::Path;
use std::time::Duration;

use super::segment_reader::SegmentReader;
use super::times::Times;
use super::{directory, errors};
use crate::Result;

/// The latest sequence before which every event is known to have been recorded before `moment`, in nanoseconds since 1970.
pub(super) fn sequence_at(journal: &Path, moment: u64) -> Result<u64> {
    loop {
        let firsts = directory::segments(journal)?;
        match search(journal, &firsts, moment) {
            // Retention has removed a segment since the listing.
            Err(error) if error.is_io(ErrorKind::NotFound) && directory::segments(journal)? != firsts => {}
            outcome => return outcome,
        }
    }
}

/// Goes through the segments in order. Their times cannot be bisected, because the clock may have been set back.
fn search(journal: &Path, firsts: &[u64], moment: u64) -> Result<u64> {
    let (&oldest, later) = firsts.split_first().ok_or_else(|| errors::no_journal(journal))?;
    let mut segment = SegmentReader::open(journal, oldest)?;
    let mut times = Times::open(journal, &segment.header)?;
    // Of the events that have been removed, it is known only that they were recorded before this segment was begun.
    if moment <= segment.header.created && oldest != 0 && !times.begins_journal()? {
        return Err(errors::before_oldest_time(journal, oldest, Duration::from_nanos(segment.header.created - moment)));
    }
    for &first in later {
        let next = SegmentReader::open(journal, first)?;
        // Events that have no entry were recorded before the next segment was begun.
        let has_passed = match times.last_up_to(u64::MAX)? {
            Some((_, last)) => last.time < moment && (last.sequence >= first || next.header.created < moment),
            None => next.header.created < moment,
        };
        // If the segment was cut back, its entries can go on beyond its end.
        if !has_passed
            && let sequence = times.sequence_before(moment)?.unwrap_or(segment.header.first)
            && sequence < first
        {
            return Ok(sequence);
        }
        (times, segment) = (Times::open(journal, &next.header)?, next);
    }
    let sequence = times.sequence_before(moment)?.unwrap_or(segment.header.first);
    stored_up_to(segment, sequence)
}

/// `sequence`, or the end of the last `segment` if that is earlier: a power failure can keep an entry and lose its events.
fn stored_up_to(mut segment: SegmentReader, sequence: u64) -> Result<u64> {
    segment.skip_towards(sequence)?;
    segment.return_to_torn_tail()?;
    while segment.next_sequence() < sequence && segment.next_record()?.is_some() {}
    Ok(sequence.min(segment.next_sequence()))
}
