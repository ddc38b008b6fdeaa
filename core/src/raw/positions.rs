//! Watching how far a ring's producers and stages have got, for a monitor that looks thousands of times a second.

use super::Ring;
use crate::format::Region;
use crate::protocol::{Phase, StageId, sequencer, stage};

/// Reads a ring's positions with no system call and no write.
///
/// It keeps the ring's memory mapped but holds no lock, so a ring that is being watched does not count as in use.
#[derive(Debug)]
pub struct Positions(Region);

/// One stage, as distinct from any earlier or later one of the same name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct StageKey(StageId);

impl Positions {
    /// Starts to watch a ring. The ring's handle may then be dropped.
    pub fn of(ring: &Ring) -> Self {
        Self(ring.ring.region.clone())
    }

    /// The first sequence that is not yet committed or skipped.
    pub fn cursor(&self) -> u64 {
        sequencer::cursor(&self.0)
    }

    /// Whether the stream is finished, and has no event at or after `position`.
    pub fn has_ended(&self, position: u64) -> bool {
        sequencer::has_ended(&self.0, position)
    }

    /// Each stage with the first sequence that it has not released, in the order of [`Stats`](crate::Stats).
    pub fn stages(&self) -> impl Iterator<Item = (StageKey, u64)> {
        let started = stage::stages(&self.0).filter(|stage| stage.phase() != Phase::Joining);
        started.map(|stage| (StageKey(stage), stage.position(&self.0))).filter(|(key, _)| key.0.exists(&self.0))
    }

    /// The stage's name, unless it is an unnamed consumer's or has been removed.
    pub fn name(&self, stage: StageKey) -> Option<String> {
        stage.0.name(&self.0)
    }

    /// The stages that it follows.
    pub fn after(&self, stage: StageKey) -> impl Iterator<Item = StageKey> {
        stage.0.follows(&self.0).map(StageKey)
    }
}
