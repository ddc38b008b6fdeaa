//! Where a new tap or unnamed consumer begins.

use super::heap::Location;
use super::{SharedRing, sequencer};

/// Where a tap or an unnamed consumer begins.
///
/// A tap can read any event that has not been overwritten. A consumer works in place, so it can have only those that the
/// ring is keeping from producers: the events that some stage, or on a ring with none the last one, has not released.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Start {
    /// At the oldest event that it can have.
    Oldest,
    /// At the last event before the cursor, or at the cursor if it cannot have that one.
    Newest,
    /// At the next event to be published.
    Cursor,
}

impl Start {
    /// The sequence to begin at, for a reader that can have nothing before `oldest`.
    pub(crate) fn sequence(self, ring: &SharedRing, oldest: u64) -> u64 {
        let (region, cursor) = (&ring.region, sequencer::cursor(&ring.region));
        // Only a damaged ring keeps more than a lap.
        let kept = oldest.max(cursor.saturating_sub(region.slots()))..cursor;
        match self {
            Self::Oldest => oldest,
            Self::Newest => kept.rev().find(|&sequence| sequencer::is_event(region, sequence)).unwrap_or(cursor),
            Self::Cursor => cursor,
        }
    }

    /// The sequence at which a tap begins.
    pub(crate) fn for_tap(self, ring: &SharedRing) -> u64 {
        let start = self.sequence(ring, sequencer::oldest_intact(&ring.region).max(ring.shape.first_sequence));
        if self == Self::Oldest && ring.region.has_heap() { after_overwritten_payloads(ring, start) } else { start }
    }
}

/// The first sequence from `oldest` on after which no event has lost its payload. Slots can outlast their payloads, and
/// an empty payload outlasts its neighbours, so the search goes back from the cursor.
fn after_overwritten_payloads(ring: &SharedRing, oldest: u64) -> u64 {
    let (region, cursor) = (&ring.region, sequencer::cursor(&ring.region));
    let is_overwritten = |&sequence: &u64| {
        // Asked twice, since any payload is in doubt at the moment when the head begins a lap.
        let is_gone = |payload: Location| !payload.is_intact(ring, sequence) && !payload.is_intact(ring, sequence);
        sequencer::is_event(region, sequence) && Location::of(ring, sequence).is_ok_and(is_gone)
    };
    let kept = oldest.max(cursor.saturating_sub(region.slots()))..cursor;
    kept.rev().find(is_overwritten).map_or(oldest, |sequence| sequence + 1)
}
