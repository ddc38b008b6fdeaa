//! Waiting for stages to catch up.

use std::time::Duration;

use crate::attachment::Attachment;
use crate::format::Bell;
use crate::graph::{Gate, StageId};
use crate::sequencer::{self, multi};
use crate::wait::{Goal, Waiter};
use crate::{Error, Interrupter, Result, Wait};

/// Some of a ring's stages.
#[derive(Clone, Copy)]
pub(crate) struct Subset<'a> {
    pub stages: &'a [StageId],
    /// Whether a stage has no one left to work it. Neither it nor what is stuck behind it is waited for.
    pub is_deserted: &'a dyn Fn(StageId) -> bool,
}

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
    if ring.shape.overwrite {
        return Ok(());
    }
    ring.prepare_for_recovery()?;
    let region = &ring.region;
    let target = if region.is_multi() { multi::last_commit(region) } else { sequencer::cursor(region) };
    let mut goal = Drained { subset, target, slowest: Gate { position: 0, stage: None } };
    match goal.poll(ring)? {
        Some(()) => Ok(()),
        None => Waiter::with(Wait::default(), interrupter.clone()).wait(ring, &mut goal, timeout),
    }
}

impl Goal for Drained<'_> {
    type Output = ();

    fn poll(&mut self, ring: &Attachment) -> Result<Option<()>> {
        let region = &ring.region;
        let slowest_of = |subset: Subset<'_>| {
            let moving = |stage: &&StageId| stage.exists(region) && !(subset.is_deserted)(stage.cause_of_delay(ring));
            let gates = subset.stages.iter().filter(moving).map(|&stage| Gate::at(region, stage));
            gates.min_by_key(|gate| gate.position).unwrap_or(Gate { position: self.target, stage: None })
        };
        self.slowest = self.subset.map_or_else(|| Gate::read(ring), slowest_of);
        if sequencer::is_void(region, self.slowest.position, self.target) {
            return Ok(Some(()));
        }
        ring.check_failures(self.target, self.subset.and(self.slowest.stage).map(|stage| stage.cause_of_delay(ring)))?;
        ring.check_deadlock(self.target).map(|()| None)
    }

    fn bell<'a>(&self, ring: &'a Attachment) -> &'a Bell {
        self.slowest.bell(ring)
    }

    fn probe(&mut self, ring: &Attachment) -> Result<bool> {
        self.slowest.probe(ring)
    }

    fn give_up(&self, ring: &Attachment, waited: Option<Duration>) -> Error {
        let seconds = waited.unwrap_or_default().as_secs_f64();
        Error::TimedOut(format!("{} is not drained after {seconds} s: {}", ring.label, self.slowest.account(ring)))
    }
}
