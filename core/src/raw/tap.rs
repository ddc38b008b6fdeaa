//! The tap handle.

use std::sync::Arc;
use std::time::Duration;

use super::Received;
use super::precedence::{Participant, Precedence};
use crate::buffer::Destination;
use crate::protocol::event::{self, Copied};
use crate::protocol::tap::Progress;
use crate::protocol::{Barrier, Bell, editor, explain, peers, recovery, sequencer};
use crate::ring::Attachment;
use crate::sys::Pollable;
use crate::sys::fork::ForkGeneration;
use crate::wait::{Candidate, Deadline, Goal, NeedsPeers, Notifier, Waiter, Watch, check_thread};
use crate::{Error, Interrupter, Layout, Result, Start, TapOptions, Until, Wait};

/// How many copies in a row may be overwritten before a read checks whether it should give up.
const COPIES_BETWEEN_CHECKS: u32 = 8;

/// Reads copies without ever holding a producer back, and counts what it misses. The ring does not know of it.
#[derive(Debug)]
pub struct Tap {
    progress: Progress,
    ends_with_producers: bool,
    generation: ForkGeneration,
    waiter: Waiter,
    notifier: Option<Box<Notifier>>,
    ring: Arc<Attachment>,
}

impl Participant for Tap {
    fn precedence(&self) -> Precedence<'_> {
        Precedence::of_tap(&self.ring, self.progress.barrier.slowest(&self.ring.region).is_some())
    }
}

impl Tap {
    pub(super) fn open(ring: &Arc<Attachment>, after: &[&str], options: &TapOptions) -> Result<Self> {
        let barrier = after.iter().map(|name| editor::find_or_complete(ring, name)).collect::<Result<_>>()?;
        let progress = Progress {
            position: ring.check_sequence(options.start.unwrap_or(Start::Cursor).for_tap(ring))?,
            missed: 0,
            barrier,
        };
        ring.prepare_for_recovery()?;
        let generation = ForkGeneration::current();
        Ok(Self {
            progress,
            ends_with_producers: options.until == Until::NoProducers,
            generation,
            waiter: Waiter::new(&ring.region),
            notifier: None,
            ring: ring.clone(),
        })
    }

    /// Copies the next event that is still in the ring into `buffer`. If the call fails, the buffer holds no event.
    ///
    /// On a ring of payloads alone it copies the payload. Where events have a record and a payload, it is refused.
    pub fn recv_into(&mut self, buffer: &mut [u8], timeout: Duration) -> Result<Received> {
        self.read(buffer, false, timeout)
    }

    /// Copies the newest event, and counts those before it as missed.
    /// It waits unless an event has come since the tap was opened or last read.
    pub fn latest_into(&mut self, buffer: &mut [u8], timeout: Duration) -> Result<Received> {
        self.read(buffer, true, timeout)
    }

    /// How many events it has missed since it was opened. Gaps that were overwritten count too.
    pub fn missed(&self) -> u64 {
        self.progress.missed
    }

    /// The next sequence that it will try to read.
    pub fn position(&self) -> u64 {
        self.progress.position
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
        let cursor = self.ring.check_sequence(sequencer::cursor(&self.ring.region))?;
        self.progress.position = sequence.max(self.ring.shape.first_sequence).min(cursor);
        self.notifier.iter().for_each(|notifier| notifier.update(self.progress.position));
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
    /// read or close it. One thread of the library's serves many descriptors.
    pub fn descriptor(&mut self) -> Result<Pollable<'_>> {
        self.generation.check()?;
        Notifier::descriptor(&mut self.notifier, &self.ring, self.progress.position, || TapWatch {
            barrier: self.progress.barrier.clone(),
            ends_with_producers: self.ends_with_producers,
        })
    }

    /// Like [`recv_into`](Self::recv_into), for an event's slot and its payload, each into its own buffer.
    pub fn recv_with_payload(
        &mut self,
        record: &mut [u8],
        payload: &mut (impl Destination + ?Sized),
        timeout: Duration,
    ) -> Result<Received> {
        self.read_apart(record, payload, false, timeout)
    }

    /// Like [`latest_into`](Self::latest_into), for an event's slot and its payload, each into its own buffer.
    pub fn latest_with_payload(
        &mut self,
        record: &mut [u8],
        payload: &mut (impl Destination + ?Sized),
        timeout: Duration,
    ) -> Result<Received> {
        self.read_apart(record, payload, true, timeout)
    }

    pub(super) fn read(
        &mut self,
        buffer: &mut (impl Destination + ?Sized),
        newest: bool,
        timeout: Duration,
    ) -> Result<Received> {
        self.read_with(newest, timeout, |ring, sequence| event::copy_whole(ring, sequence, buffer))
    }

    fn read_apart(
        &mut self,
        record: &mut [u8],
        payload: &mut (impl Destination + ?Sized),
        newest: bool,
        timeout: Duration,
    ) -> Result<Received> {
        if !self.ring.region.has_heap() {
            return Err(self.ring.no_heap());
        }
        self.read_with(newest, timeout, |ring, sequence| event::copy_apart(ring, sequence, record, payload))
    }

    fn read_with(
        &mut self,
        newest: bool,
        timeout: Duration,
        copy: impl FnMut(&Attachment, u64) -> Result<Copied>,
    ) -> Result<Received> {
        self.generation.check()?;
        let outcome = self.copy_until_whole(newest, Deadline::after(timeout), copy);
        self.notifier.iter().for_each(|notifier| notifier.update(self.progress.position));
        outcome
    }

    fn copy_until_whole(
        &mut self,
        newest: bool,
        deadline: Deadline,
        mut copy: impl FnMut(&Attachment, u64) -> Result<Copied>,
    ) -> Result<Received> {
        let (ring, progress) = (&*self.ring, &mut self.progress);
        for copies in 1.. {
            if !progress.find_event(ring)? {
                self.waiter.wait_for_peers(ring, progress, self.ends_with_producers, deadline.timeout())?;
            }
            if newest {
                progress.pass_to_newest(&ring.region);
            }
            let sequence = progress.position;
            if let Some(copied) = progress.copy(ring, |sequence| copy(ring, sequence))? {
                return Ok(Received::new(sequence, copied));
            }
            progress.catch_up(&ring.region, copies);
            if copies >= COPIES_BETWEEN_CHECKS {
                check_thread()?;
                if self.waiter.interrupter.is_set() {
                    return Err(Error::Interrupted);
                } else if deadline.has_passed() {
                    break;
                }
            }
        }
        Err(progress.give_up(ring, None))
    }
}

/// A tap waits until the event at its position is readable.
impl Goal for Progress {
    type Output = ();

    fn poll(&mut self, ring: &Attachment) -> Result<Option<()>> {
        Ok(self.find_event(ring)?.then_some(()))
    }

    fn bell<'a>(&self, ring: &'a Attachment) -> Bell<'a> {
        self.barrier.bell(&ring.region)
    }

    fn recover(&mut self, ring: &Attachment) -> Result<bool> {
        recovery::at_barrier(ring, &self.barrier, self.position)
    }

    fn give_up(&self, ring: &Attachment, waited: Option<Duration>) -> Error {
        explain::empty(ring, &self.barrier, self.position, waited)
    }
}

impl NeedsPeers for Progress {
    fn check_peers(&self, ring: &Attachment) -> Result<()> {
        peers::check_producers(ring, self.position)
    }
}

impl Candidate for Tap {
    fn ring(&self) -> &Arc<Attachment> {
        &self.ring
    }

    fn interrupter(&self) -> &Interrupter {
        &self.waiter.interrupter
    }

    fn is_ready(&mut self) -> Result<bool> {
        // An error is the next read's to report.
        self.generation.check().map(|()| self.progress.find_event(&self.ring).unwrap_or(true))
    }

    fn probe(&mut self) -> Result<bool> {
        self.progress.recover(&self.ring)?;
        Ok(self.ends_with_producers && self.progress.check_peers(&self.ring).is_err())
    }

    fn bell<'a>(&self, ring: &'a Attachment) -> Bell<'a> {
        self.progress.bell(ring)
    }
}

/// What a tap's descriptor watches. It is passed the tap's position.
#[derive(Debug)]
struct TapWatch {
    barrier: Barrier,
    ends_with_producers: bool,
}

impl Watch for TapWatch {
    fn is_ready(&self, ring: &Attachment, position: u64) -> bool {
        let (region, barrier) = (&ring.region, &self.barrier);
        !barrier.is_whole(region) || barrier.is_open(region, position) || sequencer::has_ended(region, position)
    }

    fn bell<'a>(&self, ring: &'a Attachment, _: u64) -> Bell<'a> {
        self.barrier.bell(&ring.region)
    }

    fn recover(&self, ring: &Attachment, position: u64) -> Result<bool> {
        recovery::at_barrier(ring, &self.barrier, position)
    }

    fn ends_with_peers(&self) -> bool {
        self.ends_with_producers
    }

    fn has_lost_peers(&self, ring: &Attachment, position: u64) -> bool {
        self.ends_with_producers && peers::check_producers(ring, position).is_err()
    }
}
