//! A producer's slow path: finding room when its copy of the gate, which is the slowest stage's position, shows none.

use std::sync::Arc;
use std::time::Duration;

use super::Producer;
use crate::error::invalid;
use crate::protocol::backlog::Backlog;
use crate::protocol::claimer::{Claimed, Claimer, Request, Shortage, limit_behind};
use crate::protocol::{Bell, Gate, StageId, explain, peers, recovery, sequencer};
use crate::ring::Attachment;
use crate::ring::failures::check_deadlock;
use crate::sync::Ordering::Relaxed;
use crate::wait::{Candidate, Goal, NeedsPeers, Timeout, Watch};
use crate::{Error, Interrupter, ProducerOptions, Result};

impl Producer {
    /// Claims slots, and waits for them if it has to.
    #[cold]
    pub(super) fn find_room(&mut self, request: Request<'_>, timeout: Timeout) -> Result<Claimed> {
        self.claimer.generation.check()?;
        if self.claimer.open_claim().count != 0 {
            return Err(invalid!("this producer already has a claim open: commit or abort it first"));
        }
        let found =
            self.claimer.try_claim(&self.region, request).map_or_else(|| self.wait_for_room(request, timeout), Ok);
        self.claimer.renew_allowance(&self.region, found.is_ok());
        if let (Err(_), Some(notifier)) = (&found, &self.notifier) {
            notifier.update(self.gate_for_bytes);
        }
        found
    }

    fn wait_for_room(&mut self, request: Request<'_>, timeout: Timeout) -> Result<Claimed> {
        let (ring, may_wait) = (&*self.ring, !timeout.left.is_zero());
        let mut room = Room {
            claimer: &mut self.claimer,
            request,
            rules: &self.rules,
            gate: &mut self.gate,
            needed: 0,
            bound_in_the_way: None,
            shortage: Shortage::Slots,
            may_wait,
        };
        self.waiter.pace(timeout.left);
        let found = room.poll(ring).transpose().unwrap_or_else(|| {
            // Only the seat's occupant writes this, so it needs no locked instruction.
            let found_full = &room.claimer.seat(&ring.region).found_full;
            found_full.store(found_full.load(Relaxed).wrapping_add(1), Relaxed);
            self.waiter.wait_for_peers(ring, &mut room, self.rules.needs_consumers, timeout)
        });
        self.gate_for_bytes = if found.is_err() { room.gate_for_bytes() } else { 0 };
        self.waiter.found_room(found.as_ref().map_or(0, |claim| self.claimer.room_from(claim.first)));
        found
    }
}

/// What a producer has asked of its waits for room.
#[derive(Debug, Clone)]
pub(super) struct RoomRules {
    pub needs_consumers: bool,
    /// Whether it must make no system call, which rules out clearing up after a death and wording an error.
    pub is_realtime: bool,
    bound: Option<Arc<Bound>>,
}

/// The most events that may be waiting for a pool.
#[derive(Debug)]
struct Bound {
    backlog: Backlog,
    most: u64,
}

impl RoomRules {
    pub fn new(ring: &Attachment, options: &ProducerOptions) -> Result<Self> {
        let bound = options.max_backlog.as_ref().map(|&(ref pool, most)| match most {
            0 => Err(invalid!("a pool's backlog cannot be held to 0 events")),
            _ => Ok(Arc::new(Bound { backlog: Backlog::of(ring, pool)?, most })),
        });
        Ok(Self { needs_consumers: options.needs_consumers, is_realtime: false, bound: bound.transpose()? })
    }

    /// The sequence at which claims must end, whatever the gate.
    fn claim_limit(&self, ring: &Attachment) -> u64 {
        self.bound.as_ref().map_or(u64::MAX, |bound| bound.backlog.claim_limit(&ring.region, bound.most))
    }

    /// The bound, if it allows no claim of one event.
    fn bound_reached(&self, ring: &Attachment) -> Option<&Bound> {
        self.bound.as_deref().filter(|_| self.claim_limit(ring) <= sequencer::claimed(&ring.region))
    }
}

impl Bound {
    /// A position that the pool's workers must pass before they can take anything more.
    fn needed(&self, ring: &Attachment) -> u64 {
        self.backlog.pool.position(&ring.region).saturating_add(1)
    }
}

/// What a producer waits for: room for its request, which it then claims.
struct Room<'a> {
    claimer: &'a mut Claimer,
    request: Request<'a>,
    /// The gate, as it was last read.
    gate: &'a mut Gate,
    /// The position that the gate must reach.
    needed: u64,
    rules: &'a RoomRules,
    /// The bound on a pool's backlog, if the gate alone would have allowed the claim.
    bound_in_the_way: Option<&'a Bound>,
    shortage: Shortage,
    may_wait: bool,
}

impl Room<'_> {
    /// The least that the gate must reach for more of the heap to be free, if that is what is short.
    fn gate_for_bytes(&self) -> u64 {
        if self.shortage == Shortage::Bytes { self.gate.position.saturating_add(1) } else { 0 }
    }
}

impl Goal for Room<'_> {
    type Output = Claimed;

    #[inline]
    fn poll(&mut self, ring: &Attachment) -> Result<Option<Claimed>> {
        let region = &ring.region;
        // While the stage that was in the way has not moved, neither has the gate. Reading the other stages' positions
        // would only take their cache lines from their consumers.
        let has_not_moved = |stage: StageId| stage.position(region) == self.gate.position && stage.exists(region);
        if !self.gate.stage.is_some_and(has_not_moved) {
            *self.gate = Gate::read(ring);
        }
        // A signal handler may have forked during the wait. This comes after the gate is read, so that the child cannot
        // claim room that appeared after the fork.
        self.claimer.generation.check()?;
        self.shortage = match self.claimer.claim_behind(ring, *self.gate, self.rules.claim_limit(ring), self.request)? {
            Ok(claim) => return Ok(Some(claim)),
            Err(shortage) => shortage,
        };
        let needed = self.claimer.gate_needed_for(region, self.request)?.max(self.gate_for_bytes());
        self.bound_in_the_way = self.rules.bound.as_deref().filter(|_| needed <= self.gate.position);
        self.needed = needed;
        match self.rules.is_realtime {
            true => ring.failures.check_within(Duration::ZERO, region, needed, None)?,
            false => ring.failures.check(region, needed, None)?,
        }
        if self.may_wait {
            check_deadlock(ring, needed)?;
        }
        Ok(None)
    }

    fn bell<'a>(&self, ring: &'a Attachment) -> Bell<'a> {
        self.bound_in_the_way.map_or_else(|| self.gate.bell(ring), |bound| bound.backlog.bell(&ring.region))
    }

    fn recover(&mut self, ring: &Attachment) -> Result<bool> {
        if self.rules.is_realtime {
            return Ok(false);
        }
        self.bound_in_the_way.map_or_else(|| recovery::at_gate(ring, *self.gate), |bound| bound.backlog.recover(ring))
    }

    #[inline(always)]
    fn give_up(&self, ring: &Attachment, waited: Option<Duration>) -> Error {
        let waited = waited.filter(|_| !self.rules.is_realtime);
        match self.bound_in_the_way {
            Some(bound) => explain::backlog_full(ring, bound.backlog.pool, bound.most, waited),
            None => explain::full(ring, *self.gate, self.shortage, waited),
        }
    }
}

impl NeedsPeers for Room<'_> {
    fn check_peers(&self, ring: &Attachment) -> Result<()> {
        peers::check_consumers(ring, self.bound_in_the_way.map_or(self.needed, |bound| bound.needed(ring)))
    }
}

impl Candidate for Producer {
    fn ring(&self) -> &Arc<Attachment> {
        &self.ring
    }

    fn interrupter(&self) -> &Interrupter {
        &self.waiter.interrupter
    }

    fn is_ready(&mut self) -> Result<bool> {
        self.claimer.generation.check().map(|()| self.rules.is_ready(&self.ring, self.gate_for_bytes))
    }

    fn probe(&mut self) -> Result<bool> {
        self.rules.recover(&self.ring, self.gate_for_bytes)?;
        Ok(self.rules.has_lost_peers(&self.ring, self.gate_for_bytes))
    }

    fn bell<'a>(&self, ring: &'a Attachment) -> Bell<'a> {
        self.rules.bell(ring, self.gate_for_bytes)
    }
}

/// The position that the gate must reach for one more event.
fn needed_for_one(ring: &Attachment, gate_for_bytes: u64) -> u64 {
    (sequencer::claimed(&ring.region) + 1).saturating_sub(ring.region.slots()).max(gate_for_bytes)
}

/// A producer's descriptor watches for room for one event, or a reason to stop waiting for it.
/// The mark is how far the gate must get before it is worth trying again for bytes of the heap.
impl Watch for RoomRules {
    fn is_ready(&self, ring: &Attachment, gate_for_bytes: u64) -> bool {
        let (region, next) = (&ring.region, sequencer::claimed(&ring.region));
        let gate = Gate::read(ring);
        limit_behind(ring, gate).min(self.claim_limit(ring)) > next && gate.position >= gate_for_bytes
            || sequencer::is_finished(region)
            || ring.failures.check(region, needed_for_one(ring, gate_for_bytes), None).is_err()
    }

    fn bell<'a>(&self, ring: &'a Attachment, _: u64) -> Bell<'a> {
        self.bound_reached(ring).map_or_else(|| Gate::read(ring).bell(ring), |bound| bound.backlog.bell(&ring.region))
    }

    fn recover(&self, ring: &Attachment, _: u64) -> Result<bool> {
        self.bound_reached(ring)
            .map_or_else(|| recovery::at_gate(ring, Gate::read(ring)), |bound| bound.backlog.recover(ring))
    }

    fn ends_with_peers(&self) -> bool {
        self.needs_consumers
    }

    fn has_lost_peers(&self, ring: &Attachment, gate_for_bytes: u64) -> bool {
        let needed =
            || self.bound_reached(ring).map_or(needed_for_one(ring, gate_for_bytes), |bound| bound.needed(ring));
        self.needs_consumers && peers::check_consumers(ring, needed()).is_err()
    }
}
