//! What `disruptor.Queue` needs beyond the public methods of a ring and its handles.

use std::sync::{Mutex, PoisonError};

use disruptor_core::raw::binding::{self, BacklogGauge};
use disruptor_core::{FOREVER, ProducerOptions};
use pyo3::exceptions::{PyException, PyKeyboardInterrupt, PyMemoryError, PyRuntimeError};
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::arguments::{Seconds, timeout_of};
use crate::consumer::Consumer;
use crate::errors::{OrRaise, closed};
use crate::interpreter::{call, drop_without_gil};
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

/// The context manager of a `take`.
///
/// It is native because Python code can meet Ctrl-C as it is entered and after any call. That could leave the object with
/// a consumer that only the traceback refers to, where no one else could get it.
#[pyclass(frozen, module = "disruptor._native")]
struct Take {
    /// Returns the next object, and puts the consumer that holds it into the list that it is given.
    receive: Py<PyAny>,
    holder: Py<PyList>,
    /// Where the consumer goes once it has released the object.
    idle: Py<PyList>,
    /// Is called once an object has been left for others.
    after_giving_up: Py<PyAny>,
}

#[pymethods]
impl Take {
    #[new]
    fn new(py: Python<'_>, receive: Py<PyAny>, idle: Py<PyList>, after_giving_up: Py<PyAny>) -> Self {
        Self { receive, holder: PyList::empty(py).unbind(), idle, after_giving_up }
    }

    fn __enter__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        if !self.holder.bind(py).is_empty() {
            return Err(PyRuntimeError::new_err("this take is open already: call take() again for another object"));
        }
        call(self.receive.bind(py), (&self.holder,)).or_else(|error| match self.pop_consumer(py)? {
            Some(consumer) => self.give_up(&consumer, false).and(Err(error)),
            None => Err(error),
        })
    }

    #[pyo3(signature = (_kind, error, _traceback, /))]
    fn __exit__(&self, _kind: Py<PyAny>, error: &Bound<'_, PyAny>, _traceback: Py<PyAny>) -> PyResult<()> {
        let py = error.py();
        let Some(consumer) = self.pop_consumer(py)? else { return Ok(()) };
        if !error.is_none() {
            return self.give_up(&consumer, !error.is_instance_of::<PyKeyboardInterrupt>());
        }
        let released = consumer.get().handle.lock(py, FOREVER).and_then(|mut locked| locked.release(1).or_raise(py));
        match released {
            Ok(()) => self.idle.bind(py).append(consumer),
            Err(error) => self.give_up(&consumer, true).and(Err(error)),
        }
    }
}

impl Take {
    fn pop_consumer<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, Consumer>>> {
        let holder = self.holder.bind(py);
        let Some(consumer) = holder.iter().next() else { return Ok(None) };
        holder.del_item(0)?;
        Ok(Some(consumer.cast_into()?))
    }

    fn give_up(&self, consumer: &Bound<'_, Consumer>, counts: bool) -> PyResult<()> {
        give_up(consumer, counts)?;
        call(self.after_giving_up.bind(consumer.py()), ()).map(drop)
    }
}

/// Closes a consumer, which leaves its object for anyone to get. `counts` says whether that was a failed delivery.
#[pyfunction]
fn give_up(consumer: &Bound<'_, Consumer>, counts: bool) -> PyResult<()> {
    let py = consumer.py();
    if !counts {
        binding::hand_back(&mut *consumer.get().handle.lock(py, FOREVER)?).or_raise(py)?;
    }
    consumer.call_method0("close").map(drop)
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

/// The object in a copy of a payload.
#[pyfunction]
fn object_in<'py>(py: Python<'py>, payload: &[u8]) -> PyResult<Bound<'py, PyAny>> {
    unpickle(py, payload)
}

pub fn add_to(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Backlog>()?;
    module.add_class::<Take>()?;
    module.add_function(wrap_pyfunction!(bounded_producer, module)?)?;
    module.add_function(wrap_pyfunction!(next_object, module)?)?;
    module.add_function(wrap_pyfunction!(object_in, module)?)?;
    module.add_function(wrap_pyfunction!(give_up, module)?)?;
    module.add_function(wrap_pyfunction!(release_poisoned, module)?)
}
