//! How a ring stands.

use crate::format::locks;
use crate::protocol::{Gate, Phase, SharedRing, StageId, deliveries, heap, names, sequencer, skip, stage};
use crate::sync::Ordering::Relaxed;
use crate::{Bookmark, Feed, Suspect};

/// A ring's statistics. Events may flow while they are read, so they are not all from one instant.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The first sequence that is not yet committed or skipped.
    pub cursor: u64,
    /// The end of the latest claim, open or not.
    pub claimed: u64,
    /// How many slots could be claimed.
    pub free_slots: usize,
    /// How many sequences before the cursor the ring is keeping for a stage, or for its next consumer.
    pub unread: u64,
    /// Whether the stream has been finished.
    pub finished: bool,
    /// How many claims were skipped because their producer died.
    pub abandoned: u64,
    /// How many claims and publishes found the ring full.
    pub found_full: u64,
    /// Whether anyone is publishing.
    pub feed: Feed,
    /// The process id of each live producer, as that process knows it.
    pub producers: Vec<u32>,
    /// Every stage, those of unnamed consumers included.
    pub stages: Vec<StageStats>,
    /// The index in `stages` of the one that holds the ring back, unless all have caught up.
    pub slowest: Option<usize>,
    /// The heap, if the ring has one.
    pub heap: Option<HeapStats>,
    /// The names that its producers have had, in the order of their first use.
    pub names: Vec<NameStats>,
}

/// A look at one producer's name.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct NameStats {
    /// The name.
    pub name: String,
    /// The last bookmark that was committed under it.
    pub bookmark: Option<Bookmark>,
    /// The first sequence of the commit that carried that bookmark, unless the ring was restored with it.
    pub sequence: Option<u64>,
    /// Whether a live producer has the name now.
    pub attached: bool,
}

/// A look at a ring's heap, in bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct HeapStats {
    /// What unreleased payloads take, with their padding and any space that was passed over between them.
    pub used: u64,
    /// What has been given memory so far. It never falls.
    pub allocated: u64,
    /// What it may grow to.
    pub max: u64,
}

/// A look at one stage.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct StageStats {
    /// `None` for an unnamed consumer's.
    pub name: Option<String>,
    /// The stages that it follows.
    pub after: Vec<String>,
    /// The first sequence that it has not released.
    pub position: u64,
    /// How far that is behind the cursor.
    pub lag: u64,
    /// How many consumers it takes: more than one for a pool.
    pub workers: usize,
    /// The process id of each live consumer, as that process knows it.
    pub consumers: Vec<u32>,
    /// How many events `skip` has moved it past, and how many poison events it has set aside.
    pub skipped: u64,
    /// How many failures its handlers have reported, whether they then stopped or went on.
    pub failures: u64,
    /// On a ring with `max_deliveries`, the unreleased event that its consumers have failed at most often.
    pub suspect: Option<Suspect>,
}

pub(crate) fn free_slots(ring: &SharedRing, gate: &Gate) -> usize {
    let taken = sequencer::claimed(&ring.region).saturating_sub(gate.position);
    ring.region.slots().saturating_sub(taken) as usize
}

impl Stats {
    /// The stage of this name.
    pub fn stage(&self, name: &str) -> Option<&StageStats> {
        self.stages.iter().find(|stage| stage.name.as_deref() == Some(name))
    }

    pub(crate) fn of(ring: &SharedRing) -> Self {
        let region = &ring.region;
        let gate = Gate::read(ring);
        let look = |id| Some((id, StageStats::of(ring, id))).filter(|_| id.exists(region));
        let started = stage::stages(region).filter(|id| id.phase() != Phase::Joining);
        let (ids, mut stages): (Vec<_>, Vec<_>) = started.filter_map(look).unzip();
        // The cursor last, so that no stage is ahead of it.
        let cursor = sequencer::cursor(region);
        stages.iter_mut().for_each(|stage| stage.lag = cursor.saturating_sub(stage.position));

        let slowest = gate.stage.filter(|_| gate.position < cursor).map(|stage| stage.cause_of_delay(region));
        let seats = region.producers().iter().enumerate();
        let live =
            seats.filter(|(number, seat)| seat.used.load(Relaxed) != 0 && ring.is_held(&locks::producer(*number)));
        Self {
            cursor,
            claimed: sequencer::claimed(region),
            free_slots: free_slots(ring, &gate),
            unread: if ring.shape.overwrite { 0 } else { cursor.saturating_sub(gate.position) },
            finished: sequencer::is_finished(region),
            abandoned: region.control().abandoned.load(Relaxed),
            found_full: region.producers().iter().fold(0, |sum, seat| sum.wrapping_add(seat.found_full.load(Relaxed))),
            feed: Feed::of(ring),
            producers: live.map(|(_, seat)| seat.pid.load(Relaxed)).collect(),
            slowest: slowest.and_then(|slowest| ids.iter().position(|&id| id == slowest)),
            stages,
            heap: ring.shape.heap.map(|shape| HeapStats {
                used: heap::in_use(region, shape, gate).min(shape.max),
                allocated: heap::allocated(region).min(shape.max),
                max: shape.max,
            }),
            names: NameStats::all(ring),
        }
    }
}

impl NameStats {
    pub(crate) fn all(ring: &SharedRing) -> Vec<Self> {
        let look = |(index, name)| {
            let (bookmark, sequence) = names::bookmark(&ring.region, index).unzip();
            Self { name, bookmark, sequence: sequence.flatten(), attached: ring.is_held(&locks::name(index)) }
        };
        names::all(&ring.region).enumerate().map(look).collect()
    }
}

impl StageStats {
    fn of(ring: &SharedRing, stage: StageId) -> Self {
        let region = &ring.region;
        let live = stage.used_seats(region).filter(|&seat| ring.is_held(&locks::consumer(seat)));
        Self {
            name: stage.name(region),
            after: stage.follows(region).filter_map(|before| before.name(region)).collect(),
            position: stage.position(region),
            lag: 0,
            workers: stage.seats(region).len(),
            consumers: live.map(|seat| region.consumers()[seat].pid.load(Relaxed)).collect(),
            skipped: skip::skipped(region, stage),
            failures: stage.record(region).info.failures.load(Relaxed),
            suspect: deliveries::chief_suspect(ring, stage),
        }
    }
}
