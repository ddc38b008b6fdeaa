//! The reader inside a `disruptor.journal.Reader`.

use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use disruptor_core::journal;
use disruptor_core::raw::binding;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};

use crate::arguments::{Count, Seconds};
use crate::bytes::{BytesType, copy_bytes};
use crate::errors::closed;
use crate::interpreter::{blocking, drop_without_gil};
use crate::reports::layout_properties;

/// Its wrapper lets only one thread use it at a time. It never waits, so the wrapper can sleep or await without its lock.
#[pyclass(module = "disruptor._native")]
pub struct JournalReader {
    reader: Option<journal::Reader>,
    directory: PathBuf,
    /// The first sequence of a batch that was read but could not be copied. The next read goes back to it.
    undelivered: Option<u64>,
}

impl JournalReader {
    fn open(&mut self) -> PyResult<&mut journal::Reader> {
        self.reader.as_mut().ok_or_else(|| closed("reader"))
    }
}

/// A batch's first sequence, its events, and the payloads of its records if they have any.
type Copied<'py> = (u64, Bound<'py, PyAny>, Option<Bound<'py, PyList>>);

/// Copies a batch. Its events are a list if they are messages or payloads alone, and else one bytearray.
fn copy_batch<'py>(py: Python<'py>, batch: &journal::Batch) -> PyResult<Copied<'py>> {
    if batch.lengths().is_some() || batch.stride() == 0 {
        return Ok((batch.first(), copy_each(py, batch.iter())?.into_any(), None));
    }
    let payloads = batch.payload(0).map(|_| copy_each(py, (0..).map_while(|index| batch.payload(index))));
    Ok((batch.first(), copy_bytes(py, BytesType::ByteArray, batch.as_bytes())?, payloads.transpose()?))
}

fn copy_each<'py, 'a>(py: Python<'py>, mut items: impl Iterator<Item = &'a [u8]>) -> PyResult<Bound<'py, PyList>> {
    let list = PyList::empty(py);
    items.try_for_each(|item| list.append(copy_bytes(py, BytesType::Bytes, item)?))?;
    Ok(list)
}

#[pymethods]
impl JournalReader {
    /// `since` is in nanoseconds since 1970.
    #[new]
    fn new(py: Python<'_>, directory: PathBuf, start: Option<Count>, since: Option<u64>) -> PyResult<Self> {
        let reader = blocking(py, || match (start, since.map(Duration::from_nanos)) {
            (Some(start), _) => journal::Reader::open_at(&directory, start.0 as u64),
            (None, Some(since)) => journal::Reader::open_since(&directory, SystemTime::UNIX_EPOCH + since),
            (None, None) => journal::Reader::open(&directory),
        })?;
        Ok(Self { reader: Some(reader), directory: std::path::absolute(directory)?, undelivered: None })
    }

    /// The layout, the recorded ring's slots, and the position.
    fn properties<'py>(&mut self, py: Python<'py>) -> PyResult<(Bound<'py, PyDict>, usize, u64)> {
        let reader = self.open()?;
        Ok((layout_properties(py, reader.layout())?, reader.slots(), reader.position()))
    }

    /// The recorded ring's `heap` and `max_heap`.
    fn heap(&mut self) -> PyResult<(Option<usize>, Option<usize>)> {
        self.open().map(|reader| (reader.heap(), reader.max_heap()))
    }

    /// At the journal's end, this raises `Empty` or `Finished` if it is to `follow`, and else returns `None`.
    fn next_batch<'py>(&mut self, py: Python<'py>, max_events: Count, follow: bool) -> PyResult<Option<Copied<'py>>> {
        if let Some(first) = self.undelivered {
            self.reader = Some(blocking(py, || journal::Reader::open_at(&self.directory, first))?);
            self.undelivered = None;
        }
        let reader = self.open()?;
        let found = blocking(py, || match follow {
            true => reader.follow(max_events.0, Duration::ZERO).map(Some),
            false => reader.next_batch(max_events.0),
        })?;
        let Some(batch) = found else { return Ok(None) };
        let copied = copy_batch(py, batch);
        self.undelivered = copied.is_err().then_some(batch.first());
        copied.map(Some)
    }

    /// How long to sleep before the next look, having found nothing for `silence`.
    #[staticmethod]
    fn pause_after(silence: Seconds) -> Seconds {
        Seconds(binding::pause_before_journal_poll(silence.0))
    }

    fn close(&mut self) {
        self.undelivered = None;
        // Closing the last descriptor of a segment that has been removed frees all its blocks, which is slow.
        self.reader.take().into_iter().for_each(drop_without_gil);
    }
}

impl Drop for JournalReader {
    fn drop(&mut self) {
        self.close();
    }
}
