//! Buffers whose size follows a slot's. A slot can have a gigabyte, so running out of memory must be an error and not
//! an abort.

use anyhow::{Error, Result, anyhow};

/// A buffer of zeros. The system provides its pages only as they are written, so short messages in a ring of large
/// slots cost little.
pub fn zeroed(size: usize) -> Result<Vec<u8>> {
    bytemuck::try_zeroed_vec(size).map_err(|()| exhausted(size))
}

/// Makes room for `more` bytes at the end of `buffer`.
pub fn reserve(buffer: &mut Vec<u8>, more: usize) -> Result<()> {
    buffer.try_reserve(more).map_err(|_| exhausted(buffer.len() + more))
}

/// Appends `bytes` to `buffer`.
pub fn append(buffer: &mut Vec<u8>, bytes: &[u8]) -> Result<()> {
    reserve(buffer, bytes.len())?;
    buffer.extend_from_slice(bytes);
    Ok(())
}

fn exhausted(size: usize) -> Error {
    anyhow!("there is not enough memory for a buffer of {size} bytes")
}
