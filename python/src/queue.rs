//! What `disruptor.Queue` needs beyond the public methods of a ring and its handles.

use std::sync::{Mutex, PoisonError};

use disruptor_core::raw::binding::{self, BacklogGauge};
use disruptor_core::{FOREVER, ProducerOptions};
use pyo3::exceptions::{PyException, PyMemoryError};
use pyo3::prelude::*;

use crate::arguments::{Seconds, timeout_of};
use crate::consumer::Consumer;
use crate::errors::{OrRaise, closed};
use crate::interpreter::drop_without_gil;
use crate::producer::Producer;
use crate::ring::Ring;
use crate::unpickling::unpickle;

/// Counts the events that are waiting for a pool.
#[pyclass(frozen, module = "disruptor._native")]
struct Backlog(Mutex<Option<BacklogGauge>>);

#[pymethods]
impl Backlog {
    #[new]
    fn new(py: Python<'_>, ring: &Ring, pool: &str) -> PyResult<Self> {
        Ok(Self(Mutex::new(Some(BacklogGauge::new(&ring.raw()?, pool).or_raise(py)?))))
    }

    fn length(&self) -> PyResult<u64> {
        let gauge = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        gauge.as_ref().map(BacklogGauge::length).ok_or_else(|| closed("queue"))
    }

    /// Lets go of the ring.
    fn close(&self) {
        let gauge = self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
        gauge.into_iter().for_each(drop_without_gil);
    }
}

impl Drop for Backlog {
    fn drop(&mut self) {
        self.close();
    }
}

/// Opens a producer that waits while `most` events are waiting for `pool`.
#[pyfunction]
fn bounded_producer(py: Python<'_>, ring: &Ring, codec: Py<PyAny>, pool: &str, most: u64) -> PyResult<Py<Producer>> {
    ring.open_producer(py, codec, None, &binding::with_max_backlog(ProducerOptions::new(), pool, most))
}

/// Takes back the consumer's latest delivery, so that it does not count towards `max_deliveries`.
#[pyfunction]
fn hand_back(py: Python<'_>, consumer: &Consumer) -> PyResult<()> {
    binding::hand_back(&mut *consumer.handle.lock(py, FOREVER)?).or_raise(py)
}

/// Releases the event that the consumer has just reported as poisoned.
#[pyfunction]
fn release_poisoned(py: Python<'_>, consumer: &Consumer) -> PyResult<()> {
    binding::release_poisoned(&mut *consumer.handle.lock(py, FOREVER)?).or_raise(py)
}

/// Unpickles the consumer's next event straight from the ring, and releases it unless the caller `holds` it.
///
/// An event that cannot be unpickled is released too. After Ctrl-C or a `MemoryError`, which are no fault of the
/// event's, it is not.
#[pyfunction]
fn next_object<'py>(
    consumer: &Bound<'py, Consumer>,
    timeout: Option<Seconds>,
    holds: bool,
) -> PyResult<Bound<'py, PyAny>> {
    let (py, consumer) = (consumer.py(), consumer.get());
    let mut locked = consumer.begin_read(py, timeout_of(timeout))?;
    let span = consumer.next_span(py, &mut locked, 1)?;
    // SAFETY: the event is held until it is released below, and the lock keeps other reads out.
    let object = unpickle(py, unsafe { span.payload(0) });
    let is_finished_with = match &object {
        Ok(_) => !holds,
        Err(error) => error.is_instance_of::<PyException>(py) && !error.is_instance_of::<PyMemoryError>(py),
    };
    if is_finished_with {
        locked.release(1).or_raise(py)?;
    }
    object
}

/// Releases the event that `next_object` has left held.
#[pyfunction]
fn release_object(py: Python<'_>, consumer: &Consumer) -> PyResult<()> {
    consumer.handle.lock(py, FOREVER)?.release(1).or_raise(py)
}

/// The object in a copy of a payload.
#[pyfunction]
fn object_in<'py>(py: Python<'py>, payload: &[u8]) -> PyResult<Bound<'py, PyAny>> {
    unpickle(py, payload)
}

pub fn add_to(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Backlog>()?;
    module.add_function(wrap_pyfunction!(bounded_producer, module)?)?;
    module.add_function(wrap_pyfunction!(next_object, module)?)?;
    module.add_function(wrap_pyfunction!(release_object, module)?)?;
    module.add_function(wrap_pyfunction!(object_in, module)?)?;
    module.add_function(wrap_pyfunction!(hand_back, module)?)?;
    module.add_function(wrap_pyfunction!(release_poisoned, module)?)
}
