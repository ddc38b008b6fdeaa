//! Reading a file that may be growing, through one buffer.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::errors::Context;
use super::memory;
use crate::Result;
use crate::sys::disk::{DiskFile, Presence};

/// The least that is read from the file at a time.
pub(super) const READ_AHEAD: usize = 32 << 10;

/// A file that is read only as far as the size that it had at the last [`refresh`](Self::refresh).
///
/// The kernel moves a file's size only past bytes that are in place. So beside a live writer, a reader may find a
/// record that stops short at that size, but never one with a hole in it.
#[derive(Debug)]
pub(super) struct BufferedFile {
    path: PathBuf,
    file: DiskFile,
    size: u64,
    buffer: Vec<u8>,
    /// The part of the file that is in `buffer`.
    buffered: Range<u64>,
}

impl BufferedFile {
    pub fn open(path: PathBuf) -> Result<Self> {
        let file = DiskFile::open_to_read(&path).context("open", &path)?;
        Ok(Self { size: file.size().context("open", &path)?, path, file, buffer: Vec::new(), buffered: 0..0 })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn presence(&self) -> Result<Presence> {
        self.file.presence(&self.path).context("find", &self.path)
    }

    /// Takes the size again, and forgets what was read: a writer may have cut the file and written something else.
    pub fn refresh(&mut self) -> Result<()> {
        self.buffered = 0..0;
        self.size = self.file.size().context("read", &self.path)?;
        Ok(())
    }

    /// The bytes at `offset`: `length` of them, or fewer where the file ends.
    pub fn read(&mut self, offset: u64, length: usize) -> Result<&[u8]> {
        let left = usize::try_from(self.size.saturating_sub(offset)).unwrap_or(usize::MAX);
        let length = length.min(left);
        if offset < self.buffered.start || offset + length as u64 > self.buffered.end {
            self.fill(offset, length.max(READ_AHEAD).min(left))?;
        }
        Ok(self.buffered(offset, length))
    }

    /// What the last `read` returned, or a part of it.
    pub fn buffered(&self, offset: u64, length: usize) -> &[u8] {
        let Range { start, end } = self.buffered;
        let rest = &self.buffer[(offset - start) as usize..(end - start) as usize];
        &rest[..length.min(rest.len())]
    }

    /// Whether the file has `expected` at `offset` at this moment. The buffer is neither used nor changed.
    pub fn still_has<const N: usize>(&self, offset: u64, expected: [u8; N]) -> Result<bool> {
        let mut found = [0; N];
        Ok(self.file.read_at(&mut found, offset).context("read", &self.path)? == N && found == expected)
    }

    fn fill(&mut self, offset: u64, length: usize) -> Result<()> {
        self.buffered = offset..offset;
        memory::grow(&mut self.buffer, length, 0)?;
        self.buffered.end += self.file.read_at(&mut self.buffer[..length], offset).context("read", &self.path)? as u64;
        Ok(())
    }
}
