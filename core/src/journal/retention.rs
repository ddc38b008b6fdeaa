//! When a segment ends, and when an old one goes.

use std::path::Path;
use std::time::Duration;

use super::errors::Context;
use super::options::SEGMENTS_PER_LIMIT;
use super::segment_reader::SegmentReader;
use super::{Options, directory};
use crate::sys::disk;
use crate::{FOREVER, Result};

fn age(created: u64) -> Duration {
    Duration::from_nanos(disk::wall_clock().saturating_sub(created))
}

impl Options {
    /// The size that a segment should stay within.
    pub(super) fn segment_limit(&self) -> u64 {
        self.retain_bytes
            .map_or(self.segment_size, |bytes| self.segment_size.min(bytes / u64::from(SEGMENTS_PER_LIMIT)))
    }

    /// Whether a segment begun at `created` should take no more events.
    pub(super) fn has_aged(&self, created: u64) -> bool {
        self.retain_age.is_some_and(|limit| age(created) >= limit / SEGMENTS_PER_LIMIT)
    }

    /// How long an idle writer may wait before it looks for segments that have aged.
    pub(super) fn tending_interval(&self) -> Duration {
        self.retain_age.map_or(FOREVER, |limit| {
            (limit / SEGMENTS_PER_LIMIT).clamp(Duration::from_millis(10), Duration::from_secs(60))
        })
    }

    /// Removes the segments that the limits no longer keep, leaving room for the last one to fill.
    pub(super) fn prune(&self, journal: &Path) -> Result<()> {
        if self.retain_bytes.is_none() && self.retain_age.is_none() {
            return Ok(());
        }
        let firsts = directory::segments(journal)?;
        let mut sealed = Vec::new();
        for pair in firsts.windows(2) {
            let path = directory::segment_path(journal, pair[0]);
            sealed.push((disk::size_of(&path).context("read", &path)?, path, pair[1]));
        }
        let mut total = self.segment_limit().saturating_add(sealed.iter().map(|(size, ..)| size).sum());
        for (size, path, successor) in sealed {
            let expired = match self.retain_age {
                _ if self.retain_bytes.is_some_and(|limit| total > limit) => true,
                // A file's own times change when it is copied. Its events are all older than its successor.
                Some(limit) => age(SegmentReader::open(journal, successor)?.header.created) >= limit,
                None => false,
            };
            if !expired {
                break;
            }
            // One at a time, oldest first, so that a power failure leaves no hole.
            disk::remove(&path).context("remove", &path)?;
            directory::sync(journal)?;
            total -= size;
        }
        Ok(())
    }
}
