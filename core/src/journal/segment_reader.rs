//! Reading one segment: its records in order, a search by sequence, and the line between a torn tail and damage.

use std::path::{Path, PathBuf};

use zerocopy::FromBytes;

use super::buffered_file::{BufferedFile, READ_AHEAD};
use super::directory;
use super::errors::{self, Context};
use super::format::{ALIGNMENT, FixedHeader, MAGIC, MAX_LAYOUT, RecordHeader, SegmentHeader, VERSION};
use crate::sys::disk::DiskFile;
use crate::{Error, Result};

/// The unit in which a disk keeps or loses a write.
const SECTOR: u64 = 512;

/// A record that has passed every check.
#[derive(Clone, Copy, Debug)]
pub(super) struct Record {
    pub first: u64,
    pub count: usize,
    offset: u64,
    length: usize,
}

/// Why there is no record where one should be.
enum Flaw {
    /// The file ends inside it.
    Short,
    /// It fails a checksum, as it may if the power failed. The next record starts at `resume` or later.
    Garbled { what: &'static str, resume: u64 },
    /// It passes its checksums, and yet no writer makes such a record.
    Impossible(&'static str),
}

/// A segment file, and a place in it.
#[derive(Debug)]
pub(super) struct SegmentReader {
    pub header: SegmentHeader,
    /// The checksum of `header`.
    pub seed: u32,
    /// The offset of the next record.
    pub offset: u64,
    /// The sequence after the events before `offset`.
    pub next: u64,
    path: PathBuf,
    file: BufferedFile,
}

impl SegmentReader {
    /// Opens the segment of `journal` that starts at `first`.
    pub fn open(journal: &Path, first: u64) -> Result<Self> {
        let path = directory::segment_path(journal, first);
        let mut file = DiskFile::open(&path).and_then(BufferedFile::new).context("open", &path)?;
        let damage = |what: &str| errors::damaged(&path, first, what);

        let start = file.read(0, size_of::<FixedHeader>()).context("read", &path)?;
        let fixed = FixedHeader::read_from_bytes(start).map_err(|_| damage("the file ends inside its header"))?;
        if fixed.magic != MAGIC {
            return Err(damage("the file does not start as a segment does"));
        }
        if fixed.version != VERSION {
            return Err(errors::unknown_version(&path, fixed.version.get()));
        }
        if fixed.layout_length > MAX_LAYOUT as u64 {
            return Err(damage("the segment's header has an impossible length"));
        }
        let length = (size_of::<FixedHeader>() + fixed.layout_length.get() as usize).next_multiple_of(ALIGNMENT);
        let bytes = file.read(0, length).context("read", &path)?;
        if bytes.len() < length {
            return Err(damage("the file ends inside its header"));
        }
        let header = SegmentHeader::decode(&fixed, bytes).map_err(damage)?;
        if header.first != first {
            return Err(damage(&format!("the file was renamed, for it starts at sequence {}", header.first)));
        }
        Ok(Self { header, seed: fixed.checksum.get(), offset: length as u64, next: first, path, file })
    }

    /// Opens a segment and checks all of it, which leaves its place after the last whole record.
    pub fn open_at_end(journal: &Path, first: u64) -> Result<Self> {
        let mut segment = Self::open(journal, first)?;
        while segment.next_record()?.is_some() {}
        Ok(segment)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn size(&self) -> u64 {
        self.file.size()
    }

    /// The bytes after the current place. Once `next_record` has found no more, they are a torn tail.
    pub fn remainder(&self) -> u64 {
        self.size().saturating_sub(self.offset)
    }

    /// Notices what has been written since the segment was opened.
    pub fn refresh(&mut self) -> Result<()> {
        self.file.refresh().context("read", &self.path)
    }

    /// The next run of events, or `None` at the end of the file or at what may be a torn tail.
    pub fn next_record(&mut self) -> Result<Option<Record>> {
        let mut suspected = false;
        loop {
            match self.check()? {
                Ok(record) => {
                    self.offset = record.offset + record.length as u64;
                    self.next = record.first + record.count as u64;
                    if record.count > 0 {
                        return Ok(Some(record));
                    }
                }
                Err(Flaw::Short) => return Ok(None),
                Err(Flaw::Impossible(what)) => return Err(self.damaged(what)),
                Err(Flaw::Garbled { resume, .. }) if self.may_be_torn(resume)? => return Ok(None),
                Err(Flaw::Garbled { what, resume }) if suspected => return Err(self.damaged_until(what, resume)?),
                Err(Flaw::Garbled { .. }) => {
                    // A writer may have replaced a torn tail between the two looks. Damage is still there on a third.
                    suspected = true;
                    self.refresh()?;
                }
            }
        }
    }

    /// The payload of the record that `next_record` has just returned.
    pub fn payload(&self, record: &Record) -> &[u8] {
        self.file.held(record.offset, record.length)
    }

    /// Moves forward to the last record that starts at or before `sequence`, by bisecting the file.
    pub fn skip_towards(&mut self, sequence: u64) -> Result<()> {
        let (mut low, mut high) = (self.offset, self.size());
        while low < high {
            let middle = low.midpoint(high) / ALIGNMENT as u64 * ALIGNMENT as u64;
            match self.find_header(middle, high)? {
                Some((offset, header)) if (self.next..=sequence).contains(&header.first()) => {
                    (self.offset, self.next) = (offset, header.first());
                    low = offset + RecordHeader::SIZE as u64;
                }
                _ => high = middle,
            }
        }
        Ok(())
    }

    /// An error about the current place.
    pub fn damaged(&self, what: &str) -> Error {
        errors::damaged(&self.path, self.next, &format!("{what} (at byte {})", self.offset))
    }

    fn damaged_until(&mut self, what: &str, resume: u64) -> Result<Error> {
        Ok(match self.find_header(resume, self.size())? {
            Some((_, header)) => self.damaged(&format!("{what}, and the next starts at sequence {}", header.first())),
            None => self.damaged(what),
        })
    }

    fn check(&mut self) -> Result<Result<Record, Flaw>> {
        let bytes = self.file.read(self.offset, RecordHeader::SIZE).context("read", &self.path)?;
        if bytes.len() < RecordHeader::SIZE {
            return Ok(Err(Flaw::Short));
        }
        let offset = self.offset + RecordHeader::SIZE as u64;
        let Some(header) = RecordHeader::decode(self.seed, self.offset, bytes) else {
            return Ok(Err(Flaw::Garbled { what: "a record's header fails its checksum", resume: offset }));
        };
        if !header.has_possible_length(&self.header.layout) {
            return Ok(Err(Flaw::Impossible("a record has an impossible length")));
        }
        if header.first() < self.next {
            return Ok(Err(Flaw::Impossible("a record's sequences go backwards")));
        }
        let length = header.length() as usize;
        let payload = self.file.read(offset, length).context("read", &self.path)?;
        Ok(if payload.len() < length {
            Err(Flaw::Short)
        } else if !header.matches_checksum_of(payload) {
            Err(Flaw::Garbled { what: "a record fails its checksum", resume: header.end(self.offset) })
        } else if !header.matches_length_of(&self.header.layout, payload) {
            Err(Flaw::Impossible("a record's events do not fit the layout"))
        } else {
            Ok(Record { first: header.first(), count: header.count(), offset, length })
        })
    }

    /// Whether a crash explains the garbled record at the current place.
    ///
    /// It does not if a mark follows, for then the record was once safely on the disk. Other records may follow, since
    /// a disk takes unsynced sectors in any order; but a sector that it never took reads as zeros.
    fn may_be_torn(&mut self, resume: u64) -> Result<bool> {
        let mut later = self.find_header(resume, self.size())?;
        if let Some((offset, _)) = later
            && !self.has_blank_sector(offset)?
        {
            return Ok(false);
        }
        while let Some((offset, header)) = later {
            if header.is_mark() {
                return Ok(false);
            }
            later = self.find_header(header.end(offset), self.size())?;
        }
        Ok(true)
    }

    /// Whether some sector is all zeros, as far as it lies between the current place and `end`.
    fn has_blank_sector(&mut self, end: u64) -> Result<bool> {
        let mut start = self.offset;
        while let boundary = (start + 1).next_multiple_of(SECTOR)
            && boundary <= end
        {
            let bytes = self.file.read(start, (boundary - start) as usize).context("read", &self.path)?;
            if bytes.iter().all(|&byte| byte == 0) {
                return Ok(true);
            }
            start = boundary;
        }
        Ok(false)
    }

    /// The first record header that starts in `start..end`.
    fn find_header(&mut self, mut start: u64, end: u64) -> Result<Option<(u64, RecordHeader)>> {
        while start < end {
            let span = (end - start).min(READ_AHEAD as u64) as usize;
            let bytes = self.file.read(start, span + RecordHeader::SIZE).context("read", &self.path)?;
            let found = (0..span.min(bytes.len())).step_by(ALIGNMENT).find_map(|at| {
                let offset = start + at as u64;
                RecordHeader::decode(self.seed, offset, &bytes[at..]).map(|header| (offset, header))
            });
            if found.is_some() {
                return Ok(found);
            }
            start += span as u64;
        }
        Ok(None)
    }
}
