//! What a checkpoint says of a ring, read with no system call and, while the graph stays the same, no allocation.

use std::sync::Arc;

use super::Consumer;
use crate::format::Region;
use crate::protocol::plan::{self, StagePlan};
use crate::protocol::{Phase, StageId, sequencer, stage};
use crate::ring::Attachment;
use crate::sync::Ordering::{Acquire, Relaxed};

/// A view of a ring from one of its stages.
#[derive(Debug)]
pub struct RingWatch {
    ring: Arc<Attachment>,
    own: StageId,
    /// The version of the graph that the next two fields describe.
    version: Option<u64>,
    graph: Arc<str>,
    /// The named stages, less `own` and those that it follows, however indirectly.
    others: Vec<StageId>,
}

impl RingWatch {
    /// Watches from the consumer's stage.
    pub fn of(consumer: &Consumer) -> Self {
        let (ring, own) = (consumer.ring.clone(), consumer.stage_id());
        Self { ring, own, version: None, graph: Arc::default(), others: Vec::new() }
    }

    /// The named stages as text, and the lowest position of those that are neither this one nor before it.
    pub fn stages(&mut self) -> (&Arc<str>, Option<u64>) {
        let region = &self.ring.region;
        loop {
            // Acquire: pairs with `Editor::raise_version`, so the records are of this version or a later one.
            let version = Some(region.control().graph.version.load(Acquire));
            let lowest = self.others.iter().map(|stage| stage.position(region)).min();
            if version == self.version && self.others.iter().all(|stage| stage.exists(region)) {
                return (&self.graph, lowest);
            }
            let named = Vec::from_iter(stage::stages(region).filter(|stage| stage.phase() == Phase::Named));
            let plans = Vec::from_iter(named.iter().filter_map(|&stage| plan_of(region, stage)));
            // A stage that went while it was being read may have left its name in another's plan, so all are read again.
            if named.iter().all(|stage| stage.exists(region)) {
                let before = self.own.with_predecessors(region);
                self.others = named.into_iter().filter(|stage| !before.contains(stage)).collect();
                (self.graph, self.version) = (plan::canonical(&plans).into(), version);
            }
        }
    }

    /// The stages that the ring was created with, as text.
    pub fn declared_stages(&self) -> &str {
        &self.ring.shape.declared
    }

    /// Whether the stream is finished, and has no event at or after `position`.
    pub fn has_ended(&self, position: u64) -> bool {
        sequencer::has_ended(&self.ring.region, position)
    }

    /// Whether the ring has more than `count` producers' names.
    pub fn has_more_names_than(&self, count: usize) -> bool {
        self.ring.region.names().get(count).is_some_and(|name| name.is_used.load(Relaxed) != 0)
    }

    /// For a ring that began as a [`DraftRing`](super::binding::DraftRing), the cursor that it began with. Otherwise 0.
    pub fn preloaded_end(&self) -> u64 {
        self.ring.region.control().graph.preloaded_end.load(Relaxed)
    }
}

fn plan_of(region: &Region, stage: StageId) -> Option<StagePlan> {
    let follows = stage.follows(region).filter_map(|before| before.name(region)).collect();
    Some(StagePlan { name: stage.name(region)?, width: stage.seats(region).len(), follows })
}
