//! A consumer that starts somewhere other than where its stage stands.
//!
//! If it starts before its stage, it first hands out *copies* of the events that the stage has released, which a
//! [`History`] supplies. If it starts beyond, it first releases the events in between, unseen. Either way it then *joins*
//! its stage, and is an ordinary consumer.
//!
//! Other consumers pay nothing for this. Until it has joined, the consumer's own fields are set so that the checks which
//! every read and release already makes fail, and lead here:
//!
//! | Field | Until it has joined |
//! |---|---|
//! | `reader.ready` | Starts at the caller's position. The stage's own range is kept in [`CatchUp`]. |
//! | `handed_out` | Is 0, so that no release looks valid. The true value is kept in [`CatchUp`]. |
//! | `unchecked_reads` | Is no generation, so that no event looks readable. |

use std::collections::VecDeque;
use std::fmt::Debug;
use std::mem::{replace, swap};
use std::ops::Range;
use std::panic::RefUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use super::poison::DeliveryCounter;
use super::{Consumer, Received, Span};
use crate::buffer::Destination;
use crate::sys::fork::ForkGeneration;
use crate::wait::{Candidate, Deadline};
use crate::{Error, Result};

/// Keeps the memory of some [`Copies`] where it is.
pub(crate) type CopiesOwner = Arc<dyn Debug + Send + Sync + RefUnwindSafe>;

/// Copies of consecutive events, laid out as the ring's own are.
#[derive(Debug)]
pub(crate) struct Copies {
    pub span: Span,
    pub owner: CopiesOwner,
}

/// Where a consumer gets the events that its stage has already released.
///
/// # Safety
/// Every span has the layout of the consumer's ring, with slots that start at a multiple of 128. For as long as its
/// owner lives, all that it points to stays in place, and is the consumer's alone to read and write.
pub(crate) unsafe trait History: Debug + Send + Sync {
    /// Copies of the first events in `wanted`, or `None` if it holds only gaps. Each call's range starts where the last
    /// one's copies ended.
    fn read(&mut self, wanted: Range<u64>) -> Result<Option<Copies>>;
}

#[derive(Debug)]
pub(super) struct CatchUp {
    history: Box<dyn History>,
    /// What is still to be asked of the history. It ends after the last event that the stage had released.
    unread: Range<u64>,
    /// The copies that have been read, in order. Those that are released stay until the next read.
    held: VecDeque<Copies>,
    /// The sequence after the last event that the caller has been given.
    handed_out: u64,
    /// What the stage's reader has ready.
    stage: Range<u64>,
    /// The consumer's counter, for when it has joined. Copies do not count towards `max_deliveries`.
    counter: Option<DeliveryCounter>,
}

impl CatchUp {
    /// The copies from `from` to the end of their run, which are read from the history if need be.
    fn find_copies(&mut self, from: u64) -> Result<Option<Span>> {
        while self.held_from(from).is_none() && !self.unread.is_empty() {
            let copies = self.history.read(self.unread.clone())?;
            self.unread.start = copies.as_ref().map_or(self.unread.end, |copies| copies.span.end());
            self.held.extend(copies);
        }
        Ok(self.held_from(from))
    }

    /// The copies that have been read, from `from` to the end of their run.
    fn held_from(&self, from: u64) -> Option<Span> {
        let index = self.held.partition_point(|copies| copies.span.end() <= from);
        self.held.get(index).map(|copies| copies.span.rest(from))
    }

    /// The `count` copies from `first` on, if they are in one run and have been handed out.
    pub fn handed_out(&self, first: u64, count: usize) -> Option<Span> {
        let is_whole = |span: &Span| span.first == first && count <= span.count;
        let span = Span { count, ..self.held_from(first).filter(is_whole)? };
        (span.end() <= self.handed_out).then_some(span)
    }

    /// What keeps the copies that have been read in place.
    pub fn owners(&self) -> Vec<CopiesOwner> {
        self.held.iter().map(|copies| copies.owner.clone()).collect()
    }
}

impl Consumer {
    /// Makes a stage's only consumer, which has not read yet, start at `start`. That is no further than the cursor.
    pub(super) fn start_at(&mut self, start: u64, history: Box<dyn History>) -> Result<()> {
        let (unread, position) = (start..self.released(), self.position());
        let stage = replace(&mut self.reader.ready, start..position.max(start));
        let (held, counter) = (VecDeque::new(), self.counter.take());
        self.catch_up = Some(Box::new(CatchUp { history, unread, held, handed_out: start, stage, counter }));
        (self.handed_out, self.unchecked_reads) = (0, ForkGeneration::NONE);
        if self.has_copies_left() { Ok(()) } else { self.try_to_join() }
    }

    /// Whether the next read will hand out copies, and so needs no wait.
    pub(super) fn has_copies_left(&self) -> bool {
        self.position() < self.end_of_copies()
    }

    /// The sequence before which events are handed out as copies, or 0.
    pub(super) fn end_of_copies(&self) -> u64 {
        self.catch_up.as_ref().map_or(0, |catch_up| catch_up.unread.end)
    }

    /// The sequence after the last event that the caller has been given, whether or not the consumer has joined.
    pub(super) fn end_of_handed_out(&self) -> u64 {
        self.catch_up.as_ref().map_or(self.handed_out, |catch_up| catch_up.handed_out)
    }

    /// Hands out the next copies. If there are no more it joins the stage, and returns `None`.
    #[inline(never)]
    pub(super) fn next_copies(&mut self, max_events: usize, deadline: &Deadline) -> Result<Option<Span>> {
        self.check_read(max_events)?;
        let position = self.position();
        let Some(catch_up) = &mut self.catch_up else { return Ok(None) };
        // Before the next copies are read, so that the history can use the same memory for them.
        catch_up.held.drain(..catch_up.held.partition_point(|copies| copies.span.end() <= position));
        let Some(span) = catch_up.find_copies(position)? else { return self.join(deadline).map(|()| None) };
        let span = Span { count: span.count.min(max_events), ..span };
        (self.reader.ready.start, catch_up.handed_out) = (span.first, span.end());
        Ok(Some(span))
    }

    /// Has `read` copy the event that has just been handed out into `buffers`, and releases it if that succeeds.
    #[cold]
    pub(super) fn recv_copy<B, T>(
        &mut self,
        buffers: B,
        read: impl FnOnce(&Self, CopiedEvent<'_>, B) -> Result<T>,
    ) -> Result<T> {
        let span = self.catch_up.as_ref().and_then(|catch_up| catch_up.handed_out(self.position(), 1));
        let span = span.expect("a copy has been handed out");
        // SAFETY: the copy stays in place until the next read, and no other stage can write to it.
        let event = unsafe { CopiedEvent { sequence: span.first, bytes: span.event(0), payload: span.payload(0) } };
        read(self, event, buffers).inspect(|_| self.release_copies(span.end()))
    }

    /// Does [`read_ahead`](Self::read_ahead) for a consumer that has not joined. `from` has been checked.
    #[cold]
    pub(super) fn read_ahead_of_copies(&mut self, from: u64, max_events: usize, timeout: Duration) -> Result<Span> {
        let (deadline, handed_out) = (Deadline::after(timeout), self.end_of_handed_out());
        let found = match &mut self.catch_up {
            Some(catch_up) if from > self.reader.ready.start => catch_up.find_copies(from)?,
            _ => self.next_copies(max_events, &deadline)?,
        };
        let span = match found {
            Some(span) => Span { count: span.count.min(max_events), ..span },
            None => self.in_stage(|consumer| consumer.read_ahead(from, max_events, deadline.left()))?,
        };
        *self.catch_up.as_mut().map_or(&mut self.handed_out, |catch_up| &mut catch_up.handed_out) =
            handed_out.max(span.end());
        Ok(span)
    }

    /// Releases the events before `position`, which have been handed out, for a consumer that has not joined.
    pub(super) fn release_copies(&mut self, position: u64) {
        self.reader.ready = position..self.reader.ready.end.max(position);
        if !self.has_copies_left() {
            // It may have read ahead into the ring. If not, this only brings the descriptor up to date.
            self.in_stage(|consumer| consumer.move_to(position.max(consumer.position())));
        }
    }

    /// Does [`Candidate::is_ready`] for a consumer that has not joined.
    #[cold]
    pub(super) fn is_ready_to_catch_up(&mut self) -> Result<bool> {
        if self.has_copies_left() {
            return Ok(true);
        }
        let start = self.position();
        self.in_stage(|consumer| match consumer.pass_to(start, &Deadline::after(Duration::ZERO)) {
            Err(Error::Empty(_)) => Ok(false),
            Ok(()) => consumer.is_ready(),
            // Any other error is the next read's to report.
            Err(_) => Ok(true),
        })
    }

    /// Joins the stage, unless that takes a wait for the stages before it.
    fn try_to_join(&mut self) -> Result<()> {
        match self.join(&Deadline::after(Duration::ZERO)) {
            Err(Error::Empty(_) | Error::Finished | Error::PeerDied(_) | Error::Interrupted) => Ok(()),
            outcome => outcome,
        }
    }

    /// Brings the stage up to the caller's position, and makes this an ordinary consumer.
    fn join(&mut self, deadline: &Deadline) -> Result<()> {
        let start = self.position();
        let passed = self.in_stage(|consumer| consumer.pass_to(start, deadline));
        if let Some(catch_up) = self.catch_up.take_if(|catch_up| catch_up.stage.start >= start) {
            (self.reader.ready, self.handed_out, self.counter) =
                (catch_up.stage, catch_up.handed_out, catch_up.counter);
            self.unchecked_reads = if self.counter.is_some() { ForkGeneration::NONE } else { self.generation };
            self.notifier.iter().for_each(|notifier| notifier.update(self.descriptor_mark()));
        }
        passed
    }

    /// Releases the events before `start` unseen. Like any others, they must first have left the stages before this one.
    fn pass_to(&mut self, start: u64, deadline: &Deadline) -> Result<()> {
        while self.position() < start {
            self.find_more_events(usize::MAX, deadline.left())?;
            self.move_to(self.reader.ready.end.min(start).max(self.position()));
        }
        Ok(())
    }

    /// Runs `work` with the consumer where its stage stands, as if it had joined.
    fn in_stage<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let Some(mut catch_up) = self.catch_up.take() else { return work(self) };
        swap(&mut self.reader.ready, &mut catch_up.stage);
        self.handed_out = catch_up.handed_out;
        let outcome = work(self);
        swap(&mut self.reader.ready, &mut catch_up.stage);
        (self.handed_out, self.catch_up) = (0, Some(catch_up));
        outcome
    }
}

/// One copied event, which its consumer holds.
#[derive(Debug, Clone, Copy)]
pub(super) struct CopiedEvent<'a> {
    sequence: u64,
    /// Its slot or its message, or on a ring of payloads alone its payload.
    pub bytes: &'a [u8],
    payload: &'a [u8],
}

impl CopiedEvent<'_> {
    /// Does for a copy what `event::copy_whole` does for an event in the ring.
    pub fn copy_whole(self, buffer: &mut (impl Destination + ?Sized)) -> Result<Received> {
        buffer.fit(self.bytes.len())?[..self.bytes.len()].copy_from_slice(self.bytes);
        Ok(Received { sequence: self.sequence, length: self.bytes.len(), payload_length: self.payload.len() })
    }

    /// Does for a copy, whose slot has `slot_size` bytes, what `event::copy_apart` does.
    pub fn copy_apart(
        self,
        slot_size: usize,
        record: &mut [u8],
        payload: &mut (impl Destination + ?Sized),
    ) -> Result<Received> {
        let received = Self { bytes: &self.bytes[..slot_size], ..self }.copy_whole(record)?;
        Self { bytes: self.payload, ..self }.copy_whole(payload).map(|_| received)
    }
}
