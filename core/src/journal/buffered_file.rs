//! Reading a file that may be growing, through one buffer.

use std::io;
use std::ops::Range;

use crate::sys::disk::DiskFile;

/// The least that is asked of the kernel at a time.
pub(super) const READ_AHEAD: usize = 32 << 10;

/// A file as it was when its size was last taken.
///
/// The kernel moves a file's size only past bytes that are in place, so the worst that a live writer can show is a
/// record that stops short at that size.
#[derive(Debug)]
pub(super) struct BufferedFile {
    file: DiskFile,
    size: u64,
    buffer: Vec<u8>,
    held: Range<u64>,
}

impl BufferedFile {
    pub fn new(file: DiskFile) -> io::Result<Self> {
        Ok(Self { size: file.size()?, file, buffer: Vec::new(), held: 0..0 })
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    /// Takes the size again, and forgets what was read: a writer may have cut a torn tail and written over it.
    pub fn refresh(&mut self) -> io::Result<()> {
        self.held = 0..0;
        self.size = self.file.size()?;
        Ok(())
    }

    /// The bytes at `offset`: `length` of them, or fewer where the file ends.
    pub fn read(&mut self, offset: u64, length: usize) -> io::Result<&[u8]> {
        let left = usize::try_from(self.size.saturating_sub(offset)).unwrap_or(usize::MAX);
        let length = length.min(left);
        if offset < self.held.start || offset + length as u64 > self.held.end {
            self.fill(offset, length.max(READ_AHEAD).min(left))?;
        }
        Ok(self.held(offset, length))
    }

    /// What the last `read` returned, or a part of it.
    pub fn held(&self, offset: u64, length: usize) -> &[u8] {
        let rest = &self.buffer[(offset - self.held.start) as usize..(self.held.end - self.held.start) as usize];
        &rest[..length.min(rest.len())]
    }

    fn fill(&mut self, offset: u64, length: usize) -> io::Result<()> {
        self.held = offset..offset;
        if let Some(more) = length.checked_sub(self.buffer.len()) {
            self.buffer.try_reserve_exact(more)?;
            self.buffer.resize(length, 0);
        }
        self.held.end += self.file.read_at(&mut self.buffer[..length], offset)? as u64;
        Ok(())
    }
}
