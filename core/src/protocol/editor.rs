//! Adding and removing stages while events flow.
//!
//! A new stage must not start at an event that a producer is about to overwrite. So it is first made *joining*, which
//! holds producers back, and only then reads where it starts. `install` and `gate::read_consistently` have the argument.
//!
//! Changes are made under a file lock, and each takes effect by one store. An editor that dies leaves only joining
//! records, which the next editor, or a producer that they hold back, sweeps away.
//!
//! Several stages are added by one store too. All are first made joining, which no consumer can attach to, and each
//! notes which of them is the first. The change has happened once that one is named: if the editor then dies, the sweep
//! names the others instead of removing them.

use std::collections::HashMap;
use std::ops::Range;
use std::time::Duration;

use super::plan::StagePlan;
use super::stage::{find, stages};
use super::start::Start;
use super::{Phase, RESTART_GRACE, SharedRing, StageId, bell, pool, retry, sequencer};
use crate::error::invalid;
use crate::format::{Region, locks};
use crate::limits::MAX_NAME;
use crate::sync::{Ordering::*, fence};
use crate::sys::crash_point;
use crate::sys::lock::{Access, LockGuard, RecoveryGuard};
use crate::{Reason, Result};

/// A change takes microseconds, so a lock that stays taken this long is in a paused process.
const PATIENCE: Duration = Duration::from_secs(10);

/// Clears up after dead editors, and removes the stages of unnamed consumers that have gone. If the graph lock stays
/// taken for `patience` this does nothing, and the next waiter that those stages hold up tries again.
pub(crate) fn sweep(ring: &SharedRing, patience: Duration) -> Result<()> {
    if let Some(lock) = retry(patience, || ring.lock_for_recovery(locks::GRAPH, Access::Exclusive))? {
        Editor::<RecoveryGuard<'_>>::holding(ring, lock);
    }
    Ok(())
}

/// Where a new stage begins.
#[derive(Debug, Clone, Copy)]
enum Origin {
    /// At the slowest stage that it follows, or else at the cursor. The ring's only stage gets all that is unread.
    Usual,
    /// Together with this one, unless it follows any.
    Beside(StageId),
    Chosen(Start),
}

/// Finds a stage by name. If an editor died while it was naming that stage and others, this completes the change.
pub(crate) fn find_or_complete(ring: &SharedRing, name: &str) -> Result<StageId> {
    find(ring, name).or_else(|_| {
        if stages(&ring.region).any(|stage| stage.phase() == Phase::Joining && is_committed(&ring.region, stage)) {
            ring.prepare_for_recovery()?;
            sweep(ring, RESTART_GRACE)?;
        }
        find(ring, name)
    })
}

/// Whether a joining stage was added together with one that is named already. Only under the graph lock is this sure.
fn is_committed(region: &Region, stage: StageId) -> bool {
    let note = stage.record(region).joins_with.load(Relaxed);
    let first = usize::from(note as u16);
    let is_named = |stage: StageId| stage.phase() == Phase::Named;
    // The stages that it follows are checked because version 0.1 removes every joining stage, and may have died after
    // removing only some.
    note == stage.state << 16 | first as u64
        && first < region.stages().len()
        && is_named(StageId::at(region, first))
        && stage.follows(region).all(is_named)
}

/// The right to change the graph, which is the *graph lock*: a lock on one byte of the ring's file.
#[derive(Debug)]
pub(crate) struct Editor<'a, Lock = LockGuard> {
    ring: &'a SharedRing,
    _lock: Lock,
}

/// Stages that hold producers back, and that no one can find yet. Dropping this removes them.
#[derive(Debug)]
pub(crate) struct Joining<'a> {
    editor: &'a Editor<'a>,
    stages: Vec<StageId>,
}

impl Joining<'_> {
    /// In the order of their plans.
    pub fn stages(&self) -> &[StageId] {
        &self.stages
    }

    /// Adds them all, and returns them.
    pub fn commit(mut self) -> Vec<StageId> {
        let stages = std::mem::take(&mut self.stages);
        for stage in stages.iter().skip(1) {
            // Relaxed: it is acted on only under the graph lock.
            stage
                .record(&self.editor.ring.region)
                .joins_with
                .store(stage.state << 16 | stages[0].index as u64, Relaxed);
            crash_point!("join.promised");
        }
        let admit = |stage| {
            let named = self.editor.admit(stage, Phase::Named);
            crash_point!("join.admitted");
            named
        };
        stages.into_iter().map(admit).collect()
    }
}

impl Drop for Joining<'_> {
    fn drop(&mut self) {
        self.stages.iter().rev().for_each(|&stage| self.editor.vacate(stage));
    }
}

impl<'a> Editor<'a> {
    pub fn new(ring: &'a SharedRing) -> Result<Self> {
        let lock = ring.lock(locks::GRAPH, Access::Exclusive, PATIENCE)?.ok_or_else(|| {
            Reason::ChangeUnderWay
                .error(format_args!("a process that seems to be paused is changing the stages of {}", ring.label))
        })?;
        Ok(Self::holding(ring, lock))
    }

    /// Adds named stages, each after all that it follows, or none of them. Those that follow nothing start together.
    pub fn add(&self, plans: &[StagePlan]) -> Result<()> {
        self.prepare(plans).map(|joining| drop(joining.commit()))
    }

    /// Does all of [`add`](Self::add) that can fail.
    pub fn prepare(&self, plans: &[StagePlan]) -> Result<Joining<'_>> {
        let (ring, region) = (self.ring, &self.ring.region);
        let mut known: HashMap<_, _> = stages(region).filter_map(|stage| Some((stage.name(region)?, stage))).collect();
        let (mut joining, mut first_root) = (Joining { editor: self, stages: Vec::new() }, None);
        for plan in plans {
            if known.contains_key(&plan.name) {
                return Err(invalid!("{} already has a stage {:?}", ring.label, plan.name));
            }
            let seats = self.free_seats(plan.width)?;
            let follows = plan.follows.iter().map(|name| known.get(name).copied().map_or_else(|| find(ring, name), Ok));
            let stage = self.install(&plan.name, follows, seats, first_root.map_or(Origin::Usual, Origin::Beside))?;
            first_root = first_root.or(plan.follows.is_empty().then_some(stage));
            known.insert(plan.name.clone(), stage);
            joining.stages.push(stage);
        }
        Ok(joining)
    }

    /// Adds a stage that lasts for as long as the returned lock on its seat.
    pub fn add_unnamed(&self, after: &[&str], start: Option<Start>) -> Result<(StageId, LockGuard)> {
        let seats = self.free_seats(1)?;
        // Someone who set out to attach to the seat's previous stage may hold it for a moment.
        let lock = self.ring.lock(locks::consumers(seats.clone()), Access::Exclusive, RESTART_GRACE)?;
        let lock = lock.ok_or_else(|| {
            Reason::ChangeUnderWay.error(format_args!("a free seat of {} is locked", self.ring.label))
        })?;
        let origin = start.map_or(Origin::Usual, Origin::Chosen);
        let stage = self.install("", after.iter().map(|name| find(self.ring, name)), seats, origin)?;
        Ok((self.admit(stage, Phase::Unnamed), lock))
    }

    pub fn remove(&self, name: &str) -> Result<()> {
        let (ring, region) = (self.ring, &self.ring.region);
        let stage = find(ring, name)?;
        let busy = |why: String| {
            Reason::StageInUse.error(format_args!("cannot remove stage {name:?} of {}: {why}", ring.label))
        };
        if let Some(follower) = stages(region).find(|other| other.follows(region).any(|before| before == stage)) {
            return Err(busy(format!("{} follows it", follower.label(region))));
        }
        let seats = locks::consumers(stage.seats(region));
        let _seats = ring
            .lock(seats.clone(), Access::Exclusive, ring.patience_for(&seats))?
            .ok_or_else(|| busy("it has a consumer attached".into()))?;
        self.vacate(stage);
        Ok(())
    }

    /// A run of seats that belongs to no stage. Pools fill the table from the top, so that it fragments less.
    fn free_seats(&self, width: usize) -> Result<Range<usize>> {
        let region = &self.ring.region;
        let mut free = vec![true; region.consumers().len()];
        stages(region).for_each(|stage| free[stage.seats(region)].fill(false));
        let mut runs = free.windows(width).map(|run| run.iter().all(|&free| free));
        let first = if width == 1 { runs.position(|fits| fits) } else { runs.rposition(|fits| fits) };
        first.map(|first| first..first + width).ok_or_else(|| {
            let (label, all) = (&self.ring.label, free.len());
            Reason::NoRoomForStage
                .error(format_args!("{label} has no room for {width} more of its {all} consumers (max_consumers)"))
        })
    }

    /// Makes a joining stage, and finds where it starts.
    fn install(
        &self,
        name: &str,
        follows: impl Iterator<Item = Result<StageId>>,
        seats: Range<usize>,
        origin: Origin,
    ) -> Result<StageId> {
        let (ring, region) = (self.ring, &self.ring.region);
        if ring.shape.overwrite {
            return Err(invalid!("{} overwrites old events, so it has no stages or consumers: use a tap", ring.label));
        }
        let follows = follows.collect::<Result<Vec<_>>>()?;
        let mut records = (0..region.stages().len()).map(|index| StageId::at(region, index));
        let free = records.find(|stage| stage.phase() == Phase::Free).ok_or_else(|| {
            Reason::NoRoomForStage
                .error(format_args!("{} already has its {} stages (max_stages)", ring.label, ring.shape.max_stages))
        })?;
        let is_first = stages(region).next().is_none();
        // No producer's copy of the gate is past this.
        let oldest_kept = || {
            let others = stages(region).filter(|stage| stage.index != free.index).map(|stage| stage.position(region));
            others.min().unwrap_or_else(|| region.control().graph.floor.load(Relaxed))
        };
        let start = || match (origin, follows.iter().map(|stage| stage.position(region)).min()) {
            (Origin::Chosen(start), _) => start.sequence(ring, oldest_kept()),
            (_, Some(slowest)) => slowest,
            _ if is_first => oldest_kept(),
            (Origin::Beside(stage), None) => stage.position(region),
            (Origin::Usual, None) => sequencer::cursor(region),
        };

        self.describe(free, name, &follows, &seats);
        let record = free.record(region);
        record.position.store(start(), Release);
        region.control().graph.extent.fetch_max(free.index as u32 + 1, Release);
        crash_point!("join.described");
        let joining = self.set_phase(free, Phase::Joining);
        crash_point!("join.gating");
        // SeqCst: pairs with the fence in `read_consistently`. A producer that has not seen this stage may have a gate
        // past the start that was read above, but not past the one that is read now.
        fence(SeqCst);
        let start = start();
        record.position.store(start, Release);
        for word in [&record.info.origin, &record.info.gap_start, &record.info.gap_end] {
            word.store(start, Release);
        }
        pool::reset(region, joining, start);
        crash_point!("join.started");
        Ok(joining)
    }

    /// Writes a new stage's name, seats and predecessors into a free record.
    // Release, throughout: a reader that sees one of these and then checks the state finds that its stage has gone.
    fn describe(&self, stage: StageId, name: &str, follows: &[StageId], seats: &Range<usize>) {
        let record = stage.record(&self.ring.region);
        let mut padded = [0; MAX_NAME];
        padded[..name.len()].copy_from_slice(name.as_bytes());
        for (word, bytes) in record.info.name.iter().zip(padded.as_chunks().0) {
            word.store(u64::from_le_bytes(*bytes), Release);
        }
        for (number, word) in record.follows.iter().enumerate() {
            let here = follows.iter().filter(|before| before.index / 64 == number);
            word.store(here.fold(0, |bits, before| bits | 1 << (before.index % 64)), Release);
        }
        record.info.first_seat.store(seats.start as u32, Release);
        record.info.width.store(seats.len() as u32, Release);
        record.info.skipped.store(0, Release);
        record.info.failures.store(0, Release);
        record.info.attachments.store(0, Release);
        record.attachments_of.store(stage.uses() + 1, Release);
        if self.ring.shape.version() > 1 {
            record.used_seats.store(1, Release);
            for seat in &self.ring.region.consumers()[seats.clone()] {
                [&seat.delivered_end, &seat.skipped].iter().for_each(|word| word.store(0, Release));
                seat.skip.state.store(0, Release);
            }
        }
    }
}

impl<'a, Lock> Editor<'a, Lock> {
    /// Begins by clearing up after any editor or unnamed consumer that died.
    ///
    /// A signal handler's try to publish can get here, so nothing is allocated.
    fn holding(ring: &'a SharedRing, lock: Lock) -> Self {
        let (editor, region) = (Self { ring, _lock: lock }, &ring.region);
        crash_point!("graph.locked");
        editor.raise_version(); // The last editor may have died between its change and this.
        // Stages that are added together take records in rising order, so each comes here after those that it follows.
        for stage in stages(region).filter(|stage| stage.phase() == Phase::Joining) {
            match is_committed(region, stage) {
                true => _ = editor.admit(stage, Phase::Named),
                false => editor.vacate(stage),
            }
        }
        // The slowest goes last, because the last stage to be removed leaves its position as the ring's floor.
        let unattended = stages(region).filter(|stage| stage.phase() == Phase::Unnamed && !stage.is_attached(ring));
        let slowest = unattended.reduce(|one, other| {
            let (slower, faster) =
                if one.position(region) < other.position(region) { (one, other) } else { (other, one) };
            editor.vacate(faster);
            slower
        });
        slowest.into_iter().for_each(|stage| editor.vacate(stage));
        editor
    }

    /// Ends a stage's joining.
    fn admit(&self, stage: StageId, phase: Phase) -> StageId {
        let stage = self.set_phase(stage, phase);
        bell::ring_all(&self.ring.region);
        stage
    }

    /// Removes a stage, and frees its record.
    fn vacate(&self, stage: StageId) {
        let region = &self.ring.region;
        if stage.phase() == Phase::Named && stage.is_pool(region) {
            pool::advance_stage(region, stage);
        }
        // A joining stage has read nothing, so it leaves the floor alone. Sweeps remove it before any other.
        if stage.phase() != Phase::Joining && stages(region).all(|other| other == stage) {
            // Release: pairs with the load in `Gate::read`, which takes over from the stage's position.
            region.control().graph.floor.store(stage.position(region), Release);
        }
        crash_point!("remove.floor");
        self.set_phase(stage, Phase::Free);
        bell::ring_all(region);
    }

    fn set_phase(&self, stage: StageId, phase: Phase) -> StageId {
        let uses = stage.uses() + u64::from(phase == Phase::Joining);
        let state = uses << 8 | phase as u64;
        // Release: pairs with `StageId::at`, so whoever sees the phase sees the record.
        stage.record(&self.ring.region).info.state.store(state, Release);
        crash_point!("graph.stored");
        self.raise_version();
        StageId { index: stage.index, state }
    }

    fn raise_version(&self) {
        // Release: pairs with the first load in `read_consistently`, so a reader of this version sees the change.
        self.ring.region.control().graph.version.fetch_add(1, Release);
    }
}
