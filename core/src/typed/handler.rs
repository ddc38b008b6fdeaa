//! Typed handlers.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::{Batch, Event};
use crate::raw::{self, Delivery};
use crate::{Cause, Failure, Hooks, Outcome, RunOptions, Shard};

/// A handler, with hooks, of one event at a time.
pub trait EventHandler<T: ?Sized>: Hooks {
    /// Handles one event. The last of a batch is the moment to flush.
    fn on_event(&mut self, event: &T, sequence: u64, end_of_batch: bool) -> Outcome;
}

/// A handler, with hooks, of one record and its payload at a time.
pub trait PayloadHandler<T: ?Sized>: Hooks {
    /// Handles one event. On a ring with no heap its payload is empty.
    fn on_event(&mut self, record: &T, payload: &[u8], sequence: u64, end_of_batch: bool) -> Outcome;
}

/// A handler, with hooks, of whole batches.
pub trait BatchHandler<T: ?Sized>: Hooks {
    /// Handles a batch. On success, whatever is left of it is released.
    fn on_batch(&mut self, batch: &mut Batch<'_, T>) -> Outcome;
}

/// A callback and its options, for [`Consumer::run`](crate::Consumer::run) or a [`Wiring`](crate::Wiring).
///
/// ```
/// # use disruptor_core::{Flow, Handler, Ring, RingOptions};
/// let ring = Ring::<u64>::anonymous(&RingOptions::new(8).stages("sum"))?;
/// ring.producer()?.publish_many(&[1, 2, 3])?;
/// ring.finish()?;
///
/// let mut sum = 0;
/// ring.consumer("sum")?.run(Handler::each(|event, _sequence, _end_of_batch| {
///     sum += event;
///     Ok(Flow::Continue)
/// }))?;
/// assert_eq!(sum, 6);
/// # Ok::<(), disruptor_core::Error>(())
/// ```
#[must_use]
pub struct Handler<'a, T: ?Sized> {
    /// It is safe only on a ring that was checked against `T`.
    pub(super) raw: Box<dyn raw::Handler + Send + 'a>,
    pub(super) options: RunOptions,
    event: PhantomData<fn(&T) -> &T>,
}

impl<'a, T: Event + ?Sized> Handler<'a, T> {
    /// Calls a closure with each event, its sequence, and whether it ends its batch.
    pub fn each(handle: impl FnMut(&T, u64, bool) -> Outcome + Send + 'a) -> Self {
        Self::each_of(Shard::ALL, handle)
    }

    /// Like [`each`](Self::each), for the events of one shard.
    pub fn each_of(shard: Shard, handle: impl FnMut(&T, u64, bool) -> Outcome + Send + 'a) -> Self {
        Self::events_of(shard, Closure(handle))
    }

    /// Calls a closure with each record, its payload, its sequence, and whether it ends its batch.
    pub fn each_with_payload(handle: impl FnMut(&T, &[u8], u64, bool) -> Outcome + Send + 'a) -> Self {
        Self::each_with_payload_of(Shard::ALL, handle)
    }

    /// Like [`each_with_payload`](Self::each_with_payload), for the events of one shard.
    pub fn each_with_payload_of(shard: Shard, handle: impl FnMut(&T, &[u8], u64, bool) -> Outcome + Send + 'a) -> Self {
        Self::events_with_payload_of(shard, Closure(handle))
    }

    /// Calls a closure with each batch.
    pub fn batch(handle: impl FnMut(&mut Batch<'_, T>) -> Outcome + Send + 'a) -> Self {
        Self::batches(Closure(handle))
    }

    /// Runs an [`EventHandler`].
    pub fn events(handler: impl EventHandler<T> + Send + 'a) -> Self {
        Self::events_of(Shard::ALL, handler)
    }

    /// Like [`events`](Self::events), for the events of one shard.
    pub fn events_of<H: EventHandler<T> + Send + 'a>(shard: Shard, handler: H) -> Self {
        Self::adapt(handler, move |handler, batch| {
            batch.each_event(shard, |span, index, end_of_batch| {
                // SAFETY: the event is held during the call, and the ring was checked against `T`.
                handler.on_event(unsafe { T::view(span, index) }, span.first + index as u64, end_of_batch)
            })
        })
    }

    /// Runs a [`PayloadHandler`].
    pub fn events_with_payload(handler: impl PayloadHandler<T> + Send + 'a) -> Self {
        Self::events_with_payload_of(Shard::ALL, handler)
    }

    /// Like [`events_with_payload`](Self::events_with_payload), for the events of one shard.
    pub fn events_with_payload_of<H: PayloadHandler<T> + Send + 'a>(shard: Shard, handler: H) -> Self {
        Self::adapt(handler, move |handler, batch| {
            batch.each_event(shard, |span, index, end_of_batch| {
                // SAFETY: the event is held during the call, and the ring was checked against `T`.
                let (record, payload) = unsafe { (T::view(span, index), span.payload(index)) };
                handler.on_event(record, payload, span.first + index as u64, end_of_batch)
            })
        })
    }

    /// Runs a [`BatchHandler`].
    pub fn batches(handler: impl BatchHandler<T> + Send + 'a) -> Self {
        Self::adapt(handler, |handler, batch| {
            let span = batch.span();
            handler.on_batch(&mut Batch::new(batch.consumer(), span))
        })
    }

    /// Sets its batch size, idle timeout, failure policy, wait or core.
    pub fn options(self, options: RunOptions) -> Self {
        Self { options, ..self }
    }

    fn adapt<H: Hooks + Send + 'a>(
        handler: H,
        feed: impl Fn(&mut H, &mut Delivery<'_>) -> Outcome + Send + 'a,
    ) -> Self {
        Self { raw: Box::new(Adapter { handler, feed }), options: RunOptions::new(), event: PhantomData }
    }
}

impl<T: ?Sized> fmt::Debug for Handler<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Handler").field("options", &self.options).finish_non_exhaustive()
    }
}

struct Closure<F>(F);

impl<F> Hooks for Closure<F> {}

impl<T: ?Sized, F: FnMut(&T, u64, bool) -> Outcome> EventHandler<T> for Closure<F> {
    #[inline]
    fn on_event(&mut self, event: &T, sequence: u64, end_of_batch: bool) -> Outcome {
        self.0(event, sequence, end_of_batch)
    }
}

impl<T: ?Sized, F: FnMut(&T, &[u8], u64, bool) -> Outcome> PayloadHandler<T> for Closure<F> {
    #[inline]
    fn on_event(&mut self, record: &T, payload: &[u8], sequence: u64, end_of_batch: bool) -> Outcome {
        self.0(record, payload, sequence, end_of_batch)
    }
}

impl<T: ?Sized, F: FnMut(&mut Batch<'_, T>) -> Outcome> BatchHandler<T> for Closure<F> {
    fn on_batch(&mut self, batch: &mut Batch<'_, T>) -> Outcome {
        self.0(batch)
    }
}

/// A typed handler as an untyped one.
struct Adapter<H, F> {
    handler: H,
    feed: F,
}

impl<H: Hooks, F: Fn(&mut H, &mut Delivery<'_>) -> Outcome> raw::Handler for Adapter<H, F> {
    fn on_batch(&mut self, batch: &mut Delivery<'_>) -> Outcome {
        (self.feed)(&mut self.handler, batch)
    }
}

impl<H: Hooks, F> Hooks for Adapter<H, F> {
    fn on_start(&mut self) -> Result<(), Cause> {
        self.handler.on_start()
    }

    fn on_stop(&mut self) -> Result<(), Cause> {
        self.handler.on_stop()
    }

    fn on_batch_start(&mut self, size: usize, backlog: u64) -> Result<(), Cause> {
        self.handler.on_batch_start(size, backlog)
    }

    fn on_idle(&mut self) -> Outcome {
        self.handler.on_idle()
    }

    fn on_failure(&mut self, failure: &Arc<Failure>) -> Result<(), Cause> {
        self.handler.on_failure(failure)
    }
}
