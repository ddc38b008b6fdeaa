//! How far a producer has got in its source.

use pyo3::exceptions::{PyOverflowError, PyTypeError, PyValueError};
use pyo3::prelude::*;

use crate::arguments::Count;

/// How far a producer has got in whatever it copies from, such as a file or another ring. See `Producer.bookmark`.
///
/// Wherever a bookmark is expected, a plain integer stands for one with that position and a source of 0.
///
/// Args:
///     position: The first position in the source that has not been published.
///     source: A number of up to 128 bits that tells one source from another.
#[pyclass(frozen, eq, hash, module = "disruptor")]
#[derive(PartialEq, Eq, Hash)]
pub struct Bookmark {
    /// The first position in the source that has not been published.
    #[pyo3(get)]
    position: u64,
    /// Tells one source from another.
    #[pyo3(get)]
    source: u128,
}

#[pymethods]
impl Bookmark {
    #[new]
    #[pyo3(signature = (position, source=Source(0)), text_signature = "(position, source=0)")]
    fn new(position: Count, source: Source) -> Self {
        Self { position: position.0 as u64, source: source.0 }
    }

    fn __getnewargs__(&self) -> (u64, u128) {
        (self.position, self.source)
    }

    fn __repr__(&self) -> String {
        format!("Bookmark(position={}, source={})", self.position, self.source)
    }
}

impl From<disruptor_core::Bookmark> for Bookmark {
    fn from(bookmark: disruptor_core::Bookmark) -> Self {
        Self { position: bookmark.position, source: bookmark.source }
    }
}

struct Source(u128);

impl FromPyObject<'_, '_> for Source {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        value.extract().map(Self).map_err(|error: PyErr| match error.is_instance_of::<PyOverflowError>(value.py()) {
            true => PyValueError::new_err(format!("a source is an integer from 0 to 2**128 - 1, not {}", &*value)),
            false => error,
        })
    }
}

/// The bookmark that an argument stands for: a `Bookmark`, or a position alone.
pub fn bookmark_of(value: &Bound<'_, PyAny>) -> PyResult<disruptor_core::Bookmark> {
    if let Ok(bookmark) = value.cast::<Bookmark>() {
        let &Bookmark { position, source } = bookmark.get();
        return Ok(disruptor_core::Bookmark { source, position });
    }
    match value.extract() {
        Ok(Count(position)) => Ok(disruptor_core::Bookmark { source: 0, position: position as u64 }),
        Err(error) if error.is_instance_of::<PyTypeError>(value.py()) => {
            let found = value.get_type().name()?;
            Err(PyTypeError::new_err(format!("a bookmark is an integer or a Bookmark, not {found}")))
        }
        Err(error) => Err(error),
    }
}
