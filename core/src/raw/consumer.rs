//! The consumer handle.

use std::ops::Range;
use std::ptr::NonNull;
use std::sync::Arc;
use std::time::Duration;

use super::catch_up::{CatchUp, CopiedEvent};
use super::poison::DeliveryCounter;
use super::reading::{EventsAhead, NextEvents, StageWatch};
use super::{Memory, Payload, Received, Span};
use crate::buffer::Destination;
use crate::error::invalid;
use crate::format::Region;
use crate::protocol::heap::Location;
use crate::protocol::reader::{Reader, Seat};
use crate::protocol::{Attempts, Editor, Phase, RESTART_GRACE, StageId, editor, event};
use crate::ring::Attachment;
use crate::ring::failures::Handling;
use crate::sync::Ordering::Relaxed;
use crate::sys::Pollable;
use crate::sys::fork::ForkGeneration;
use crate::wait::{Deadline, Goal, Notifier, Waiter};
use crate::{Interrupter, Layout, Result, Start, Wait};

/// The most messages or payloads in a batch, since they are listed in the handle.
pub(super) const MAX_MESSAGES: usize = 4096;

/// Reads a stage's events a batch at a time, and releases them. What it does not release goes to the next consumer.
#[derive(Debug)]
pub struct Consumer {
    region: Region,
    pub(super) reader: Reader,
    /// The sequence after the last event that the caller has been given. It may release no further.
    pub(super) handed_out: u64,
    pub(crate) generation: ForkGeneration,
    /// The checked lengths of the batch's messages.
    pub(super) lengths: Vec<u32>,
    /// The checked places of its payloads.
    pub(super) payloads: Vec<Payload>,
    /// The sequence of the first of those messages or payloads.
    pub(super) listed_from: u64,
    /// The generation in which a read may hand out known events with no further check. While deliveries are counted, or
    /// the consumer is catching up, there is none. So the check for a fork serves for all, and other consumers pay nothing.
    pub(super) unchecked_reads: ForkGeneration,
    /// Present on a ring with `max_deliveries`.
    pub(super) counter: Option<DeliveryCounter>,
    /// Present until a consumer that started away from its stage has joined it.
    pub(super) catch_up: Option<Box<CatchUp>>,
    pub(super) ends_with_producers: bool,
    pub(super) waiter: Waiter,
    pub(super) notifier: Option<Box<Notifier>>,
    name: Option<String>,
    pub(crate) ring: Arc<Attachment>,
}

impl Consumer {
    pub(super) fn named(ring: &Arc<Attachment>, name: &str, attempts: Attempts) -> Result<Self> {
        loop {
            let stage = editor::find_or_complete(ring, name)?;
            let seat = Seat::take(ring, stage, name, attempts);
            // The stage may have been removed since it was found. Removal locks all of its seats, so if it still exists
            // now, it stays for as long as this seat is held.
            if stage.exists(&ring.region) {
                return Self::attach(ring, stage, seat?, Some(name.into()));
            }
        }
    }

    pub(super) fn unnamed(ring: &Arc<Attachment>, after: &[&str], start: Option<Start>) -> Result<Self> {
        ring.prepare_for_recovery()?;
        let (stage, lock) = Editor::new(ring)?.add_unnamed(after, start)?;
        Self::attach(ring, stage, Seat { number: stage.seats(&ring.region).start, lock }, None)
    }

    pub(crate) fn attach(ring: &Arc<Attachment>, stage: StageId, seat: Seat, name: Option<String>) -> Result<Self> {
        let (region, reader) = (ring.region.clone(), Reader::attach(ring, stage, seat)?);
        ring.prefault();
        let counter = ring.shape.max_deliveries.map(DeliveryCounter::new);
        Ok(Self {
            handed_out: reader.ready.start,
            reader,
            generation: ForkGeneration::current(),
            lengths: Vec::with_capacity(if region.is_message() { MAX_MESSAGES } else { 0 }),
            payloads: Vec::with_capacity(if region.has_heap() { MAX_MESSAGES } else { 0 }),
            listed_from: 0,
            unchecked_reads: if counter.is_some() { ForkGeneration::NONE } else { ForkGeneration::current() },
            counter,
            catch_up: None,
            ends_with_producers: false,
            waiter: Waiter::new(&region),
            notifier: None,
            name,
            ring: ring.clone(),
            region,
        })
    }

    /// Returns up to `max_events` events, always from the first unreleased one; [`Error::Finished`](crate::Error::Finished) at the stream's end.
    #[inline]
    pub fn next_batch(&mut self, max_events: usize, timeout: Duration) -> Result<Span> {
        if !self.has_known_events(max_events) {
            if self.checks_every_read() {
                return self.next_checked_batch(max_events, timeout);
            }
            self.find_more_events(max_events, timeout)?;
        }
        self.hand_out(max_events)
    }

    #[inline(never)]
    fn next_checked_batch(&mut self, max_events: usize, timeout: Duration) -> Result<Span> {
        if self.catch_up.is_none() {
            return self.next_counted_batch(max_events, timeout);
        }
        let deadline = Deadline::after(timeout);
        self.next_copies(max_events, &deadline)?.map_or_else(|| self.next_batch(max_events, deadline.left()), Ok)
    }

    #[inline(always)]
    pub(super) fn hand_out(&mut self, max_events: usize) -> Result<Span> {
        let span = self.span(self.reader.ready.clone(), max_events)?;
        self.handed_out = span.end();
        Ok(span)
    }

    /// Releases the next `count` events of the batch, to later stages and then to producers.
    #[inline(always)]
    pub fn release(&mut self, count: usize) -> Result<()> {
        let position = self.reader.ready.start;
        if count as u64 > self.handed_out.saturating_sub(position) || self.generation.has_forked() {
            return self.release_copies_or_refuse(count as u64);
        }
        if count != 0 {
            self.move_to(position + count as u64);
        }
        Ok(())
    }

    /// Copies the next event into `buffer`, and releases it. If it does not fit, it stays unreleased.
    ///
    /// On a ring of payloads alone it copies the payload. Where events have a record and a payload, it is refused.
    #[inline]
    pub fn recv_into(&mut self, buffer: &mut [u8], timeout: Duration) -> Result<Received> {
        self.recv_whole(buffer, timeout)
    }

    /// Copies the next event's slot into `record` and its payload into `payload`, and releases it. If either does not
    /// fit, it stays unreleased.
    pub fn recv_with_payload(
        &mut self,
        record: &mut [u8],
        payload: &mut (impl Destination + ?Sized),
        timeout: Duration,
    ) -> Result<Received> {
        if !self.region.has_heap() {
            return Err(self.ring.no_heap());
        }
        self.recv_with(
            timeout,
            (record, payload),
            |consumer, sequence, (record, payload)| {
                let copied = event::copy_apart(&consumer.ring, sequence, record, payload)?;
                Ok(Received::new(sequence, copied))
            },
            |consumer, copy, (record, payload)| copy.copy_apart(consumer.layout().size(), record, payload),
        )
    }

    #[inline]
    pub(super) fn recv_whole(
        &mut self,
        buffer: &mut (impl Destination + ?Sized),
        timeout: Duration,
    ) -> Result<Received> {
        self.recv_with(
            timeout,
            buffer,
            |consumer, sequence, buffer| {
                event::copy_whole(&consumer.ring, sequence, buffer).map(|copied| Received::new(sequence, copied))
            },
            |consumer, copy, buffer| match consumer.region.has_heap() && consumer.region.stride() != 0 {
                true => Err(event::would_lose_the_payload(&consumer.ring)),
                false => copy.copy_whole(buffer),
            },
        )
    }

    /// Returns the next events at or after `from`, and keeps those before them unreleased: for a stage that has several
    /// batches in flight. `from` may be no further than the end of what has been read. Not for pools.
    ///
    /// No one of those batches could be blamed for a death, so these deliveries do not count towards `max_deliveries`.
    pub fn read_ahead(&mut self, from: u64, max_events: usize, timeout: Duration) -> Result<Span> {
        self.check_read(max_events)?;
        if self.reader.is_worker() {
            return Err(invalid!(
                "a pool's worker cannot read ahead: stage {:?} must not be a pool",
                self.stage().unwrap_or("")
            ));
        } else if from > self.end_of_handed_out().max(self.position()) {
            return Err(invalid!(
                "cannot read ahead from {from}: only events before {} have been read",
                self.end_of_handed_out()
            ));
        } else if self.catch_up.is_some() {
            return self.read_ahead_of_copies(from, max_events, timeout);
        }
        let mut ahead = EventsAhead { reader: &mut self.reader, from };
        let run = ahead.poll(&self.ring)?.map_or_else(
            || self.waiter.wait_for_peers(&self.ring, &mut ahead, self.ends_with_producers, timeout),
            Ok,
        )?;
        let span = self.span(run, max_events)?;
        self.handed_out = self.handed_out.max(span.end());
        Ok(span)
    }

    /// Releases every event before `sequence`, which may be no further than the end of what has been read.
    pub fn release_to(&mut self, sequence: u64) -> Result<()> {
        self.release(sequence.saturating_sub(self.position()) as usize)
    }

    /// The first sequence that this consumer has not released.
    #[inline]
    pub fn position(&self) -> u64 {
        self.reader.ready.start
    }

    /// The sequence after the last event that the stage has released or skipped, or its [`origin`](Self::origin) if
    /// there is none. Only aborted claims lie between this and [`position`](Self::position), so a copy of the stream
    /// that reaches it has missed nothing. Not for pools.
    pub fn released(&self) -> u64 {
        self.reader.end_of_last_event(&self.region)
    }

    /// The position at which the stage began: the ring's first sequence, unless it was added later.
    pub fn origin(&self) -> u64 {
        self.stage_id().record(&self.region).info.origin.load(Relaxed)
    }

    /// How many events were seen to be waiting when the batch was taken, less those released since.
    pub fn backlog(&self) -> u64 {
        self.reader.backlog()
    }

    /// The stage's name, unless it has none.
    pub fn stage(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// What the slots hold.
    pub fn layout(&self) -> &Layout {
        &self.ring.shape.layout
    }

    /// Chooses how to wait for events.
    pub fn set_wait(&mut self, wait: Wait) {
        self.waiter.strategy = wait;
    }

    /// Pauses as the adaptive wait does between small batches, so that the producer can get ahead. A read with a
    /// timeout of zero never pauses, so a binding that tries such a read before every wait calls this first.
    #[doc(hidden)]
    #[inline]
    pub fn pace(&self, timeout: Duration) {
        if self.reader.ready.is_empty() {
            self.waiter.pace(timeout);
        }
    }

    /// Ends this handle's waits.
    pub fn interrupter(&self) -> Interrupter {
        self.waiter.interrupter.clone()
    }

    /// A descriptor that is readable while this consumer has work, or the stream has ended. Poll it, and never read or
    /// close it. One thread of the library's serves many descriptors.
    pub fn descriptor(&mut self) -> Result<Pollable<'_>> {
        self.generation.check()?;
        let mark = self.descriptor_mark();
        Notifier::descriptor(&mut self.notifier, &self.ring, mark, || {
            StageWatch::of(&self.reader, self.ends_with_producers)
        })
    }

    /// Keeps the memory of this handle's batches mapped. Batches that come from a journal are not in the ring, and it
    /// keeps only those of them that the consumer holds now.
    pub fn memory(&self) -> Memory {
        let copies = self.catch_up.as_ref().map(|catch_up| catch_up.owners());
        Memory { _slots: self.region.mapping().clone(), _wrap_buffer: None, _copies: copies.unwrap_or_default() }
    }

    /// What the thread behind the descriptor needs to know.
    pub(super) fn descriptor_mark(&self) -> u64 {
        if self.has_copies_left() { StageWatch::HAS_COPIES } else { self.reader.seat as u64 }
    }

    /// Has `read` copy the next event into `buffers`, and releases it if that succeeds. If the event is no longer in the
    /// ring, `read_copy` does it instead.
    #[inline]
    pub(super) fn recv_with<B, T>(
        &mut self,
        timeout: Duration,
        buffers: B,
        read: impl FnOnce(&Self, u64, B) -> Result<T>,
        read_copy: impl FnOnce(&Self, CopiedEvent<'_>, B) -> Result<T>,
    ) -> Result<T> {
        if !self.has_known_events(1) {
            if !self.checks_every_read() {
                self.find_more_events(1, timeout)?;
            } else if self.find_checked_event(timeout)? {
                return self.recv_copy(buffers, read_copy);
            }
        }
        let sequence = self.reader.ready.start;
        let copy = read(self, sequence, buffers)?;
        self.move_to(sequence + 1);
        Ok(copy)
    }

    /// Finds an event for a consumer that checks every read. Returns whether it is a copy.
    #[inline(never)]
    fn find_checked_event(&mut self, mut timeout: Duration) -> Result<bool> {
        if self.catch_up.is_some() {
            let deadline = Deadline::after(timeout);
            if self.next_copies(1, &deadline)?.is_some() {
                return Ok(true);
            }
            timeout = deadline.left();
        }
        self.find_unpoisoned_events(1, timeout).map(|()| false)
    }

    #[inline]
    pub(super) fn region(&self) -> &Region {
        &self.region
    }

    pub(crate) fn stage_id(&self) -> StageId {
        self.reader.stage
    }

    pub(crate) fn handling(&self) -> Handling {
        Handling { ring: self.ring.shape.id, stage: self.stage_id(), seat: self.reader.seat }
    }

    #[inline]
    pub(crate) fn is_interrupted(&self) -> bool {
        self.waiter.interrupter.is_set()
    }

    /// Whether it counts deliveries or is catching up.
    #[inline]
    fn checks_every_read(&self) -> bool {
        self.unchecked_reads == ForkGeneration::NONE
    }

    /// Whether `wanted` events, and at least one, are known to be readable and can be handed out at once.
    #[inline]
    fn has_known_events(&self, wanted: usize) -> bool {
        let known = self.reader.ready.end - self.reader.ready.start;
        (wanted.wrapping_sub(1) as u64) < known && !self.unchecked_reads.has_forked()
    }

    /// Makes `reader.ready` hold at least one event, and as many as are there.
    #[inline(never)]
    pub(super) fn find_more_events(&mut self, max_batch: usize, timeout: Duration) -> Result<()> {
        self.check_read(max_batch)?;
        let (ring, reader) = (&*self.ring, &mut self.reader);
        let (seat, known) = (reader.seat, reader.ready.end);
        if reader.ready.is_empty() {
            if !reader.is_worker() {
                self.waiter.pace(timeout);
            } else if self.waiter.recovery_is_due() {
                // Waits check for dead workers' events, but on a busy stream a worker may never wait.
                reader.adopt_orphan(ring)?;
                self.waiter.recovery_ended();
            }
        }
        let mut goal = NextEvents { reader, max_batch };
        let at_once = goal.poll(ring).transpose();
        let has_waited = at_once.is_none();
        let found = match at_once {
            Some(found) => found,
            None => self.waiter.wait_for_peers(ring, &mut goal, self.ends_with_producers, timeout),
        };
        self.waiter.found_events(reader.ready.end.saturating_sub(known), has_waited);
        if reader.is_worker() {
            // A worker's new events may lie anywhere in the ring, so what it was given before says nothing of them.
            self.handed_out = reader.ready.start;
            reader.after_wait(&ring.region);
        }
        if let Some(notifier) = self.notifier.as_ref().filter(|_| found.is_err() || reader.seat != seat) {
            notifier.update(reader.seat as u64);
        }
        found
    }

    /// The start of a run of readable events, as a span.
    #[inline]
    pub(super) fn span(&mut self, run: Range<u64>, max_events: usize) -> Result<Span> {
        let first = run.start;
        let mut count = max_events.min((run.end - first) as usize).min(self.region.until_wrap(first));
        let (mut lengths, mut payloads) = (None, None);
        if self.region.is_message() {
            count = self.copy_lengths(first, count)?;
            lengths = NonNull::new(self.lengths.as_mut_ptr());
        } else if self.region.has_heap() {
            count = self.list_payloads(first, count)?;
            payloads = NonNull::new(self.payloads.as_mut_ptr());
        }
        Ok(Span { data: self.region.slot(first), count, stride: self.region.stride(), first, lengths, payloads })
    }

    /// Returns how many it listed. A damaged one ends the batch, and is an error once it comes first.
    fn list_payloads(&mut self, first: u64, count: usize) -> Result<usize> {
        // A local list and region, so that their fields stay in registers while the entries are stored.
        let (mut list, region) = (std::mem::take(&mut self.payloads), self.region.local());
        list.clear();
        let found = Location::of_run(&region, first, count.min(MAX_MESSAGES));
        list.extend(found.map(|found| Payload { data: found.start(&region), size: found.size }));
        (self.payloads, self.listed_from) = (list, first);
        if self.payloads.is_empty() {
            let found = Location::of(&self.ring, first)?;
            self.payloads.push(Payload { data: found.start(&region), size: found.size });
        }
        Ok(self.payloads.len())
    }

    /// Returns how many it copied. A damaged length ends the batch, and is an error once it comes first.
    fn copy_lengths(&mut self, first: u64, count: usize) -> Result<usize> {
        self.lengths.clear();
        self.listed_from = first;
        self.lengths.push(self.ring.event_length(first)? as u32);
        let rest = (first + 1..first + count.min(MAX_MESSAGES) as u64).map(|sequence| self.ring.event_length(sequence));
        self.lengths.extend(rest.map_while(|length| Some(length.ok()? as u32)));
        Ok(self.lengths.len())
    }

    #[inline]
    pub(super) fn move_to(&mut self, position: u64) {
        self.reader.release_to(&self.region, position);
        if let Some(notifier) = &self.notifier
            && self.reader.ready.is_empty()
        {
            notifier.update(self.reader.seat as u64);
        }
    }

    pub(super) fn check_read(&self, max_events: usize) -> Result<()> {
        self.generation.check()?;
        if max_events == 0 { Err(invalid!("max_events must be at least 1")) } else { Ok(()) }
    }

    /// Where a release fails its one check: it is wrong, or the consumer is catching up.
    #[cold]
    fn release_copies_or_refuse(&mut self, count: u64) -> Result<()> {
        self.generation.check()?;
        let held = self.end_of_handed_out().saturating_sub(self.position());
        if count > held {
            return Err(invalid!("cannot release {count} events: the batch has {held} left"));
        }
        self.release_copies(self.position() + count);
        Ok(())
    }
}

impl Drop for Consumer {
    fn drop(&mut self) {
        self.notifier = None;
        if !self.generation.has_forked() {
            self.reader.leave(&self.region);
            if self.stage_id().phase() == Phase::Unnamed {
                // If this fails, the first producer that the stage holds back does the same, and reports the cause.
                let _ = editor::sweep(&self.ring, RESTART_GRACE);
            }
        }
    }
}
