//! A producer's slow path: finding room when its copy of the gate shows none.

use std::time::Duration;

use crate::attachment::Attachment;
use crate::format::Bell;
use crate::graph::{Gate, StageId};
use crate::limits::SEQUENCE_END;
use crate::sequencer::{self, multi, single};
use crate::sys::fork::ForkGeneration;
use crate::wait::{Goal, Watch};
use crate::{Error, Result, Stall};

/// How many slots to claim.
#[derive(Debug, Clone, Copy)]
pub(super) enum Want {
    Exactly(usize),
    /// As many as are free before the wrap, and at least one.
    UpTo(usize),
}

/// The goal of a claim. It yields the first sequence and the count.
pub(super) struct Room<'a> {
    pub want: Want,
    pub seat: usize,
    /// The single producer's cursor.
    pub next: u64,
    /// Claims may end at or before this. It lags behind the gate, and is read afresh only when it is in the way.
    pub limit: &'a mut u64,
    pub gate: Gate,
    /// Whether the caller is prepared to wait.
    pub patient: bool,
    pub generation: ForkGeneration,
}

fn limit_behind(ring: &Attachment, gate: &Gate) -> u64 {
    let unbounded = ring.shape.overwrite && !ring.region.is_multi();
    if unbounded { SEQUENCE_END } else { gate.position.saturating_add(ring.region.slots()).min(SEQUENCE_END) }
}

impl Room<'_> {
    fn first(&self, ring: &Attachment) -> u64 {
        if ring.region.is_multi() { sequencer::claimed(&ring.region) } else { self.next }
    }

    fn count(&self, ring: &Attachment, first: u64, limit: u64) -> usize {
        match self.want {
            Want::Exactly(count) => count,
            Want::UpTo(most) => {
                most.min(ring.region.until_wrap(first)).min(limit.saturating_sub(first) as usize).max(1)
            }
        }
    }

    /// Claims within the limit as it stands.
    pub fn take(&self, ring: &Attachment) -> Option<(u64, usize)> {
        let (region, limit) = (&ring.region, *self.limit);
        if region.is_multi() {
            return multi::try_claim(region, &region.producers()[self.seat], limit, |first| {
                self.count(ring, first, limit)
            });
        }
        let count = self.count(ring, self.next, limit);
        let end = self.next + count as u64;
        (end <= limit && !single::is_marked(region) && single::announce(region.control(), end, true))
            .then_some((self.next, count))
    }
}

impl Goal for Room<'_> {
    type Output = (u64, usize);

    fn poll(&mut self, ring: &Attachment) -> Result<Option<(u64, usize)>> {
        let region = &ring.region;
        // While the stage that was in the way has not moved, neither has the gate: leave the others' lines alone.
        let stuck = |stage: StageId| stage.position(region) == self.gate.position && stage.exists(region);
        if !self.gate.stage.is_some_and(stuck) {
            self.gate = Gate::read(ring);
            *self.limit = limit_behind(ring, &self.gate);
        }
        // After the gate is read, so that no room that was made since a fork is taken by the child.
        self.generation.check()?;
        if let Some(claim) = self.take(ring) {
            return Ok(Some(claim));
        }
        if sequencer::is_finished(region) {
            if !region.is_multi() {
                single::refuse(region);
            }
            return Err(Error::Finished);
        }
        let first = self.first(ring);
        let needed = (first + self.count(ring, first, first) as u64).saturating_sub(region.slots());
        ring.check_failures(needed, None)?;
        if self.patient {
            ring.check_deadlock(needed)?;
        }
        Ok(None)
    }

    fn bell<'a>(&self, ring: &'a Attachment) -> &'a Bell {
        self.gate.bell(ring)
    }

    fn probe(&mut self, ring: &Attachment) -> Result<bool> {
        self.gate.probe(ring)
    }

    fn give_up(&self, ring: &Attachment, waited: Option<Duration>) -> Error {
        let account = |waited: Duration| {
            format!("{} is full after {} s: {}", ring.label, waited.as_secs_f64(), self.gate.account(ring))
        };
        Error::Full(Stall::new(self.gate.stage.is_some(), waited.map(account)))
    }
}

/// What a producer's descriptor watches: room for one event, or a reason to stop waiting for it.
#[derive(Debug)]
pub(super) struct RoomWatch;

impl Watch for RoomWatch {
    fn is_ready(&self, ring: &Attachment, _: u64) -> bool {
        let next = sequencer::claimed(&ring.region);
        limit_behind(ring, &Gate::read(ring)) > next
            || sequencer::is_finished(&ring.region)
            || ring.check_failures((next + 1).saturating_sub(ring.region.slots()), None).is_err()
    }

    fn bell<'a>(&self, ring: &'a Attachment, _: u64) -> &'a Bell {
        Gate::read(ring).bell(ring)
    }

    fn probe(&self, ring: &Attachment, _: u64) -> Result<bool> {
        Gate::read(ring).probe(ring)
    }
}
