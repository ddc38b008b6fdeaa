//! Growing a buffer by an amount that a slot or a file dictates, where running out of memory must not abort.

use crate::sys::disk;
use crate::{Error, Result};

/// Makes `buffer` at least `length` long, filling what is new with `filler`.
pub(super) fn grow<T: Clone>(buffer: &mut Vec<T>, length: usize, filler: T) -> Result<()> {
    let Some(more) = length.checked_sub(buffer.len()) else { return Ok(()) };
    // Spare capacity keeps growth in small steps linear, but is no reason to fail.
    buffer.try_reserve(more).or_else(|_| buffer.try_reserve_exact(more)).map_err(|_| {
        let bytes = length * size_of::<T>();
        Error::io(format!("the journal cannot get a buffer of {bytes} bytes"), disk::out_of_memory())
    })?;
    buffer.resize(length, filler);
    Ok(())
}
