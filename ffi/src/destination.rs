//! The caller's buffer for a copying read.

use disruptor_core::Error;
use disruptor_core::raw::{Destination, Received};

use crate::status::{Fault, Result};

/// A buffer that remembers the size that did not fit it.
pub(crate) struct Buffer<'a> {
    bytes: &'a mut [u8],
    needed: Option<usize>,
}

impl Destination for Buffer<'_> {
    #[inline]
    fn fit(&mut self, length: usize) -> disruptor_core::Result<&mut [u8]> {
        self.needed = (length > self.bytes.len()).then_some(length);
        self.bytes.fit(length)
    }
}

/// Has `read` copy into `bytes`. If they are too few, the fault tells how many are needed.
#[inline(always)]
pub(crate) fn read_into(
    bytes: &mut [u8],
    read: impl FnOnce(&mut Buffer<'_>) -> disruptor_core::Result<Received>,
) -> Result<Received> {
    let mut buffer = Buffer { bytes, needed: None };
    read(&mut buffer).map_err(|error| match (error, buffer.needed) {
        (Error::InvalidArgument(message), Some(needed)) => Fault::BufferTooSmall { message, needed },
        (error, _) => Fault::Core(error),
    })
}
