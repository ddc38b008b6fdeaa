//! Publishing by copy: a claim, its filling and its commit in one call.

use std::ptr;
use std::time::Duration;

use super::Producer;
use super::producer::Fill;
use super::room::Want;
use crate::Result;
use crate::error::invalid;
use crate::format::Region;
use crate::sync::Ordering::Relaxed;
use crate::sys::cpu::{SMALL, copy_event, prefetch_ahead};
use crate::wait::{Deadline, Signals};

impl Producer {
    /// Copies in one event and commits it. Returns its sequence.
    #[inline]
    pub fn publish(&mut self, event: &[u8], timeout: Duration) -> Result<u64> {
        self.publish_at_once(event).map_or_else(|| self.publish_otherwise(event, timeout), Ok)
    }

    /// Publishes a small event for a single producer with nothing in its way, and otherwise does nothing. It cannot
    /// panic, so a binding may call it before it sets up for [`publish`](Self::publish).
    #[doc(hidden)]
    #[inline(always)]
    pub fn publish_at_once(&mut self, event: &[u8]) -> Option<u64> {
        if !SMALL.contains(&event.len()) || !self.fits(event.len()) {
            return None;
        }
        self.publish_alone(self.region.stride(), writer(event)).ok()
    }

    #[inline(never)]
    fn publish_otherwise(&mut self, event: &[u8], timeout: Duration) -> Result<u64> {
        self.check_size(event.len())?;
        self.publish_one(self.region.stride(), timeout, writer(event))
    }

    /// Copies in any number of events that lie end to end, on a ring of equal slots.
    ///
    /// The timeout covers the whole call. If it fails, a prefix was published: see [`published`](Self::published).
    pub fn publish_packed(&mut self, events: &[u8], timeout: Duration) -> Result<()> {
        if self.region.is_message() || !events.len().is_multiple_of(self.size) {
            let (label, slots) = (&self.ring.label, self.ring.shape.layout.in_words());
            return Err(invalid!(
                "{label} has {slots}, so {} bytes are not a whole number of its events",
                events.len()
            ));
        }
        let size = self.size;
        self.publish_in_runs(events.len() / size, timeout, |producer, first, run| {
            let bytes = &events[run.start * size..run.end * size];
            // SAFETY: the run is claimed, and stops at the wrap. `events` may be a kept view of the same slots.
            unsafe { ptr::copy(bytes.as_ptr(), producer.region.slot(first).as_ptr(), bytes.len()) };
        })
    }

    /// Copies in any number of events, after checking the size of each.
    ///
    /// The timeout covers the whole call. If it fails, a prefix was published: see [`published`](Self::published).
    pub fn publish_each(&mut self, events: &[&[u8]], timeout: Duration) -> Result<()> {
        for (index, event) in events.iter().enumerate() {
            self.check_size(event.len()).map_err(|error| invalid!("event {index}: {error}"))?;
        }
        self.publish_in_runs(events.len(), timeout, |producer, first, run| {
            (first..).zip(&events[run]).for_each(|(sequence, event)| {
                writer(event)(&producer.region, producer.region.slot(sequence).as_ptr(), sequence)
            });
        })
    }

    /// Publishes `count` events in as few commits as room allows. `fill` writes a run of them from a sequence on.
    fn publish_in_runs(
        &mut self,
        count: usize,
        timeout: Duration,
        fill: impl Fn(&Self, u64, std::ops::Range<usize>),
    ) -> Result<()> {
        self.generation.check()?;
        // A quarter of the ring at a time, so that consumers work on one run while the next is copied.
        let most = (self.region.slots() as usize / 4).max(1);
        let (deadline, mut signals, mut done) = (Deadline::after(timeout), Signals::new(), 0);
        while done < count {
            signals.check()?;
            let (first, run) = self.find_room(Want::UpTo(most.min(count - done)), deadline.timeout())?;
            fill(self, first, done..done + run);
            self.seal(first, run, run);
            done += run;
        }
        Ok(())
    }
}

/// Fills a claimed slot with an event whose size has been checked.
#[inline(always)]
fn writer(event: &[u8]) -> impl Fill {
    #[inline(always)]
    move |region: &Region, slot: *mut u8, sequence| {
        if let Some(length) = region.lengths().get(region.index(sequence)) {
            length.store(event.len() as u32, Relaxed);
        }
        prefetch_ahead(slot, event.len(), region.lead());
        // SAFETY: the slot is claimed and large enough. `event` may be a kept view of the same slot.
        unsafe { copy_event(event.as_ptr(), slot, event.len()) };
    }
}
