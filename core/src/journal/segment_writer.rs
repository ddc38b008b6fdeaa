//! Writing one segment, and knowing how much of it is on the disk.

use std::path::{Path, PathBuf};

use zerocopy::IntoBytes;

use super::checkpoint::Checkpoint;
use super::directory;
use super::errors::{self, Context};
use super::format::{Kind, RecordHeader, SegmentHeader};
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
    /// Whether there are events or checkpoints after the last sync mark.
    has_unsynced_events: bool,
    /// The journal's last checkpoint of this ring, which may be in an earlier segment.
    pub checkpoint: Option<Checkpoint>,
    /// Writeback has been started for everything before this offset.
    writeback_end: u64,
}

impl SegmentWriter {
    /// Begins a segment. If it starts where the `opening` checkpoint ends, it has that from the moment that it has its
    /// name. So it can take the place of a segment that has no events, and outlast the one before it.
    pub fn create(
        journal: &Path,
        header: SegmentHeader,
        opening: Option<&Checkpoint>,
        permissions: Permissions,
    ) -> Result<Self> {
        let (mut bytes, seed) = header.encode();
        let mut end = Place { offset: bytes.len() as u64, sequence: header.first };
        let checkpoint = opening.filter(|checkpoint| checkpoint.end == header.first).cloned();
        if let Some(checkpoint) = &checkpoint {
            let mut records = vec![0; record_size(checkpoint) + RecordHeader::SIZE];
            let (record, mark) = records.split_at_mut(record_size(checkpoint));
            end = seal_checkpoint(seed, end, checkpoint, record);
            end = seal(seed, end, end.sequence, Kind::Mark, mark);
            bytes.extend(records);
        }
        let file = directory::create_segment(journal, header.first, &bytes, permissions)?;
        let path = directory::segment_path(journal, header.first);
        Ok(Self {
            header,
            seed,
            path,
            file,
            end,
            committed: end,
            has_unsynced_events: false,
            checkpoint,
            writeback_end: 0,
        })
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

        let has_unsynced_events = segment.last_mark().offset + (RecordHeader::SIZE as u64) < end.offset;
        let (header, seed) = (segment.header, segment.seed);
        let mut writer = Self {
            header,
            seed,
            path,
            file,
            end,
            committed: end,
            has_unsynced_events,
            checkpoint: None,
            writeback_end: 0,
        };
        if has_unsynced_events { writer.sync_and_mark() } else { writer.sync() }?;
        Ok(writer)
    }

    /// Tells it the journal's last checkpoint, if that has one.
    pub fn after(self, checkpoint: Option<Checkpoint>) -> Self {
        Self { checkpoint: checkpoint.or(self.checkpoint), ..self }
    }

    pub fn size(&self) -> u64 {
        self.end.offset
    }

    /// The sequence after the last event, or after any gaps that a checkpoint covers.
    pub fn next_sequence(&self) -> u64 {
        self.end.sequence
    }

    pub fn is_empty(&self) -> bool {
        self.next_sequence() == self.header.first
    }

    pub fn has_unsynced_events(&self) -> bool {
        self.has_unsynced_events
    }

    /// Appends a record of `count` events, unless that is 0, and then any checkpoint, in one system call.
    ///
    /// `records` is room for a header, the events' padded body, and then the checkpoint's [`record_size`].
    pub fn write(&mut self, first: u64, count: u32, checkpoint: Option<&Checkpoint>, records: &mut [u8]) -> Result<()> {
        let (events, rest) = records.split_at_mut(records.len() - checkpoint.map_or(0, record_size));
        let end = if count == 0 { self.end } else { seal(self.seed, self.end, first, Kind::Events(count), events) };
        let end = checkpoint.map_or(end, |checkpoint| seal_checkpoint(self.seed, end, checkpoint, rest));
        self.append(records, end)?;
        self.has_unsynced_events = true;
        self.checkpoint = checkpoint.cloned().or(self.checkpoint.take());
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
            let mut mark = [0; RecordHeader::SIZE];
            let end = seal(self.seed, self.end, self.next_sequence(), Kind::Mark, &mut mark);
            self.append(&mark, end)?;
            self.has_unsynced_events = false;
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

    fn append(&mut self, records: &[u8], end: Place) -> Result<()> {
        let outcome = self.file.append(records, self.end.offset).context("write", &self.path);
        outcome.inspect_err(|_| self.cut_back_to(self.end))?;
        self.end = end;
        Ok(())
    }

    /// Tidies up after an error, which is the one to report. If this fails too, the next writer copes with what is
    /// left.
    fn cut_back_to(&mut self, place: Place) {
        self.end = place;
        let _ = self.file.truncate(place.offset);
    }
}

/// The bytes that a checkpoint takes in a segment.
pub(super) fn record_size(checkpoint: &Checkpoint) -> usize {
    RecordHeader::SIZE + checkpoint.length()
}

/// Fills in the header of a `record` that is to go at `place`, and returns the place after it.
fn seal(seed: u32, place: Place, first: u64, kind: Kind, record: &mut [u8]) -> Place {
    let (room, body) = record.split_at_mut(RecordHeader::SIZE);
    let header = RecordHeader::new(seed, place.offset, first, kind, body);
    room.copy_from_slice(header.as_bytes());
    Place { offset: header.end(place.offset), sequence: first + header.count() as u64 }
}

fn seal_checkpoint(seed: u32, place: Place, checkpoint: &Checkpoint, record: &mut [u8]) -> Place {
    checkpoint.encode(&mut record[RecordHeader::SIZE..]);
    seal(seed, place, checkpoint.end, Kind::Checkpoint, record)
}
