//! Numeric arguments from Python.
//!
//! A number that is out of range raises `ValueError` or `IndexError`, however large it is. PyO3's own conversions would
//! raise `OverflowError` for the very large ones.

use std::time::Duration;

use disruptor_core::FOREVER;
use pyo3::exceptions::{PyIndexError, PyOverflowError, PyValueError};
use pyo3::prelude::*;

/// An integer that is not negative.
#[derive(Clone, Copy)]
pub struct Count(pub usize);

impl FromPyObject<'_, '_> for Count {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        value.extract().map(Self).map_err(|error: PyErr| match error.is_instance_of::<PyOverflowError>(value.py()) {
            true => PyValueError::new_err(format!("expected an integer from 0 to {}, not {}", usize::MAX, &*value)),
            false => error,
        })
    }
}

/// A length of time, given in seconds.
#[derive(Clone, Copy)]
pub struct Seconds(pub Duration);

impl FromPyObject<'_, '_> for Seconds {
    type Error = PyErr;

    #[inline]
    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        match value.extract::<f64>()? {
            // Three centuries count as for ever. A shorter time fits a `u64` of nanoseconds, so plain arithmetic can
            // convert it, which is several times faster than `Duration::from_secs_f64`.
            1e10.. => Ok(Self(FOREVER)),
            seconds @ 0.0.. => Ok(Self(Duration::from_nanos((seconds * 1e9 + 0.5) as u64))),
            seconds => Err(PyValueError::new_err(format!("a time must be 0 seconds or more, not {seconds}"))),
        }
    }
}

/// The timeout that an optional argument stands for. `None` never runs out.
#[inline]
pub fn timeout_of(timeout: Option<Seconds>) -> Duration {
    timeout.map_or(FOREVER, |seconds| seconds.0)
}

/// An index, from the end if it is negative.
#[derive(Clone, Copy)]
pub struct Index(pub isize);

impl FromPyObject<'_, '_> for Index {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        value.extract().map(Self).map_err(|error: PyErr| match error.is_instance_of::<PyOverflowError>(value.py()) {
            true => PyIndexError::new_err(format!("index {} is outside any ring", &*value)),
            false => error,
        })
    }
}

impl Index {
    /// The index counted from the start of `count` slots, or an `IndexError`.
    pub fn within(self, count: usize) -> PyResult<usize> {
        let place = if self.0 < 0 { count.checked_add_signed(self.0) } else { Some(self.0 as usize) };
        place
            .filter(|&place| place < count)
            .ok_or_else(|| PyIndexError::new_err(format!("index {} is outside {count} slots", self.0)))
    }
}

impl<'py> IntoPyObject<'py> for Seconds {
    type Target = pyo3::types::PyFloat;
    type Output = Bound<'py, Self::Target>;
    type Error = std::convert::Infallible;

    fn into_pyobject(self, py: Python<'py>) -> Result<Self::Output, Self::Error> {
        self.0.as_secs_f64().into_pyobject(py)
    }
}
