//! Callbacks as handlers.

use std::cell::Cell;
use std::ffi::c_void;
use std::ptr;
use std::sync::Arc;

use disruptor_core::raw::binding::Participant;
use disruptor_core::raw::{Delivery, Handler, Span};
use disruptor_core::{Cause, Failure, Flow, Hooks, Outcome, RunOptions, Shard};

use crate::callback::{FailureView, Foreign, Owned};
use crate::consumer::disruptor_consumer;
use crate::options::Options;
use crate::pointers::{borrow, required};
use crate::run_options::{disruptor_hook_fn, disruptor_run_options};
use crate::sanitizer::{self, OwnKeys, Watched};
use crate::span::disruptor_span;
use crate::status::{DISRUPTOR_OK, Result, boundary, disruptor_status, hot_boundary, invalid};

/// From a handler: release up to and including this event, or this batch, and end the run.
pub const DISRUPTOR_STOP: i32 = 1000;
/// From an event handler: release up to and including this event now, rather than at the batch's end, and go on.
pub const DISRUPTOR_RELEASE: i32 = 1001;

/// Handles a batch in place. DISRUPTOR_OK releases it and goes on, and DISRUPTOR_STOP releases it and ends the run.
/// Anything else is a failure: the result of disruptor_fail(), a status of the library's, or a negative code.
pub type disruptor_batch_fn = Option<unsafe extern "C" fn(context: *mut c_void, batch: *const disruptor_span) -> i32>;

/// Handles one event of size bytes in place. It returns what a disruptor_batch_fn does, or DISRUPTOR_RELEASE.
/// On a ring of payloads alone the event is the payload.
pub type disruptor_event_fn = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        event: *mut c_void,
        size: usize,
        sequence: u64,
        end_of_batch: bool,
    ) -> i32,
>;

/// Like a disruptor_event_fn, for an event's record and its payload, both in place. On a ring of payloads alone the
/// record has no bytes, and on a ring with no heap the payload is NULL and has none.
pub type disruptor_event_with_payload_fn = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        record: *mut c_void,
        record_size: usize,
        payload: *mut c_void,
        payload_size: usize,
        sequence: u64,
        end_of_batch: bool,
    ) -> i32,
>;

pub(crate) enum Callback {
    Batch(disruptor_batch_fn),
    Event(disruptor_event_fn),
    EventWithPayload(disruptor_event_with_payload_fn),
}

/// A callback with its hooks and its context.
pub(crate) struct ForeignHandler {
    callback: Callback,
    shard: Shard,
    hooks: disruptor_run_options,
    context: Owned,
}

thread_local! {
    /// The batch that this thread's batch handler holds, or null.
    static IN_HAND: Cell<*mut c_void> = const { Cell::new(ptr::null_mut()) };
}

impl ForeignHandler {
    /// Takes the context, so call it before any other check can fail.
    ///
    /// # Safety
    /// The options are NULL or valid, and every callback may be called with `context` until the handler is dropped.
    pub unsafe fn new(
        options: *const disruptor_run_options,
        callback: Callback,
        context: *mut c_void,
    ) -> Result<(Self, RunOptions)> {
        // SAFETY: as the caller says.
        let hooks = unsafe { Options::read(options) }?;
        let context = Owned { pointer: context, free: hooks.free_context };
        let (options, shard) = (hooks.to_core()?, hooks.shard()?);
        match callback {
            Callback::Batch(None) | Callback::Event(None) | Callback::EventWithPayload(None) => {
                Err(invalid!("handler is NULL"))
            }
            Callback::Batch(_) if shard != Shard::ALL => Err(invalid!("only an event handler can take a shard")),
            _ => Ok((Self { callback, shard, hooks, context }, options)),
        }
    }

    fn call(&self, hook: disruptor_hook_fn) -> i32 {
        // SAFETY: the terms of `new`.
        hook.map_or(DISRUPTOR_OK, |hook| unsafe { hook(self.context.pointer) })
    }
}

#[inline]
fn flow(code: i32) -> Outcome {
    match code {
        DISRUPTOR_OK => Ok(Flow::Continue),
        DISRUPTOR_STOP => Ok(Flow::Stop),
        failure => Err(Foreign::returned(failure)),
    }
}

/// Only an event handler has anything to release early.
#[inline]
fn event_flow(code: i32) -> Outcome {
    if code == DISRUPTOR_RELEASE { Ok(Flow::Release) } else { flow(code) }
}

#[inline]
fn done(code: i32) -> Result<(), Cause> {
    Foreign::check(code).map_err(|cause| cause as Cause)
}

impl Hooks for ForeignHandler {
    fn on_start(&mut self) -> Result<(), Cause> {
        done(self.call(self.hooks.on_start))
    }

    fn on_stop(&mut self) -> Result<(), Cause> {
        done(self.call(self.hooks.on_stop))
    }

    fn on_batch_start(&mut self, size: usize, backlog: u64) -> Result<(), Cause> {
        // SAFETY: the terms of `new`.
        self.hooks.on_batch_start.map_or(Ok(()), |hook| done(unsafe { hook(self.context.pointer, size, backlog) }))
    }

    fn on_idle(&mut self) -> Outcome {
        flow(self.call(self.hooks.on_idle))
    }

    fn on_failure(&mut self, failure: &Arc<Failure>) -> Result<(), Cause> {
        let Some(hook) = self.hooks.on_failure else { return Ok(()) };
        let view = FailureView::of_stage(failure);
        // SAFETY: the terms of `new`, and the view outlives the call.
        done(unsafe { hook(self.context.pointer, &view.public) })
    }
}

/// The start and the size of the slot or message at `index`.
///
/// # Safety
/// The span is as its consumer returned it, and `index` is inside it.
#[inline(always)]
unsafe fn slot_at(span: &Span, index: usize) -> (*mut c_void, usize) {
    // SAFETY: as the caller says.
    let size = span.lengths.map_or(span.stride, |lengths| unsafe { lengths.add(index).read() } as usize);
    (span.slot(index).as_ptr().cast(), size)
}

/// The start and the size of the payload at `index`.
///
/// # Safety
/// As for [`slot_at`].
#[inline(always)]
unsafe fn payload_at(span: &Span, index: usize) -> (*mut c_void, usize) {
    // SAFETY: as the caller says.
    let payload = span.payloads.map(|list| unsafe { list.add(index).read() });
    payload.map_or((ptr::null_mut(), 0), |payload| (payload.data.cast(), payload.size))
}

impl Handler for ForeignHandler {
    fn on_batch(&mut self, batch: &mut Delivery<'_>) -> Outcome {
        self.deliver(batch, None)
    }
}

/// What a batch handler's span holds, to prove that it is the one in hand. A watched one fails the quick comparison.
#[inline(always)]
fn token_of(delivery: *mut c_void, is_watched: bool) -> u64 {
    delivery.addr() as u64 + u64::from(is_watched)
}

impl ForeignHandler {
    /// Boxes it for a wiring.
    pub fn boxed(self) -> Box<dyn Handler + Send> {
        if sanitizer::is_present() { Box::new(Watched::new(self)) } else { Box::new(self) }
    }

    /// Hands a batch to the callback. Under the sanitizer, `keys` are released before any event is released early.
    #[inline(always)]
    pub fn deliver(&mut self, batch: &mut Delivery<'_>, keys: Option<OwnKeys>) -> Outcome {
        let context = self.context.pointer;
        let event_flow = |code| {
            keys.filter(|_| code == DISRUPTOR_RELEASE).into_iter().for_each(OwnKeys::release);
            event_flow(code)
        };
        match self.callback {
            Callback::Batch(Some(handle)) => {
                let mut span = disruptor_span::delivered(batch.span(), batch.deliveries());
                let batch = ptr::from_mut(batch).cast::<c_void>();
                span.reserved[0] = token_of(batch, keys.is_some());
                let outer = IN_HAND.replace(batch);
                // SAFETY: the terms of `new`, and the batch is held until it returns.
                let code = unsafe { handle(context, &span) };
                IN_HAND.set(outer);
                flow(code)
            }
            Callback::Event(Some(handle)) => batch.each_event(self.shard, |span, index, last| {
                // SAFETY: the terms of `new`. The event is held until it returns, and `index` is inside the span.
                event_flow(unsafe {
                    let (event, size) = if span.stride == 0 { payload_at(span, index) } else { slot_at(span, index) };
                    handle(context, event, size, span.first + index as u64, last)
                })
            }),
            Callback::EventWithPayload(Some(handle)) => batch.each_event(self.shard, |span, index, last| {
                // SAFETY: as above.
                event_flow(unsafe {
                    let ((record, record_size), (payload, size)) = (slot_at(span, index), payload_at(span, index));
                    handle(context, record, record_size, payload, size, span.first + index as u64, last)
                })
            }),
            Callback::Batch(None) | Callback::Event(None) | Callback::EventWithPayload(None) => {
                unreachable!("`new` refuses a NULL handler")
            }
        }
    }
}

/// # Safety
/// The header's terms.
unsafe fn run(
    consumer: *mut disruptor_consumer,
    options: *const disruptor_run_options,
    callback: Callback,
    context: *mut c_void,
) -> disruptor_status {
    // SAFETY: as the caller says.
    boundary(|| unsafe {
        let (mut handler, options) = ForeignHandler::new(options, callback, context)?;
        borrow(consumer, "consumer")?.0.lend(|consumer| match sanitizer::is_present() {
            true => Ok(consumer.run(&options, &mut *handler.boxed())?),
            false => Ok(consumer.run(&options, &mut handler)?),
        })
    })
}

/// Runs a batch handler on this thread, until the stream ends or the handler stops: both are DISRUPTOR_OK.
/// The handler must not use the consumer, except to interrupt it.
///
/// Threads: one. Statuses: DISRUPTOR_STAGE_FAILED, DISRUPTOR_INTERRUPTED, DISRUPTOR_PEER_DIED.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_consumer_run(
    consumer: *mut disruptor_consumer,
    options: *const disruptor_run_options,
    handler: disruptor_batch_fn,
    context: *mut c_void,
) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { run(consumer, options, Callback::Batch(handler), context) }
}

/// Like disruptor_consumer_run(), with a call for each event.
///
/// Threads: one. Statuses: DISRUPTOR_STAGE_FAILED, DISRUPTOR_INTERRUPTED, DISRUPTOR_PEER_DIED.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_consumer_run_events(
    consumer: *mut disruptor_consumer,
    options: *const disruptor_run_options,
    handler: disruptor_event_fn,
    context: *mut c_void,
) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { run(consumer, options, Callback::Event(handler), context) }
}

/// Like disruptor_consumer_run(), with a call for each event that is given its record and its payload.
///
/// Threads: one. Statuses: DISRUPTOR_STAGE_FAILED, DISRUPTOR_INTERRUPTED, DISRUPTOR_PEER_DIED.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_consumer_run_events_with_payload(
    consumer: *mut disruptor_consumer,
    options: *const disruptor_run_options,
    handler: disruptor_event_with_payload_fn,
    context: *mut c_void,
) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { run(consumer, options, Callback::EventWithPayload(handler), context) }
}

/// From a batch handler: releases the next count events of its batch now, rather than when it returns.
///
/// Their slots must not be touched again. Threads: the handler's.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_release_early(batch: Option<&disruptor_span>, count: usize) -> disruptor_status {
    let in_hand = IN_HAND.get();
    if in_hand.is_null() || batch.is_none_or(|batch| batch.reserved[0] != token_of(in_hand, false)) {
        return release_watched(batch, in_hand, count);
    }
    // SAFETY: `on_batch` is further up this thread's stack, and leaves the delivery alone during its callback.
    hot_boundary(|| Ok(unsafe { &mut *in_hand.cast::<Delivery<'_>>() }.release(count)?))
}

/// The rest of [`disruptor_release_early`], for a batch that is watched by the sanitizer, or is not the one in hand.
#[cold]
#[inline(never)]
fn release_watched(batch: Option<&disruptor_span>, in_hand: *mut c_void, count: usize) -> disruptor_status {
    boundary(|| {
        if required(batch, "batch")?.reserved[0] != token_of(in_hand, true) || in_hand.is_null() {
            return Err(invalid!("this is not the batch that this thread's batch handler was given"));
        }
        // SAFETY: as in `disruptor_release_early`.
        let delivery = unsafe { &mut *in_hand.cast::<Delivery<'_>>() };
        OwnKeys::of(delivery.precedence()).release();
        Ok(delivery.release(count)?)
    })
}
