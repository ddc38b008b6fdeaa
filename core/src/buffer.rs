//! Memory for copies of a ring's events. It can be large, so a shortage is an error and not an abort.

use crate::error::invalid;
use crate::sys::error::out_of_memory;
use crate::{Error, Result};

/// Makes `buffer` so many values long. `purpose` says in an error what it is for.
#[inline]
pub(crate) fn resize<T: Copy + Default>(buffer: &mut Vec<T>, length: usize, purpose: &str) -> Result<()> {
    reserve(buffer, length.saturating_sub(buffer.len()), purpose).map(|()| buffer.resize(length, T::default()))
}

/// Makes room in `buffer` for so many more values.
#[inline]
pub(crate) fn reserve<T>(buffer: &mut Vec<T>, more: usize, purpose: &str) -> Result<()> {
    // Spare capacity keeps growth in small steps linear, but is no reason to fail.
    buffer
        .try_reserve(more)
        .or_else(|_| buffer.try_reserve_exact(more))
        .map_err(|_| shortage(more.saturating_mul(size_of::<T>()), purpose))
}

#[cold]
fn shortage(bytes: usize, purpose: &str) -> Error {
    Error::io(format!("cannot allocate {bytes} bytes for {purpose}"), out_of_memory())
}

/// Where a copy of an event or a payload goes: a slice, which has to be long enough, or a vector, which is resized.
///
/// Implementing it for another type is for this project's bindings, and is not a stable API.
pub trait Destination {
    /// Exactly `length` bytes to copy into. If this fails, so does the read, and the event stays unread.
    #[doc(hidden)]
    fn fit(&mut self, length: usize) -> Result<&mut [u8]>;
}

impl Destination for [u8] {
    #[inline]
    fn fit(&mut self, length: usize) -> Result<&mut [u8]> {
        let room = self.len();
        self.get_mut(..length).ok_or_else(|| invalid!("the event has {length} bytes, but the buffer holds only {room}"))
    }
}

impl Destination for Vec<u8> {
    fn fit(&mut self, length: usize) -> Result<&mut [u8]> {
        resize(self, length, "a copy of an event").map(|()| &mut self[..])
    }
}
