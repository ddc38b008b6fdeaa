//! The tap handle.
//!
//! A tap copies a slot that a producer may be overwriting, and then checks whether any producer could have been: the
//! reader's side of a sequence lock, with the high-water mark as the lock.

use std::os::fd::BorrowedFd;
use std::sync::Arc;
use std::time::Duration;

use super::Received;
use super::span::Destination;
use crate::attachment::Attachment;
use crate::format::{Bell, Region};
use crate::sequencer::{self, Barrier, multi};
use crate::sync::{Ordering::Acquire, copy_racing, fence};
use crate::sys::fork::ForkGeneration;
use crate::wait::{Deadline, Goal, Notifier, Waiter, Watch};
use crate::{Error, Interrupter, Layout, Result, Wait, graph};

/// Reads copies without ever holding a producer back, and counts what it misses. The ring does not know of it.
#[derive(Debug)]
pub struct Tap {
    trail: Trail,
    generation: ForkGeneration,
    waiter: Waiter,
    notifier: Option<Box<Notifier>>,
    ring: Arc<Attachment>,
}

/// As a goal, it waits until the event at `position` is readable.
#[derive(Debug)]
struct Trail {
    position: u64,
    missed: u64,
    barrier: Barrier,
}

impl Tap {
    pub(super) fn open(ring: &Arc<Attachment>, after: &[&str]) -> Result<Self> {
        let barrier = after.iter().map(|name| graph::find(ring, name)).collect::<Result<_>>()?;
        let trail = Trail { position: ring.sound(sequencer::cursor(&ring.region))?, missed: 0, barrier };
        ring.prepare_for_recovery()?;
        let generation = ForkGeneration::current();
        Ok(Self { trail, generation, waiter: Waiter::new(&ring.region), notifier: None, ring: ring.clone() })
    }

    /// Copies the next event that is still in the ring into `buffer`. If the call fails, the buffer holds no event.
    pub fn recv_into(&mut self, buffer: &mut [u8], timeout: Duration) -> Result<Received> {
        self.read(buffer, false, timeout)
    }

    /// Copies the newest event, and counts those before it as missed.
    /// It waits unless an event has come since the tap was opened or last read.
    pub fn latest_into(&mut self, buffer: &mut [u8], timeout: Duration) -> Result<Received> {
        self.read(buffer, true, timeout)
    }

    /// How many events it has not got, since it was opened. Gaps that were overwritten count too.
    pub fn missed(&self) -> u64 {
        self.trail.missed
    }

    /// The next sequence that it will try to read.
    pub fn position(&self) -> u64 {
        self.trail.position
    }

    /// Makes `sequence` the next that it tries to read, or the nearest to it from the ring's first to the cursor.
    /// Events from there on that have been overwritten will count as missed.
    ///
    /// ```
    /// # use disruptor_core::{FOREVER, Layout, RingOptions, raw::Ring};
    /// let ring = Ring::anonymous(&RingOptions::new(4).layout(Layout::bytes(1)?).overwrite(true))?;
    /// ring.producer()?.publish_packed(b"abcdef", FOREVER)?;
    ///
    /// let (mut tap, mut event) = (ring.tap(&[])?, [0]);
    /// tap.seek(0)?;
    /// tap.recv_into(&mut event, FOREVER)?;
    /// assert_eq!((&event, tap.missed()), (b"c", 2));
    /// # Ok::<(), disruptor_core::Error>(())
    /// ```
    pub fn seek(&mut self, sequence: u64) -> Result<()> {
        self.generation.check()?;
        let cursor = self.ring.sound(sequencer::cursor(&self.ring.region))?;
        self.trail.position = sequence.max(self.ring.shape.first_sequence).min(cursor);
        self.notifier.iter().for_each(|notifier| notifier.update(self.trail.position));
        Ok(())
    }

    /// What the slots hold.
    pub fn layout(&self) -> &Layout {
        &self.ring.shape.layout
    }

    /// Chooses how to wait for events.
    pub fn set_wait(&mut self, wait: Wait) {
        self.waiter.strategy = wait;
    }

    /// Ends this handle's waits.
    pub fn interrupter(&self) -> Interrupter {
        self.waiter.interrupter.clone()
    }

    /// A descriptor that is readable while this tap has an event to read, or the stream has ended. Poll it, and never
    /// read or close it. The first call starts a thread, which ends with the tap.
    pub fn descriptor(&mut self) -> Result<BorrowedFd<'_>> {
        self.generation.check()?;
        Notifier::descriptor(&mut self.notifier, &self.ring, self.trail.position, || self.trail.barrier.clone())
    }

    pub(crate) fn read(
        &mut self,
        buffer: &mut (impl Destination + ?Sized),
        newest: bool,
        timeout: Duration,
    ) -> Result<Received> {
        self.generation.check()?;
        let outcome = self.read_whole(buffer, newest, Deadline::after(timeout));
        self.notifier.iter().for_each(|notifier| notifier.update(self.trail.position));
        outcome
    }

    fn read_whole(
        &mut self,
        buffer: &mut (impl Destination + ?Sized),
        newest: bool,
        deadline: Deadline,
    ) -> Result<Received> {
        let (ring, trail) = (&*self.ring, &mut self.trail);
        for lost in 1.. {
            if trail.poll(ring)?.is_none() {
                self.waiter.wait(ring, trail, deadline.timeout())?;
            }
            if newest {
                trail.pass_to_newest(&ring.region);
            }
            let sequence = trail.position;
            if let Some(length) = copy(ring, sequence, buffer)? {
                trail.position += 1;
                return Ok(Received { sequence, length });
            }
            // Lapped during the copy. The oldest event would go the same way, so leave a growing margin.
            let margin = ring.region.slots() - (ring.region.slots() >> lost.min(32)).max(1);
            trail.miss_to((oldest(&ring.region) + margin).min(sequencer::cursor(&ring.region).saturating_sub(1)));
            if lost >= 8 {
                crate::wait::check_thread()?;
                if self.waiter.interrupter.is_set() {
                    return Err(Error::Interrupted);
                } else if deadline.has_passed() {
                    break;
                }
            }
        }
        Err(trail.give_up(ring, None))
    }
}

/// The first sequence whose slot no producer has begun to write again.
fn oldest(region: &Region) -> u64 {
    sequencer::high_water(region).min(crate::limits::SEQUENCE_END).saturating_sub(region.slots())
}

/// Copies an event that was readable, and returns its length unless it may have been overwritten meanwhile.
fn copy(ring: &Attachment, sequence: u64, buffer: &mut (impl Destination + ?Sized)) -> Result<Option<usize>> {
    let copied = ring.event_length(sequence).and_then(|length| buffer.fit(length)).map(|event| {
        // SAFETY: the length is checked against the slot and the buffer. A producer may be writing the slot, but the
        // bytes are only moved, and are disowned below if it was.
        unsafe { copy_racing(ring.region.slot(sequence).as_ptr(), event.as_mut_ptr(), event.len()) };
        event.len()
    });
    // Acquire: pairs with the fence after every claim. If the copy saw a byte of a newer event, this sees its claim.
    fence(Acquire);
    if oldest(&ring.region) <= sequence { copied.map(Some) } else { Ok(None) }
}

impl Trail {
    fn miss_to(&mut self, position: u64) {
        self.missed += position.saturating_sub(self.position);
        self.position = self.position.max(position);
    }

    /// Moves from one readable event to the last.
    fn pass_to_newest(&mut self, region: &Region) {
        let end = self.position + region.slots();
        let mut run = self.barrier.look(region, self.position..self.position + 1);
        while !run.is_empty() {
            self.missed += run.end - run.start - 1;
            self.position = run.end - 1;
            run = if region.is_multi() && run.end < end { self.barrier.look(region, run.end..run.end) } else { 0..0 };
            self.missed += u64::from(!run.is_empty());
        }
    }
}

impl Goal for Trail {
    type Output = ();

    fn poll(&mut self, ring: &Attachment) -> Result<Option<()>> {
        let region = &ring.region;
        loop {
            self.miss_to(oldest(region));
            let from = self.position;
            let limit = self.barrier.limit(region).min(from + region.slots());
            if !self.barrier.follows().iter().all(|stage| stage.exists(region)) {
                return Err(Error::UnknownStage(format!(
                    "a stage of {} that this tap follows was removed",
                    ring.label
                )));
            }
            let mut end = limit;
            if region.is_multi() {
                self.position = multi::pass_gaps(region, from, limit);
                end = multi::pass_events(region, self.position, limit.min(self.position + 1));
            }
            if end > self.position {
                return Ok(Some(()));
            }
            // A stamp that did not match is an open claim's, unless the tap has been lapped since.
            if oldest(region) <= self.position {
                return if sequencer::has_ended(region, self.position) { Err(Error::Finished) } else { Ok(None) };
            }
        }
    }

    fn bell<'a>(&self, ring: &'a Attachment) -> &'a Bell {
        self.barrier.bell(&ring.region)
    }

    fn probe(&mut self, ring: &Attachment) -> Result<bool> {
        self.barrier.probe(ring, self.position)
    }

    fn give_up(&self, ring: &Attachment, waited: Option<Duration>) -> Error {
        self.barrier.empty(ring, self.position, waited)
    }
}

/// A tap's watch. The mark is its position.
impl Watch for Barrier {
    fn is_ready(&self, ring: &Attachment, position: u64) -> bool {
        let region = &ring.region;
        let orphaned = self.follows().iter().any(|stage| !stage.exists(region));
        orphaned || self.is_open(region, position) || sequencer::has_ended(region, position)
    }

    fn bell<'a>(&self, ring: &'a Attachment, _: u64) -> &'a Bell {
        Barrier::bell(self, &ring.region)
    }

    fn probe(&self, ring: &Attachment, position: u64) -> Result<bool> {
        Barrier::probe(self, ring, position)
    }
}
