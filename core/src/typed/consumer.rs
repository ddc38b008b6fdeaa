//! The typed consumer, and its batches.

use std::marker::PhantomData;
use std::ops::Deref;
use std::time::Duration;

use zerocopy::Immutable;

use super::event::{payload_mut, slice, slice_mut};
use super::{Event, Handler, Plain, blocking_and_try, handle_methods};
use crate::Result;
use crate::raw::{self, Span, binding};

/// Reads a stage's events. With none, a call fails with [`Error::Empty`](crate::Error::Empty) once its time is up, and
/// with [`Error::Finished`](crate::Error::Finished) at the end of the stream.
#[derive(Debug)]
pub struct Consumer<T: ?Sized> {
    pub(super) raw: raw::Consumer,
    pub(super) event: PhantomData<fn(&T) -> &T>,
}

impl<T: Event + ?Sized> Consumer<T> {
    /// Takes up to `max_events` events in place, always from the first unreleased one.
    ///
    /// ```
    /// # use disruptor_core::{Ring, RingOptions};
    /// let ring = Ring::<u64>::anonymous(&RingOptions::new(8).stages("sum"))?;
    /// ring.producer()?.publish_many(&[1, 2, 3])?;
    ///
    /// let mut consumer = ring.consumer("sum")?;
    /// let batch = consumer.next_batch(256)?;
    /// assert_eq!(batch.iter().sum::<u64>(), 6);
    /// batch.release()?;
    /// # Ok::<(), disruptor_core::Error>(())
    /// ```
    #[inline]
    pub fn next_batch_timeout(&mut self, max_events: usize, timeout: Duration) -> Result<Batch<'_, T>> {
        let span = self.raw.next_batch(max_events, timeout)?;
        Ok(Batch::new(&mut self.raw, span))
    }

    blocking_and_try!(next_batch, try_next_batch, next_batch_timeout(max_events: usize) -> Batch<'_, T>);

    /// Runs `handler` on this thread until the stream ends or the handler stops: see [`raw::Consumer::run`].
    pub fn run(&mut self, mut handler: Handler<'_, T>) -> Result<()> {
        self.raw.run(&handler.options, &mut *handler.raw)
    }

    /// The first sequence that this consumer has not released.
    pub fn position(&self) -> u64 {
        self.raw.position()
    }

    handle_methods!(Consumer);
}

impl<T: Plain + Immutable + Copy> Consumer<T> {
    /// Copies out the next event, and releases it. A ring with a heap needs
    /// [`recv_with_payload`](Self::recv_with_payload).
    #[inline]
    pub fn recv_timeout(&mut self, timeout: Duration) -> Result<T> {
        // SAFETY: the ring was checked against `T`, which is plain data with no field that a stage could be writing.
        unsafe { binding::recv_value(&mut self.raw, timeout) }
    }

    /// Copies out the next record, replaces the contents of `payload` with its payload, and releases it.
    pub fn recv_with_payload_timeout(&mut self, payload: &mut Vec<u8>, timeout: Duration) -> Result<T> {
        let mut record = T::new_zeroed();
        self.raw.recv_with_payload(record.as_mut_bytes(), payload, timeout).map(|_| record)
    }

    blocking_and_try!(recv, try_recv, recv_timeout() -> T);
    blocking_and_try!(recv_with_payload, try_recv_with_payload, recv_with_payload_timeout(payload: &mut Vec<u8>) -> T);
}

impl Consumer<[u8]> {
    /// Copies out the next message, and releases it.
    pub fn recv_timeout(&mut self, timeout: Duration) -> Result<Vec<u8>> {
        let mut message = Vec::new();
        binding::recv(&mut self.raw, &mut message, timeout).map(|_| message)
    }

    blocking_and_try!(recv, try_recv, recv_timeout() -> Vec<u8>);
}

/// Consecutive events, in place. What is not released is delivered again, so an early return or a panic loses nothing.
#[derive(Debug)]
#[must_use = "a batch is delivered again unless it is released"]
pub struct Batch<'a, T: ?Sized> {
    consumer: &'a mut raw::Consumer,
    span: Span,
    event: PhantomData<&'a T>,
}

impl<'a, T: Event + ?Sized> Batch<'a, T> {
    /// `span` is what `consumer` holds, on a ring that was checked against `T`.
    #[inline]
    pub(super) fn new(consumer: &'a mut raw::Consumer, span: Span) -> Self {
        Self { consumer, span, event: PhantomData }
    }

    /// The sequence of the first event.
    #[inline]
    pub fn sequence(&self) -> u64 {
        self.span.first
    }

    /// How many events there are.
    #[inline]
    pub fn len(&self) -> usize {
        self.span.count
    }

    /// How often its event has been delivered alone: see [`raw::Consumer::deliveries`].
    pub fn deliveries(&self) -> u32 {
        self.consumer.deliveries()
    }

    /// Whether every event has been released. A new batch is never empty.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The event at `index`. Panics if there is none.
    #[inline]
    pub fn event(&self, index: usize) -> &T {
        // SAFETY: the span is held until a release, which needs `&mut self`. Safe code writes only atomics in it.
        unsafe { T::view(&self.span, index) }
    }

    /// The events, in order.
    #[inline]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &T> + DoubleEndedIterator {
        (0..self.len()).map(|index| self.event(index))
    }

    /// The payload of the event at `index`, which is empty on a ring with no heap. Panics if there is no such event.
    #[inline]
    pub fn payload(&self, index: usize) -> &[u8] {
        // SAFETY: the span is held until a release, and the consumer cannot read again while `self` borrows it.
        unsafe { self.span.payload(index) }
    }

    /// The payloads, in order.
    #[inline]
    pub fn payloads(&self) -> impl ExactSizeIterator<Item = &[u8]> + DoubleEndedIterator {
        (0..self.len()).map(|index| self.payload(index))
    }

    /// The payload of the event at `index`, to change at will. Panics if there is no such event.
    ///
    /// # Safety
    /// As for [`as_mut_slice`](Batch::as_mut_slice).
    #[inline]
    pub unsafe fn payload_mut(&mut self, index: usize) -> &mut [u8] {
        // SAFETY: as in `payload`, and the caller vouches that no stage beside this one is looking.
        unsafe { payload_mut(&self.span, index) }
    }

    /// Releases every event, to later stages and then to producers.
    #[inline]
    pub fn release(self) -> Result<()> {
        self.consumer.release(self.span.count)
    }

    /// Releases the first `count` events, and keeps the rest.
    pub fn release_first(&mut self, count: usize) -> Result<()> {
        self.consumer.release(count)?;
        self.span = self.span.rest(self.consumer.position());
        Ok(())
    }
}

impl<T: Plain> Batch<'_, T> {
    /// The events, to change at will.
    ///
    /// # Safety
    /// Every other stage of the ring must follow this one or be followed by it, directly or not, for as long as the
    /// slice lives; or else be written not to form a reference to these events.
    #[inline]
    pub unsafe fn as_mut_slice(&mut self) -> &mut [T] {
        // SAFETY: the span is held, and the caller vouches that no stage beside this one is looking.
        unsafe { slice_mut(&self.span) }
    }
}

impl<T: Plain> Deref for Batch<'_, T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: as in `event`.
        unsafe { slice(&self.span) }
    }
}
