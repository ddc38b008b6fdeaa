//! The records of all the segments, as one stream in which nothing is missing.

use std::path::Path;

use super::segment_reader::{Record, SegmentReader};
use super::{directory, errors};
use crate::Result;

/// A place in a journal.
#[derive(Debug)]
pub(super) struct Records {
    pub segment: SegmentReader,
    /// The number of segments that have been left behind, and their size.
    pub passed: (u64, u64),
}

impl Records {
    /// Starts at the oldest segment, or near `sequence`: at its record or shortly before.
    pub fn open(journal: &Path, sequence: Option<u64>) -> Result<Self> {
        loop {
            let firsts = directory::segments(journal)?;
            let oldest = *firsts.first().ok_or_else(|| errors::no_journal(journal))?;
            let wanted = sequence.unwrap_or(oldest);
            let first = *firsts
                .iter()
                .rfind(|&&first| first <= wanted)
                .ok_or_else(|| errors::before_start(journal, wanted, oldest))?;
            let mut segment = match SegmentReader::open(journal, first) {
                Err(_) if !directory::segments(journal)?.contains(&first) => continue, // Retention was quicker.
                segment => segment?,
            };
            if wanted > first {
                segment.skip_towards(wanted)?;
            }
            return Ok(Self { segment, passed: (0, 0) });
        }
    }

    /// The next run of events, or `None` if there is none yet.
    pub fn next_record(&mut self, journal: &Path) -> Result<Option<Record>> {
        loop {
            if let Some(record) = self.segment.next_record()? {
                return Ok(Some(record));
            }
            // A writer is done with a segment before it makes the next. So look for the next, and only then for the
            // last time at this one.
            let successor = self.successor(journal)?;
            self.segment.refresh()?;
            if let Some(record) = self.segment.next_record()? {
                return Ok(Some(record));
            }
            if self.was_replaced(journal)? {
                continue;
            }
            match successor {
                Some(first) => self.enter(journal, first)?,
                None => return Ok(None),
            }
        }
    }

    fn successor(&self, journal: &Path) -> Result<Option<u64>> {
        let (first, next) = (self.segment.header.first, self.segment.next);
        if next > first && directory::has_segment(journal, next)? {
            return Ok(Some(next));
        }
        Ok(directory::segments(journal)?.into_iter().find(|&later| later > first))
    }

    /// A new ring's first segment takes the place of an empty one. Follows it there.
    fn was_replaced(&mut self, journal: &Path) -> Result<bool> {
        let first = self.segment.header.first;
        if self.segment.next > first || !directory::has_segment(journal, first)? {
            return Ok(false);
        }
        let segment = self.open_sibling(journal, first)?;
        let replaced = segment.seed != self.segment.seed;
        if replaced {
            self.segment = segment;
        }
        Ok(replaced)
    }

    /// Moves from a segment that has been read to its end to the next, given that one starts at `later`.
    fn enter(&mut self, journal: &Path, later: u64) -> Result<()> {
        let (first, next) = (self.segment.header.first, self.segment.next);
        if self.segment.remainder() > 0 {
            return Err(self.segment.damaged("a record is cut short or garbled, and later segments exist"));
        }
        if later < next {
            return Err(self.segment.damaged(&format!("the next segment starts too early, at sequence {later}")));
        }
        if next == first || !directory::has_segment(journal, next)? {
            return Err(match directory::segments(journal)?.first() {
                Some(&oldest) if oldest > next => errors::before_start(journal, next, oldest),
                _ => self
                    .segment
                    .damaged(&format!("events are missing, for the next segment starts at sequence {later}")),
            });
        }
        let segment = self.open_sibling(journal, next)?;
        self.passed = (self.passed.0 + 1, self.passed.1 + self.segment.size());
        self.segment = segment;
        Ok(())
    }

    fn open_sibling(&self, journal: &Path, first: u64) -> Result<SegmentReader> {
        let segment = SegmentReader::open(journal, first)?;
        if !segment.header.is_of_same_journal(&self.segment.header) {
            return Err(errors::damaged(segment.path(), first, "the segment belongs to another journal"));
        }
        Ok(segment)
    }
}
