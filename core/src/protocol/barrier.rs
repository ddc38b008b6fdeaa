//! How far a reader may read: up to the slowest of the stages that it follows, or else up to what is committed.

use std::ops::Range;

use super::{Bell, StageId, sequencer};
use crate::format::Region;

/// The stages that a reader follows. With none, it follows the producers.
#[derive(Debug, Clone)]
pub(crate) struct Barrier(Box<[StageId]>);

impl FromIterator<StageId> for Barrier {
    fn from_iter<I: IntoIterator<Item = StageId>>(follows: I) -> Self {
        Self(follows.into_iter().collect())
    }
}

impl Barrier {
    /// Whether every stage that it follows still exists. A stage that only taps follow can be removed.
    pub fn is_whole(&self, region: &Region) -> bool {
        self.0.iter().all(|stage| stage.exists(region))
    }

    /// Nothing from here on may be read. With several producers, what lies before it may still be uncommitted.
    #[inline]
    pub fn limit(&self, region: &Region) -> u64 {
        self.0.iter().map(|stage| stage.position(region)).min().unwrap_or_else(|| sequencer::read_limit(region))
    }

    /// The next run of readable events from `known.start` on, before which are only gaps.
    /// The events in `known` were found readable before.
    #[inline(always)]
    pub fn next_run(&self, region: &Region, known: Range<u64>) -> Range<u64> {
        let limit = self.limit(region).min(known.start.saturating_add(region.slots()));
        sequencer::next_run(region, known, limit)
    }

    /// Whether a reader at `position` has an event or a gap to read next.
    pub fn is_open(&self, region: &Region, position: u64) -> bool {
        self.limit(region) > position && sequencer::is_decided(region, position)
    }

    pub fn slowest(&self, region: &Region) -> Option<StageId> {
        self.0.iter().copied().min_by_key(|stage| stage.position(region))
    }

    /// The bell that rings when the limit may have moved.
    pub fn bell<'a>(&self, region: &'a Region) -> Bell<'a> {
        self.slowest(region).map_or(Bell::of_producers(region.control()), |stage| stage.bell(region))
    }
}
