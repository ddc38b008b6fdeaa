//! The tap handle.

use std::os::fd::BorrowedFd;
use std::time::Duration;

use disruptor_core::{FOREVER, Interrupter, Result, raw};
use pyo3::intern;
use pyo3::prelude::*;

use crate::arguments::{Count, Seconds, limit};
use crate::codec::Codec;
use crate::errors::{Empty, ExceptionStore, Finished, OrRaise};
use crate::handle::{Endpoint, Handle, handle_methods};
use crate::interpreter::call_asyncio;
use crate::payload::{BytesType, LONG_COPY, copy_bytes, new_bytes, zeroed};

/// Reads copies without ever holding a producer back, and counts what it misses. Get one from `Ring.tap`.
///
/// `for event in tap` and `async for event in tap` end when the stream is finished.
#[pyclass(frozen, weakref, module = "disruptor")]
pub struct Tap {
    handle: Handle<Reader>,
    codec: Codec,
}

struct Reader {
    tap: raw::Tap,
    /// Where a message is copied first, since its length is not known beforehand.
    message: Box<[u8]>,
}

type Read = fn(&mut raw::Tap, &mut [u8], Duration) -> Result<raw::Received>;

impl Endpoint for Reader {
    const NAME: &str = "tap";
    /// The position, and the events missed.
    type Counters = (u64, u64);

    fn counters(&self) -> (u64, u64) {
        (self.tap.position(), self.tap.missed())
    }

    fn interrupter(&self) -> Interrupter {
        self.tap.interrupter()
    }

    fn descriptor(&mut self) -> Result<BorrowedFd<'_>> {
        self.tap.descriptor()
    }

    fn stalled(words: String) -> PyErr {
        Empty::new_err(words)
    }
}

impl Tap {
    pub fn new(tap: raw::Tap, codec: Codec, exceptions: ExceptionStore) -> PyResult<Self> {
        let message = zeroed(if codec.is_message { codec.size } else { 0 })?;
        Ok(Self { handle: Handle::new(Reader { tap, message }, exceptions), codec })
    }

    fn read<'py>(&self, py: Python<'py>, read: Read, timeout: Option<Seconds>) -> PyResult<Bound<'py, PyAny>> {
        let mut reader = self.handle.lease(py, limit(timeout))?;
        if self.codec.is_message {
            let received = reader.attempt(|reader, timeout| read(&mut reader.tap, &mut reader.message, timeout))?;
            // If there is no memory for the copy, the tap steps back, so that the event is not lost without being counted.
            return copy_bytes(py, BytesType::Bytes, &reader.message[..received.length])
                .or_else(|error| reader.tap.seek(received.sequence).or_raise(py).and(Err(error)));
        }
        let copy = new_bytes(py, self.codec.copy_type, self.codec.size, |buffer| {
            let read = |reader: &mut Reader, timeout| read(&mut reader.tap, buffer, timeout).map(drop);
            if self.codec.size < LONG_COPY { reader.attempt(read) } else { reader.wait(read) }
        });
        self.codec.decode(copy?)
    }
}

handle_methods! {
impl Tap {
    /// Returns a copy of the next event that is still in the ring: bytes, or a NumPy record where there is a schema.
    #[pyo3(signature = (timeout=None))]
    fn recv<'py>(&self, py: Python<'py>, timeout: Option<Seconds>) -> PyResult<Bound<'py, PyAny>> {
        self.read(py, raw::Tap::recv_into, timeout)
    }

    /// Returns the newest event, and counts those before it as missed.
    /// It waits unless an event has come since the tap was opened or last read.
    #[pyo3(signature = (timeout=None))]
    fn latest<'py>(&self, py: Python<'py>, timeout: Option<Seconds>) -> PyResult<Bound<'py, PyAny>> {
        self.read(py, raw::Tap::latest_into, timeout)
    }

    /// Makes `sequence` the next that it tries to read, or the nearest to it from the ring's first to the cursor.
    fn seek(&self, py: Python<'_>, sequence: Count) -> PyResult<()> {
        self.handle.lease(py, FOREVER)?.tap.seek(sequence.0 as u64).or_raise(py)
    }

    /// Like `recv`, to be awaited. If it is cancelled, nothing was taken.
    #[pyo3(signature = (timeout=None))]
    fn recv_async<'py>(this: &Bound<'py, Self>, timeout: Option<Seconds>) -> PyResult<Bound<'py, PyAny>> {
        this.get().handle.expect_coroutine(this.py());
        call_asyncio(intern!(this.py(), "recv"), (this, timeout))
    }

    /// Like `latest`, to be awaited. If it is cancelled, nothing was taken.
    #[pyo3(signature = (timeout=None))]
    fn latest_async<'py>(this: &Bound<'py, Self>, timeout: Option<Seconds>) -> PyResult<Bound<'py, PyAny>> {
        this.get().handle.expect_coroutine(this.py());
        call_asyncio(intern!(this.py(), "latest"), (this, timeout))
    }

    /// The next sequence that it will try to read. After a read, one more than that event's.
    #[getter]
    fn position(&self, py: Python<'_>) -> u64 {
        self.handle.counters(py).0
    }

    /// How many events it has not got, since it was opened. Gaps that were overwritten count too.
    #[getter]
    fn missed(&self, py: Python<'_>) -> u64 {
        self.handle.counters(py).1
    }

    fn __iter__(this: Bound<'_, Self>) -> Bound<'_, Self> {
        this
    }

    fn __next__<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        match self.recv(py, None) {
            Err(error) if error.is_instance_of::<Finished>(py) => Ok(None),
            event => event.map(Some),
        }
    }

    fn __aiter__(this: Bound<'_, Self>) -> Bound<'_, Self> {
        this
    }

    fn __anext__<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        this.get().handle.expect_coroutine(this.py());
        call_asyncio(intern!(this.py(), "next_event"), (this,))
    }
}
}
