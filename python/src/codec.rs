//! Between Python's values and the bytes of a slot. Whatever needs NumPy is left to `disruptor._codec.Codec`.

use disruptor_core::{Field, Layout};
use pyo3::exceptions::PyValueError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyInt, PyList, PyString, PyTuple};

use crate::bytes::{Buffer, BytesType, InputBytes, copy_bytes, new_bytes};
use crate::interpreter::call;
use crate::memory::Slots;
use crate::packer::{NotPacked, pack_field, pack_record};
use crate::records::RecordBlocks;

pub struct Codec {
    /// The `disruptor._codec.Codec`. It refers to no handle, so the garbage collector need not be told of it.
    helper: Py<PyAny>,
    /// The number of bytes in an event, or in the longest message.
    pub size: usize,
    pub has_schema: bool,
    pub is_message: bool,
    /// Whether each event has a payload.
    pub has_heap: bool,
    /// Whether each event is its payload, with no record in its slot.
    pub is_payloads: bool,
    /// The type in which a copy of an event is made. A record is a view of its copy, and must be writable.
    pub copy_type: BytesType,
    fields: Vec<Field>,
    /// Whether the schema stands for a dtype that has no fields, such as `f8`.
    is_unstructured: bool,
    blocks: RecordBlocks,
}

impl Codec {
    pub fn new(helper: Py<PyAny>, layout: &Layout, has_heap: bool) -> Self {
        let (size, is_message, is_payloads) = (layout.size(), layout.is_message(), layout.is_payloads());
        let fields = layout.as_schema().map_or_else(Vec::new, |schema| schema.fields().to_vec());
        let is_record = |field: &Field| field.record.is_some() && field.shape.is_empty();
        let is_unstructured = matches!(&*fields, [only] if only.name == "_" && only.size() == size && !is_record(only));
        let has_schema = !fields.is_empty();
        let copy_type = if has_schema { BytesType::ByteArray } else { BytesType::Bytes };
        let blocks = RecordBlocks::default();
        Self { helper, size, has_schema, is_message, has_heap, is_payloads, copy_type, fields, is_unstructured, blocks }
    }

    /// The bytes of one event. Every event that is copied into a slot comes through here or through `encode_many`,
    /// except a `bytes` object, which needs no check.
    pub fn encode<'py>(&self, event: &Bound<'py, PyAny>) -> PyResult<InputBytes<'py>> {
        if !self.has_schema {
            return InputBytes::of_any_buffer(event);
        } else if let Some(packed) = self.pack(event)? {
            return InputBytes::of(&packed);
        } else if let Some(bytes) = InputBytes::of_plain_bytes(event)? {
            return Ok(bytes);
        }
        InputBytes::of(&self.call_helper(intern!(event.py(), "encode"), event)?)
    }

    /// The bytes of all the events in an array or a table, end to end. `None` means that `events` is to be iterated.
    pub fn encode_many<'py>(&self, events: &Bound<'py, PyAny>) -> PyResult<Option<InputBytes<'py>>> {
        let py = events.py();
        if self.is_message
            || self.is_payloads
            || events.is_exact_instance_of::<PyList>()
            || events.is_exact_instance_of::<PyTuple>()
        {
            Ok(None)
        } else if let Some(bytes) = InputBytes::of_plain_bytes(events)? {
            Ok(Some(bytes))
        } else if self.has_schema {
            let encoded = self.call_helper(intern!(py, "encode_many"), events)?;
            (!encoded.is_none()).then(|| InputBytes::of(&encoded)).transpose()
        } else if Buffer::is_offered_by(events) {
            let bytes = InputBytes::of_any_buffer(events)?;
            self.call_helper(intern!(py, "check_rows"), events).map(|_| Some(bytes))
        } else {
            Ok(None)
        }
    }

    /// Packs a tuple, or on a ring with no fields also a list or a number, if its values plainly fit.
    fn pack<'py>(&self, event: &Bound<'py, PyAny>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let tuple = event.cast::<PyTuple>().ok();
        let is_value =
            || event.is_instance_of::<PyInt>() || event.is_instance_of::<PyFloat>() || event.is_instance_of::<PyList>();
        if tuple.is_none() && !(self.is_unstructured && is_value()) {
            return Ok(None);
        }
        let mut outcome = Ok(());
        let packed = new_bytes(event.py(), BytesType::Bytes, self.size, |slot| {
            slot.fill(0);
            outcome = match tuple {
                Some(record) if !self.is_unstructured => pack_record(&self.fields, record, slot),
                _ => pack_field(&self.fields[0], event, slot),
            };
            Ok(())
        })?;
        match outcome {
            Ok(()) => Ok(Some(packed)),
            Err(NotPacked::Declined) => Ok(None),
            Err(NotPacked::HandlerException(error)) => Err(error),
        }
    }

    /// The event that a copy of a slot stands for. The copy must be of `copy_type`.
    #[inline]
    pub fn decode<'py>(&self, copy: Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        if self.has_schema { self.call_helper(intern!(copy.py(), "record"), &copy) } else { Ok(copy) }
    }

    /// A copy of an event, as a read returns it. It has a payload if the ring has a heap.
    #[inline(always)]
    pub fn copy_event<'py>(&self, py: Python<'py>, slot: &[u8], payload: Option<&[u8]>) -> PyResult<Bound<'py, PyAny>> {
        match payload {
            Some(payload) => self.copy_with_payload(py, slot, payload),
            None => self.copy_slot(py, slot),
        }
    }

    #[inline(always)]
    fn copy_slot<'py>(&self, py: Python<'py>, slot: &[u8]) -> PyResult<Bound<'py, PyAny>> {
        if self.has_schema { self.copy_record(py, slot) } else { copy_bytes(py, BytesType::Bytes, slot) }
    }

    fn copy_record<'py>(&self, py: Python<'py>, slot: &[u8]) -> PyResult<Bound<'py, PyAny>> {
        let in_block = self.blocks.copy(py, slot, |bytes| self.call_helper(intern!(py, "array"), bytes))?;
        in_block.map_or_else(|| self.decode(copy_bytes(py, self.copy_type, slot)?), Ok)
    }

    fn copy_with_payload<'py>(&self, py: Python<'py>, slot: &[u8], payload: &[u8]) -> PyResult<Bound<'py, PyAny>> {
        let record = || self.copy_slot(py, slot);
        self.with_payload(record, copy_bytes(py, BytesType::Bytes, payload)?)
    }

    /// An event of a ring with a heap, as a read returns it: its payload, or a pair of its record and its payload.
    pub fn with_payload<'py>(
        &self,
        record: impl FnOnce() -> PyResult<Bound<'py, PyAny>>,
        payload: Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyAny>> {
        if self.is_payloads { Ok(payload) } else { Ok(PyTuple::new(payload.py(), [record()?, payload])?.into_any()) }
    }

    /// Refuses a call that is about payloads, on a ring that has none.
    pub fn check_heap(&self) -> PyResult<()> {
        let refuse = || PyValueError::new_err("this ring's events have no payloads: create it with heap=");
        self.has_heap.then_some(()).ok_or_else(refuse)
    }

    /// Slots as a NumPy array, in place.
    pub fn array<'py>(&self, py: Python<'py>, slots: Slots) -> PyResult<Bound<'py, PyAny>> {
        if self.is_payloads {
            return Err(PyValueError::new_err("a ring of payloads alone has no array: take each event by its index"));
        }
        self.call_helper(intern!(py, "array"), Bound::new(py, slots)?.as_any())
    }

    /// One slot of such an array, still in place.
    pub fn slot<'py>(&self, array: &Bound<'py, PyAny>, index: usize) -> PyResult<Bound<'py, PyAny>> {
        // Indexing would copy a plain number out of the ring. With an ellipsis, NumPy gives a view of no dimensions.
        if self.is_unstructured { array.get_item((index, array.py().Ellipsis())) } else { array.get_item(index) }
    }

    fn call_helper<'py>(
        &self,
        method: &Bound<'py, PyString>,
        argument: &Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyAny>> {
        call(&self.helper.bind(method.py()).getattr(method)?, (argument,))
    }
}
