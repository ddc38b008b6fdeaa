//! Removing the oldest segments, to keep a journal within its limits on size and age.

use std::collections::VecDeque;
use std::path::Path;
use std::time::Duration;

use super::errors::Context;
use super::format::SegmentHeader;
use super::segment_reader::SegmentReader;
use super::{Options, directory};
use crate::sys::disk;
use crate::{Error, Result};

/// The writer's account of the segments before the last. It is kept in memory, so that the cost of beginning a segment
/// does not grow with their number. Without a limit it stays empty.
#[derive(Debug)]
pub(super) struct Retention {
    options: Options,
    /// Oldest first.
    segments: VecDeque<ClosedSegment>,
    /// The size of `segments` together.
    bytes: u64,
    /// Events from this sequence on are kept, whatever the limits say.
    pub spared: u64,
    /// Why the header of a segment could not be read, once for each such segment.
    pub warnings: Vec<Error>,
}

#[derive(Debug)]
struct ClosedSegment {
    first: u64,
    /// With its side file.
    size: u64,
    created: Created,
}

/// When a segment was begun, according to its header. A file's own times would change when it is copied.
#[derive(Clone, Copy, Debug)]
enum Created {
    At(u64),
    NotReadYet,
    Unknown,
}

impl Retention {
    /// Takes account of the closed segments that start at `firsts`.
    pub fn new(journal: &Path, firsts: &[u64], options: &Options) -> Result<Self> {
        // A restorable journal keeps everything until it is known what its last checkpoint needs.
        let spared = if options.restorable { 0 } else { u64::MAX };
        let mut retention =
            Self { options: options.clone(), segments: VecDeque::new(), bytes: 0, spared, warnings: Vec::new() };
        for &first in firsts.iter().filter(|_| options.has_limit()) {
            let path = directory::segment_path(journal, first);
            if let Some(size) = disk::size_of(&path).context("read", &path)? {
                let times = directory::times_path(journal, first);
                let size = size + disk::size_of(&times).context("read", &times)?.unwrap_or(0);
                retention.push(ClosedSegment { first, size, created: Created::NotReadYet });
            }
        }
        Ok(retention)
    }

    /// Takes account of a segment that has just been closed.
    pub fn add(&mut self, header: &SegmentHeader, size: u64) {
        if self.options.has_limit() {
            self.push(ClosedSegment { first: header.first, size, created: Created::At(header.created) });
        }
    }

    /// Removes the segments that the limits do not keep, leaving room for the `last` one to fill.
    pub fn remove_expired(&mut self, journal: &Path, last: &SegmentHeader) -> Result<()> {
        while let Some(&ClosedSegment { first, size, .. }) = self.segments.front()
            && self.segments.get(1).map_or(last.first, |next| next.first) <= self.spared
            && self.oldest_has_expired(journal, last)
        {
            // One at a time, oldest first, so that a power failure leaves no hole.
            for path in [directory::times_path(journal, first), directory::segment_path(journal, first)] {
                disk::remove(&path).context("remove", &path)?;
            }
            directory::sync(journal)?;
            self.segments.pop_front();
            self.bytes -= size;
        }
        Ok(())
    }

    fn push(&mut self, segment: ClosedSegment) {
        self.bytes += segment.size;
        self.segments.push_back(segment);
    }

    fn oldest_has_expired(&mut self, journal: &Path, last: &SegmentHeader) -> bool {
        let Options { retain_bytes, retain_age, .. } = self.options;
        retain_bytes.is_some_and(|limit| self.bytes.saturating_add(self.options.segment_limit()) > limit)
            || retain_age.is_some_and(|limit| age(self.created_after_oldest(journal).unwrap_or(last.created)) >= limit)
    }

    /// When the next closed segment with a readable header was begun. Every event of the oldest is older than that.
    fn created_after_oldest(&mut self, journal: &Path) -> Option<u64> {
        self.segments.iter_mut().skip(1).find_map(|segment| {
            if let Created::NotReadYet = segment.created {
                segment.created = match SegmentReader::open(journal, segment.first) {
                    Ok(reader) => Created::At(reader.header.created),
                    // Whoever removed it has only done the work of retention.
                    Err(error) if error.is_io(std::io::ErrorKind::NotFound) => Created::Unknown,
                    Err(error) => {
                        self.warnings.push(error);
                        Created::Unknown
                    }
                };
            }
            if let Created::At(time) = segment.created { Some(time) } else { None }
        })
    }
}

/// How long ago `created` was, in nanoseconds since 1970.
pub(super) fn age(created: u64) -> Duration {
    Duration::from_nanos(disk::wall_clock().saturating_sub(created))
}
