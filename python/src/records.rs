//! Copies of events as NumPy records.
//!
//! A record that can be written to is a view of an array, and making that array costs several times what the record
//! does. So consecutive copies are rows of one small array. Each row is handed out once, and belongs to its record alone.

use std::sync::Mutex;

use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PySequence};

use crate::bytes::{BytesType, new_bytes};

/// The most memory that a record which is kept can hold on to.
const BLOCK_BYTES: usize = 1024;

/// The array that the next copies go into.
#[derive(Default)]
pub struct RecordBlocks(Mutex<Option<Block>>);

struct Block {
    bytes: Py<PyByteArray>,
    array: Py<PyAny>,
    next_row: usize,
}

impl RecordBlocks {
    /// A copy of `slot`, as a row of an array that `view` has made of a bytearray. Returns `None` if such slots are too
    /// large to share one, or another call is under way.
    pub fn copy<'py>(
        &self,
        py: Python<'py>,
        slot: &[u8],
        view: impl FnOnce(&Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>>,
    ) -> PyResult<Option<Bound<'py, PyAny>>> {
        let rows = BLOCK_BYTES / slot.len();
        let (2.., Ok(mut current)) = (rows, self.0.try_lock()) else { return Ok(None) };
        let block = match current.take().filter(|block| block.next_row < rows) {
            Some(block) => current.insert(block),
            None => current.insert(Block::new(py, rows * slot.len(), view)?),
        };
        let row = block.next_row;
        block.next_row += 1;
        let (bytes, start) = (block.bytes.bind(py), row * slot.len());
        assert!(start + slot.len() <= bytes.len(), "a bytearray cannot be resized under an array");
        // SAFETY: the row is inside the bytearray, and no record refers to it yet. An array supports indexing by number,
        // which is all that is asked of it as a sequence.
        unsafe {
            bytes.data().add(start).copy_from_nonoverlapping(slot.as_ptr(), slot.len());
            block.array.bind(py).cast_unchecked::<PySequence>().get_item(row).map(Some)
        }
    }
}

impl Block {
    #[cold]
    fn new<'py>(
        py: Python<'py>,
        size: usize,
        view: impl FnOnce(&Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>>,
    ) -> PyResult<Self> {
        let bytes = new_bytes(py, BytesType::ByteArray, size, |bytes| {
            bytes.fill(0);
            Ok(())
        })?;
        Ok(Self { array: view(&bytes)?.unbind(), bytes: bytes.cast_into::<PyByteArray>()?.unbind(), next_row: 0 })
    }
}
