//! A producer's slow path: finding room when its copy of the gate, which is the slowest stage's position, shows none.

use std::time::Duration;

use super::Producer;
use crate::error::invalid;
use crate::protocol::claimer::{Claimed, Claimer, Request, Shortage, limit_behind};
use crate::protocol::{Bell, Gate, StageId, explain, recovery, sequencer};
use crate::ring::Attachment;
use crate::ring::failures::check_deadlock;
use crate::sync::Ordering::Relaxed;
use crate::wait::{Goal, Timeout, Watch};
use crate::{Error, Result};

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
        let mut room =
            Room { claimer: &mut self.claimer, request, gate: &mut self.gate, shortage: Shortage::Slots, may_wait };
        self.waiter.pace(timeout.left);
        let found = room.poll(ring).transpose().unwrap_or_else(|| {
            // Only the seat's occupant writes this, so it needs no locked instruction.
            let found_full = &room.claimer.seat(&ring.region).found_full;
            found_full.store(found_full.load(Relaxed).wrapping_add(1), Relaxed);
            self.waiter.wait(ring, &mut room, timeout)
        });
        self.gate_for_bytes = if found.is_err() { room.gate_for_bytes() } else { 0 };
        self.waiter.found_room(found.as_ref().map_or(0, |claim| self.claimer.room_from(claim.first)));
        found
    }
}

/// What a producer waits for: room for its request, which it then claims.
struct Room<'a> {
    claimer: &'a mut Claimer,
    request: Request<'a>,
    /// The gate, as it was last read.
    gate: &'a mut Gate,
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
        self.shortage = match self.claimer.claim_behind(ring, *self.gate, self.request)? {
            Ok(claim) => return Ok(Some(claim)),
            Err(shortage) => shortage,
        };
        let needed = self.claimer.gate_needed_for(region, self.request)?.max(self.gate_for_bytes());
        ring.failures.check(region, needed, None)?;
        if self.may_wait {
            check_deadlock(ring, needed)?;
        }
        Ok(None)
    }

    fn bell<'a>(&self, ring: &'a Attachment) -> Bell<'a> {
        self.gate.bell(ring)
    }

    fn recover(&mut self, ring: &Attachment) -> Result<bool> {
        recovery::at_gate(ring, *self.gate)
    }

    #[inline(always)]
    fn give_up(&self, ring: &Attachment, waited: Option<Duration>) -> Error {
        explain::full(ring, *self.gate, self.shortage, waited)
    }
}

/// What a producer's descriptor watches: room for one event, or a reason to stop waiting for it.
/// The mark is how far the gate must get before it is worth trying again for bytes of the heap.
#[derive(Debug)]
pub(super) struct RoomWatch;

impl Watch for RoomWatch {
    fn is_ready(&self, ring: &Attachment, gate_for_bytes: u64) -> bool {
        let (region, next) = (&ring.region, sequencer::claimed(&ring.region));
        let gate = Gate::read(ring);
        limit_behind(ring, gate) > next && gate.position >= gate_for_bytes
            || sequencer::is_finished(region)
            || ring.failures.check(region, (next + 1).saturating_sub(region.slots()).max(gate_for_bytes), None).is_err()
    }

    fn bell<'a>(&self, ring: &'a Attachment, _: u64) -> Bell<'a> {
        Gate::read(ring).bell(ring)
    }

    fn recover(&self, ring: &Attachment, _: u64) -> Result<bool> {
        recovery::at_gate(ring, Gate::read(ring))
    }
}
