//! Writing one segment, and knowing how much of it is on the disk.

use std::path::{Path, PathBuf};

use zerocopy::IntoBytes;

use super::directory;
use super::errors::{self, Context};
use super::format::{RecordHeader, SegmentHeader};
use super::segment_reader::{Place, SegmentReader};
use crate::Result;
use crate::sys::disk::{DiskFile, Permissions, Presence};

const PAGE: u64 = 4096;

/// The last segment of a journal, open for writing. After any error it may be synced, but not written to.
#[derive(Debug)]
pub(super) struct SegmentWriter {
    pub header: SegmentHeader,
    /// The checksum of `header`.
    seed: u32,
    path: PathBuf,
    file: DiskFile,
    /// Where the next record goes.
    end: Place,
    /// The end of what may have been released. A failed sync cuts the file back to here, and no further.
    committed: Place,
    /// Whether there are events after the last sync mark.
    has_unsynced_events: bool,
    /// Writeback has been started for everything before this offset.
    writeback_end: u64,
}

impl SegmentWriter {
    pub fn create(journal: &Path, header: SegmentHeader, permissions: Permissions) -> Result<Self> {
        let (bytes, seed) = header.encode();
        let file = directory::create_segment(journal, header.first, &bytes, permissions)?;
        let path = directory::segment_path(journal, header.first);
        let end = Place { offset: bytes.len() as u64, sequence: header.first };
        Ok(Self { header, seed, path, file, end, committed: end, has_unsynced_events: false, writeback_end: 0 })
    }

    /// Goes on with a segment that has been read to its end. Cuts off its torn tail, and puts the rest on the disk.
    pub fn resume(mut segment: SegmentReader) -> Result<Self> {
        let (path, end) = (segment.path().to_owned(), segment.place());
        let file = DiskFile::open_to_append(&path).context("open", &path)?;
        file.truncate(end.offset).context("truncate", &path)?;

        // Only what precedes the last sync mark is known to be on the disk. The rest may have been through a failed
        // sync, of which no trace is left, and then no sync covers it until it is written again.
        let same_file = DiskFile::open_to_overwrite(&path).context("open", &path)?;
        segment.visit_unsynced(|bytes, offset| same_file.overwrite(bytes, offset).context("write", &path))?;

        let has_unsynced_events = segment.last_mark().sequence < end.sequence;
        let (header, seed) = (segment.header, segment.seed);
        let mut writer = Self { header, seed, path, file, end, committed: end, has_unsynced_events, writeback_end: 0 };
        if has_unsynced_events { writer.sync_and_mark() } else { writer.sync() }?;
        Ok(writer)
    }

    pub fn size(&self) -> u64 {
        self.end.offset
    }

    /// The sequence after the last event.
    pub fn next_sequence(&self) -> u64 {
        self.end.sequence
    }

    pub fn is_empty(&self) -> bool {
        self.next_sequence() == self.header.first
    }

    pub fn has_unsynced_events(&self) -> bool {
        self.has_unsynced_events
    }

    /// Appends `record`, which is room for a header and then the padded body of `count` events.
    pub fn write(&mut self, first: u64, count: u32, record: &mut [u8]) -> Result<()> {
        let (header, body) = record.split_at_mut(RecordHeader::SIZE);
        header.copy_from_slice(RecordHeader::new(self.seed, self.end.offset, first, count, body).as_bytes());
        let outcome = self.file.append(record, self.end.offset).context("write", &self.path);
        outcome.inspect_err(|_| self.cut_back_to(self.end))?;
        self.end = Place { offset: self.end.offset + record.len() as u64, sequence: first + u64::from(count) };
        self.has_unsynced_events = count != 0;
        Ok(())
    }

    /// Lets the disk work while more is being written, if `least` bytes are waiting. That shortens the next sync.
    pub fn start_writeback(&mut self, least: u64) {
        // Whole pages only: one that is written to again would go to the disk twice.
        let end = self.end.offset / PAGE * PAGE;
        if self.end.offset - self.writeback_end >= least && end > self.writeback_end {
            self.file.start_writeback(self.writeback_end..end);
            self.writeback_end = end;
        }
    }

    /// Puts every byte on the disk.
    pub fn sync(&mut self) -> Result<()> {
        // After a failed sync, the lost bytes can still be read from the cache. Cutting them off keeps readers, and
        // recorders of version 0.1, from taking them for stored events.
        let outcome = self.file.sync().context("sync", &self.path).inspect_err(|_| self.cut_back_to(self.committed));
        self.writeback_end = self.end.offset;
        self.commit();
        outcome
    }

    /// Puts every event on the disk, and appends a sync mark that says so. The mark itself goes with the next sync.
    pub fn sync_and_mark(&mut self) -> Result<()> {
        if self.has_unsynced_events {
            self.sync()?;
            self.write(self.next_sequence(), 0, &mut [0; RecordHeader::SIZE])?;
        }
        Ok(())
    }

    /// Notes that what has been written may be released, so that a later failure does not cut it off.
    pub fn commit(&mut self) {
        self.committed = self.end;
    }

    /// Fails unless a reader of the directory would find what has been written.
    ///
    /// Writes and syncs go on succeeding on a file that has been deleted, so nothing else would reveal that.
    pub fn check_in_place(&self) -> Result<()> {
        match self.file.presence(&self.path).context("find", &self.path)? {
            Presence::InPlace { size } if size == self.size() => Ok(()),
            Presence::InPlace { size } => Err(errors::resized(&self.path, size, self.size())),
            Presence::Replaced => Err(errors::taken_away(&self.path, "replaced")),
            Presence::Removed => Err(errors::taken_away(&self.path, "removed")),
        }
    }

    /// Tidies up after an error, which is the one to report. If this fails too, the next writer copes with what is
    /// left.
    fn cut_back_to(&mut self, place: Place) {
        self.end = place;
        let _ = self.file.truncate(place.offset);
    }
}
