//! Lending a ring's slots and payloads to Python, in place.

use std::ffi::c_int;
use std::ptr::{self, NonNull};
use std::sync::Arc;

use disruptor_core::raw::{Memory, Payload, Span};
use pyo3::ffi;
use pyo3::prelude::*;
use pyo3::types::PyMemoryView;

use crate::bytes::LONG_COPY;
use crate::interpreter::drop_without_gil;

/// Keeps a ring's memory mapped. A handle makes one, and shares it with every view of its slots.
///
/// Unmapping a large ring takes long, so the last clone releases the GIL for it. The others only count down.
#[derive(Clone)]
pub struct SharedMemory {
    _owner: Arc<MemoryOwner>,
}

struct MemoryOwner(Option<Memory>);

impl SharedMemory {
    pub fn new(memory: Memory) -> Self {
        Self { _owner: Arc::new(MemoryOwner(Some(memory))) }
    }
}

impl Drop for MemoryOwner {
    fn drop(&mut self) {
        drop_without_gil(self.0.take());
    }
}

/// Lends slots, or a payload, through the buffer protocol, and keeps them mapped for as long as any view of them lives.
#[pyclass(frozen, module = "disruptor._native")]
pub struct Slots {
    span: Span,
    length: usize,
    writable: bool,
    _memory: SharedMemory,
}

impl Slots {
    /// All the slots of `span`, which must lie in `memory`.
    pub fn all(span: Span, writable: bool, memory: SharedMemory) -> Self {
        Self { span, length: span.count * span.stride, writable, _memory: memory }
    }

    /// Leaves out the first `count` slots. At least one must remain.
    pub fn skip(mut self, count: usize) -> Self {
        self.span.data = self.span.slot(count);
        self.span.count -= count;
        Self { length: self.span.count * self.span.stride, ..self }
    }

    /// A memoryview of the first `length` bytes of the slot at `index`.
    pub fn view_of(mut self, py: Python<'_>, index: usize, length: usize) -> PyResult<Bound<'_, PyMemoryView>> {
        (self.span.data, self.length) = (self.span.slot(index), length.min(self.span.stride));
        PyMemoryView::from(Bound::new(py, self)?.as_any())
    }

    /// A memoryview of the payload at `index`. Panics if there is none.
    ///
    /// # Safety
    /// The span's handle must be open, and must have made no claim or read since it returned the span.
    pub unsafe fn view_of_payload(self, py: Python<'_>, index: usize) -> PyResult<Bound<'_, PyMemoryView>> {
        // SAFETY: as the caller says.
        unsafe {
            let payload = self.find_payload(index);
            self.view_of_found(py, payload)
        }
    }

    /// Where the payload at `index` lies. Panics if there is none.
    ///
    /// # Safety
    /// As for `view_of_payload`.
    pub unsafe fn find_payload(&self, index: usize) -> Payload {
        let list = self.span.payloads.filter(|_| index < self.span.count).expect("the event has a payload");
        // SAFETY: the index is within the list, for which the caller vouches.
        unsafe { list.add(index).read() }
    }

    /// A memoryview of a payload.
    ///
    /// # Safety
    /// It came from this object's `find_payload`.
    pub unsafe fn view_of_found(mut self, py: Python<'_>, payload: Payload) -> PyResult<Bound<'_, PyMemoryView>> {
        let Payload { data, size } = payload;
        (self.span.data, self.length) = (NonNull::new(data).expect("a payload is never null"), size);
        PyMemoryView::from(Bound::new(py, self)?.as_any())
    }

    /// Copies `event` to the start of the slot at `index`. Panics if it does not fit.
    pub fn write(&self, py: Python<'_>, index: usize, event: &[u8]) {
        assert!(self.writable && event.len() <= self.span.stride);
        // SAFETY: the slot is mapped and large enough. `event` may be a view of it.
        let copy = || unsafe { ptr::copy(event.as_ptr(), self.span.slot(index).as_ptr(), event.len()) };
        if event.len() >= LONG_COPY { py.detach(copy) } else { copy() }
    }
}

#[pymethods]
impl Slots {
    unsafe fn __getbuffer__(this: Bound<'_, Self>, view: *mut ffi::Py_buffer, flags: c_int) -> PyResult<()> {
        let Self { span, length, writable, .. } = *this.get();
        let (data, read_only) = (span.data.as_ptr().cast(), c_int::from(!writable));
        // SAFETY: `view` is the interpreter's. It gets a reference to this object, which keeps the bytes mapped.
        match unsafe { ffi::PyBuffer_FillInfo(view, this.as_ptr(), data, length as isize, read_only, flags) } {
            0 => Ok(()),
            _ => Err(PyErr::fetch(this.py())),
        }
    }
}
