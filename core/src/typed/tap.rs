//! The typed tap.

use std::marker::PhantomData;
use std::time::Duration;

use super::{Event, Plain, blocking_and_try, handle_methods};
use crate::Result;
use crate::raw;

/// Reads copies without ever holding a producer back, and counts what it misses.
///
/// A copy is never torn by a producer. A field that is written by a stage that the tap does not follow may be.
#[derive(Debug)]
pub struct Tap<T: ?Sized> {
    pub(super) raw: raw::Tap,
    pub(super) event: PhantomData<fn(&T) -> &T>,
}

impl<T: Event + ?Sized> Tap<T> {
    /// How many events it has missed since it was opened. Gaps that were overwritten count too.
    pub fn missed(&self) -> u64 {
        self.raw.missed()
    }

    /// The next sequence that it will try to read: one more than that of the event that it has just returned.
    pub fn position(&self) -> u64 {
        self.raw.position()
    }

    handle_methods!(Tap);
}

macro_rules! reads {
    ($output:ty) => {
        /// Copies the next event that is still in the ring.
        pub fn recv_timeout(&mut self, timeout: Duration) -> Result<$output> {
            self.copy(false, timeout)
        }

        /// Copies the newest event, and counts those before it as missed.
        /// It waits unless an event has come since the tap was opened or last read.
        pub fn latest_timeout(&mut self, timeout: Duration) -> Result<$output> {
            self.copy(true, timeout)
        }

        blocking_and_try!(recv, try_recv, recv_timeout() -> $output);
        blocking_and_try!(latest, try_latest, latest_timeout() -> $output);
    };
}

impl<T: Plain> Tap<T> {
    reads!(T);

    /// Copies the next record that is still in the ring, and replaces the contents of `payload` with its payload.
    pub fn recv_with_payload_timeout(&mut self, payload: &mut Vec<u8>, timeout: Duration) -> Result<T> {
        let mut record = T::new_zeroed();
        self.raw.recv_with_payload(record.as_mut_bytes(), payload, timeout).map(|_| record)
    }

    /// The same for the newest record. Those before it count as missed.
    pub fn latest_with_payload_timeout(&mut self, payload: &mut Vec<u8>, timeout: Duration) -> Result<T> {
        let mut record = T::new_zeroed();
        self.raw.latest_with_payload(record.as_mut_bytes(), payload, timeout).map(|_| record)
    }

    blocking_and_try!(recv_with_payload, try_recv_with_payload, recv_with_payload_timeout(payload: &mut Vec<u8>) -> T);
    blocking_and_try!(
        latest_with_payload,
        try_latest_with_payload,
        latest_with_payload_timeout(payload: &mut Vec<u8>) -> T
    );

    fn copy(&mut self, newest: bool, timeout: Duration) -> Result<T> {
        let mut event = T::new_zeroed();
        let read = if newest { raw::Tap::latest_into } else { raw::Tap::recv_into };
        read(&mut self.raw, event.as_mut_bytes(), timeout).map(|_| event)
    }
}

impl Tap<[u8]> {
    reads!(Vec<u8>);

    fn copy(&mut self, newest: bool, timeout: Duration) -> Result<Vec<u8>> {
        let mut message = Vec::new();
        raw::binding::tap_recv(&mut self.raw, &mut message, newest, timeout).map(|_| message)
    }
}
