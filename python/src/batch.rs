//! Events that a stage holds.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::ptr::NonNull;
use std::sync::Arc;

use disruptor_core::FOREVER;
use disruptor_core::raw::{self, Delivery, Span};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyList, PyMemoryView};
use pyo3::{PyTraverseError, PyVisit};

use crate::arguments::{Count, Index};
use crate::codec::Codec;
use crate::consumer::Consumer;
use crate::errors::OrRaise;
use crate::handle::Lease;
use crate::interpreter::{GilCell, thread_id};
use crate::memory::{SharedMemory, Slots};

/// Consecutive events, in place. A `with` statement releases them on a clean exit.
///
/// `batch[i]` is one event's memoryview. Views are read-only unless the consumer is `writable`. Copy what you keep:
/// once a batch is released, its slots are someone else's.
#[pyclass(frozen, sequence, module = "disruptor")]
pub struct Batch {
    source: Source,
    span: Span,
    /// How many of the span's events have been released.
    released: GilCell<usize>,
    /// Whether a `with` block left the rest unreleased.
    dropped: GilCell<bool>,
}

enum Source {
    Read {
        consumer: Py<Consumer>,
        turn: u64,
    },
    /// A handler's, for the length of one call.
    Lent {
        delivery: GilCell<Option<Loan>>,
        codec: Arc<Codec>,
        writable: bool,
        memory: SharedMemory,
    },
}

#[derive(Clone, Copy)]
struct Loan(NonNull<Delivery<'static>>);

// SAFETY: a delivery may be used from any thread, and the GIL lets one at a time reach it.
unsafe impl Send for Loan {}

impl Batch {
    /// The batch of a consumer's latest read.
    pub fn read(consumer: &Bound<'_, Consumer>, span: Span) -> Self {
        let turn = consumer.get().turn.get(consumer.py());
        Self::new(Source::Read { consumer: consumer.clone().unbind(), turn }, span)
    }

    /// Lets `handle` have a delivery as a batch, which is over when it returns.
    pub fn lend<'py, T>(
        py: Python<'py>,
        delivery: &mut Delivery<'_>,
        codec: Arc<Codec>,
        writable: bool,
        memory: SharedMemory,
        handle: impl FnOnce(&Bound<'py, Self>) -> PyResult<T>,
    ) -> PyResult<T> {
        let span = delivery.span();
        let delivery = GilCell::new(Some(Loan(NonNull::from(delivery).cast())));
        let batch = Bound::new(py, Self::new(Source::Lent { delivery, codec, writable, memory }, span))?;
        let outcome = catch_unwind(AssertUnwindSafe(|| handle(&batch)));
        if let Source::Lent { delivery, .. } = &batch.get().source {
            delivery.set(py, None);
        }
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    }

    fn new(source: Source, span: Span) -> Self {
        Self { source, span, released: GilCell::new(0), dropped: GilCell::new(false) }
    }

    /// Whether the batch is still its stage's to read and release.
    pub fn is_held(&self, py: Python<'_>) -> bool {
        self.why_over(py).is_none()
    }

    /// Keeps other threads from reading these same events, or lets them again.
    pub fn reserve(&self, py: Python<'_>, reserved: bool) {
        if let Source::Read { consumer, turn } = &self.source
            && consumer.get().turn.get(py) == *turn
        {
            consumer.get().worker.set(py, reserved.then(thread_id));
        }
    }

    fn why_over(&self, py: Python<'_>) -> Option<&'static str> {
        match &self.source {
            _ if self.released.get(py) == self.span.count => Some("it was released"),
            _ if self.dropped.get(py) => Some("an exception ended its with block"),
            Source::Read { consumer, turn } if consumer.get().turn.get(py) != *turn => {
                Some("a later read took its place")
            }
            Source::Read { consumer, .. } => consumer.get().handle.is_closed(py).then_some("its consumer is closed"),
            Source::Lent { delivery, .. } => delivery.get(py).is_none().then_some("its handler has returned"),
        }
    }

    /// The indices in the span of the events that have not been released.
    fn held(&self, py: Python<'_>) -> PyResult<std::ops::Range<usize>> {
        if let Some(reason) = self.why_over(py) {
            return Err(PyValueError::new_err(format!("this batch is over: {reason}")));
        }
        if let Source::Read { consumer, .. } = &self.source {
            consumer.get().handle.check_usable(py)?;
        }
        Ok(self.released.get(py)..self.span.count)
    }

    /// The consumer that this batch was read from, for one call.
    fn lease<'a>(&self, py: Python<'a>, consumer: &'a Py<Consumer>) -> PyResult<Lease<'a, raw::Consumer>> {
        self.held(py)?;
        let consumer = consumer.get().handle.lease(py, FOREVER)?;
        // Another thread may have ended the batch while this one queued.
        self.held(py).map(|_| consumer)
    }

    fn codec(&self) -> &Codec {
        match &self.source {
            Source::Read { consumer, .. } => &consumer.get().codec,
            Source::Lent { codec, .. } => codec,
        }
    }

    fn slots(&self, py: Python<'_>) -> PyResult<Slots> {
        let (writable, memory) = match &self.source {
            Source::Lent { writable, memory, .. } => (*writable, memory.clone()),
            Source::Read { consumer, .. } => {
                (consumer.get().writable, self.lease(py, consumer)?.shared_memory(raw::Consumer::memory))
            }
        };
        Ok(Slots::all(self.span, writable, memory))
    }

    fn length(&self, py: Python<'_>, index: usize) -> PyResult<usize> {
        if !self.held(py)?.contains(&index) {
            return Err(PyValueError::new_err("another thread has released this event"));
        }
        // SAFETY: the event is held, so its length is in place. The event itself is not read.
        Ok(if self.codec().is_message { unsafe { self.span.event(index) }.len() } else { self.codec().size })
    }

    /// The event at `index` in the span.
    fn view<'py>(&self, py: Python<'py>, index: usize) -> PyResult<Bound<'py, PyMemoryView>> {
        let slots = self.slots(py)?;
        slots.view_of(py, index, self.length(py, index)?)
    }
}

#[pymethods]
impl Batch {
    /// The sequence of the first event.
    #[getter]
    fn first(&self, py: Python<'_>) -> PyResult<u64> {
        Ok(self.span.first + self.held(py)?.start as u64)
    }

    /// The events as a NumPy array, in place: of the ring's dtype, or else a row of bytes for each.
    #[getter]
    fn array<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let slots = self.slots(py)?;
        self.codec().array(py, slots.skip(self.held(py)?.start))
    }

    /// The length of each event in bytes, which varies only on a message ring.
    #[getter]
    fn lengths<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        let lengths = PyList::empty(py);
        self.held(py)?.try_for_each(|index| lengths.append(self.length(py, index)?))?;
        Ok(lengths)
    }

    /// Releases the first `count` events, or all of them, to later stages and then to producers.
    ///
    /// What is left is the batch from then on.
    #[pyo3(signature = (count=None))]
    pub fn release(&self, py: Python<'_>, count: Option<Count>) -> PyResult<()> {
        // Queueing lets other threads run, so what is held is worked out only after it.
        let mut lease = match &self.source {
            Source::Read { consumer, .. } => Some(self.lease(py, consumer)?),
            Source::Lent { .. } => None,
        };
        let held = self.held(py)?;
        let count = count.map_or(held.len(), |count| count.0);
        if let Some(consumer) = &mut lease {
            consumer.release(count).or_raise(py)?;
        } else if let Source::Lent { delivery, .. } = &self.source
            && let Some(mut loan) = delivery.get(py)
        {
            // SAFETY: `lend` takes the loan back, under the GIL, before it touches the delivery again.
            unsafe { loan.0.as_mut() }.release(count).or_raise(py)?;
        }
        self.released.set(py, held.start + count);
        if count == held.len() {
            self.reserve(py, false);
        }
        Ok(())
    }

    fn __traverse__(&self, visit: PyVisit<'_>) -> Result<(), PyTraverseError> {
        match &self.source {
            Source::Read { consumer, .. } => visit.call(consumer),
            Source::Lent { .. } => Ok(()),
        }
    }

    fn __len__(&self, py: Python<'_>) -> PyResult<usize> {
        Ok(self.held(py)?.len())
    }

    fn __getitem__<'py>(&self, py: Python<'py>, index: Index) -> PyResult<Bound<'py, PyMemoryView>> {
        let held = self.held(py)?;
        self.view(py, held.start + index.within(held.len())?)
    }

    fn __iter__(this: Bound<'_, Self>) -> PyResult<Events> {
        let next = GilCell::new(this.get().held(this.py())?.start);
        Ok(Events { batch: this.unbind(), next })
    }

    fn __enter__(this: Bound<'_, Self>) -> PyResult<Bound<'_, Self>> {
        this.get().held(this.py())?;
        this.get().reserve(this.py(), true);
        Ok(this)
    }

    #[pyo3(signature = (kind, _value, _traceback, /))]
    fn __exit__(
        &self,
        kind: &Bound<'_, PyAny>,
        _value: &Bound<'_, PyAny>,
        _traceback: &Bound<'_, PyAny>,
    ) -> PyResult<()> {
        let py = kind.py();
        let mut outcome = Ok(());
        if !kind.is_none() {
            self.dropped.set(py, true);
        } else if self.released.get(py) != self.span.count {
            outcome = self.release(py, None);
        }
        // Only now: the release may have queued behind a thread that would have read these events again.
        self.reserve(py, false);
        outcome
    }
}

/// Yields a batch's events. Releasing those that it has yielded does not disturb it.
#[pyclass(frozen, module = "disruptor._native")]
struct Events {
    batch: Py<Batch>,
    next: GilCell<usize>,
}

#[pymethods]
impl Events {
    fn __traverse__(&self, visit: PyVisit<'_>) -> Result<(), PyTraverseError> {
        visit.call(&self.batch)
    }

    fn __iter__(this: Bound<'_, Self>) -> Bound<'_, Self> {
        this
    }

    fn __next__<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyMemoryView>>> {
        let batch = self.batch.get();
        if self.next.get(py) == batch.span.count {
            return Ok(None);
        }
        let index = self.next.get(py).max(batch.held(py)?.start);
        self.next.set(py, index + 1);
        batch.view(py, index).map(Some)
    }
}
