//! The consumer handle.

use std::sync::Arc;
use std::time::Duration;

use disruptor_core::raw::binding::interop::Pollable;
use disruptor_core::raw::{self, Span, binding};
use disruptor_core::{Error, FOREVER, Interrupter, Result};
use pyo3::exceptions::PyValueError;
use pyo3::intern;
use pyo3::prelude::*;

use crate::arguments::{Count, Seconds, timeout_of};
use crate::batch::Batch;
use crate::batches::Batches;
use crate::codec::Codec;
use crate::errors::{Busy, Empty, ExceptionStore, OrRaise, poisoned};
use crate::gil::GilCell;
use crate::handle::{CoreHandle, Handle, HandleGuard, handle_methods};
use crate::handler::{Handler, HandlerFields};
use crate::interpreter::{call, call_asyncio, thread_id};

/// Does the work of one stage: it takes a batch of events, and then releases it. Get one from `Ring.consumer`.
///
/// `for batch in consumer` and `async for batch in consumer` release each batch when they ask for the next, and end
/// when the stream is finished. Events that are not released go to the next read, or to the stage's next consumer.
///
/// Threads may share a consumer, and their calls take turns. A `with` statement closes it.
#[pyclass(frozen, weakref, module = "disruptor")]
pub struct Consumer {
    pub handle: Handle<raw::Consumer>,
    pub codec: Arc<Codec>,
    pub writable: bool,
    /// How many reads have begun. A batch is valid only until the next one.
    pub read_number: GilCell<u64>,
    /// The thread that is working on the latest batch, in a `with` block or a loop. Other threads may not read
    /// meanwhile.
    pub reserved_by: GilCell<Option<usize>>,
    stage: Option<String>,
    /// The most events in a batch when the caller gives no limit.
    default_max_events: usize,
}

impl CoreHandle for raw::Consumer {
    const NAME: &str = "consumer";
    /// The position and the backlog.
    type Counters = (u64, u64);

    #[inline]
    fn counters(&self) -> (u64, u64) {
        (self.position(), self.backlog())
    }

    fn interrupter(&self) -> Interrupter {
        self.interrupter()
    }

    fn descriptor(&mut self) -> Result<Pollable<'_>> {
        self.descriptor()
    }

    fn timeout_error(message: String) -> PyErr {
        Empty::new_err(message)
    }
}

impl Consumer {
    pub fn new(
        consumer: raw::Consumer,
        codec: Codec,
        writable: bool,
        slots: usize,
        exceptions: ExceptionStore,
    ) -> Self {
        let (stage, read_number, reserved_by) =
            (consumer.stage().map(str::to_owned), GilCell::default(), GilCell::default());
        // A long backlog is released in pieces, so that producers and later stages keep moving.
        let default_max_events = disruptor_core::RunOptions::default_max_batch(slots);
        Self {
            handle: Handle::new(consumer, exceptions),
            codec: Arc::new(codec),
            writable,
            read_number,
            reserved_by,
            stage,
            default_max_events,
        }
    }

    /// Whether another thread is working on the latest batch.
    #[inline(always)]
    pub fn is_reserved_elsewhere(&self, py: Python<'_>) -> bool {
        self.reserved_by.get(py).is_some_and(|reserved_by| reserved_by != thread_id())
    }

    /// Locks the consumer for a new read, which ends the previous batch.
    #[inline(always)]
    pub fn begin_read<'a>(&'a self, py: Python<'a>, timeout: Duration) -> PyResult<HandleGuard<'a, raw::Consumer>> {
        let consumer = self.handle.lock(py, timeout)?;
        let is_reserved = self.handle.exclusion.run(py, || {
            let is_reserved = self.is_reserved_elsewhere(py);
            if !is_reserved {
                self.reserved_by.set(py, None);
                self.read_number.set(py, self.read_number.get(py) + 1);
            }
            is_reserved
        });
        if is_reserved {
            self.handle.check_usable(py)?;
            return Err(Busy::new_err("another thread is working on a batch of this consumer: use a pool instead"));
        }
        consumer.pace(timeout);
        Ok(consumer)
    }

    fn max_events_or_default(&self, max_events: Option<Count>) -> PyResult<usize> {
        match max_events {
            Some(Count(0)) => Err(PyValueError::new_err("max_events must be at least 1")),
            given => Ok(given.map_or(self.default_max_events, |count| count.0)),
        }
    }

    /// Takes the next events, or raises `Poisoned` with a copy of the first.
    #[inline(always)]
    pub fn next_span(
        &self,
        py: Python<'_>,
        consumer: &mut HandleGuard<'_, raw::Consumer>,
        most: usize,
    ) -> PyResult<Span> {
        match consumer.next_batch(most, Duration::ZERO) {
            Ok(span) => Ok(span),
            Err(error) => self.wait_for_span(py, consumer, most, error),
        }
    }

    /// Finishes a `next_span` whose try failed. It is apart so that a read that succeeds never moves a large result.
    #[inline(never)]
    fn wait_for_span(
        &self,
        py: Python<'_>,
        consumer: &mut HandleGuard<'_, raw::Consumer>,
        most: usize,
        error: Error,
    ) -> PyResult<Span> {
        let read = match error {
            Error::Poisoned(poison) => Err(poison),
            error => consumer.wait_after(error, |consumer, timeout| match consumer.next_batch(most, timeout) {
                Err(Error::Poisoned(poison)) => Ok(Err(poison)),
                read => read.map(Ok),
            })?,
        };
        read.map_err(|poison| {
            poisoned(py, &poison, &self.codec).unwrap_or_else(|error| {
                // There was no memory for the copy, so the next read must not release the event.
                binding::keep_poisoned(consumer);
                error
            })
        })
    }

    /// Reads a batch. If it `reserves`, no other thread's read can come between this one and the batch's end.
    pub fn read_batch(this: &Bound<'_, Self>, max_events: usize, timeout: Duration, reserves: bool) -> PyResult<Batch> {
        let mut consumer = this.get().begin_read(this.py(), timeout)?;
        let span = this.get().next_span(this.py(), &mut consumer, max_events)?;
        if reserves {
            this.get().reserved_by.set(this.py(), Some(thread_id()));
        }
        Ok(Batch::from_consumer(this, span))
    }
}

handle_methods! {
impl Consumer {
    /// Returns a copy of the next event, and releases the event.
    ///
    /// Because the event is released before the call returns, it is not delivered again if this process then dies. To
    /// have it delivered again, read it as a batch.
    ///
    /// Args:
    ///     timeout: How many seconds to wait. `None` waits for ever, and 0 does not wait.
    ///
    /// Returns:
    ///     A NumPy record, number or array if the ring has a schema, and otherwise `bytes`. If events have both a record
    ///     and a payload, it is the pair `(record, payload)`.
    ///
    /// Raises:
    ///     Empty: No event came within the timeout.
    ///     Finished: The stream has ended, and every event has been read.
    ///     PeerDied: With `until="no_producers"`, every event has been read, no producer is attached, and one died.
    ///     Poisoned: The next event has used up the ring's `max_deliveries`.
    #[pyo3(signature = (timeout=None))]
    fn recv<'py>(&self, py: Python<'py>, timeout: Option<Seconds>) -> PyResult<Bound<'py, PyAny>> {
        let mut consumer = self.begin_read(py, timeout_of(timeout))?;
        let span = self.next_span(py, &mut consumer, 1)?;
        // SAFETY: the event is held until it is released below, and the lock keeps other reads out.
        let (slot, payload) = unsafe { (span.event(0), self.codec.has_heap.then(|| span.payload(0))) };
        let event = self.codec.copy_event(py, slot, payload).or_else(|error| {
            // The caller has not seen the event, so this was no delivery.
            binding::hand_back(&mut consumer).or_raise(py).and(Err(error))
        })?;
        consumer.release(1).or_raise(py).map(|()| event)
    }

    /// Returns the events that are waiting, in place, starting at the first that has not been released.
    ///
    /// It waits only for the first event. Use the batch in a `with` statement, which releases it.
    ///
    /// Args:
    ///     max_events: The most events in a batch. By default it is a quarter of the ring, but at most 8,192.
    ///     timeout: How many seconds to wait. `None` waits for ever, and 0 does not wait.
    ///
    /// Raises:
    ///     Empty: No event came within the timeout.
    ///     Finished: The stream has ended, and every event has been read.
    ///     PeerDied: With `until="no_producers"`, every event has been read, no producer is attached, and one died.
    ///     Poisoned: The next event has used up the ring's `max_deliveries`.
    ///     Busy: Another thread is working on a batch of this consumer.
    #[pyo3(signature = (max_events=None, timeout=None))]
    fn next_batch(this: &Bound<'_, Self>, max_events: Option<Count>, timeout: Option<Seconds>) -> PyResult<Batch> {
        Self::read_batch(this, this.get().max_events_or_default(max_events)?, timeout_of(timeout), false)
    }

    /// Returns an iterator like that of `for batch in consumer` or `async for`, with limits.
    ///
    /// Args:
    ///     max_events: The most events in a batch. By default it is a quarter of the ring, but at most 8,192.
    ///     timeout: How many seconds to wait for each batch before raising `Empty`. `None` waits for ever.
    #[pyo3(signature = (max_events=None, timeout=None))]
    fn batches(this: Bound<'_, Self>, max_events: Option<Count>, timeout: Option<Seconds>) -> PyResult<Batches> {
        this.get().handle.check_open(this.py())?;
        let max_events = this.get().max_events_or_default(max_events)?;
        Ok(Batches::new(this.unbind(), max_events, timeout))
    }

    /// Runs a `Handler` on the calling thread until the stream ends or the handler stops.
    ///
    /// Ctrl-C ends the run whatever the handler's policy, and leaves the current event or batch unreleased.
    ///
    /// Raises:
    ///     StageFailed: The handler failed or was due a poison event, and its policy is to stop.
    ///     PeerDied: With `until="no_producers"`, every event has been read, no producer is attached, and one died.
    ///     Interrupted: `interrupt` was called.
    fn run(&self, handler: &Bound<'_, PyAny>) -> PyResult<()> {
        let py = handler.py();
        let with_defaults = py.import("disruptor._handler")?.getattr("for_consumer")?;
        let fields: HandlerFields = call(&with_defaults, (handler, self.writable))?.extract()?;
        let (options, exceptions) = (fields.options(), &self.handle.exceptions);
        let mut handler = Handler::new(py, fields, self.codec.clone(), exceptions, None)?;
        let outcome = self.begin_read(py, FOREVER)?.without_gil(|consumer, _| consumer.run(&options, &mut handler));
        handler.interruption.take().map_or(outcome, Err)
    }

    /// The awaitable form of `recv`. If it is cancelled, no event has been taken.
    #[pyo3(signature = (timeout=None))]
    fn recv_async<'py>(this: &Bound<'py, Self>, timeout: Option<Seconds>) -> PyResult<Bound<'py, PyAny>> {
        this.get().handle.expect_coroutine(this.py());
        call_asyncio(intern!(this.py(), "recv"), (this, timeout))
    }

    /// The awaitable form of `next_batch`. If it is cancelled, no event has been taken.
    #[pyo3(signature = (max_events=None, timeout=None))]
    fn next_batch_async<'py>(
        this: &Bound<'py, Self>,
        max_events: Option<Count>,
        timeout: Option<Seconds>,
    ) -> PyResult<Bound<'py, PyAny>> {
        this.get().handle.expect_coroutine(this.py());
        call_asyncio(intern!(this.py(), "next_batch"), (this, this.get().max_events_or_default(max_events)?, timeout))
    }

    /// The name of the consumer's stage, or `None` for an unnamed consumer.
    #[getter]
    fn stage(&self) -> Option<&str> {
        self.stage.as_deref()
    }

    /// The first sequence that this consumer has not released.
    #[getter]
    fn position(&self, py: Python<'_>) -> u64 {
        self.handle.counters(py).0
    }

    /// How many events were waiting at the last read, less those that have been released since.
    #[getter]
    fn backlog(&self, py: Python<'_>) -> u64 {
        self.handle.counters(py).1
    }

    fn __iter__(this: Bound<'_, Self>) -> PyResult<Batches> {
        Self::batches(this, None, None)
    }

    fn __aiter__(this: Bound<'_, Self>) -> PyResult<Batches> {
        Self::batches(this, None, None)
    }
}
}
