//! A consumer's reads on a ring with `max_deliveries`. The counting itself is in `protocol::deliveries`.

use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Duration;

use super::{Consumer, Span};
use crate::format::ConsumerSeat;
use crate::protocol::{deliveries, event};
use crate::{Error, PoisonEvent, Result, buffer};

#[derive(Debug, Clone, Copy)]
pub(super) struct DeliveryCounter {
    limit: u32,
    /// The count of the latest batch.
    latest: u32,
    /// The event that the last read reported as poisoned. Only the handle knows of this, so if its process dies before
    /// it has saved the copy, the next consumer is told again.
    reported: Option<u64>,
}

impl DeliveryCounter {
    pub fn new(limit: NonZeroU32) -> Self {
        Self { limit: limit.get(), latest: 0, reported: None }
    }
}

impl Consumer {
    /// How often the event of the latest batch has been delivered to this stage alone, this time included. It is 0 for
    /// a batch of several events, and on a ring without [`max_deliveries`](crate::RingOptions::max_deliveries).
    pub fn deliveries(&self) -> u32 {
        self.counter.map_or(0, |counter| counter.latest)
    }

    #[inline(never)]
    pub(super) fn next_counted_batch(&mut self, max_events: usize, timeout: Duration) -> Result<Span> {
        self.find_unpoisoned_events(max_events, timeout)?;
        let is_suspect = deliveries::count(self.seat(), self.position()).is_some();
        let span = self.hand_out(if is_suspect { 1 } else { max_events })?;
        let latest = deliveries::note_batch(self.seat(), span.first, span.end());
        self.counter = self.counter.map(|counter| DeliveryCounter { latest, ..counter });
        Ok(span)
    }

    /// Finds events as any read does, and fails if the first of them has used up its deliveries.
    #[inline(never)]
    pub(super) fn find_unpoisoned_events(&mut self, max_events: usize, timeout: Duration) -> Result<()> {
        self.check_read(max_events)?;
        self.release_poisoned()?;
        self.find_more_events(max_events, timeout)?;
        let (first, count) = (self.position(), deliveries::count(self.seat(), self.position()));
        let Some(counter) = self.counter.filter(|counter| count >= Some(counter.limit)) else { return Ok(()) };
        let poison = self.copy_poison_event(counter.limit)?;
        deliveries::note_poisoned(self.seat(), first, counter.limit);
        self.counter = Some(DeliveryCounter { reported: Some(first), ..counter });
        self.handed_out = first;
        Err(Error::Poisoned(Arc::new(poison)))
    }

    /// Sets aside the event that the last read reported as poisoned, if it did.
    pub(crate) fn release_poisoned(&mut self) -> Result<()> {
        self.generation.check()?;
        if self.counter.as_mut().and_then(|counter| counter.reported.take()) == Some(self.reader.ready.start) {
            self.reader.set_aside(&self.ring.region);
            self.notifier.iter().for_each(|notifier| notifier.update(self.reader.seat as u64));
        }
        Ok(())
    }

    /// Has the next read report the poison event again, and not release it.
    pub(crate) fn keep_poisoned(&mut self) {
        self.counter.iter_mut().for_each(|counter| counter.reported = None);
    }

    /// Releases the events before `sequence`. The rest of the batch has not been tried, so its delivery does not count.
    #[inline]
    pub(crate) fn release_and_hand_back(&mut self, sequence: u64) -> Result<()> {
        self.release_to(sequence)?;
        if self.counter.is_some() {
            deliveries::withdraw(self.seat(), self.position(), self.handed_out);
            self.handed_out = self.position();
        }
        Ok(())
    }

    fn copy_poison_event(&self, deliveries: u32) -> Result<PoisonEvent> {
        let (ring, sequence, mut event) = (&self.ring, self.position(), Vec::new());
        let mut payload = ring.region.has_heap().then(Vec::new);
        match &mut payload {
            Some(payload) => {
                buffer::resize(&mut event, ring.shape.layout.size(), "a copy of an event")?;
                event::copy_apart(ring, sequence, &mut event, payload)?
            }
            None => event::copy_whole(ring, sequence, &mut event)?,
        };
        Ok(PoisonEvent { stage: self.stage().map(str::to_owned), sequence, deliveries, event, payload })
    }

    fn seat(&self) -> &ConsumerSeat {
        &self.ring.region.consumers()[self.reader.seat]
    }
}
