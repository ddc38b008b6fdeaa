//! Growing a buffer by an amount that a slot or a file dictates, where running out of memory must not abort.

use crate::{Result, buffer};

/// Makes `buffer` at least `length` long, filling what is new with `filler`.
pub(super) fn grow<T: Clone>(buffer: &mut Vec<T>, length: usize, filler: T) -> Result<()> {
    let Some(more) = length.checked_sub(buffer.len()) else { return Ok(()) };
    buffer::reserve(buffer, more, "a buffer of the journal's").map(|()| buffer.resize(length, filler))
}
