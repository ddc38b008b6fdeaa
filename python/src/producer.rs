//! The producer handle.

use std::os::fd::BorrowedFd;

use disruptor_core::{Interrupter, Result, raw};
use pyo3::exceptions::PyTypeError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyList, PyString};

use crate::arguments::{Count, Seconds, limit};
use crate::claim::Claim;
use crate::codec::Codec;
use crate::errors::Full;
use crate::handle::{Endpoint, Handle, handle_methods};
use crate::interpreter::{call, call_asyncio};
use crate::payload::{LONG_COPY, Payload, with_capacity};

/// Publishes events, as copies or by filling slots in place. Get one from `Ring.producer`.
#[pyclass(frozen, weakref, module = "disruptor")]
pub struct Producer {
    pub handle: Handle<raw::Producer>,
    pub codec: Codec,
}

impl Endpoint for raw::Producer {
    const NAME: &str = "producer";
    type Counters = u64;

    #[inline]
    fn counters(&self) -> u64 {
        self.published()
    }

    fn interrupter(&self) -> Interrupter {
        self.interrupter()
    }

    fn descriptor(&mut self) -> Result<BorrowedFd<'_>> {
        self.descriptor()
    }

    fn stalled(words: String) -> PyErr {
        Full::new_err(words)
    }
}

handle_methods! {
impl Producer {
    /// Copies in one event and returns its sequence. It may be any buffer, or a tuple where there is a schema.
    #[pyo3(signature = (event, timeout=None))]
    fn publish(&self, event: &Bound<'_, PyAny>, timeout: Option<Seconds>) -> PyResult<u64> {
        let payload;
        let bytes = match event.cast_exact::<PyBytes>() {
            Ok(bytes) => bytes.as_bytes(),
            Err(_) => {
                payload = self.codec.encode(event)?;
                payload.bytes()
            }
        };
        let mut producer = self.handle.lease(event.py(), limit(timeout))?;
        let publish = |producer: &mut raw::Producer, timeout| producer.publish(bytes, timeout);
        if bytes.len() < LONG_COPY { producer.attempt(publish) } else { producer.wait(publish) }
    }

    /// Copies in an array or a list of events, of any length, without the GIL.
    ///
    /// The timeout covers the whole call. If it is cut short, a prefix was published: `published` tells how far.
    #[pyo3(signature = (events, timeout=None))]
    fn publish_many(&self, events: &Bound<'_, PyAny>, timeout: Option<Seconds>) -> PyResult<()> {
        let lease = || self.handle.lease(events.py(), limit(timeout));
        if let Some(packed) = self.codec.encode_many(events)? {
            let bytes = packed.bytes();
            return lease()?.wait(|producer, timeout| producer.publish_packed(bytes, timeout));
        } else if events.is_instance_of::<PyBytes>()
            || events.is_instance_of::<PyByteArray>()
            || events.is_instance_of::<PyString>()
        {
            let found = events.get_type().name()?;
            return Err(PyTypeError::new_err(format!("expected an array or a list of events, not {found}")));
        }
        let listed = call(events.py().get_type::<PyList>().as_any(), (events,))?.cast_into::<PyList>()?;
        let (mut payloads, mut each) = (with_capacity(listed.len())?, with_capacity(listed.len())?);
        for event in &listed {
            payloads.push(self.codec.encode(&event)?);
        }
        each.extend(payloads.iter().map(Payload::bytes));
        lease()?.wait(|producer, timeout| producer.publish_each(&each, timeout))
    }

    /// Claims one slot, has `fill(slot, sequence)` write it, and commits it. Returns the sequence.
    ///
    /// The slot is a NumPy record where there is a schema, and else a memoryview. On a message ring, `fill` returns
    /// the message's length. If it raises, the claim is aborted.
    #[pyo3(signature = (fill, timeout=None))]
    fn publish_with(this: &Bound<'_, Self>, fill: &Bound<'_, PyAny>, timeout: Option<Seconds>) -> PyResult<u64> {
        Self::claim(this, Count(1), timeout)?.fill_with(fill)
    }

    /// Claims exactly `count` consecutive slots, which hold what they last held. Use the claim in a `with` statement.
    #[pyo3(signature = (count=Count(1), timeout=None), text_signature = "($self, count=1, timeout=None)")]
    fn claim(this: &Bound<'_, Self>, count: Count, timeout: Option<Seconds>) -> PyResult<Claim> {
        Claim::take(this, limit(timeout), |producer, timeout| producer.claim(count.0, timeout))
    }

    /// Claims as many slots as are free before the ring wraps: at least one, and at most `count`.
    #[pyo3(signature = (count, timeout=None))]
    fn claim_up_to(this: &Bound<'_, Self>, count: Count, timeout: Option<Seconds>) -> PyResult<Claim> {
        Claim::take(this, limit(timeout), |producer, timeout| producer.claim_up_to(count.0, timeout))
    }

    /// Like `publish`, to be awaited. If it is cancelled, nothing was published.
    #[pyo3(signature = (event, timeout=None))]
    fn publish_async<'py>(
        this: &Bound<'py, Self>,
        event: &Bound<'py, PyAny>,
        timeout: Option<Seconds>,
    ) -> PyResult<Bound<'py, PyAny>> {
        this.get().handle.expect_coroutine(this.py());
        call_asyncio(intern!(this.py(), "publish"), (this, event, timeout))
    }

    /// Like `claim`, to be awaited. If it is cancelled, nothing was claimed.
    #[pyo3(signature = (count=Count(1), timeout=None), text_signature = "($self, count=1, timeout=None)")]
    fn claim_async<'py>(this: &Bound<'py, Self>, count: Count, timeout: Option<Seconds>) -> PyResult<Bound<'py, PyAny>> {
        this.get().handle.expect_coroutine(this.py());
        call_asyncio(intern!(this.py(), "claim"), (this, count.0, timeout))
    }

    /// How many events this handle has committed. It is exact after any exception.
    #[getter]
    fn published(&self, py: Python<'_>) -> u64 {
        self.handle.counters(py)
    }
}
}
