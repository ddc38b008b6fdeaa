//! The library's errors as Python's exceptions.

use std::time::Duration;
use std::{fmt, io};

use disruptor_core::raw::binding::interop;
use disruptor_core::{Error, Failure, PoisonEvent, SystemError};
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;
use pyo3::{PyTypeInfo, import_exception, intern};

use crate::codec::Codec;
use crate::interpreter::call;

import_exception!(disruptor._errors, Busy);
import_exception!(disruptor._errors, Corrupt);
import_exception!(disruptor._errors, Deadlock);
import_exception!(disruptor._errors, Empty);
import_exception!(disruptor._errors, Finished);
import_exception!(disruptor._errors, Forked);
import_exception!(disruptor._errors, Full);
import_exception!(disruptor._errors, Interrupted);
import_exception!(disruptor._errors, Mismatch);
import_exception!(disruptor._errors, OutOfMemory);
import_exception!(disruptor._errors, PeerDied);
import_exception!(disruptor._errors, Poisoned);
import_exception!(disruptor._errors, StageFailed);
import_exception!(disruptor._errors, TimedOut);
import_exception!(disruptor._errors, UnknownStage);

mod base {
    pyo3::import_exception!(disruptor._errors, Error);
}

/// The exception that stands for `error`.
#[cold]
pub fn exception(py: Python<'_>, error: Error) -> PyErr {
    let message = error.to_string();
    let reason = error.reason().map(|reason| reason.name());
    let with_reason = |raised: PyErr| raised.value(py).setattr("reason", reason).err().unwrap_or(raised);
    match error {
        Error::Full(_) => raise::<Full>(py, message),
        Error::Empty(stall) if stall.is_gated() => {
            let empty = raise::<Empty>(py, message);
            empty.value(py).setattr("gated", true).err().unwrap_or(empty)
        }
        Error::Empty(_) => raise::<Empty>(py, message),
        Error::Finished => raise::<Finished>(py, message),
        Error::Interrupted => raise::<Interrupted>(py, message),
        Error::TimedOut(_) => raise::<TimedOut>(py, message),
        Error::Busy(_) => with_reason(raise::<Busy>(py, message)),
        Error::Mismatch(_) => with_reason(raise::<Mismatch>(py, message)),
        Error::StageFailed(failure) => stage_failed(py, &failure),
        Error::PeerDied(_) => raise::<PeerDied>(py, message),
        Error::Deadlock(_) => raise::<Deadlock>(py, message),
        Error::Forked => raise::<Forked>(py, message),
        Error::Corrupt(_) => raise::<Corrupt>(py, message),
        Error::UnknownStage(_) => raise::<UnknownStage>(py, message),
        Error::InvalidArgument(_) => raise::<PyValueError>(py, message),
        Error::Io(error) => os_error(&error, &message),
        _ => raise::<base::Error>(py, message),
    }
}

/// Creates the exception object at once.
///
/// PyO3 would otherwise create it lazily, and releases the GIL when it has to inspect a lazy one. That is slow, and it
/// panics in a daemon thread if the interpreter exits meanwhile.
fn raise<T: PyTypeInfo>(py: Python<'_>, message: String) -> PyErr {
    T::type_object(py).call1((message,)).map_or_else(|error| error, PyErr::from_value)
}

/// Turns the library's result into Python's.
pub trait OrRaise<T> {
    fn or_raise(self, py: Python<'_>) -> PyResult<T>;
}

impl<T> OrRaise<T> for Result<T, Error> {
    #[inline]
    fn or_raise(self, py: Python<'_>) -> PyResult<T> {
        self.map_err(|error| exception(py, error))
    }
}

/// The error for a call on a handle that has been closed.
#[cold]
pub fn closed(what: &str) -> PyErr {
    PyValueError::new_err(format!("this {what} is closed"))
}

/// A `StageFailed` whose cause is the handler's own exception.
pub fn stage_failed(py: Python<'_>, failure: &Failure) -> PyErr {
    let error = raise::<StageFailed>(py, failure.to_string());
    if let Some(raised) = failure.cause.downcast_ref::<HandlerException>() {
        match raised.exception(py) {
            Ok(cause) => error.set_cause(py, cause),
            Err(error) => return error,
        }
    }
    let value = error.value(py);
    value
        .setattr("stage", &failure.stage)
        .and_then(|()| value.setattr("sequence", failure.sequence))
        .err()
        .unwrap_or(error)
}

/// A `Poisoned` that carries the event. `exception` cannot make one, because it does not know what the slots hold.
#[cold]
pub fn poisoned(py: Python<'_>, poison: &PoisonEvent, codec: &Codec) -> PyResult<PyErr> {
    let error = raise::<Poisoned>(py, poison.to_string());
    let value = error.value(py);
    value.setattr("stage", &poison.stage)?;
    value.setattr("sequence", poison.sequence)?;
    value.setattr("deliveries", poison.deliveries)?;
    value.setattr("event", codec.copy_event(py, &poison.event, poison.payload.as_deref())?)?;
    Ok(error)
}

fn os_error(error: &SystemError, message: &str) -> PyErr {
    let is_out_of_memory = error.kind() == io::ErrorKind::OutOfMemory;
    let number = error.raw_os_error();
    let Some(errno) = interop::errno(error.kind(), number).or(is_out_of_memory.then_some(libc::ENOMEM)) else {
        return io::Error::new(error.kind(), message).into();
    };
    // `OSError` picks the subclass, and shows the number itself.
    let arguments = (errno, message.trim_end_matches(&format!(" (os error {})", number.unwrap_or(errno))).to_owned());
    if is_out_of_memory { OutOfMemory::new_err(arguments) } else { PyOSError::new_err(arguments) }
}

/// Makes a `Full` or `Empty` name the caller's whole `timeout`, when the library was given only what was left of it.
#[cold]
pub fn restate_timeout(py: Python<'_>, error: PyErr, timeout: Duration) -> PyErr {
    let restate = || {
        let function = py.import("disruptor._errors")?.getattr("restate_timeout")?;
        call(&function, (error.value(py), timeout.as_secs_f64()))
    };
    restate().err().unwrap_or(error)
}

/// Runs a cleanup that has no caller to raise an error to, and gives any error to `sys.unraisablehook`.
pub fn clean_up(py: Python<'_>, cleanup: impl FnOnce() -> PyResult<()>) {
    // An object can be collected while an exception is propagating, and no Python code may be called with one set.
    let in_flight = PyErr::take(py);
    cleanup().unwrap_or_else(|error| error.write_unraisable(py, None));
    in_flight.into_iter().for_each(|error| error.restore(py));
}

/// A `disruptor._failures.ExceptionStore`, which keeps the exceptions of one ring handle's handlers.
///
/// Every object that can raise `StageFailed` holds it, and shows it to the garbage collector.
pub struct ExceptionStore(pub Py<PyAny>);

impl ExceptionStore {
    pub fn new(py: Python<'_>) -> PyResult<Self> {
        static CLASS: pyo3::sync::PyOnceLock<Py<PyAny>> = pyo3::sync::PyOnceLock::new();
        Ok(Self(call(CLASS.import(py, "disruptor._failures", "ExceptionStore")?, ())?.unbind()))
    }

    pub fn clone_ref(&self, py: Python<'_>) -> Self {
        Self(self.0.clone_ref(py))
    }

    /// Stores a handler's exception, and returns what stands for it in the library.
    pub fn keep(&self, py: Python<'_>, error: PyErr) -> HandlerException {
        let kind = error.get_type(py).name().map_or_else(|_| "an exception".into(), |name| name.to_string());
        let exception = error.into_value(py);
        let text = call(py.get_type::<pyo3::types::PyString>().as_any(), (&exception,)).map(|text| text.to_string());
        let message = text.ok().filter(|text| !text.is_empty()).map_or(kind.clone(), |text| format!("{kind}: {text}"));
        let ticket = self.0.bind(py).getattr(intern!(py, "keep")).and_then(|keep| call(&keep, (exception,)));
        HandlerException {
            message,
            ticket: ticket.map(Bound::unbind).map_err(|error| error.write_unraisable(py, None)).ok(),
        }
    }
}

/// A handler's exception, as the cause of a failure in the library.
#[derive(Debug)]
pub struct HandlerException {
    /// Written beforehand, so that the library can show it without the GIL.
    message: String,
    /// Finds the exception in its store. It is missing only if storing it failed.
    ticket: Option<Py<PyAny>>,
}

impl HandlerException {
    fn exception(&self, py: Python<'_>) -> PyResult<Option<PyErr>> {
        let Some(ticket) = &self.ticket else { return Ok(None) };
        let exception = call(&ticket.bind(py).getattr(intern!(py, "exception"))?, ())?;
        Ok((!exception.is_none()).then(|| PyErr::from_value(exception)))
    }
}

impl fmt::Display for HandlerException {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for HandlerException {}
