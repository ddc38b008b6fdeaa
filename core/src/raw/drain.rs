//! Waiting for stages to catch up.

use std::time::Duration;

use crate::protocol::{Bell, Gate, StageId, explain, recovery, sequencer};
use crate::ring::Attachment;
use crate::ring::failures::check_deadlock;
use crate::wait::{Goal, Waiter};
use crate::{Error, Interrupter, Result, Wait};

/// Some of a ring's stages.
#[derive(Clone, Copy)]
pub(crate) struct Subset<'a> {
    pub stages: &'a [StageId],
    /// Whether all of a stage's handlers have ended. The drain waits neither for it nor for stages that it holds up.
    pub has_no_handler: &'a dyn Fn(StageId) -> bool,
}

/// What a drain waits for: that the slowest stage has no event left before `target`.
struct Drained<'a> {
    subset: Option<Subset<'a>>,
    target: u64,
    slowest: Gate,
}

/// Waits until a subset of the stages, or else all of them, have released everything that is committed now.
pub(crate) fn drain(
    ring: &Attachment,
    subset: Option<Subset<'_>>,
    interrupter: &Interrupter,
    timeout: Duration,
) -> Result<()> {
    ring.prepare_for_recovery()?;
    if ring.shape.overwrite {
        // There is no stage to wait for. But a real-time producer relies on a drain to clear a dead one's claim away.
        return recovery::at_gate(ring, Gate::read(ring)).map(drop);
    }
    let target = sequencer::last_commit(&ring.region);
    let mut goal = Drained { subset, target, slowest: Gate::UNKNOWN };
    match goal.poll(ring)? {
        Some(()) => Ok(()),
        None => Waiter::with(&ring.region, Wait::default(), interrupter.clone()).wait(ring, &mut goal, timeout),
    }
}

impl Goal for Drained<'_> {
    type Output = ();

    fn poll(&mut self, ring: &Attachment) -> Result<Option<()>> {
        let region = &ring.region;
        let slowest_of = |subset: Subset<'_>| {
            let moving =
                |stage: &&StageId| stage.exists(region) && !(subset.has_no_handler)(stage.cause_of_delay(region));
            let gates = subset.stages.iter().filter(moving).map(|&stage| Gate::at(region, stage));
            gates.min_by_key(|gate| gate.position).unwrap_or(Gate { position: self.target, stage: None })
        };
        self.slowest = self.subset.map_or_else(|| Gate::read(ring), slowest_of);
        if sequencer::has_no_event(region, self.slowest.position, self.target) {
            return Ok(Some(()));
        }
        ring.failures.check(
            region,
            self.target,
            self.subset.and(self.slowest.stage).map(|stage| stage.cause_of_delay(region)),
        )?;
        check_deadlock(ring, self.target).map(|()| None)
    }

    fn bell<'a>(&self, ring: &'a Attachment) -> Bell<'a> {
        self.slowest.bell(ring)
    }

    fn recover(&mut self, ring: &Attachment) -> Result<bool> {
        recovery::at_gate(ring, self.slowest)
    }

    fn give_up(&self, ring: &Attachment, waited: Option<Duration>) -> Error {
        let seconds = waited.unwrap_or_default().as_secs_f64();
        Error::TimedOut(format!(
            "{} is not drained after {seconds} s: {}",
            ring.label,
            explain::held_at(ring, self.slowest)
        ))
    }
}
