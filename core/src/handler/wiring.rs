//! Giving handlers their stages and their threads.

use std::collections::HashMap;
use std::fmt;

use super::Running;
use super::delivery::Handler;
use crate::protocol::plan::{StagePlan, bare_name};
use crate::protocol::reader::Seat;
use crate::protocol::{Attempts, Editor, stage};
use crate::raw::{Consumer, Ring, binding};
use crate::{FailurePolicy, Reason, Result, RunOptions};

/// Handlers that are to run on threads of their own, and the stages that they will consume.
#[derive(Debug)]
#[must_use = "nothing runs until `start`"]
pub struct Wiring {
    ring: Ring,
    stages: Vec<StagePlan>,
    workers: Vec<Worker>,
    on_failure: FailurePolicy,
    /// The stages that the current group follows.
    before: Vec<String>,
    /// The stages that have been added since the current group began.
    group: Vec<String>,
}

pub(super) struct Worker {
    pub stage: String,
    pub options: RunOptions,
    pub handler: Box<dyn Handler + Send>,
}

impl fmt::Debug for Worker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Worker").field("stage", &self.stage).field("options", &self.options).finish_non_exhaustive()
    }
}

impl Wiring {
    /// No handlers yet.
    pub fn new(ring: &Ring) -> Self {
        Self {
            ring: ring.clone(),
            stages: Vec::new(),
            workers: Vec::new(),
            on_failure: FailurePolicy::STOP,
            before: Vec::new(),
            group: Vec::new(),
        }
    }

    /// Sets the policy of the handlers that have none of their own.
    pub fn on_failure(&mut self, policy: FailurePolicy) {
        self.on_failure = policy;
    }

    /// Begins a group: the handlers that are added from now on follow `stages`, as well as their own `after`.
    pub fn after(&mut self, stages: &[&str]) {
        (self.before, self.group) = (stages.iter().map(|stage| bare_name(stage)).collect(), Vec::new());
    }

    /// Begins a group that follows the current one. An empty group is passed over.
    pub fn then(&mut self) {
        self.before = binding::group_after(&self.before, &std::mem::take(&mut self.group));
    }

    /// Adds a handler for `stage`, which follows `after`: stages of this wiring, or any that the ring has.
    ///
    /// If the ring has that stage, it must already follow those. If not, `start` adds it, and it stays after the
    /// handlers stop. Several handlers for one stage are a pool, as is a stage that is written `name*4`.
    /// Returns the stage's bare name.
    pub fn add(
        &mut self,
        stage: &str,
        after: &[&str],
        options: RunOptions,
        handler: Box<dyn Handler + Send>,
    ) -> Result<String> {
        options.check()?;
        let mut plan = StagePlan::parse(stage, after)?;
        plan.follows.extend(self.before.iter().cloned());
        let stage = plan.name.clone();
        self.group.push(stage.clone());
        self.workers.push(Worker { stage: stage.clone(), options, handler });
        let workers = self.workers.iter().filter(|worker| worker.stage == stage).count();
        match self.stages.iter_mut().find(|known| known.name == stage) {
            Some(known) => {
                known.width = known.width.max(plan.width).max(workers);
                known.follows.extend(plan.follows);
            }
            None => self.stages.push(plan),
        }
        Ok(stage)
    }

    /// Adds the stages that are missing, attaches every handler and starts its thread.
    ///
    /// If this fails, no handler has run and no stage has been added. If the process dies in it, the ring has all of
    /// the new stages or none.
    pub fn start(mut self) -> Result<Running> {
        for worker in &mut self.workers {
            worker.options.on_failure.get_or_insert(self.on_failure);
            worker.options.check()?;
        }
        Running::start(&self.ring, self.workers, |workers| attach(&self.ring, self.stages, workers))
    }
}

/// A consumer for each worker. The stages that are missing are added last, when every worker has its seat.
fn attach(handle: &Ring, mut plans: Vec<StagePlan>, workers: &[Worker]) -> Result<Vec<Consumer>> {
    let ring = &handle.ring;
    ring.prefault(); // It can take long, so it is not left until the graph is locked.
    let editor = Editor::new(ring)?;
    let mut stages = HashMap::new();
    for plan in &plans {
        let Ok(stage) = stage::find(ring, &plan.name) else { continue };
        let follows: Vec<_> = stage.follows(&ring.region).filter_map(|before| before.name(&ring.region)).collect();
        if let Some(before) = plan.follows.iter().find(|before| !follows.contains(before)) {
            let (name, label) = (&plan.name, &ring.label);
            return Err(Reason::OtherGraph
                .error(format_args!("stage {name:?} of {label} exists, and does not follow {before:?}")));
        }
        stages.insert(plan.name.clone(), stage);
    }
    plans.retain(|plan| !stages.contains_key(&plan.name));
    let names = || plans.iter().map(|plan| plan.name.clone());

    let joining = editor.prepare(&plans)?;
    stages.extend(names().zip(joining.stages().iter().copied()));
    let take_seat = |worker: &Worker| Seat::take(ring, stages[&worker.stage], &worker.stage, Attempts::WithinGrace);
    let seats = workers.iter().map(take_seat).collect::<Result<Vec<_>>>()?;
    stages.extend(names().zip(joining.commit()));
    let attach =
        |(worker, seat): (&Worker, _)| Consumer::attach(ring, stages[&worker.stage], seat, Some(worker.stage.clone()));
    workers.iter().zip(seats).map(attach).collect()
}
