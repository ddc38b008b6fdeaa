//! Reading the table of stages, without a lock.
//!
//! A record may be given to a new stage at any moment. Its state word changes when it is, so a reader that needs one
//! stage's fields reads them and then checks that the stage still [exists](StageId::exists).

use std::ops::Range;

use super::{Bell, SharedRing};
use crate::error::stage_label;
use crate::format::{Region, StageRecord, locks};
use crate::sync::Ordering::*;
use crate::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Phase {
    Free = 0,
    /// It holds producers back, but has no start yet.
    Joining = 1,
    Named = 2,
    /// It ends with its consumer.
    Unnamed = 3,
}

/// One stage: a record, and the state that tells this use of the record from all others.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct StageId {
    pub index: usize,
    pub(super) state: u64,
}

/// Every record that is in use, joining ones included.
pub(crate) fn stages(region: &Region) -> impl Iterator<Item = StageId> {
    (0..region.used_stages().len()).map(|index| StageId::at(region, index)).filter(|stage| stage.phase() != Phase::Free)
}

pub(crate) fn find(ring: &SharedRing, name: &str) -> Result<StageId> {
    let named = || stages(&ring.region).filter_map(|stage| Some((stage, stage.name(&ring.region)?)));
    named().find(|(_, known)| known == name).map(|(stage, _)| stage).ok_or_else(|| {
        let known = match named().map(|(_, name)| name).collect::<Vec<_>>() {
            names if names.is_empty() => "it has no named stages".into(),
            names => format!("its stages are {}", names.join(", ")),
        };
        let name: String = name.chars().take(2 * crate::limits::MAX_NAME).collect();
        Error::UnknownStage(format!("{} has no stage {name:?}; {known}", ring.label))
    })
}

impl StageId {
    pub fn at(region: &Region, index: usize) -> Self {
        // Acquire: pairs with the store in `Editor::set_phase`, so the rest of the record is this stage's, or newer.
        Self { index, state: region.stages()[index].info.state.load(Acquire) }
    }

    /// The word that tells this stage from all others that have had its record. It is never 0.
    pub fn state(self) -> u64 {
        self.state
    }

    pub fn phase(self) -> Phase {
        [Phase::Free, Phase::Joining, Phase::Named, Phase::Unnamed][self.state as usize & 3]
    }

    #[inline]
    pub fn record(self, region: &Region) -> &StageRecord {
        &region.stages()[self.index]
    }

    pub fn exists(self, region: &Region) -> bool {
        Self::at(region, self.index) == self
    }

    #[inline]
    pub fn position(self, region: &Region) -> u64 {
        // Acquire: pairs with the stores that release events. A later stage sees what this one wrote into the slots,
        // and a producer does not overwrite what it is still reading.
        self.record(region).position.load(Acquire)
    }

    /// `None` if the stage is unnamed, or went while its name was being read.
    pub fn name(self, region: &Region) -> Option<String> {
        let words = self.record(region).info.name.iter().flat_map(|word| word.load(Acquire).to_le_bytes());
        let bytes: Vec<u8> = words.take_while(|&byte| byte != 0).collect();
        let name = String::from_utf8_lossy(&bytes).replace(char::is_control, "\u{fffd}");
        (self.phase() == Phase::Named && self.exists(region)).then_some(name)
    }

    /// Its consumer seats: never empty, and inside the table whatever the record says.
    pub fn seats(self, region: &Region) -> Range<usize> {
        let (info, all) = (&self.record(region).info, region.consumers().len());
        let first = (info.first_seat.load(Acquire) as usize).min(all - 1);
        first..first + (info.width.load(Acquire) as usize).clamp(1, all - first)
    }

    /// The seats that may ever have had a consumer, which are the first of its [`seats`](Self::seats).
    pub fn used_seats(self, region: &Region) -> Range<usize> {
        let seats = self.seats(region);
        match self.record(region).used_seats.load(Relaxed) as usize {
            0 => seats,
            used => seats.start..seats.end.min(seats.start + used),
        }
    }

    /// How many stages have had this record, this one included.
    pub(super) fn uses(self) -> u64 {
        self.state >> 8
    }

    /// Notes that it has a consumer, which may be one that does not say so itself.
    pub(super) fn note_consumer(self, region: &Region) {
        if region.is_writable() && self.record(region).attachments_of.load(Relaxed) < self.uses() {
            self.record(region).attachments_of.fetch_max(self.uses(), Relaxed);
        }
    }

    /// Whether a consumer is known to have attached to it.
    pub(super) fn has_had_consumer(self, region: &Region) -> bool {
        let record = self.record(region);
        // When the first release gives a record to a new stage, it leaves the count of the stage before.
        let is_own_count = self.uses() == 1
            || record.attachments_of.load(Relaxed) == self.uses()
            || self.position(region) != record.info.origin.load(Relaxed);
        is_own_count && record.info.attachments.load(Relaxed) != 0
    }

    pub fn is_pool(self, region: &Region) -> bool {
        self.seats(region).len() > 1
    }

    pub fn follows(self, region: &Region) -> impl Iterator<Item = Self> {
        let bits = &self.record(region).follows;
        let indexes = 0..region.used_stages().len();
        indexes
            .filter(|index| bits[index / 64].load(Acquire) >> (index % 64) & 1 != 0)
            .map(|index| Self::at(region, index))
    }

    /// This stage, and then every stage that it follows, however indirectly.
    pub fn with_predecessors(self, region: &Region) -> Vec<Self> {
        let (mut found, mut visited) = (vec![self], 0);
        while let Some(stage) = found.get(visited) {
            for before in stage.follows(region) {
                if found.iter().all(|known| known.index != before.index) {
                    found.push(before);
                }
            }
            visited += 1;
        }
        found
    }

    pub fn is_attached(self, ring: &SharedRing) -> bool {
        ring.is_held(&locks::consumers(self.seats(&ring.region)))
    }

    pub fn label(self, region: &Region) -> String {
        stage_label(self.name(region).as_deref())
    }

    /// This stage, or the earlier one that it has caught up with and is waiting for.
    pub fn cause_of_delay(self, region: &Region) -> Self {
        let blocker =
            |stage: &Self| stage.follows(region).find(|before| before.position(region) <= stage.position(region));
        std::iter::successors(Some(self), blocker).take(region.stages().len()).last().unwrap_or(self)
    }

    /// The bell that rings when its position has moved.
    #[inline]
    pub fn bell(self, region: &Region) -> Bell<'_> {
        Bell::of_stage(self.record(region))
    }
}
