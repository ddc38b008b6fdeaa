//! Writing the side file of the last segment, seldom enough that it costs the recorder next to nothing.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::directory;
use super::errors::Context;
use super::segment_writer::SegmentWriter;
use super::times::{BEGINNING, END, Entry, Kind, TIME, Times};
use crate::Result;
use crate::sys::disk::{self, DiskFile, Permissions, Presence};

/// Batches that follow each other within this time share an entry.
pub(super) const RESOLUTION: Duration = Duration::from_millis(10);

/// A side file, open for writing.
#[derive(Debug)]
pub(super) struct TimesWriter {
    path: PathBuf,
    file: DiskFile,
    size: u64,
    seed: u32,
    /// The file's last entry.
    written: Entry,
    /// The entry for the latest batch, which may not be in the file yet.
    latest: Entry,
    /// Whether this writer has put the stream's end on the disk.
    has_stored_end: bool,
}

impl TimesWriter {
    /// Opens or creates the side file of `segment`. Cuts off what is torn, or tells of events that the segment has lost.
    pub fn open(journal: &Path, segment: &SegmentWriter, permissions: Permissions) -> Result<Self> {
        let (header, end) = (&segment.header, segment.next_sequence());
        let path = directory::times_path(journal, header.first);
        let (size, written) = match Times::open(journal, header)?.last_up_to(end)? {
            Some((index, entry)) => ((index + 1) * Entry::SIZE, entry),
            None => (0, Entry { sequence: header.first, time: 0, kind: TIME }),
        };
        let file = match disk::size_of(&path).context("open", &path)? {
            None => DiskFile::create(&path, permissions).context("create", &path)?,
            Some(found) => {
                let file = DiskFile::open_to_append(&path).context("open", &path)?;
                if found > size {
                    // The cut is synced, or a power failure could bring the entries back once their sequences are reused.
                    file.truncate(size).and_then(|()| file.sync()).context("truncate", &path)?;
                }
                file
            }
        };
        let seed = Entry::seed(header);
        let mut writer = Self { path, file, size, seed, written, latest: written, has_stored_end: false };
        // The last recorder may have died before it wrote the time of its last events.
        writer.note(end)?;
        Ok(writer)
    }

    /// The file's size.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Whether the file is still in the journal's directory.
    pub fn is_in_place(&self) -> Result<bool> {
        Ok(self.file.presence(&self.path).context("find", &self.path)? == Presence::InPlace { size: self.size })
    }

    /// Whether the time of the latest batch is only in memory.
    pub fn is_behind(&self) -> bool {
        self.latest.sequence != self.written.sequence
    }

    /// Notes that the events before `sequence` have been recorded by now.
    pub fn note(&mut self, sequence: u64) -> Result<()> {
        if sequence > self.latest.sequence {
            let now = self.now();
            // Events from before a pause must not share an entry with those from after it.
            self.flush_if(is_apart(self.latest.time, now))?;
            self.latest = Entry { sequence, time: now, kind: TIME };
        }
        Ok(())
    }

    /// Writes the time of the latest batch, unless an entry was written just before it.
    pub fn flush_if_due(&mut self) -> Result<()> {
        self.flush_if(is_apart(self.written.time, self.latest.time))
    }

    /// Writes the time of the latest batch, unless that is so recent that the stream may still be busy.
    pub fn flush_if_idle(&mut self) -> Result<()> {
        self.flush_if(self.is_behind() && is_apart(self.latest.time, self.now()))
    }

    /// Writes the time of the latest batch.
    pub fn flush(&mut self) -> Result<()> {
        self.flush_if(true)
    }

    /// Says that the segment, which is still empty, is the journal's first.
    pub fn write_beginning(&mut self) -> Result<()> {
        self.write_now(BEGINNING)
    }

    /// Says on the disk that the stream ends after the latest batch, which must be on the disk already.
    pub fn write_end(&mut self, journal: &Path) -> Result<()> {
        if !self.has_stored_end {
            self.flush()?;
            if self.written.kind != END {
                self.write_now(END)?;
            }
            self.file.sync().context("sync", &self.path)?;
            directory::sync(journal)?;
            self.has_stored_end = true;
        }
        Ok(())
    }

    /// The time, which stands still while the clock makes up for being set back. Readers can then bisect the file.
    fn now(&self) -> u64 {
        disk::wall_clock().max(self.latest.time)
    }

    fn flush_if(&mut self, is_wanted: bool) -> Result<()> {
        if is_wanted && self.is_behind() { self.write(self.latest) } else { Ok(()) }
    }

    fn write_now(&mut self, kind: Kind) -> Result<()> {
        self.write(Entry { time: self.now(), kind, ..self.latest })
    }

    fn write(&mut self, entry: Entry) -> Result<()> {
        self.file.append(&entry.encode(self.seed), self.size).context("write", &self.path)?;
        (self.size, self.written, self.latest) = (self.size + Entry::SIZE, entry, entry);
        Ok(())
    }
}

fn is_apart(earlier: u64, later: u64) -> bool {
    Duration::from_nanos(later - earlier) >= RESOLUTION
}
