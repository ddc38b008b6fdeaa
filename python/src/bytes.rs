//! Reading the bytes of Python's objects, and making new objects that hold bytes.
//!
//! An event can be as large as memory, so every allocation here fails with `MemoryError`, where PyO3's own would panic.

use std::ffi::{CStr, c_int};
use std::ptr::{self, NonNull};
use std::slice;

use pyo3::exceptions::{PyMemoryError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyMemoryView};
use pyo3::{ffi, intern};

use crate::interpreter::call;

/// An object's memory, lent through the buffer protocol. It is boxed because an exporter may rely on its address.
pub struct Buffer<'py>(Box<ffi::Py_buffer>, Python<'py>);

impl<'py> Buffer<'py> {
    pub fn is_offered_by(object: &Bound<'py, PyAny>) -> bool {
        // SAFETY: the GIL is held.
        unsafe { ffi::PyObject_CheckBuffer(object.as_ptr()) != 0 }
    }

    /// Asks for the memory with its format and shape.
    pub fn described(object: &Bound<'py, PyAny>) -> PyResult<Self> {
        Self::get(object, ffi::PyBUF_FULL_RO)
    }

    fn get(object: &Bound<'py, PyAny>, flags: c_int) -> PyResult<Self> {
        let mut view = Box::new(ffi::Py_buffer::new());
        // SAFETY: the GIL is held, and the view is released on drop.
        match unsafe { ffi::PyObject_GetBuffer(object.as_ptr(), &raw mut *view, flags) } {
            0 => Ok(Self(view, object.py())),
            _ => Err(PyErr::fetch(object.py())),
        }
    }

    /// The type of the elements, in the notation of the `struct` module, without a mark for this machine's byte order.
    pub fn format(&self) -> &[u8] {
        // SAFETY: the format is null or a C string, and lives as long as the view.
        let format = NonNull::new(self.0.format).map_or(c"B", |format| unsafe { CStr::from_ptr(format.as_ptr()) });
        match format.to_bytes() {
            [b'@' | b'=' | b'<', rest @ ..] => rest,
            whole => whole,
        }
    }

    pub fn shape(&self) -> &[isize] {
        // SAFETY: the shape is null or has `ndim` entries, and lives as long as the view.
        NonNull::new(self.0.shape)
            .map_or(&[], |shape| unsafe { slice::from_raw_parts(shape.as_ptr(), self.0.ndim as _) })
    }

    /// The bytes, if they are contiguous and in C's order.
    pub fn contiguous(&self) -> Option<&[u8]> {
        // SAFETY: the view is filled in.
        let is_contiguous = unsafe { ffi::PyBuffer_IsContiguous(&raw const *self.0, b'C' as _) } != 0;
        // SAFETY: that was just checked.
        is_contiguous.then(|| unsafe { self.bytes() })
    }

    /// # Safety
    /// The buffer must be contiguous.
    unsafe fn bytes(&self) -> &[u8] {
        // SAFETY: there are `len` contiguous bytes, which stay in place until the view is released.
        NonNull::new(self.0.buf)
            .map_or(&[], |data| unsafe { slice::from_raw_parts(data.as_ptr().cast(), self.0.len as _) })
    }

    fn holds_objects(&self) -> bool {
        // Every second part is the name of a field, which may have any letter in it.
        self.format().split(|&byte| byte == b':').step_by(2).any(|codes| codes.contains(&b'O'))
    }
}

impl Drop for Buffer<'_> {
    fn drop(&mut self) {
        // SAFETY: the GIL is held, and the view was filled by `PyObject_GetBuffer`.
        unsafe { ffi::PyBuffer_Release(&raw mut *self.0) };
    }
}

/// The bytes that are to go into slots. They are copied beforehand only if they are not contiguous.
pub struct InputBytes<'py>(Source<'py>);

enum Source<'py> {
    Bytes(Bound<'py, PyBytes>),
    /// Always contiguous.
    Buffer(Buffer<'py>),
}

impl<'py> InputBytes<'py> {
    /// The bytes of an object whose contents the caller has checked.
    pub fn of(object: &Bound<'py, PyAny>) -> PyResult<Self> {
        if let Ok(bytes) = object.cast_exact::<PyBytes>() {
            return Ok(Self(Source::Bytes(bytes.clone())));
        }
        // A simple request is refused if the memory is not contiguous. The copy reports any other fault again.
        Buffer::get(object, ffi::PyBUF_SIMPLE).map(Source::Buffer).map(Self).or_else(|_| Self::copy_of(object))
    }

    /// The bytes of any buffer, for a ring with no schema. Python objects are refused: their bytes are addresses.
    pub fn of_any_buffer(object: &Bound<'py, PyAny>) -> PyResult<Self> {
        let py = object.py();
        let refuse =
            || PyTypeError::new_err("an array of Python objects cannot be published as bytes: encode each one");
        if object.is_exact_instance_of::<PyBytes>() || object.is_exact_instance_of::<PyByteArray>() {
            return Self::of(object);
        } else if !Buffer::is_offered_by(object) {
            let found = object.get_type().name()?;
            return Err(PyTypeError::new_err(format!("an event must be a bytes-like object, not {found}")));
        }
        // NumPy is slow to describe a buffer, and cannot describe some dtypes at all, so its dtype is asked instead.
        if !object.is_exact_instance_of::<PyMemoryView>()
            && let Some(dtype) = object.getattr_opt(intern!(py, "dtype"))?
            && let Some(has_objects) = dtype.getattr_opt(intern!(py, "hasobject"))?
        {
            return if has_objects.is_truthy()? { Err(refuse()) } else { Self::of(object) };
        }
        match Buffer::described(object)? {
            buffer if buffer.holds_objects() => Err(refuse()),
            buffer if buffer.contiguous().is_some() => Ok(Self(Source::Buffer(buffer))),
            _ => Self::copy_of(object),
        }
    }

    /// The bytes of a `bytes`, a `bytearray` or a plain memoryview of bytes, which go into any ring as they are.
    pub fn of_plain_bytes(object: &Bound<'py, PyAny>) -> PyResult<Option<Self>> {
        if object.is_exact_instance_of::<PyBytes>() || object.is_exact_instance_of::<PyByteArray>() {
            return Self::of(object).map(Some);
        } else if !object.is_exact_instance_of::<PyMemoryView>() {
            return Ok(None);
        }
        let buffer = Buffer::described(object)?;
        let is_plain = buffer.format() == b"B" && buffer.shape().len() == 1 && buffer.contiguous().is_some();
        Ok(is_plain.then_some(Self(Source::Buffer(buffer))))
    }

    #[cold]
    fn copy_of(object: &Bound<'py, PyAny>) -> PyResult<Self> {
        let name = intern!(object.py(), "tobytes");
        let method = object.getattr_opt(name)?.map_or_else(|| PyMemoryView::from(object)?.getattr(name), Ok)?;
        Ok(Self(Source::Bytes(call(&method, ())?.cast_into()?)))
    }

    pub fn bytes(&self) -> &[u8] {
        match &self.0 {
            Source::Bytes(bytes) => bytes.as_bytes(),
            // SAFETY: only a contiguous buffer is kept as one.
            Source::Buffer(buffer) => unsafe { buffer.bytes() },
        }
    }
}

/// Which of Python's types a new object of bytes is to have.
#[derive(Clone, Copy, PartialEq)]
pub enum BytesType {
    Bytes,
    ByteArray,
}

/// A new object of `size` bytes. `fill` must write all of them, and must not read them first.
#[inline]
pub fn new_bytes<'py>(
    py: Python<'py>,
    kind: BytesType,
    size: usize,
    fill: impl FnOnce(&mut [u8]) -> PyResult<()>,
) -> PyResult<Bound<'py, PyAny>> {
    // SAFETY: both branches allocate `size` bytes, which no one else can reach until this returns.
    let (object, data) = unsafe {
        if kind == BytesType::ByteArray {
            // When CPython fails to make a bytearray at its full size, it can print a false `SystemError` too.
            let array = Bound::from_owned_ptr_or_err(py, ffi::PyByteArray_FromStringAndSize(ptr::null(), 0))?;
            if ffi::PyByteArray_Resize(array.as_ptr(), size as _) != 0 {
                return Err(PyErr::fetch(py));
            }
            let data = ffi::PyByteArray_AsString(array.as_ptr());
            (array, slice::from_raw_parts_mut(data.cast(), size))
        } else {
            let bytes = Bound::from_owned_ptr_or_err(py, ffi::PyBytes_FromStringAndSize(ptr::null(), size as _))?;
            let data = ffi::PyBytes_AsString(bytes.as_ptr());
            (bytes, slice::from_raw_parts_mut(data.cast(), size))
        }
    };
    fill(data).map(|()| object)
}

/// A copy of this many bytes takes about as long as Python lets one thread keep the GIL, so it is made without the GIL.
/// A shorter copy keeps the GIL, because getting it back from a busy thread can take longer than the copy.
pub const LONG_COPY: usize = 16 << 20;

/// A new object with a copy of `source`.
#[inline(always)]
pub fn copy_bytes<'py>(py: Python<'py>, kind: BytesType, source: &[u8]) -> PyResult<Bound<'py, PyAny>> {
    if source.len() >= LONG_COPY {
        copy_without_gil(py, kind, source)
    } else if kind == BytesType::Bytes {
        // SAFETY: the call copies `source`, and returns a new reference, or null with an exception set.
        unsafe {
            Bound::from_owned_ptr_or_err(py, ffi::PyBytes_FromStringAndSize(source.as_ptr().cast(), source.len() as _))
        }
    } else {
        new_bytes(py, kind, source.len(), |copy| {
            copy.copy_from_slice(source);
            Ok(())
        })
    }
}

#[cold]
fn copy_without_gil<'py>(py: Python<'py>, kind: BytesType, source: &[u8]) -> PyResult<Bound<'py, PyAny>> {
    new_bytes(py, kind, source.len(), |copy| {
        py.detach(|| copy.copy_from_slice(source));
        Ok(())
    })
}

/// A buffer of zeros. Its pages take no memory until they are written.
pub fn zeroed(size: usize) -> PyResult<Box<[u8]>> {
    if size == 0 {
        return Ok(Box::default());
    }
    let layout = std::alloc::Layout::array::<u8>(size).map_err(|_| out_of_memory(size))?;
    // SAFETY: the layout is not empty.
    let data = NonNull::new(unsafe { std::alloc::alloc_zeroed(layout) }).ok_or_else(|| out_of_memory(size))?;
    // SAFETY: the global allocator gave these `size` initialised bytes, with the layout that a box of them has.
    Ok(unsafe { Box::from_raw(ptr::slice_from_raw_parts_mut(data.as_ptr(), size)) })
}

/// An empty vector with room for `count` items.
pub fn with_capacity<T>(count: usize) -> PyResult<Vec<T>> {
    let mut items = Vec::new();
    items.try_reserve_exact(count).map_err(|_| out_of_memory(count.saturating_mul(size_of::<T>())))?;
    Ok(items)
}

fn out_of_memory(size: usize) -> PyErr {
    PyMemoryError::new_err(format!("cannot allocate {size} bytes"))
}
