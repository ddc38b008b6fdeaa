//! Turns the payloads of a `disruptor.Queue` back into objects. `disruptor._pickling` writes them and states their format.

use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyDict, PyList};
use pyo3::{ffi, import_exception, intern};

use crate::bytes::{BytesType, copy_bytes};
use crate::interpreter::call;

import_exception!(pickle, UnpicklingError);

/// The object in a payload. It shares no memory with the payload.
pub fn unpickle<'py>(py: Python<'py>, payload: &[u8]) -> PyResult<Bound<'py, PyAny>> {
    static LOADS: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    static PARTIAL: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let loads = LOADS.import(py, "_pickle", "loads")?;
    if payload.first() != Some(&0) {
        return call_with_view(loads, payload);
    }
    let damaged = || UnpicklingError::new_err(format!("a payload of {} bytes does not fit its header", payload.len()));
    let (sizes, mut rest) = split_header(payload).ok_or_else(damaged)?;
    let mut parts = sizes.iter().map(|&size| rest.split_off(..u64::from_le_bytes(size) as usize).ok_or_else(damaged));
    let (pickle, buffers, keywords) = (parts.next().ok_or_else(damaged)??, PyList::empty(py), PyDict::new(py));
    for buffer in parts {
        buffers.append(copy_bytes(py, BytesType::ByteArray, buffer?)?)?;
    }
    keywords.set_item(intern!(py, "buffers"), buffers)?;
    call_with_view(&PARTIAL.import(py, "_functools", "partial")?.call((loads,), Some(&keywords))?, pickle)
}

/// The sizes that a payload's header lists, and the bytes after the header.
fn split_header(payload: &[u8]) -> Option<(&[[u8; 8]], &[u8])> {
    let (count, rest) = payload.get(8..)?.split_first_chunk()?;
    let (sizes, rest) = rest.split_at_checked((u64::from_le_bytes(*count) as usize).checked_mul(8)?)?;
    Some((sizes.as_chunks().0, rest))
}

/// Calls `_pickle.loads`, or a `partial` of it, on bytes that it reads in place.
fn call_with_view<'py>(loads: &Bound<'py, PyAny>, pickle: &[u8]) -> PyResult<Bound<'py, PyAny>> {
    // SAFETY: the view is read-only, and ends with this call: `loads` neither keeps it nor shows it to Python code.
    let view = unsafe {
        let view = ffi::PyMemoryView_FromMemory(pickle.as_ptr().cast_mut().cast(), pickle.len() as _, ffi::PyBUF_READ);
        Bound::from_owned_ptr_or_err(loads.py(), view)?
    };
    call(loads, (view,))
}
