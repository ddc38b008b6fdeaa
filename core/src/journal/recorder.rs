//! The journal as a stage of a ring.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::blueprint::Blueprint;
use super::checkpointer::Checkpointer;
use super::errors::Context;
use super::format::Heap;
use super::times_writer::RESOLUTION;
use super::writer::{Events, SourceRing, Writer};
use super::{Options, stage_file};
use crate::error::invalid;
use crate::raw::binding::interop::Pollable;
use crate::raw::binding::{self, Deadline, SignalCheck, count_failure};
use crate::raw::{BatchView, Consumer, Ring, Span};
use crate::sys::disk::Permissions;
use crate::{Error, FOREVER, Failure, Interrupter, Result, Wait};

mod restorable;

/// The most bytes of slots and payloads that share one sync, so that later stages can start on a long backlog before it is all
/// stored.
const MAX_BATCH_BYTES: usize = 64 << 20;

/// Works a stage by writing its events to a journal, and releases them once they are stored.
///
/// It may be killed at any moment: the next one cuts off what was half written, and stores no event twice.
#[derive(Debug)]
pub struct Recorder {
    writer: Writer,
    consumer: Consumer,
    ring: Ring,
    /// Present if the journal is restorable.
    checkpointer: Option<Checkpointer>,
    /// How often an idle recorder applies the limit on age, and when it last did.
    age_check_interval: Duration,
    age_checked: Instant,
    recorded: u64,
    warnings: Vec<Error>,
    /// The error that has stopped it.
    failure: Option<Error>,
}

impl Events for BatchView<'_> {
    fn first(&self) -> u64 {
        self.first()
    }

    fn count(&self) -> usize {
        self.count()
    }

    fn lengths(&self) -> Option<&[u32]> {
        self.lengths()
    }

    fn copy(&self, index: usize, target: &mut [u8]) {
        self.copy_to(index, target);
    }

    fn payload_size(&self, index: usize) -> usize {
        self.payload_size(index)
    }

    fn copy_payload(&self, index: usize, target: &mut [u8]) {
        self.copy_payload_to(index, 0, target);
    }
}

impl Recorder {
    /// Attaches to `stage`, and opens the journal in `directory`, or makes one there.
    ///
    /// A second writer gets [`Error::Busy`]. A journal of another ring is an [`Error::Mismatch`], unless this ring has
    /// the same layout and was created with the journal's [`next_sequence`](super::next_sequence) as its first.
    pub fn open(directory: impl AsRef<Path>, ring: &Ring, stage: &str, options: &Options) -> Result<Self> {
        options.check()?;
        let (directory, mut consumer, stats) = (directory.as_ref(), ring.consumer(stage)?, ring.stats());
        binding::stop_counting_deliveries(&mut consumer);
        let own = stats.stage(stage).filter(|own| own.workers == 1);
        let own = own.ok_or_else(|| invalid!("a journal needs every event, so stage {stage:?} cannot be a pool"))?;
        let permissions = Permissions::like(ring).context("create", directory)?;
        let mut checkpointer = options.restorable.then(|| Checkpointer::new(ring, &consumer));
        let source = SourceRing {
            id: ring.id(),
            layout: ring.layout().clone(),
            heap: ring.heap().zip(ring.max_heap()).map(|(initial, max)| Heap { initial, max }),
            slots: ring.slots(),
            first_sequence: ring.first_sequence(),
            position: consumer.position(),
            // The ring does not say which events were skipped, so this assumes that they were the latest.
            stored: binding::released_before(&consumer, own.skipped),
            claimed: stats.claimed,
            permissions,
            blueprint: checkpointer.as_ref().map(|own| Blueprint::of(ring, stage, own.declared_stages(), permissions)),
            checkpoint: checkpointer.as_mut().map_or(Ok(None), |own| own.without_events(consumer.position()))?,
        };
        let writer = Writer::open(directory, &source, options)?;
        if let Some(checkpointer) = &mut checkpointer {
            checkpointer.resume(writer.checkpoint(), consumer.position(), writer.next_sequence());
        }
        let mut recorder = Self {
            writer,
            consumer,
            ring: ring.clone(),
            checkpointer,
            age_check_interval: options.age_check_interval(),
            age_checked: Instant::now(),
            recorded: 0,
            warnings: Vec::new(),
            failure: None,
        };
        stage_file::write(directory, stage, source.permissions)?;
        recorder.collect_warnings();
        Ok(recorder)
    }

    /// Records until the stream is finished and all of it is on the disk, or until it is interrupted.
    pub fn run(&mut self) -> Result<()> {
        let (interrupter, mut signals) = (self.interrupter(), SignalCheck::start());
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
    /// It waits as [`Consumer::next_batch`] does. An error of the disk, or the removal of the segment that is being
    /// written, leaves the batch unreleased and stops the stage: producers from the same ring handle get
    /// [`Error::StageFailed`] rather than wait for it, and every later call repeats the error. Open a new recorder to
    /// go on.
    ///
    /// A [restorable](Options::restorable) recorder goes past `max_events` to the end of a commit. Its first batch also
    /// takes all that an earlier recorder had stored and not released.
    pub fn record_batch(&mut self, max_events: usize, timeout: Duration) -> Result<usize> {
        self.check_usable()?;
        let limit = max_events.min((MAX_BATCH_BYTES / self.consumer.layout().stride().max(1)).max(1));
        if self.checkpointer.is_some() {
            return self.record_commits(limit, timeout);
        }
        let mut span = self.wait_for_events(limit, timeout)?;
        // A span stops at a gap, and where the ring wraps. What is already waiting beyond that can share its sync.
        let (cursor, mut count, mut bytes_left) = (self.ring.cursor(), 0, MAX_BATCH_BYTES);
        loop {
            if span.payloads.is_some() {
                span.count = take_within(&mut bytes_left, self.consumer.view(&span)?, span.stride);
            }
            let appended = self.writer.append(&self.consumer.view(&span)?);
            self.write_or_stop(|_| appended)?;
            count += span.count;
            let more = count < limit && bytes_left > 0 && span.end() < cursor;
            let rest = more.then(|| self.consumer.read_ahead(span.end(), limit - count, Duration::ZERO));
            // An error here only ends the batch. If it is more than an empty ring, the next call reports it.
            let Some(Ok(rest)) = rest else { break };
            span = rest;
        }
        self.commit_and_release(count, span.end())?;
        Ok(count)
    }

    /// Puts everything on the disk now, where [`Options::sync`] is off. So do the end of the stream, and dropping.
    ///
    /// A restorable recorder also stores a new checkpoint, if the stages have moved or changed since its last.
    pub fn sync(&mut self) -> Result<()> {
        self.check_usable()?;
        self.renew_checkpoint()?;
        self.write_or_stop(Writer::sync)
    }

    /// Takes the problems that have been met since the last call, and that did not stop the recording.
    ///
    /// Each is an old segment whose header could not be read when [`Options::retain_age`] needed the time in it. Each
    /// also adds one to the stage's [`failures`](crate::StageStats::failures).
    pub fn take_warnings(&mut self) -> Vec<Error> {
        std::mem::take(&mut self.warnings)
    }

    /// How many events this recorder has released.
    pub fn recorded(&self) -> u64 {
        self.recorded
    }

    /// The sequence after the journal's last event.
    pub fn next_sequence(&self) -> u64 {
        self.writer.next_sequence()
    }

    /// Chooses how to wait for events.
    pub fn set_wait(&mut self, wait: Wait) {
        self.consumer.set_wait(wait);
    }

    /// A descriptor that is readable while there is something to record: see [`Consumer::descriptor`].
    pub fn descriptor(&mut self) -> Result<Pollable<'_>> {
        self.consumer.descriptor()
    }

    /// Ends this handle's waits, and ends [`run`](Self::run) after the current batch.
    pub fn interrupter(&self) -> Interrupter {
        self.consumer.interrupter()
    }

    /// Waits for a batch, and wakes up meanwhile to remove the segments that have become too old.
    fn wait_for_events(&mut self, limit: usize, timeout: Duration) -> Result<Span> {
        // If the stream pauses, the time of its last batch has to be written. A long wait is hardly lengthened by this.
        if self.writer.times.is_behind() && timeout >= 10 * RESOLUTION {
            match self.read(limit, RESOLUTION) {
                Err(Error::Empty(_) | Error::Finished) => self.write_or_stop(|writer| writer.times.flush())?,
                outcome => return outcome,
            }
        }
        let (deadline, interval) = (Deadline::after(timeout), self.age_check_interval);
        loop {
            if interval != FOREVER && self.age_checked.elapsed() >= interval {
                self.age_checked = Instant::now();
                // The last batch's checkpoint was made before any later stage had read it, and would spare it for ever.
                if self.renew_checkpoint()? {
                    self.write_or_stop(Writer::sync)?;
                }
                self.write_or_stop(Writer::apply_age_limit)?;
            }
            // Without a limit on age there is only one wait, whose error quotes the timeout as it was given.
            let wait = if interval == FOREVER { timeout } else { deadline.left().min(interval) };
            match self.read(limit, wait) {
                Err(Error::Empty(_)) if interval != FOREVER && !deadline.has_passed() => {}
                Err(empty @ Error::Empty(_)) => {
                    return self.write_or_stop(|writer| writer.times.flush_if_idle()).and(Err(empty));
                }
                Err(Error::Finished) => {
                    self.renew_checkpoint()?;
                    return self.write_or_stop(Writer::finish).and(Err(Error::Finished));
                }
                outcome => return outcome,
            }
        }
    }

    /// Ends a batch of `count` events.
    fn commit_and_release(&mut self, count: usize, end: u64) -> Result<()> {
        self.write_or_stop(Writer::commit)?;
        self.consumer.release_to(end)?;
        self.recorded += count as u64;
        // After the release, so that later stages do not wait for it.
        self.write_or_stop(|writer| writer.times.flush_if_due())
    }

    /// Waits for the first events of a batch.
    fn read(&mut self, limit: usize, timeout: Duration) -> Result<Span> {
        let position = self.consumer.position();
        match self.checkpointer {
            Some(_) => binding::read_commits(&mut self.consumer, position, limit, timeout),
            None => self.consumer.next_batch(limit, timeout),
        }
    }

    fn check_usable(&self) -> Result<()> {
        if self.writer.is_inherited() { Err(Error::Forked) } else { self.failure.clone().map_or(Ok(()), Err) }
    }

    /// Runs one step of the writer. If that fails, the recorder and its stage stop for good.
    fn write_or_stop(&mut self, step: impl FnOnce(&mut Writer) -> Result<()>) -> Result<()> {
        let outcome = step(&mut self.writer);
        self.collect_warnings();
        outcome.inspect_err(|error| {
            self.writer.abandon();
            count_failure(&self.consumer);
            let (stage, sequence) = (self.consumer.stage().map(Into::into), self.consumer.position());
            binding::report_stopped(
                &self.consumer,
                Arc::new(Failure { stage, sequence, cause: Box::new(error.clone()) }),
            );
            self.failure = Some(error.clone());
        })
    }

    fn collect_warnings(&mut self) {
        for warning in self.writer.take_warnings() {
            count_failure(&self.consumer);
            self.warnings.push(warning);
        }
    }
}

/// Takes the sizes of events that have payloads from `bytes_left`, until none are left. Returns how many it took.
fn take_within(bytes_left: &mut usize, events: BatchView<'_>, stride: usize) -> usize {
    let last = (0..events.count()).find(|&index| {
        *bytes_left = bytes_left.saturating_sub(stride + events.payload_size(index));
        *bytes_left == 0
    });
    last.map_or(events.count(), |index| index + 1)
}

impl Drop for Recorder {
    fn drop(&mut self) {
        if self.writer.has_unsynced_events() || self.writer.times.is_behind() {
            // There is no caller to return an error to, but the stage's count of failures shows it.
            let _ = self.sync();
        }
    }
}
