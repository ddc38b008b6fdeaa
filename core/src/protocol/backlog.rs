//! Bounding a pool's backlog: the claims that have begun, less the events that a worker has taken.
//!
//! The backlog is every sequence from the pool's first untaken one to the end of the latest claim, except for gaps. A
//! bound on it is therefore a sequence at which claims must end, and a producer's compare-and-swap holds it exactly, as
//! it does the gate. Workers only move on and gaps never close, so that sequence never falls, and an old copy is safe.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::{Bell, SharedRing, StageId, editor, pool, sequencer};
use crate::Result;
use crate::error::invalid;
use crate::format::Region;

#[derive(Debug)]
pub(crate) struct Backlog {
    pub pool: StageId,
    /// The backlog has no gap before this, so a queue that stays full is not searched again for each claim.
    searched_to: AtomicU64,
}

impl Backlog {
    /// That of the pool called `name`.
    pub fn of(ring: &SharedRing, name: &str) -> Result<Self> {
        let pool = editor::find_or_complete(ring, name)?;
        match pool.is_pool(&ring.region) {
            true => Ok(Self { pool, searched_to: 0.into() }),
            false => Err(invalid!("stage {name:?} of {} is not a pool, so what it has taken is not known", ring.label)),
        }
    }

    pub fn length(&self, region: &Region) -> u64 {
        let (start, end) = (pool::first_untaken(region, self.pool), sequencer::claimed(region));
        end.saturating_sub(start).saturating_sub(self.count_gaps(region, start, end))
    }

    /// The sequence at which claims must end, for the backlog to stay within `most`.
    pub fn claim_limit(&self, region: &Region, most: u64) -> u64 {
        let start = pool::first_untaken(region, self.pool);
        let gaps = self.count_gaps(region, start, sequencer::claimed(region));
        if self.pool.exists(region) { start.saturating_add(gaps).saturating_add(most) } else { u64::MAX }
    }

    /// The bell that rings when a worker has taken events.
    pub fn bell<'a>(&self, region: &'a Region) -> Bell<'a> {
        Bell::of_taking(self.pool.record(region))
    }

    /// Makes gaps of dead producers' claims. Returns whether a claim is still open.
    pub fn recover(&self, ring: &SharedRing) -> Result<bool> {
        sequencer::recover(ring, pool::first_untaken(&ring.region, self.pool).max(self.searched_to.load(Relaxed)))
    }

    fn count_gaps(&self, region: &Region, start: u64, end: u64) -> u64 {
        let from = start.max(self.searched_to.load(Relaxed)).max(end.saturating_sub(region.slots()));
        let events = sequencer::next_run(region, from..from, end.min(sequencer::read_limit(region)));
        let from = if events.start == from { events.end } else { from };
        self.searched_to.store(from, Relaxed);
        (from..end).filter(|&sequence| sequencer::has_no_event(region, sequence, sequence + 1)).count() as u64
    }
}
