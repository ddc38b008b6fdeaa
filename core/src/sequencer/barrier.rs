//! How far a reader may read.

use std::ops::Range;
use std::time::Duration;

use super::{multi, single};
use crate::attachment::Attachment;
use crate::format::{Bell, Region};
use crate::graph::{self, StageId};
use crate::{Error, Result, Stall};

/// The stages that a reader follows. With none, it follows the producers.
#[derive(Debug, Clone)]
pub(crate) struct Barrier(Box<[StageId]>);

impl FromIterator<StageId> for Barrier {
    fn from_iter<I: IntoIterator<Item = StageId>>(follows: I) -> Self {
        Self(follows.into_iter().collect())
    }
}

impl Barrier {
    pub fn follows(&self) -> &[StageId] {
        &self.0
    }

    /// Nothing from here on may be read. With several producers, the stamps have the last word.
    #[inline]
    pub fn limit(&self, region: &Region) -> u64 {
        match self.0.iter().map(|stage| stage.position(region)).min() {
            Some(slowest) => slowest,
            None if region.is_multi() => u64::MAX,
            None => single::cursor(region),
        }
    }

    /// The next run of readable events from `known.start` on, before which are only gaps.
    /// The events in `known` were found readable before.
    #[inline]
    pub fn look(&self, region: &Region, known: Range<u64>) -> Range<u64> {
        let from = known.start;
        let limit = self.limit(region).min(from.saturating_add(region.slots()));
        if !region.is_multi() {
            return from..limit.max(known.end);
        }
        let start = if known.is_empty() { multi::pass_gaps(region, from, limit) } else { from };
        start..multi::pass_events(region, start.max(known.end), limit)
    }

    /// Whether a reader at `position` has an event or a gap before it.
    pub fn is_open(&self, region: &Region, position: u64) -> bool {
        self.limit(region) > position && (!region.is_multi() || multi::is_settled(region, position))
    }

    fn slowest(&self, region: &Region) -> Option<StageId> {
        self.0.iter().copied().min_by_key(|stage| stage.position(region))
    }

    /// The bell that rings when the limit may have moved.
    pub fn bell<'a>(&self, region: &'a Region) -> &'a Bell {
        self.slowest(region).map_or(&region.control().signals.events, |stage| &stage.record(region).about.bell)
    }

    /// Clears away whatever a death left before a reader at `position`. Returns whether one may yet do so.
    pub fn probe(&self, ring: &Attachment, position: u64) -> Result<bool> {
        let Some(stage) = self.slowest(&ring.region) else { return super::recover(ring, position) };
        // An open claim is the first stages' concern, unless it is all that stands before the end.
        Ok(graph::tend(ring, stage)? | (super::is_finished(&ring.region) && super::recover(ring, position)?))
    }

    /// The error of a reader that found nothing at `position`, in a try or after it `waited`.
    pub fn empty(&self, ring: &Attachment, position: u64, waited: Option<Duration>) -> Error {
        let region = &ring.region;
        let published =
            || if region.is_multi() { multi::is_settled(region, position) } else { single::cursor(region) > position };
        Self::held_by(ring, self.slowest(region).filter(|_| published()), position, waited)
    }

    /// The same, for a reader that waits for `holder`, or else for the producers.
    pub fn held_by(ring: &Attachment, holder: Option<StageId>, position: u64, waited: Option<Duration>) -> Error {
        let account = waited.map(|waited| {
            let cause =
                holder.map_or_else(|| super::account(ring, position), |stage| stage.cause_of_delay(ring).account(ring));
            format!("{} has no event to read after {} s: {cause}", ring.label, waited.as_secs_f64())
        });
        Error::Empty(Stall::new(holder.is_some(), account))
    }
}
