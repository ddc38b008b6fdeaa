//! What holds producers back.

use super::{StageId, stages};
use crate::attachment::Attachment;
use crate::format::{Bell, Region};
use crate::sequencer::multi;
use crate::sync::{Ordering::*, fence};

/// Repeats `read` until the graph has stood still around it.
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
    pub fn at(region: &Region, stage: StageId) -> Self {
        Self { position: stage.position(region), stage: Some(stage) }
    }

    pub fn read(ring: &Attachment) -> Self {
        let region = &ring.region;
        if ring.shape.overwrite {
            // No reader counts, but a slot that is still being filled must not be claimed again.
            let position = crate::sequencer::cursor(region);
            if region.is_multi() {
                multi::raise_floor(region, position);
            }
            return Self { position, stage: None };
        }
        read_consistently(region, || {
            let all = stages(region).map(|stage| Self::at(region, stage));
            // Acquire: pairs with the store in `Editor::vacate`, as `StageId::position` would have.
            let floor = || Self { position: region.control().graph.floor.load(Acquire), stage: None };
            all.min_by_key(|gate| gate.position).unwrap_or_else(floor)
        })
    }

    /// The bell that rings when the gate may have moved.
    pub fn bell<'a>(&self, ring: &'a Attachment) -> &'a Bell {
        match self.stage {
            Some(stage) => &stage.record(&ring.region).about.bell,
            None if ring.shape.overwrite => &ring.region.control().signals.events,
            None => &ring.region.control().graph.bell,
        }
    }

    /// Clears away whatever a death left at the gate. Returns whether one may yet do so.
    pub fn probe(&self, ring: &Attachment) -> crate::Result<bool> {
        match self.stage {
            Some(stage) => super::tend(ring, stage),
            None => Ok(ring.shape.overwrite && crate::sequencer::recover(ring, self.position)?),
        }
    }

    pub fn account(&self, ring: &Attachment) -> String {
        match self.stage {
            Some(stage) => stage.cause_of_delay(ring).account(ring),
            None if ring.shape.overwrite => crate::sequencer::account(ring, self.position),
            None => "it has no stage, and keeps what is unread for the next consumer".into(),
        }
    }
}

impl StageId {
    /// This stage, or the earlier one that it has caught up with and is waiting for.
    pub fn cause_of_delay(self, ring: &Attachment) -> Self {
        let region = &ring.region;
        let blocker =
            |stage: &Self| stage.follows(region).find(|before| before.position(region) <= stage.position(region));
        std::iter::successors(Some(self), blocker).take(ring.shape.max_stages).last().unwrap_or(self)
    }
}
