//! Iteration over a consumer.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::{PyTraverseError, PyVisit, intern};

use crate::arguments::{Seconds, limit};
use crate::batch::Batch;
use crate::consumer::Consumer;
use crate::errors::{Busy, Finished};
use crate::interpreter::{call_asyncio, thread_id};

/// Yields a consumer's batches until the stream is finished. It releases each when it is asked for the next.
#[pyclass(frozen, module = "disruptor")]
pub struct Batches {
    consumer: Py<Consumer>,
    max_events: usize,
    timeout: Option<Seconds>,
    /// The batch that was last yielded. It is locked only under the GIL, and never while Python code runs.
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
        let batch = Consumer::take(self.consumer.bind(py), self.max_events, timeout)?;
        batch.reserve(py, true);
        let batch = Bound::new(py, batch)?;
        self.replace_last(Some(batch.clone().unbind()));
        Ok(batch)
    }
}

#[pymethods]
impl Batches {
    /// Releases the batch that was last yielded, if it is not over.
    fn _release(&self, py: Python<'_>) -> PyResult<()> {
        let worker = self.consumer.get().worker.get(py);
        match self.replace_last(None) {
            Some(last) if last.get().is_held(py) && worker.is_some_and(|worker| worker != thread_id()) => {
                self.replace_last(Some(last));
                Err(Busy::new_err("another thread is working on this iterator's batch: use a pool instead"))
            }
            Some(last) if last.get().is_held(py) => match last.get().release(py, None) {
                // As after Ctrl-C in the queue. Forgotten, it would stay reserved and be yielded again.
                Err(error) if last.get().is_held(py) => {
                    self.replace_last(Some(last));
                    Err(error)
                }
                outcome => outcome,
            },
            _ => Ok(()),
        }
    }

    /// The next batch, with a timeout of its own.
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
        match self.advance(py, limit(self.timeout)) {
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
