//! The sender's side of its ring: it copies a stage's events into the bodies of batches, and releases them later.

use std::time::Duration;

use anyhow::Result;
use disruptor_core::raw::{BatchView, Consumer, Ring, binding};
use disruptor_core::{Error, OpenOptions};

use super::envelope::{self, Framing, Heap, LENGTH_SIZE, PAYLOAD_LENGTH_SIZE, RUN_HEADER_SIZE, Source};
use crate::output::note;

/// Why [`Stage::read_batch`] stopped reading.
pub enum StopReason {
    /// The batch is full, and more events may be waiting.
    Full,
    /// There is nothing else to read for now.
    CaughtUp,
    /// The ring is finished, and every event has been read.
    Finished,
}

pub struct Stage {
    consumer: Consumer,
    source: Source<'static>,
    framing: Framing,
    max_batch: usize,
}

impl Stage {
    pub fn open(name: &str, stage: &str, wait: Duration) -> Result<Self> {
        let ring = match Ring::open(name, &OpenOptions::new()) {
            Err(error) if super::is_not_found(&error) => {
                note(format_args!("waiting for ring {name:?}"));
                Ring::open(name, &OpenOptions::new().timeout(wait))
            }
            opened => opened,
        }?;
        let mut consumer = ring.consumer(stage)?;
        // A pool cannot read ahead. Trying it here refuses one before a stream is created; other errors recur later.
        if let Err(error @ Error::InvalidArgument(_)) = consumer.read_ahead(consumer.position(), 1, Duration::ZERO) {
            return Err(error.into());
        }
        let layout = ring.layout().to_string().into();
        let has_new_types = binding::has_new_types(ring.layout());
        let heap = ring.heap().zip(ring.max_heap()).map(|(initial, max)| Heap { initial, max });
        let source = Source {
            id: ring.id(),
            slots: ring.slots() as u64,
            origin: consumer.origin(),
            layout,
            has_new_types,
            heap,
        };
        Ok(Self {
            consumer,
            source,
            framing: Framing::of(ring.layout(), heap),
            max_batch: binding::pipelined_batch(ring.slots()),
        })
    }

    pub fn source(&self) -> &Source<'static> {
        &self.source
    }

    /// The size of a body that holds the largest event.
    pub fn largest_body(&self) -> usize {
        RUN_HEADER_SIZE + self.framing.largest()
    }

    /// The same, leaving out the payload. A heap's limit is often far above any payload that is published.
    pub fn largest_body_without_payload(&self) -> usize {
        self.largest_body() - self.source.heap.map_or(0, |heap| heap.max)
    }

    /// The sequence after the last event that was released, by this process or an earlier one.
    pub fn released(&self) -> u64 {
        self.consumer.released()
    }

    pub fn release_to(&mut self, sequence: u64) -> Result<()> {
        Ok(self.consumer.release_to(sequence)?)
    }

    /// Fills an empty body with the events from `from` on, waiting only for the first. It takes as many as fit in
    /// `room` bytes, or one that does not. Returns the sequence after the last.
    pub fn read_batch(
        &mut self,
        from: u64,
        body: &mut Vec<u8>,
        room: usize,
        max_wait: Duration,
    ) -> Result<(u64, StopReason)> {
        let (mut end, mut wanted) = (from, self.max_batch);
        while wanted > 0 {
            let max_wait = if body.is_empty() { max_wait } else { Duration::ZERO };
            let span = match self.consumer.read_ahead(end, wanted, max_wait) {
                Ok(span) => span,
                Err(Error::Empty(_)) => return Ok((end, StopReason::CaughtUp)),
                Err(Error::Finished) => return Ok((end, StopReason::Finished)),
                Err(error) => return Err(error.into()),
            };
            let batch = self.consumer.view(&span)?;
            let fitting = self.count_that_fit(batch, room.saturating_sub(body.len() + RUN_HEADER_SIZE));
            let count = fitting.max(usize::from(body.is_empty()));
            if count > fitting {
                // This event exceeds `room`, and may be of any size.
                envelope::reserve_body(body, (RUN_HEADER_SIZE + self.size_in_run(batch, 0)) as u64)?;
            }
            if count > 0 {
                self.put_run(body, batch, count)?;
                (end, wanted) = (span.first + count as u64, wanted - count);
            }
            if fitting < span.count {
                break;
            }
        }
        Ok((end, StopReason::Full))
    }

    /// How many of the batch's events fit in `room` bytes.
    fn count_that_fit(&self, batch: BatchView<'_>, room: usize) -> usize {
        if let Framing::Fixed(size) = self.framing {
            return batch.count().min(room / size);
        }
        let fit = |left: &mut usize, index| left.checked_sub(self.size_in_run(batch, index)).map(|rest| *left = rest);
        (0..batch.count()).scan(room, fit).count()
    }

    /// The bytes that the event at `index` takes in a run.
    fn size_in_run(&self, batch: BatchView<'_>, index: usize) -> usize {
        match (self.framing, batch.lengths()) {
            (_, Some(lengths)) => LENGTH_SIZE + lengths[index] as usize,
            (Framing::Payload { slot_size, .. }, _) => slot_size + PAYLOAD_LENGTH_SIZE + batch.payload_size(index),
            (framing, None) => framing.largest(),
        }
    }

    /// Appends the batch's first `count` events to the body, as one run.
    fn put_run(&self, body: &mut Vec<u8>, batch: BatchView<'_>, count: usize) -> Result<()> {
        envelope::put_run(body, batch.first(), count);
        if let Some(lengths) = batch.lengths() {
            for (index, &length) in lengths[..count].iter().enumerate() {
                envelope::put_length(body, length);
                batch.append_to(index..index + 1, body)?;
            }
        } else if self.source.heap.is_some() {
            for index in 0..count {
                batch.append_to(index..index + 1, body)?;
                envelope::put_payload_length(body, batch.payload_size(index));
                batch.append_payload_to(index, body)?;
            }
        } else {
            batch.append_to(0..count, body)?;
        }
        Ok(())
    }
}
