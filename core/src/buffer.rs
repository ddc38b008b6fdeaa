//! Memory whose size goes by a ring's events. It can be large, so a shortage is an error and not an abort.

use std::io::ErrorKind;

use crate::{Error, Result};

/// Makes `buffer` so many values long. `purpose` says in an error what it is for.
#[inline]
pub(crate) fn resize<T: Copy + Default>(buffer: &mut Vec<T>, length: usize, purpose: &str) -> Result<()> {
    reserve(buffer, length.saturating_sub(buffer.len()), purpose).map(|()| buffer.resize(length, T::default()))
}

/// Makes room in `buffer` for so many more values.
#[inline]
pub(crate) fn reserve<T>(buffer: &mut Vec<T>, more: usize, purpose: &str) -> Result<()> {
    buffer.try_reserve(more).map_err(|_| shortage(more.saturating_mul(size_of::<T>()), purpose))
}

#[cold]
fn shortage(bytes: usize, purpose: &str) -> Error {
    Error::io(format!("cannot allocate {bytes} bytes for {purpose}"), ErrorKind::OutOfMemory)
}
