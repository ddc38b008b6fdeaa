//! The journal as a stage of a ring.

use std::os::fd::{AsFd, BorrowedFd};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;
use std::{ptr, slice};

use super::Options;
use super::errors::Context;
use super::writer::{Events, SourceRing, Writer};
use crate::error::invalid;
use crate::raw::{Consumer, Ring, Span};
use crate::sequencer::{self, multi};
use crate::sync::{Instant, Ordering::Relaxed};
use crate::sys::disk;
use crate::wait::Deadline;
use crate::wait::Signals;
use crate::{Error, FOREVER, Failure, Interrupter, Result, RingOptions, Wait};

/// No more than this shares one sync, so that later stages get going on a long backlog.
const MAX_BATCH_BYTES: usize = 64 << 20;

/// Works a stage by writing its events to a journal, and releases them once they are stored.
///
/// It may be killed at any moment: the next one cuts off what was half written, and stores no event twice.
#[derive(Debug)]
pub struct Recorder {
    writer: Writer,
    consumer: Consumer,
    /// How often, and when last, an idle recorder applies the limit on age.
    tending: (Duration, Instant),
    recorded: u64,
    failure: Option<Error>,
}

/// The consumer's latest span, which is dropped before the consumer reads or releases again.
struct Held(Span);

impl Events for Held {
    fn first(&self) -> u64 {
        self.0.first
    }

    fn count(&self) -> usize {
        self.0.count
    }

    fn lengths(&self) -> Option<&[u32]> {
        // SAFETY: a span's lengths are its consumer's own copy, which stays as it is until the next read.
        self.0.lengths.map(|lengths| unsafe { slice::from_raw_parts(lengths.as_ptr(), self.0.count) })
    }

    fn copy(&self, index: usize, target: &mut [u8]) {
        let slot = self.0.slot(index);
        assert!(target.len() <= (self.0.count - index) * self.0.stride);
        // SAFETY: the bytes are inside an unreleased span. No reference to them is made, and a field that a stage
        // beside this one is writing is only stored, never interpreted.
        unsafe { ptr::copy_nonoverlapping(slot.as_ptr(), target.as_mut_ptr(), target.len()) };
    }
}

impl Recorder {
    /// Attaches to `stage`, and opens the journal in `directory`, or makes one there.
    ///
    /// A second writer gets [`Error::Busy`]. A journal of another ring is an [`Error::Mismatch`], unless this ring has
    /// the same layout and was created with the journal's [`next_sequence`](super::next_sequence) as its first.
    pub fn open(directory: impl AsRef<Path>, ring: &Ring, stage: &str, options: &Options) -> Result<Self> {
        options.check()?;
        let (directory, consumer, stats) = (directory.as_ref(), ring.consumer(stage)?, ring.stats());
        let own = stats.stage(stage).filter(|own| own.workers == 1);
        let own = own.ok_or_else(|| invalid!("a journal needs every event, so stage {stage:?} cannot be a pool"))?;
        let mode = disk::mode_of(ring.as_fd()).context("create", directory)?;
        let source = SourceRing {
            id: ring.id(),
            layout: ring.layout().clone(),
            slots: ring.slots(),
            first_sequence: ring.first_sequence(),
            position: consumer.position(),
            stored: known_to_be_stored(&consumer, own.skipped),
            claimed: stats.claimed,
            mode: mode.map_or(0, |mode| mode & 0o066) | RingOptions::DEFAULT_MODE,
        };
        let writer = Writer::open(directory, &source, options)?;
        let tending = (options.tending_interval(), Instant::now());
        Ok(Self { writer, consumer, tending, recorded: 0, failure: None })
    }

    /// Records until the stream is finished and all of it is on the disk, or until it is interrupted.
    pub fn run(&mut self) -> Result<()> {
        let (interrupter, mut signals) = (self.interrupter(), Signals::new());
        while !interrupter.is_set() {
            match self.record_batch(usize::MAX, FOREVER) {
                Ok(_) => signals.check()?,
                Err(Error::Finished) => return Ok(()),
                Err(error) => return Err(error),
            }
        }
        Err(Error::Interrupted)
    }

    /// Stores the events that are waiting, up to `max_events`, with one sync, and releases them. Returns how many.
    ///
    /// It waits as [`Consumer::next_batch`] does. An error of the disk leaves the batch unreleased and stops the stage:
    /// producers from the same ring handle get [`Error::StageFailed`] rather than wait for it, and every later call
    /// repeats the error. Open a new recorder to go on.
    pub fn record_batch(&mut self, max_events: usize, timeout: Duration) -> Result<usize> {
        self.check()?;
        let limit = max_events.min((MAX_BATCH_BYTES / self.consumer.layout().stride()).max(1));
        let mut span = self.wait_for_events(limit, timeout)?;
        // A span stops at a gap, and where the ring wraps. What is already waiting beyond that can share its sync.
        let (waiting, mut count) = (sequencer::cursor(self.consumer.region()), 0);
        loop {
            let outcome = self.writer.append(&Held(span));
            self.stop_on(outcome)?;
            count += span.count;
            let more = count < limit && span.end() < waiting;
            let rest = more.then(|| self.consumer.read_ahead(span.end(), limit - count, Duration::ZERO));
            // Whatever is in the way of the rest, the next call meets it too.
            let Some(Ok(rest)) = rest else { break };
            span = rest;
        }
        let outcome = self.writer.commit();
        self.stop_on(outcome)?;
        self.consumer.release_to(span.end())?;
        self.recorded += count as u64;
        Ok(count)
    }

    /// Puts everything on the disk now, where [`Options::sync`] is off. So do the end of the stream, and dropping.
    pub fn sync(&mut self) -> Result<()> {
        self.check()?;
        let outcome = self.writer.sync();
        self.stop_on(outcome)
    }

    /// How many events this recorder has released.
    pub fn recorded(&self) -> u64 {
        self.recorded
    }

    /// The sequence after the journal's last event.
    pub fn next_sequence(&self) -> u64 {
        self.writer.next()
    }

    /// Chooses how to wait for events.
    pub fn set_wait(&mut self, wait: Wait) {
        self.consumer.set_wait(wait);
    }

    /// A descriptor that is readable while there is something to record: see [`Consumer::descriptor`].
    pub fn descriptor(&mut self) -> Result<BorrowedFd<'_>> {
        self.consumer.descriptor()
    }

    /// Ends this handle's waits, and ends [`run`](Self::run) after the batch in hand.
    pub fn interrupter(&self) -> Interrupter {
        self.consumer.interrupter()
    }

    /// Old segments go on time even while no events come.
    fn wait_for_events(&mut self, limit: usize, timeout: Duration) -> Result<Span> {
        let (deadline, interval) = (Deadline::after(timeout), self.tending.0);
        loop {
            if interval != FOREVER && self.tending.1.elapsed() >= interval {
                self.tending.1 = Instant::now();
                let outcome = self.writer.tend();
                self.stop_on(outcome)?;
            }
            // Where nothing is to be tended, an error quotes the timeout as it was given.
            let patience = if interval == FOREVER { timeout } else { deadline.left().min(interval) };
            match self.consumer.next_batch(limit, patience) {
                Err(Error::Empty(_)) if interval != FOREVER && !deadline.has_passed() => {}
                Err(Error::Finished) => return self.sync().and(Err(Error::Finished)),
                outcome => return outcome,
            }
        }
    }

    fn check(&self) -> Result<()> {
        self.consumer.generation.check()?;
        self.failure.clone().map_or(Ok(()), Err)
    }

    fn stop_on(&mut self, outcome: Result<()>) -> Result<()> {
        outcome.inspect_err(|error| {
            self.writer.abandon();
            let (stage, sequence) = (self.consumer.stage().map(Into::into), self.consumer.position());
            let failure = Failure { stage, sequence, cause: Box::new(error.clone()) };
            let id = self.consumer.stage_id();
            id.record(self.consumer.region()).about.failures.fetch_add(1, Relaxed);
            self.consumer.ring.record_failure(id, Arc::new(failure), sequence);
            self.failure = Some(error.clone());
        })
    }
}

/// The sequence after the latest event that a recorder must have seen, given how many the stage was made to skip.
fn known_to_be_stored(consumer: &Consumer, skipped: u64) -> u64 {
    let (region, released) = (consumer.region(), consumer.released());
    if skipped == 0 || !region.is_multi() {
        return released.saturating_sub(skipped);
    }
    // Aborted claims may lie among the skipped events, and only those that still have their slots can be told apart.
    let ends = (released.saturating_sub(region.slots()) + 1..=released).rev();
    ends.filter(|&end| multi::pass_events(region, end - 1, end) == end).nth(skipped as usize).unwrap_or(0)
}

impl Drop for Recorder {
    fn drop(&mut self) {
        let _ = self.sync();
    }
}
