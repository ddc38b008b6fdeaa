//! Writing one segment.

use std::path::{Path, PathBuf};

use zerocopy::IntoBytes;

use super::directory;
use super::errors::Context;
use super::format::{RecordHeader, SegmentHeader};
use super::segment_reader::SegmentReader;
use crate::Result;
use crate::sys::disk::DiskFile;

const PAGE: u64 = 4096;

/// Where the next record goes.
#[derive(Clone, Copy, Debug)]
struct End {
    offset: u64,
    sequence: u64,
}

/// The last segment of a journal, open for writing.
#[derive(Debug)]
pub(super) struct SegmentWriter {
    pub header: SegmentHeader,
    seed: u32,
    path: PathBuf,
    file: DiskFile,
    end: End,
    /// The end of what is on the disk, or has been released without a sync.
    kept: End,
    /// Whether a mark follows every event.
    marked: bool,
    /// The disk has been given what lies before this offset.
    started: u64,
}

impl SegmentWriter {
    pub fn create(journal: &Path, header: SegmentHeader, mode: u32) -> Result<Self> {
        let (bytes, seed) = header.encode();
        let file = directory::create_segment(journal, header.first, &bytes, mode)?;
        let end = End { offset: bytes.len() as u64, sequence: header.first };
        Ok(Self {
            path: directory::segment_path(journal, header.first),
            header,
            seed,
            file,
            end,
            kept: end,
            marked: true,
            started: 0,
        })
    }

    /// Goes on with a segment that has been read to its end, cutting off its torn tail.
    pub fn resume(journal: &Path, segment: SegmentReader) -> Result<Self> {
        let path = segment.path().to_owned();
        let file = DiskFile::open_to_write(&path).context("open", &path)?;
        let end = End { offset: segment.offset, sequence: segment.next };
        let marked = segment.next == segment.header.first;
        let mut appender =
            Self { header: segment.header, seed: segment.seed, path, file, end, kept: end, marked, started: 0 };
        // The last writer may have died before a sync, and what it wrote is about to count as stored.
        appender.trim()?;
        directory::sync(journal)?;
        Ok(appender)
    }

    pub fn size(&self) -> u64 {
        self.end.offset
    }

    /// The sequence after the last event.
    pub fn next(&self) -> u64 {
        self.end.sequence
    }

    pub fn is_empty(&self) -> bool {
        self.next() == self.header.first
    }

    /// Appends `record`, which is room for a header and then the padded payload of `count` events.
    pub fn write(&mut self, first: u64, count: u32, record: &mut [u8]) -> Result<()> {
        let (header, payload) = record.split_at_mut(RecordHeader::SIZE);
        header.copy_from_slice(RecordHeader::new(self.seed, self.end.offset, first, count, payload).as_bytes());
        self.file.write_at(record, self.end.offset).context("write", &self.path)?;
        self.end = End { offset: self.end.offset + record.len() as u64, sequence: first + u64::from(count) };
        self.marked = count == 0;
        Ok(())
    }

    /// Lets the disk work while more is being written, if `least` bytes are waiting. That shortens the next sync.
    pub fn start_writeback(&mut self, least: u64) {
        // Whole pages only: one that is written to again would go to the disk twice.
        let end = self.end.offset / PAGE * PAGE;
        if self.end.offset - self.started >= least && end > self.started {
            self.file.start_writeback(self.started..end);
            self.started = end;
        }
    }

    /// Puts every byte on the disk, and writes nothing more.
    pub fn seal(&mut self) -> Result<()> {
        let outcome = self.file.sync().context("sync", &self.path);
        if outcome.is_err() {
            // After a failed sync Linux serves the lost pages from its cache, and lets the next sync succeed. They must
            // go, or the next writer would take them for stored events.
            self.end = self.kept;
            let _ = self.file.truncate(self.end.offset);
        }
        self.started = self.end.offset;
        self.keep();
        outcome
    }

    /// Puts every event on the disk, and leaves a mark that says so. The mark itself goes with the next sync.
    pub fn sync(&mut self) -> Result<()> {
        if !self.marked {
            self.seal()?;
            self.write(self.next(), 0, &mut [0; RecordHeader::SIZE])?;
        }
        Ok(())
    }

    /// Notes that what has been written counts as stored, so that a later failure does not undo it.
    pub fn keep(&mut self) {
        self.kept = self.end;
    }

    /// Cuts off whatever follows the last whole record, and puts the rest on the disk.
    pub fn trim(&mut self) -> Result<()> {
        self.file.truncate(self.end.offset).context("truncate", &self.path)?;
        self.seal()
    }
}
