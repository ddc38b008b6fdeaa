//! Handlers on the library's threads, which `disruptor.Running` wraps.

use std::mem::ManuallyDrop;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use disruptor_core::raw::Wiring;
use disruptor_core::{Error, Result};
use pyo3::prelude::*;
use pyo3::{PyTraverseError, PyVisit};

use crate::arguments::{Seconds, timeout_of};
use crate::errors::{ExceptionStore, OrRaise, clean_up};
use crate::handler::{Handler, HandlerFields};
use crate::interpreter::blocking;
use crate::ring::{Ring, names};

#[pyclass(frozen, weakref, module = "disruptor._native")]
pub struct Running {
    running: ManuallyDrop<disruptor_core::Running>,
    exceptions: ExceptionStore,
    /// Whether a caller has been given the error, other than a handler's failure, that ended a thread.
    is_error_reported: AtomicBool,
}

impl Running {
    fn wait(&self, py: Python<'_>, wait: impl FnOnce(&disruptor_core::Running) -> Result<()> + Send) -> PyResult<()> {
        blocking(py, || {
            wait(&self.running).inspect_err(|error| {
                self.is_error_reported.fetch_or(is_ring_error(error), Relaxed);
            })
        })
    }

    /// Keeps only an error that no one has been told of. A handler's failure was reported when it happened.
    fn unreported(&self, outcome: Result<()>) -> Result<()> {
        match outcome {
            Err(error) if is_ring_error(&error) && !self.is_error_reported.swap(true, Relaxed) => Err(error),
            _ => Ok(()),
        }
    }
}

/// Whether this error came from the ring and ended a handler's thread, with no call of `on_failure`.
fn is_ring_error(error: &Error) -> bool {
    matches!(error, Error::Corrupt(_) | Error::Io(_))
}

#[pymethods]
impl Running {
    /// Starts `handlers`, each of which comes with its stage and the stages that it follows. Their threads keep `owner`
    /// alive.
    #[staticmethod]
    fn start(
        ring: &Ring,
        codec: Py<PyAny>,
        handlers: Vec<(String, Vec<String>, HandlerFields)>,
        owner: &Bound<'_, PyAny>,
    ) -> PyResult<Self> {
        let (py, raw) = (owner.py(), ring.raw()?);
        let (codec, mut wiring) = (Arc::new(ring.codec(codec)?), Wiring::new(&raw));
        for (stage, after, fields) in handlers {
            let options = fields.options();
            let handler = Handler::new(py, fields, codec.clone(), &ring.exceptions, Some(owner.clone().unbind()))?;
            wiring.add(&stage, &names(&after), options, Box::new(handler)).or_raise(py)?;
        }
        let running = ManuallyDrop::new(blocking(py, || wiring.start())?);
        Ok(Self { running, exceptions: ring.exceptions.clone_ref(py), is_error_reported: false.into() })
    }

    fn join(&self, py: Python<'_>, timeout: Option<Seconds>) -> PyResult<()> {
        self.wait(py, |running| running.join(timeout_of(timeout)))
    }

    fn shutdown(&self, py: Python<'_>, timeout: Option<Seconds>) -> PyResult<()> {
        self.wait(py, |running| running.shutdown(timeout_of(timeout)))
    }

    fn halt(&self, py: Python<'_>, timeout: Option<Seconds>) -> PyResult<()> {
        self.wait(py, |running| running.halt(timeout_of(timeout)))
    }

    /// Halts the handlers when there is no caller to raise an error to. An unreported error is printed.
    fn halt_unattended(&self, py: Python<'_>, timeout: Seconds) -> PyResult<()> {
        let outcome = blocking(py, || Ok(self.running.halt(timeout.0)))?;
        clean_up(py, || self.unreported(outcome).or_raise(py));
        Ok(())
    }

    fn signal_halt(&self) {
        self.running.signal_halt();
    }

    fn __traverse__(&self, visit: PyVisit<'_>) -> Result<(), PyTraverseError> {
        visit.call(&self.exceptions.0)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // SAFETY: the field is not used again.
        let running = unsafe { ManuallyDrop::take(&mut self.running) };
        Python::attach(|py| {
            // The threads need the GIL to end. After a halt that ran out of time, dropping does not wait for them.
            let outcome = py.detach(move || running.halt(Duration::ZERO));
            clean_up(py, || self.unreported(outcome).or_raise(py));
        });
    }
}

/// The stages that a wiring's next group follows, once a group of `stages` has been added after `before`.
#[pyfunction]
pub fn group_after(before: Vec<String>, stages: Vec<String>) -> Vec<String> {
    disruptor_core::raw::binding::group_after(&before, &stages)
}
