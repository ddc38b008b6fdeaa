//! Why a stage will never move, as far as this process knows: its handler has stopped, or is the one who is waiting.

use std::cell::Cell;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::format::Region;
use crate::protocol::{SharedRing, StageId, bell, reader, retry};
use crate::sync::Ordering::*;
use crate::{Error, Failure, Result};

/// How long to try for the list's lock. A fork may have left it with a thread that does not exist here.
const PATIENCE: Duration = Duration::from_secs(1);

/// The handlers of one ring handle that have failed and stopped.
#[derive(Debug, Default)]
pub(crate) struct Failures {
    any: AtomicBool,
    stopped: Mutex<Vec<Stopped>>,
}

#[derive(Debug)]
struct Stopped {
    stage: StageId,
    attachments: u32,
    /// The stage counts as stopped until it gets past this sequence, or a consumer attaches to it.
    through: u64,
    failure: Arc<Failure>,
}

/// Where a handler is working.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Handling {
    pub ring: u128,
    pub stage: StageId,
    pub seat: usize,
}

thread_local! {
    /// The handler that this thread is running.
    pub(crate) static HANDLING: Cell<Option<Handling>> = const { Cell::new(None) };
}

impl Failures {
    /// Notes that the handler of `stage` has stopped, and wakes whoever waits for it.
    pub fn record(&self, region: &Region, stage: StageId, failure: Arc<Failure>, through: u64) {
        let attachments = stage.record(region).info.attachments.load(Relaxed);
        self.forget(stage);
        self.with_stopped(PATIENCE, |stopped| stopped.push(Stopped { stage, attachments, through, failure }));
        self.any.store(true, Relaxed);
        bell::ring_all(region);
    }

    pub fn forget(&self, stage: StageId) {
        if self.any.load(Relaxed) {
            self.with_stopped(PATIENCE, |stopped| stopped.retain(|entry| entry.stage.index != stage.index));
        }
    }

    /// Fails if waiting for one stage, or else every stage, to reach `needed` would be waiting for a stopped handler.
    pub fn check(&self, region: &Region, needed: u64, only: Option<StageId>) -> Result<()> {
        self.check_within(PATIENCE, region, needed, only)
    }

    /// The same, but finds nothing if another thread keeps the list for longer than `patience`.
    pub fn check_within(&self, patience: Duration, region: &Region, needed: u64, only: Option<StageId>) -> Result<()> {
        if !self.any.load(Relaxed) {
            return Ok(());
        }
        let in_the_way = |entry: &&Stopped| {
            let record = entry.stage.record(region);
            let position = record.position.load(Relaxed);
            let stopped = record.info.attachments.load(Relaxed) == entry.attachments && position <= entry.through;
            let matters = position < needed && only.is_none_or(|stage| stage == entry.stage);
            stopped && matters && entry.stage.exists(region)
        };
        let failure =
            self.with_stopped(patience, |stopped| stopped.iter().find(in_the_way).map(|entry| entry.failure.clone()));
        failure.flatten().map_or(Ok(()), |failure| Err(Error::StageFailed(failure)))
    }

    fn with_stopped<T>(&self, patience: Duration, act: impl FnOnce(&mut Vec<Stopped>) -> T) -> Option<T> {
        let stopped = retry(patience, || Ok(self.stopped.try_lock().ok()));
        stopped.ok().flatten().map(|mut stopped| act(&mut stopped))
    }
}

/// Fails if waiting for every stage to reach `needed` would be waiting for this very thread.
pub(crate) fn check_deadlock(ring: &SharedRing, needed: u64) -> Result<()> {
    let Some(Handling { stage, seat, .. }) = HANDLING.get().filter(|handling| handling.ring == ring.shape.id) else {
        return Ok(());
    };
    let Some(event) = reader::first_held(&ring.region, stage, seat).filter(|&event| event < needed) else {
        return Ok(());
    };
    let (stage, ring) = (stage.label(&ring.region), &ring.label);
    Err(Error::Deadlock(format!("the handler of {stage} cannot wait for {ring}: it holds event {event} itself")))
}
