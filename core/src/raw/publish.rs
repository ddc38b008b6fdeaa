//! Publishing by copy: a claim, its filling and its commit in one call.

use std::ptr;
use std::time::Duration;

use super::{Producer, binding};
use crate::Result;
use crate::arch::{SMALL_SIZES, copy_event, prefetch_ahead};
use crate::error::invalid;
use crate::format::Region;
use crate::protocol::claimer::{Fill, Request};
use crate::sync::Ordering::Relaxed;
use crate::wait::{Deadline, SignalCheck};

impl Producer {
    /// Copies in one event and commits it. Returns its sequence.
    ///
    /// On a ring of payloads alone, the event is the payload. On any other with a heap, its payload is empty.
    #[inline]
    pub fn publish(&mut self, event: &[u8], timeout: Duration) -> Result<u64> {
        self.publish_at_once(event).map_or_else(|| self.check_and_copy(event, timeout), Ok)
    }

    /// Publishes a small event for a single producer with nothing in its way, and otherwise does nothing. It cannot
    /// panic, so a binding may call it before it sets up for [`publish`](Self::publish).
    #[doc(hidden)]
    #[inline(always)]
    pub fn publish_at_once(&mut self, event: &[u8]) -> Option<u64> {
        if !SMALL_SIZES.contains(&event.len()) || !self.fits(event.len()) {
            return None;
        }
        self.claimer.fill_by_allowance(&self.region, self.region.stride(), copy_of(event)).ok()
    }

    /// Kept out of line, so that a caller's loop holds only the commonest case.
    #[inline(never)]
    fn check_and_copy(&mut self, event: &[u8], timeout: Duration) -> Result<u64> {
        if self.size == 0 {
            return self.publish_payload(event, timeout);
        }
        self.check_size(event.len())?;
        self.fill_next_slot(self.region.stride(), timeout, copy_of(event))
    }

    /// Claims one slot by the fastest path that applies, has `fill` write it, and commits it. A panic aborts the claim.
    /// `stride` is the ring's, from a caller who may know it as a constant.
    #[inline(always)]
    pub(super) fn fill_next_slot(&mut self, stride: usize, timeout: Duration, fill: impl Fill) -> Result<u64> {
        let fill = match self.claimer.fill_by_allowance(&self.region, stride, fill) {
            Ok(sequence) => return Ok(sequence),
            Err(fill) => fill,
        };
        let fill = match self.claimer.fill_by_compare_and_swap(&self.region, stride, fill) {
            Ok(sequence) => return Ok(sequence),
            Err(fill) => fill,
        };
        let claim = self.find_room(Request::Exactly(1), timeout.into())?;
        self.claimer.fill_claimed(&self.region, claim, fill);
        Ok(claim.first)
    }

    /// Copies in any number of events that lie end to end, on a ring of equal slots.
    ///
    /// The timeout covers the whole call. If it fails, a prefix was published: see [`published`](Self::published).
    pub fn publish_packed(&mut self, events: &[u8], timeout: Duration) -> Result<()> {
        let (size, count) = (self.size, self.count_packed(events)?);
        self.publish_in_runs(count, timeout, |producer, first, run| {
            let bytes = &events[run.start * size..run.end * size];
            // SAFETY: the run is claimed, and stops at the wrap. `events` may overlap it, if the caller kept a view.
            unsafe { ptr::copy(bytes.as_ptr(), producer.region.slot(first).as_ptr(), bytes.len()) };
        })
    }

    /// Copies in any number of events, after checking the size of each.
    ///
    /// The timeout covers the whole call. If it fails, a prefix was published: see [`published`](Self::published).
    pub fn publish_each(&mut self, events: &[&[u8]], timeout: Duration) -> Result<()> {
        if self.layout().is_payloads() {
            return self.publish_payloads(events, timeout);
        }
        self.check_each(events)?;
        self.publish_in_runs(events.len(), timeout, |producer, first, run| {
            (first..).zip(&events[run]).for_each(|(sequence, event)| {
                copy_of(event)(&producer.region, producer.region.slot(sequence).as_ptr(), sequence)
            });
        })
    }

    /// How many events lie end to end in `events`, on a ring of equal slots.
    #[inline(always)]
    pub(super) fn count_packed(&self, events: &[u8]) -> Result<usize> {
        if self.region.is_message() || self.size == 0 || !events.len().is_multiple_of(self.size) {
            let (label, slots) = (&self.ring.label, self.ring.shape.layout.in_words());
            return Err(invalid!(
                "{label} has {slots}, so {} bytes are not a whole number of its events",
                events.len()
            ));
        }
        Ok(events.len() / self.size)
    }

    #[inline(always)]
    pub(super) fn check_each(&self, events: &[&[u8]]) -> Result<()> {
        for (index, event) in events.iter().enumerate() {
            self.check_size(event.len()).map_err(|error| invalid!("event {index}: {error}"))?;
        }
        Ok(())
    }

    /// Publishes `count` events in as few commits as room allows. `fill` writes a run of them from a sequence on.
    fn publish_in_runs(
        &mut self,
        count: usize,
        timeout: Duration,
        fill: impl Fn(&Self, u64, std::ops::Range<usize>),
    ) -> Result<()> {
        self.claimer.generation.check()?;
        let most = binding::pipelined_batch(self.region.slots() as usize);
        let (deadline, mut signals, mut done) = (Deadline::after(timeout), SignalCheck::start(), 0);
        while done < count {
            signals.check()?;
            let claim = self.find_room(Request::UpTo(most.min(count - done)), deadline.timeout())?;
            fill(self, claim.first, done..done + claim.count);
            self.claimer.end_claim(&self.region, claim, claim.count);
            done += claim.count;
        }
        Ok(())
    }
}

/// Fills a claimed slot with an event whose size has been checked.
#[inline(always)]
fn copy_of(event: &[u8]) -> impl Fill {
    #[inline(always)]
    move |region: &Region, slot: *mut u8, sequence| {
        if let Some(length) = region.lengths().get(region.index(sequence)) {
            length.store(event.len() as u32, Relaxed);
        }
        prefetch_ahead(slot, event.len(), region.prefetch_distance());
        // SAFETY: the slot is claimed and large enough. `event` may overlap it, if the caller kept a view.
        unsafe { copy_event(event.as_ptr(), slot, event.len()) };
    }
}
