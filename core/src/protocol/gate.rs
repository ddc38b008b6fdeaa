//! What holds producers back: the position of the slowest stage.
//!
//! A producer reads the gate only when its own copy shows no room. Positions only rise, and no stage joins behind a gate
//! that anyone has read, so an old copy is always safe. A ring with no stage still keeps its unread events:
//! its gate is then the *floor*, which is the position that the last stage had when it was removed.

use super::stage::stages;
use super::{Bell, Phase, SharedRing, StageId, sequencer};
use crate::format::Region;
use crate::sync::{Ordering::*, fence};

/// Repeats `read` until no stage was added or removed while it ran.
fn read_consistently<T>(region: &Region, mut read: impl FnMut() -> T) -> T {
    let version = &region.control().graph.version;
    loop {
        let before = version.load(Acquire);
        let found = read();
        // SeqCst: pairs with the fence in `Editor::install`. Either this sees the new version and reads again, or the
        // joining stage sees every position that was read here, and starts no earlier than the gate that they made.
        fence(SeqCst);
        if version.load(Relaxed) == before {
            return found;
        }
    }
}

/// The oldest event that must be kept. It never falls, so a producer may rely on a copy for as long as it likes.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Gate {
    pub position: u64,
    /// The stage that is at that position, if the ring has any.
    pub stage: Option<StageId>,
}

impl Gate {
    /// For a caller that has not read the gate yet.
    pub const UNKNOWN: Self = Self { position: 0, stage: None };

    pub fn at(region: &Region, stage: StageId) -> Self {
        Self { position: stage.position(region), stage: Some(stage) }
    }

    pub fn read(ring: &SharedRing) -> Self {
        let region = &ring.region;
        if ring.shape.overwrite {
            // No reader counts, but a slot that is still being filled must not be claimed again.
            return Self { position: sequencer::oldest_open(region), stage: None };
        }
        read_consistently(region, || {
            let all = stages(region).map(|stage| Self::at(region, stage));
            // Acquire: pairs with the store in `Editor::vacate`, as `StageId::position` would have.
            let floor = || Self { position: region.control().graph.floor.load(Acquire), stage: None };
            all.min_by_key(|gate| gate.position).unwrap_or_else(floor)
        })
    }

    /// The oldest event that some stage has yet to release. The gate itself can be lower, since a joining stage
    /// counts towards it at a position that producers may already have passed.
    pub fn oldest_unreleased(region: &Region) -> u64 {
        read_consistently(region, || {
            let joined = stages(region).filter(|stage| stage.phase() != Phase::Joining);
            let floor = || region.control().graph.floor.load(Acquire);
            joined.map(|stage| stage.position(region)).min().unwrap_or_else(floor)
        })
    }

    /// The bell that rings when the gate may have moved.
    pub fn bell<'a>(&self, ring: &'a SharedRing) -> Bell<'a> {
        match self.stage {
            Some(stage) => stage.bell(&ring.region),
            None if ring.shape.overwrite => Bell::of_producers(ring.region.control()),
            None => Bell::of_graph(ring.region.control()),
        }
    }
}
