//! The consumer handle.

use std::os::fd::BorrowedFd;
use std::sync::Arc;
use std::time::Duration;

use disruptor_core::{FOREVER, Interrupter, Result, raw};
use pyo3::exceptions::PyValueError;
use pyo3::intern;
use pyo3::prelude::*;

use crate::arguments::{Count, Seconds, limit};
use crate::batch::Batch;
use crate::batches::Batches;
use crate::codec::Codec;
use crate::errors::{Busy, Empty, ExceptionStore, OrRaise};
use crate::handle::{Endpoint, Handle, Lease, handle_methods};
use crate::handler::{Handler, Spec};
use crate::interpreter::{GilCell, call, call_asyncio, thread_id};
use crate::payload::copy_bytes;

/// Works a stage: takes a batch, then releases it. Get one from `Ring.consumer`.
///
/// `for batch in consumer` and `async for batch in consumer` end when the stream is finished. What is not released
/// goes to the next read, or to the stage's next consumer.
#[pyclass(frozen, weakref, module = "disruptor")]
pub struct Consumer {
    pub handle: Handle<raw::Consumer>,
    pub codec: Arc<Codec>,
    pub writable: bool,
    /// Counts reads. A batch is good until the next.
    pub turn: GilCell<u64>,
    /// The thread that is in a `with` block or a loop on this turn's batch.
    pub worker: GilCell<Option<usize>>,
    stage: Option<String>,
    /// The most events in a batch, unless the caller says.
    usual_batch: usize,
}

impl Endpoint for raw::Consumer {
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

    fn descriptor(&mut self) -> Result<BorrowedFd<'_>> {
        self.descriptor()
    }

    fn stalled(words: String) -> PyErr {
        Empty::new_err(words)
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
        let (stage, turn, worker) = (consumer.stage().map(str::to_owned), GilCell::default(), GilCell::default());
        // A long backlog is released in pieces, so that producers and later stages keep moving.
        let usual_batch = disruptor_core::RunOptions::default_max_batch(slots);
        Self {
            handle: Handle::new(consumer, exceptions),
            codec: Arc::new(codec),
            writable,
            turn,
            worker,
            stage,
            usual_batch,
        }
    }

    /// Begins a read, which ends the batch before it.
    #[inline]
    pub fn begin<'a>(&'a self, py: Python<'a>, timeout: Duration) -> PyResult<Lease<'a, raw::Consumer>> {
        let consumer = self.handle.lease(py, timeout)?;
        if self.worker.get(py).is_some_and(|worker| worker != thread_id()) {
            self.handle.check_usable(py)?;
            return Err(Busy::new_err("another thread is working on a batch of this consumer: use a pool instead"));
        }
        self.worker.set(py, None);
        self.turn.set(py, self.turn.get(py) + 1);
        consumer.pace(timeout);
        Ok(consumer)
    }

    fn batch_cap(&self, max_events: Option<Count>) -> PyResult<usize> {
        match max_events {
            Some(Count(0)) => Err(PyValueError::new_err("max_events must be at least 1")),
            given => Ok(given.map_or(self.usual_batch, |count| count.0)),
        }
    }

    pub fn take(this: &Bound<'_, Self>, max_events: usize, timeout: Duration) -> PyResult<Batch> {
        let mut consumer = this.get().begin(this.py(), timeout)?;
        let span = consumer.attempt(|consumer, timeout| consumer.next_batch(max_events, timeout))?;
        Ok(Batch::read(this, span))
    }
}

handle_methods! {
impl Consumer {
    /// Returns a copy of the next event, and releases it: bytes, or a NumPy record where there is a schema.
    #[pyo3(signature = (timeout=None))]
    fn recv<'py>(&self, py: Python<'py>, timeout: Option<Seconds>) -> PyResult<Bound<'py, PyAny>> {
        let mut consumer = self.begin(py, limit(timeout))?;
        let span = consumer.attempt(|consumer, timeout| consumer.next_batch(1, timeout))?;
        // SAFETY: the event is held until it is released below.
        let bytes = unsafe { span.event(0) };
        let event = self.codec.decode(copy_bytes(py, self.codec.copy_type, bytes)?)?;
        consumer.release(1).or_raise(py).map(|()| event)
    }

    /// Returns up to `max_events` events in place, from the first unreleased one. Use the batch in a `with` statement.
    ///
    /// By default a batch is at most a quarter of the ring, and 8,192 events.
    #[pyo3(signature = (max_events=None, timeout=None))]
    fn next_batch(this: &Bound<'_, Self>, max_events: Option<Count>, timeout: Option<Seconds>) -> PyResult<Batch> {
        Self::take(this, this.get().batch_cap(max_events)?, limit(timeout))
    }

    /// Iterates as `for batch in consumer` does, or `async for`, with a cap on each batch and a timeout on each wait.
    #[pyo3(signature = (max_events=None, timeout=None))]
    fn batches(this: Bound<'_, Self>, max_events: Option<Count>, timeout: Option<Seconds>) -> PyResult<Batches> {
        this.get().handle.check_open(this.py())?;
        let max_events = this.get().batch_cap(max_events)?;
        Ok(Batches::new(this.unbind(), max_events, timeout))
    }

    /// Runs a `Handler` on this thread until the stream ends or the handler stops.
    ///
    /// A failure that stops it is raised as `StageFailed`. Ctrl-C leaves the event or batch in hand unreleased.
    fn run(&self, handler: &Bound<'_, PyAny>) -> PyResult<()> {
        let py = handler.py();
        let settle = py.import("disruptor._handler")?.getattr("for_consumer")?;
        let spec: Spec = call(&settle, (handler, self.writable))?.extract()?;
        let (options, exceptions) = (spec.options(), &self.handle.exceptions);
        let mut handler = Handler::new(py, spec, self.codec.clone(), exceptions, None)?;
        let outcome = self.begin(py, FOREVER)?.wait(|consumer, _| consumer.run(&options, &mut handler));
        handler.escape.take().map_or(outcome, Err)
    }

    /// Like `recv`, to be awaited. If it is cancelled, nothing was taken.
    #[pyo3(signature = (timeout=None))]
    fn recv_async<'py>(this: &Bound<'py, Self>, timeout: Option<Seconds>) -> PyResult<Bound<'py, PyAny>> {
        this.get().handle.expect_coroutine(this.py());
        call_asyncio(intern!(this.py(), "recv"), (this, timeout))
    }

    /// Like `next_batch`, to be awaited. If it is cancelled, nothing was taken.
    #[pyo3(signature = (max_events=None, timeout=None))]
    fn next_batch_async<'py>(
        this: &Bound<'py, Self>,
        max_events: Option<Count>,
        timeout: Option<Seconds>,
    ) -> PyResult<Bound<'py, PyAny>> {
        this.get().handle.expect_coroutine(this.py());
        call_asyncio(intern!(this.py(), "next_batch"), (this, this.get().batch_cap(max_events)?, timeout))
    }

    /// The stage's name, or `None` if it has none.
    #[getter]
    fn stage(&self) -> Option<&str> {
        self.stage.as_deref()
    }

    /// The first sequence that this consumer has not released.
    #[getter]
    fn position(&self, py: Python<'_>) -> u64 {
        self.handle.counters(py).0
    }

    /// How many events were seen to be waiting at the last read, less those released since.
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
