//! The sender's side of its ring: it copies a stage's events into the bodies of batches, and releases them later.

use std::ptr::{self, NonNull};
use std::time::Duration;

use anyhow::Result;
use disruptor_core::raw::{Consumer, Ring, Span};
use disruptor_core::{Error, OpenOptions};

use super::envelope::{self, Framing, LENGTH_SIZE, RUN_HEADER_SIZE, Source};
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
    /// A quarter of the ring, so that producers refill one part while the others are in flight.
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
        let source = Source { id: ring.id(), slots: ring.slots() as u64, origin: consumer.origin(), layout };
        Ok(Self { consumer, source, framing: Framing::of(ring.layout()), max_batch: ring.slots().div_ceil(4) })
    }

    pub fn source(&self) -> &Source<'static> {
        &self.source
    }

    /// The size of a body that holds the largest event.
    pub fn largest_body(&self) -> usize {
        RUN_HEADER_SIZE + self.framing.largest()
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
            let fitting = self.count_that_fit(&span, room.saturating_sub(body.len() + RUN_HEADER_SIZE));
            let count = fitting.max(usize::from(body.is_empty()));
            if count > fitting {
                // This event exceeds `room`, and may be of any size.
                let size =
                    lengths(&span).first().map_or(self.framing.largest(), |&length| LENGTH_SIZE + length as usize);
                envelope::reserve_body(body, (RUN_HEADER_SIZE + size) as u64)?;
            }
            if count > 0 {
                self.put_run(body, &span, count);
                (end, wanted) = (span.first + count as u64, wanted - count);
            }
            if fitting < span.count {
                break;
            }
        }
        Ok((end, StopReason::Full))
    }

    /// How many of the span's events fit in `room` bytes.
    fn count_that_fit(&self, span: &Span, room: usize) -> usize {
        match self.framing {
            Framing::Fixed(size) => span.count.min(room / size),
            Framing::Message(_) => {
                let fit = |left: &mut usize, &length: &u32| {
                    left.checked_sub(LENGTH_SIZE + length as usize).map(|rest| *left = rest)
                };
                lengths(span).iter().scan(room, fit).count()
            }
        }
    }

    /// Appends the span's first `count` events to the body, as one run.
    fn put_run(&self, body: &mut Vec<u8>, span: &Span, count: usize) {
        envelope::put_run(body, span.first, count);
        match self.framing {
            // SAFETY: the span is held, and equal slots lie end to end.
            Framing::Fixed(size) => unsafe { append(body, span.data, count * size) },
            Framing::Message(_) => {
                for (index, &length) in lengths(span)[..count].iter().enumerate() {
                    envelope::put_length(body, length);
                    // SAFETY: the span is held, and the consumer has checked the length.
                    unsafe { append(body, span.slot(index), length as usize) };
                }
            }
        }
    }
}

fn lengths(span: &Span) -> &[u32] {
    // SAFETY: there are `count` of them until the consumer's next read, and no span here is kept across one.
    span.lengths.map_or(&[], |lengths| unsafe { std::slice::from_raw_parts(lengths.as_ptr(), span.count) })
}

/// Copies slots without making a reference to them, since a stage beside this one may be writing its own fields.
///
/// # Safety
/// `size` bytes from `slots` on must be readable.
unsafe fn append(body: &mut Vec<u8>, slots: NonNull<u8>, size: usize) {
    body.reserve(size);
    // SAFETY: the room was just reserved, and the copy initialises it.
    unsafe {
        ptr::copy_nonoverlapping(slots.as_ptr(), body.as_mut_ptr().add(body.len()), size);
        body.set_len(body.len() + size);
    }
}
