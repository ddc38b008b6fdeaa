//! The tap handle.

use std::time::Duration;

use disruptor_core::raw::binding::interop::Pollable;
use disruptor_core::{FOREVER, Interrupter, Result, raw};
use pyo3::intern;
use pyo3::prelude::*;

use crate::arguments::{Count, Seconds, timeout_of};
use crate::bytes::{BytesType, copy_bytes, new_bytes, zeroed};
use crate::codec::Codec;
use crate::errors::{Empty, ExceptionStore, Finished, OrRaise};
use crate::handle::{CoreHandle, Handle, HandleGuard, handle_methods};
use crate::interpreter::call_asyncio;
use crate::payloads::PayloadCopy;

/// Reads copies of events without ever making a producer wait. Get one from `Ring.tap`.
///
/// A tap that is too slow misses events, and counts them in `missed`. `for event in tap` and `async for event in tap`
/// end when the stream is finished. A `with` statement closes the tap.
#[pyclass(frozen, weakref, module = "disruptor")]
pub struct Tap {
    pub handle: Handle<Reader>,
    codec: Codec,
}

pub struct Reader {
    pub tap: raw::Tap,
    /// Where a message is copied first, since its length is not known beforehand.
    message: Box<[u8]>,
}

/// Which event a read is for.
#[derive(Clone, Copy)]
enum Read {
    Next,
    Newest,
}

impl Reader {
    fn read_with_payload(
        &mut self,
        read: Read,
        record: &mut [u8],
        payload: &mut PayloadCopy,
        timeout: Duration,
    ) -> Result<()> {
        match read {
            Read::Next => self.tap.recv_with_payload(record, payload, timeout).map(drop),
            Read::Newest => self.tap.latest_with_payload(record, payload, timeout).map(drop),
        }
    }
}

impl CoreHandle for Reader {
    const NAME: &str = "tap";
    /// The position, and the events missed.
    type Counters = (u64, u64);

    fn counters(&self) -> (u64, u64) {
        (self.tap.position(), self.tap.missed())
    }

    fn interrupter(&self) -> Interrupter {
        self.tap.interrupter()
    }

    fn descriptor(&mut self) -> Result<Pollable<'_>> {
        self.tap.descriptor()
    }

    fn timeout_error(message: String) -> PyErr {
        Empty::new_err(message)
    }
}

impl Tap {
    pub fn new(tap: raw::Tap, codec: Codec, exceptions: ExceptionStore) -> PyResult<Self> {
        let message = zeroed(if codec.is_message { codec.size } else { 0 })?;
        Ok(Self { handle: Handle::new(Reader { tap, message }, exceptions), codec })
    }

    fn read<'py>(&self, py: Python<'py>, read: Read, timeout: Option<Seconds>) -> PyResult<Bound<'py, PyAny>> {
        let mut reader = self.handle.lock(py, timeout_of(timeout))?;
        if self.codec.has_heap {
            return self.read_with_payload(py, &mut reader, read);
        }
        let read = match read {
            Read::Next => raw::Tap::recv_into,
            Read::Newest => raw::Tap::latest_into,
        };
        if self.codec.is_message {
            let received =
                reader.try_then_wait(|reader, timeout| read(&mut reader.tap, &mut reader.message, timeout))?;
            // If there is no memory for the copy, the tap steps back, so that the next read gets the event.
            return copy_bytes(py, BytesType::Bytes, &reader.message[..received.length])
                .or_else(|error| reader.tap.seek(received.sequence).or_raise(py).and(Err(error)));
        }
        let copy = new_bytes(py, self.codec.copy_type, self.codec.size, |buffer| {
            reader.copy(self.codec.size, |reader, timeout| read(&mut reader.tap, buffer, timeout).map(drop))
        });
        self.codec.decode(copy?)
    }

    fn read_with_payload<'py>(
        &self,
        py: Python<'py>,
        reader: &mut HandleGuard<'_, Reader>,
        read: Read,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (mut payload, mut outcome) = (PayloadCopy::default(), Ok(()));
        let record = new_bytes(py, self.codec.copy_type, self.codec.size, |record| {
            outcome = reader.copy(self.codec.size, |reader, timeout| {
                payload.refuses_long_copies = timeout.is_zero();
                reader.read_with_payload(read, record, &mut payload, timeout)
            });
            if outcome.is_err() && payload.was_refused() {
                payload.refuses_long_copies = false;
                outcome =
                    reader.without_gil(|reader, timeout| reader.read_with_payload(read, record, &mut payload, timeout));
            }
            Ok(())
        })?;
        self.codec.with_payload(|| self.codec.decode(record), payload.finish(py, outcome)?)
    }
}

handle_methods! {
impl Tap {
    /// Returns a copy of the next event that has not been overwritten.
    ///
    /// Args:
    ///     timeout: How many seconds to wait. `None` waits for ever, and 0 does not wait.
    ///
    /// Returns:
    ///     A NumPy record, number or array if the ring has a schema, and otherwise `bytes`. If events have both a record
    ///     and a payload, it is the pair `(record, payload)`.
    ///
    /// Raises:
    ///     Empty: No event came within the timeout.
    ///     Finished: The stream has ended, and every event has been read.
    ///     PeerDied: With `until="no_producers"`, every event has been read, no producer is attached, and one died.
    #[pyo3(signature = (timeout=None))]
    fn recv<'py>(&self, py: Python<'py>, timeout: Option<Seconds>) -> PyResult<Bound<'py, PyAny>> {
        self.read(py, Read::Next, timeout)
    }

    /// Returns a copy of the newest event, and counts the unread events before it as missed.
    ///
    /// It waits unless an event has arrived since the tap was opened or last read. Otherwise it is like `recv`.
    #[pyo3(signature = (timeout=None))]
    fn latest<'py>(&self, py: Python<'py>, timeout: Option<Seconds>) -> PyResult<Bound<'py, PyAny>> {
        self.read(py, Read::Newest, timeout)
    }

    /// Moves the tap, so that `sequence` is the next event that it tries to read.
    ///
    /// A sequence before the ring's first, or after its cursor, is moved to that limit. Events from there on that have
    /// already been overwritten will count as missed.
    fn seek(&self, py: Python<'_>, sequence: Count) -> PyResult<()> {
        self.handle.lock(py, FOREVER)?.tap.seek(sequence.0 as u64).or_raise(py)
    }

    /// The awaitable form of `recv`. If it is cancelled, no event has been taken.
    #[pyo3(signature = (timeout=None))]
    fn recv_async<'py>(this: &Bound<'py, Self>, timeout: Option<Seconds>) -> PyResult<Bound<'py, PyAny>> {
        this.get().handle.expect_coroutine(this.py());
        call_asyncio(intern!(this.py(), "recv"), (this, timeout))
    }

    /// The awaitable form of `latest`. If it is cancelled, no event has been taken.
    #[pyo3(signature = (timeout=None))]
    fn latest_async<'py>(this: &Bound<'py, Self>, timeout: Option<Seconds>) -> PyResult<Bound<'py, PyAny>> {
        this.get().handle.expect_coroutine(this.py());
        call_asyncio(intern!(this.py(), "latest"), (this, timeout))
    }

    /// The next sequence that the tap will try to read. After a read, it is one more than that event's sequence.
    #[getter]
    fn position(&self, py: Python<'_>) -> u64 {
        self.handle.counters(py).0
    }

    /// How many events the tap has missed since it was opened. A skipped sequence that was overwritten before the tap
    /// got there counts too.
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
