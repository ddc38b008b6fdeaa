//! Iteration over a consumer.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::{PyTraverseError, PyVisit, intern};

use crate::arguments::{Seconds, timeout_of};
use crate::batch::Batch;
use crate::consumer::Consumer;
use crate::errors::{Busy, Finished};
use crate::interpreter::call_asyncio;

/// An iterator over a consumer's batches, for `for` or `async for`. Get one from `Consumer.batches`.
///
/// It releases each batch when it is asked for the next, and ends when the stream is finished. After a `break` or an
/// exception, the last batch stays unreleased, and the consumer's next read starts with it.
#[pyclass(frozen, module = "disruptor")]
pub struct Batches {
    consumer: Py<Consumer>,
    max_events: usize,
    timeout: Option<Seconds>,
    /// The batch that was last yielded. It is locked only by an attached thread, and never while Python code runs.
    last: Mutex<Option<Py<Batch>>>,
}

impl Batches {
    pub fn new(consumer: Py<Consumer>, max_events: usize, timeout: Option<Seconds>) -> Self {
        Self { consumer, max_events, timeout, last: Mutex::default() }
    }

    fn replace_last(&self, batch: Option<Py<Batch>>) -> Option<Py<Batch>> {
        std::mem::replace(&mut self.last.lock().unwrap_or_else(PoisonError::into_inner), batch)
    }

    fn advance<'py>(&self, py: Python<'py>, timeout: Duration) -> PyResult<Bound<'py, Batch>> {
        self._release(py)?;
        let batch = Consumer::read_batch(self.consumer.bind(py), self.max_events, timeout, true)?;
        let batch = Bound::new(py, batch)?;
        self.replace_last(Some(batch.clone().unbind()));
        Ok(batch)
    }
}

#[pymethods]
impl Batches {
    /// Releases the batch that was last yielded, unless it has already ended.
    fn _release(&self, py: Python<'_>) -> PyResult<()> {
        let last = {
            let mut last = self.last.lock().unwrap_or_else(PoisonError::into_inner);
            let is_reserved = self.consumer.get().is_reserved_elsewhere(py);
            if is_reserved && last.as_ref().is_some_and(|last| last.get().is_held(py)) {
                return Err(Busy::new_err("another thread is working on this iterator's batch: use a pool instead"));
            }
            last.take()
        };
        match last {
            Some(last) if last.get().is_held(py) => match last.get().release(py, None) {
                // The release did not happen, as when Ctrl-C ends the wait for the lock. The batch is kept for the next
                // call to release, or its events would be yielded a second time.
                Err(error) if last.get().is_held(py) => {
                    self.replace_last(Some(last));
                    Err(error)
                }
                outcome => outcome,
            },
            _ => Ok(()),
        }
    }

    /// Returns the next batch as `__next__` does, but with the given timeout. It serves `async for`.
    fn _poll<'py>(&self, py: Python<'py>, timeout: Seconds) -> PyResult<Bound<'py, Batch>> {
        self.advance(py, timeout.0)
    }

    fn __traverse__(&self, visit: PyVisit<'_>) -> Result<(), PyTraverseError> {
        visit.call(&self.consumer)?;
        visit.call(&*self.last.lock().unwrap_or_else(PoisonError::into_inner))
    }

    fn __iter__(this: Bound<'_, Self>) -> Bound<'_, Self> {
        this
    }

    fn __next__<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, Batch>>> {
        match self.advance(py, timeout_of(self.timeout)) {
            Err(error) if error.is_instance_of::<Finished>(py) => Ok(None),
            batch => batch.map(Some),
        }
    }

    fn __aiter__(this: Bound<'_, Self>) -> Bound<'_, Self> {
        this
    }

    fn __anext__<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        let (py, Self { consumer, timeout, .. }) = (this.py(), this.get());
        consumer.get().handle.expect_coroutine(py);
        call_asyncio(intern!(py, "advance"), (this, consumer, *timeout))
    }
}

impl Drop for Batches {
    fn drop(&mut self) {
        if let Some(last) = self.replace_last(None) {
            Python::attach(|py| last.get().reserve(py, false));
        }
    }
}
