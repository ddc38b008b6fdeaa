//! The producer handle.

use std::os::fd::BorrowedFd;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::Memory;
use super::allowance::Allowance;
use super::room::{Room, RoomWatch, Want};
use crate::attachment::Attachment;
use crate::error::invalid;
use crate::format::{ProducerSeat, Region, locks};
use crate::graph::Gate;
use crate::sequencer::{self, bookmark, multi, single};
use crate::sync::{Ordering::Relaxed, crash_point};
use crate::sys::cpu::seldom;
use crate::sys::fork::ForkGeneration;
use crate::sys::lock::LockGuard;
use crate::sys::membarrier::can_fence_all_threads;
use crate::sys::memory::Mapping;
use crate::sys::thread::process_id;
use crate::wait::{Goal, Notifier, Timeout, Waiter};
use crate::{Bookmark, Error, Interrupter, Layout, Result, Wait};

/// Claims slots, has them filled in place, then commits or aborts. It has one open claim at a time.
#[derive(Debug)]
pub struct Producer {
    pub(super) region: Region,
    /// The first sequence of the open claim. With one producer and no claim open, the cursor.
    pub(super) first: u64,
    /// The length of the open claim, or 0.
    pub(super) open: usize,
    /// Claims may end at or before this.
    limit: u64,
    /// Granted only to a single producer that needs no fence of its own.
    pub(super) allowance: Allowance,
    /// With several producers, a count. With one, `first` is added to it, which saves a store for each event.
    published: u64,
    pub(super) size: usize,
    seat: usize,
    pub(super) generation: ForkGeneration,
    /// The open claim's message lengths, which the caller sets.
    pub(super) lengths: Vec<u32>,
    /// Where a claim that wraps is filled, so that it is contiguous too. It never moves, and is mapped on first use.
    pub(super) staging: Arc<OnceLock<Mapping>>,
    waiter: Waiter,
    notifier: Option<Box<Notifier>>,
    pub(super) ring: Arc<Attachment>,
    _seat_lock: LockGuard,
}

impl Producer {
    pub(super) fn open(ring: &Arc<Attachment>) -> Result<Self> {
        let (region, most) = (ring.region.clone(), ring.shape.max_producers);
        let looks_free = |seat: usize| region.producers()[seat].pid.load(Relaxed) == 0;
        let (seat, lock) = ring.take_seat(0..most, locks::producers, looks_free)?.ok_or_else(|| {
            Error::Busy(format!(
                "{} takes no more producers: max_producers is {most}, and all are attached",
                ring.label
            ))
        })?;
        crash_point!("producer.seated");
        let (record, mut first) = (&region.producers()[seat], 0);
        if region.is_multi() {
            multi::take_over(record);
        } else {
            first = ring.sound(single::cursor(&region))?;
            single::take_over(&region);
            bookmark::discard_uncommitted(&region, first);
            can_fence_all_threads(); // Asks the kernel now, so that the first event makes no system call.
        }
        record.pid.store(process_id(), Relaxed);
        record.used.store(1, Relaxed);
        ring.prefault();
        Ok(Self {
            first,
            open: 0,
            limit: 0,
            allowance: Allowance::default(),
            published: first.wrapping_neg(),
            size: ring.shape.layout.size(),
            seat,
            generation: ForkGeneration::current(),
            lengths: Vec::new(),
            staging: Arc::default(),
            waiter: Waiter::new(&region),
            notifier: None,
            ring: ring.clone(),
            _seat_lock: lock,
            region,
        })
    }

    /// The last bookmark that this producer, or any before it, committed.
    pub fn bookmark(&self) -> Option<Bookmark> {
        bookmark::read(&self.region)
    }

    /// How many events this handle has committed.
    #[inline]
    pub fn published(&self) -> u64 {
        if self.region.is_multi() { self.published } else { self.published.wrapping_add(self.first) }
    }

    /// The first sequence that is not yet committed or skipped. A single producer's next event gets this one.
    pub fn cursor(&self) -> u64 {
        sequencer::cursor(&self.region)
    }

    /// What the slots hold.
    pub fn layout(&self) -> &Layout {
        &self.ring.shape.layout
    }

    /// Chooses how to wait for room.
    pub fn set_wait(&mut self, wait: Wait) {
        self.waiter.strategy = wait;
    }

    /// Ends this handle's waits.
    pub fn interrupter(&self) -> Interrupter {
        self.waiter.interrupter.clone()
    }

    /// A descriptor to poll after [`Error::Full`]: it turns readable when there is room for one event, or the stream has
    /// finished, and stays so until the next `Full`. Never read or close it. The first call starts a thread.
    pub fn descriptor(&mut self) -> Result<BorrowedFd<'_>> {
        self.generation.check()?;
        Notifier::descriptor(&mut self.notifier, &self.ring, 0, || RoomWatch)
    }

    /// Keeps the memory of this handle's claims mapped.
    pub fn memory(&self) -> Memory {
        Memory { _slots: self.region.mapping().clone(), _staging: Some(self.staging.clone()) }
    }

    /// Claims one slot, has `fill` write it, and commits it. A panic aborts the claim.
    /// `stride` is the ring's, from a caller who may know it as a constant.
    // Stores queue behind any that waits for a cache line, and a call would treble their number.
    #[inline(always)]
    pub(crate) fn publish_one(&mut self, stride: usize, timeout: Duration, fill: impl Fill) -> Result<u64> {
        let fill = match self.publish_alone(stride, fill) {
            Ok(sequence) => return Ok(sequence),
            Err(fill) => fill,
        };
        // Loads wait for a compare-and-swap, so they go before it.
        let (region, seat) = (self.region.local(), self.seat());
        let fill = match self.reserve_among_others(&region, seat, 1) {
            Some(sequence) => {
                let unfilled = OnDrop((), |()| multi::commit(&region, seat, sequence, 1, 0));
                fill(&region, region.slot_at(sequence, stride), sequence);
                std::mem::forget(unfilled);
                multi::commit(&region, seat, sequence, 1, 1);
                drop(region);
                self.published += 1;
                return Ok(sequence);
            }
            None => fill,
        };
        drop(region);
        self.publish_when_there_is_room(timeout, fill)
    }

    #[inline(always)]
    fn publish_when_there_is_room(&mut self, timeout: Duration, fill: impl Fill) -> Result<u64> {
        let (sequence, _) = self.find_room(Want::Exactly(1), timeout.into())?;
        let unfilled = OnDrop(&mut *self, |producer| producer.seal(sequence, 1, 0));
        fill(&unfilled.0.region, unfilled.0.region.slot(sequence).as_ptr(), sequence);
        std::mem::forget(unfilled);
        self.seal(sequence, 1, 1);
        Ok(sequence)
    }

    /// Publishes one event for a single producer with nothing in its way. Any other gets `fill` back.
    #[inline(always)]
    pub(super) fn publish_alone<F: Fill>(&mut self, stride: usize, fill: F) -> Result<u64, F> {
        let control = self.region.control();
        let Some(sequence) = self.reserve_alone(1) else { return Err(fill) };
        let unfilled = OnDrop(&self.region, |region| single::retract(region));
        fill(&self.region, self.allowance.slot(sequence, stride), sequence);
        std::mem::forget(unfilled);
        self.first = sequence + 1;
        single::commit(control, sequence + 1);
        Ok(sequence)
    }

    /// Claims `count` slots, from 1 to all of them, without opening the claim: the caller goes on to `seal`.
    #[inline(always)]
    pub(super) fn reserve(&mut self, count: usize, timeout: Duration) -> Result<u64> {
        match self.reserve_alone(count).or_else(|| self.reserve_among_others(&self.region, self.seat(), count)) {
            Some(first) => Ok(first),
            None => self.find_room(Want::Exactly(count), timeout.into()).map(|(first, _)| first),
        }
    }

    #[inline(always)]
    fn reserve_alone(&self, count: usize) -> Option<u64> {
        let (control, first, end) = (self.region.control(), self.first, self.first + count as u64);
        if !self.allowance.covers(end - 1) || !single::announce(control, end, false) {
            seldom();
            return None;
        }
        Some(first)
    }

    #[inline(always)]
    fn reserve_among_others(&self, region: &Region, seat: &ProducerSeat, count: usize) -> Option<u64> {
        if !region.is_multi() || self.open != 0 || self.generation.has_forked() {
            return None;
        }
        multi::try_claim(region, seat, self.limit, |_| count).map(|(first, _)| first)
    }

    /// Ends a claim whose first `kept` slots are filled.
    #[inline(always)]
    pub(super) fn seal(&mut self, first: u64, claimed: usize, kept: usize) {
        if self.region.is_multi() {
            self.published += kept as u64;
            return multi::commit(&self.region, self.seat(), first, claimed, kept);
        }
        self.first = first + kept as u64;
        single::commit(self.region.control(), self.first);
        if kept != claimed {
            single::retract(&self.region);
        }
    }

    #[inline]
    fn seat(&self) -> &ProducerSeat {
        &self.region.producers()[self.seat]
    }

    #[cold]
    pub(super) fn find_room(&mut self, want: Want, timeout: Timeout) -> Result<(u64, usize)> {
        self.generation.check()?;
        if self.open != 0 {
            return Err(invalid!("this producer already has a claim open: commit or abort it first"));
        }
        let (ring, gate) = (&*self.ring, Gate { position: 0, stage: None });
        let patient = !timeout.left.is_zero();
        let mut room = Room {
            want,
            seat: self.seat,
            next: self.first,
            limit: &mut self.limit,
            gate,
            patient,
            generation: self.generation,
        };
        let found = room.take(ring).map(Ok).unwrap_or_else(|| {
            self.waiter.pace(timeout.left);
            let found = room.poll(ring).transpose().unwrap_or_else(|| {
                ring.region.producers()[self.seat].found_full.fetch_add(1, Relaxed);
                self.waiter.wait(ring, &mut room, timeout)
            });
            self.waiter.found(found.as_ref().map_or(0, |(first, _)| *room.limit - first), &ring.region);
            found
        });
        self.allowance = match found.is_ok() && !self.region.is_multi() && can_fence_all_threads() {
            true => Allowance::new(&self.region, self.first, self.limit),
            false => Allowance::default(),
        };
        if let (Err(_), Some(notifier)) = (&found, &self.notifier) {
            notifier.update(0);
        }
        found
    }

    #[inline]
    pub(super) fn check_size(&self, size: usize) -> Result<()> {
        if self.fits(size) { Ok(()) } else { Err(self.bad_size(size)) }
    }

    #[inline(always)]
    pub(super) fn fits(&self, size: usize) -> bool {
        size == self.size || size < self.size && self.region.is_message()
    }

    #[cold]
    fn bad_size(&self, size: usize) -> Error {
        invalid!("{} has {}, but this event has {size} bytes", self.ring.label, self.layout().in_words())
    }
}

/// Writes an event, given its ring, its slot and its sequence.
pub(crate) trait Fill: FnOnce(&Region, *mut u8, u64) {}

impl<F: FnOnce(&Region, *mut u8, u64)> Fill for F {}

/// Calls a function with a value, unless it is forgotten first.
struct OnDrop<T, F: Fn(&mut T)>(T, F);

impl<T, F: Fn(&mut T)> Drop for OnDrop<T, F> {
    fn drop(&mut self) {
        self.1(&mut self.0);
    }
}

impl Drop for Producer {
    fn drop(&mut self) {
        if !self.generation.has_forked() {
            self.abort();
            self.seat().pid.store(0, Relaxed);
        }
    }
}
