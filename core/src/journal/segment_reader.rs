//! Reading one segment: its records in order, or from a sequence that is found by binary search.
//!
//! A *torn tail* is the unfinished write that a crash leaves at the end of the last segment. It counts as the end of
//! the journal. Any other record that fails a check is *damage*, and is an error.

use std::path::Path;

use zerocopy::FromBytes;

use super::body::Parts;
use super::buffered_file::{BufferedFile, READ_AHEAD};
use super::checkpoint::Checkpoint;
use super::directory;
use super::errors;
use super::format::{ALIGNMENT, BadHeader, FixedHeader, MAGIC, RecordHeader, SegmentHeader, VERSION};
use crate::sys::disk::Presence;
use crate::{Error, Result};

/// The unit in which a disk keeps or loses a write.
const SECTOR: u64 = 512;

/// A boundary between records.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Place {
    pub offset: u64,
    /// The sequence after the events before `offset`.
    pub sequence: u64,
}

/// A record that has passed every check.
#[derive(Clone, Copy, Debug)]
pub(super) struct Record {
    pub first: u64,
    pub count: usize,
    header: RecordHeader,
    /// Where its header starts.
    offset: u64,
}

impl Record {
    /// The sequence after its last event.
    pub fn end(&self) -> u64 {
        self.first + self.count as u64
    }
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
    /// Where the first record goes.
    start: Place,
    place: Place,
    /// The offset and the header of the record from which `place` was worked out. If it has gone, `place` means
    /// nothing.
    anchor: Option<(u64, RecordHeader)>,
    /// The place just before the last sync mark that was read, or else `start`.
    last_mark: Place,
    /// The last checkpoint that was read.
    last_checkpoint: Option<Record>,
    /// The sequence that reading was asked to start near.
    sought: u64,
    events_read: u64,
    file: BufferedFile,
}

impl SegmentReader {
    /// Opens the segment of `journal` that starts at `first`.
    pub fn open(journal: &Path, first: u64) -> Result<Self> {
        let path = directory::segment_path(journal, first);
        let mut file = BufferedFile::open(path.clone())?;
        let damage = |what: &str| errors::damaged(&path, first, what);

        let bytes = file.read(0, size_of::<FixedHeader>())?;
        let fixed = FixedHeader::read_from_bytes(bytes).map_err(|_| damage("the file ends inside its header"))?;
        if fixed.magic != MAGIC {
            return Err(damage("the file does not start as a segment does"));
        }
        if !(1..=VERSION).contains(&fixed.version.get()) {
            return Err(errors::unknown_version(&path, fixed.version.get()));
        }
        let length = fixed.header_length(file.read(0, fixed.layout_start())?);
        let length = length.ok_or_else(|| damage("the segment's header has an impossible length"))?;
        let bytes = file.read(0, length)?;
        if bytes.len() < length {
            return Err(damage("the file ends inside its header"));
        }
        let header = SegmentHeader::decode(&fixed, bytes).map_err(|problem| match problem {
            BadHeader::Damaged(what) => damage(what),
            BadHeader::UnknownFeatures(features) => errors::unknown_features(&path, features),
        })?;
        if header.first != first {
            return Err(damage(&format!("the file was renamed, for it starts at sequence {}", header.first)));
        }
        let (seed, start) = (fixed.checksum.get(), Place { offset: length as u64, sequence: first });
        Ok(Self {
            header,
            seed,
            start,
            place: start,
            anchor: None,
            last_mark: start,
            last_checkpoint: None,
            sought: first,
            events_read: 0,
            file,
        })
    }

    pub fn path(&self) -> &Path {
        self.file.path()
    }

    pub fn size(&self) -> u64 {
        self.file.size()
    }

    pub fn presence(&self) -> Result<Presence> {
        self.file.presence()
    }

    pub fn place(&self) -> Place {
        self.place
    }

    pub fn last_mark(&self) -> Place {
        self.last_mark
    }

    /// The sequence after the events before the current place.
    pub fn next_sequence(&self) -> u64 {
        self.place.sequence
    }

    /// Whether no event lies before the current place. At the end of the segment, this means that it is empty.
    pub fn is_at_start(&self) -> bool {
        self.next_sequence() == self.header.first
    }

    /// How many events lie between where reading started and the current place.
    pub fn events_read(&self) -> u64 {
        self.events_read
    }

    /// The bytes after the current place. Once `next_record` has found no more, they are a torn tail.
    pub fn bytes_left(&self) -> u64 {
        self.size().saturating_sub(self.place.offset)
    }

    /// Notices what has been written since the segment was opened.
    pub fn refresh(&mut self) -> Result<()> {
        self.file.refresh()
    }

    /// The next run of events, or `None` at the end of the file or at what may be a torn tail.
    ///
    /// A writer whose sync fails cuts off records that may have been read already, and its successor may batch their
    /// events differently. Reading then starts over, so the same events can be returned again.
    pub fn next_record(&mut self) -> Result<Option<Record>> {
        let mut is_second_look = false;
        loop {
            let found = self.read_record()?;
            // A record that continues the sequences is right wherever it is found. Anything else, even a gap or the end
            // of the file, could come from standing in a part of the file that has been cut off or written anew.
            let continues = matches!(found, Ok(record) if record.first == self.next_sequence());
            if !continues && !self.is_place_valid()? {
                self.start_over()?;
                is_second_look = false;
                continue;
            }
            match found {
                Ok(record) => {
                    self.pass(&record);
                    if record.count > 0 {
                        return Ok(Some(record));
                    }
                }
                Err(Flaw::Short) => return Ok(None),
                Err(Flaw::Impossible(what)) => return Err(self.damaged(what)),
                Err(Flaw::Garbled { resume, .. }) if self.may_be_torn(resume)? => return Ok(None),
                Err(Flaw::Garbled { what, resume }) if is_second_look => return Err(self.damaged_until(what, resume)?),
                Err(Flaw::Garbled { .. }) => {
                    // A new writer may have replaced a torn tail after it was read, and before what follows it was.
                    // Real damage is still there on a second look.
                    is_second_look = true;
                    self.refresh()?;
                }
            }
        }
    }

    /// Checks the rest of the segment, which leaves the place after its last whole record.
    pub fn read_to_end(&mut self) -> Result<()> {
        while self.next_record()?.is_some() {}
        Ok(())
    }

    /// The body of the record that `next_record` has just returned.
    pub fn body(&self, record: &Record) -> &[u8] {
        self.file.buffered(record.offset + RecordHeader::SIZE as u64, record.header.length() as usize)
    }

    /// Moves forward to the last record that starts at or before `sequence`, by bisecting the file.
    pub fn skip_towards(&mut self, sequence: u64) -> Result<()> {
        self.sought = sequence;
        let (mut low, mut high) = (self.place.offset, self.size());
        while low < high && self.next_sequence() < sequence {
            let middle = low.midpoint(high) / ALIGNMENT as u64 * ALIGNMENT as u64;
            match self.find_header(middle, high)? {
                Some((offset, header)) if (self.next_sequence()..=sequence).contains(&header.first()) => {
                    (self.place, self.anchor) = (Place { offset, sequence: header.first() }, Some((offset, header)));
                    low = offset + RecordHeader::SIZE as u64;
                }
                _ => high = middle,
            }
        }
        Ok(())
    }

    /// After [`skip_towards`](Self::skip_towards): goes back to the start of a torn tail, if that has jumped into one.
    ///
    /// A power failure can leave whole records after a hole, and the next writer cuts them off. No hole precedes a sync
    /// mark, so this reads only what follows the last one.
    pub fn return_to_torn_tail(&mut self) -> Result<()> {
        let (reached, anchor) = (self.place, self.anchor);
        if reached == self.start {
            return Ok(());
        }
        self.anchor = self.find_last_header(self.size(), RecordHeader::is_mark)?;
        self.place = self.anchor.map_or(self.start, |(offset, mark)| Place { offset, sequence: mark.first() });
        while self.place.offset < reached.offset {
            match self.next_record() {
                Ok(None) if self.place.offset < reached.offset => return Ok(()),
                Ok(_) => {}
                // Reading may start after damage, which no writer cuts off.
                Err(Error::Corrupt(_)) => break,
                Err(error) => return Err(error),
            }
        }
        (self.place, self.anchor, self.last_mark, self.events_read) = (reached, anchor, self.start, 0);
        self.last_checkpoint = None;
        Ok(())
    }

    /// Moves from the start to the last checkpoint that a sync mark follows, if there is one, by searching from the end.
    /// No torn tail can begin before that.
    pub fn skip_to_synced_checkpoint(&mut self) -> Result<()> {
        if let Some((mark, _)) = self.find_last_header(self.size(), RecordHeader::is_mark)?
            && let Some((offset, header)) = self.find_last_header(mark, RecordHeader::is_checkpoint)?
        {
            (self.place, self.anchor) = (Place { offset, sequence: header.first() }, Some((offset, header)));
        }
        Ok(())
    }

    /// Moves back to just after the last checkpoint that was read. Returns it, and whether a sync mark followed it.
    pub fn return_to_checkpoint(&mut self) -> Result<Option<(Checkpoint, bool)>> {
        let Some(record @ Record { first, header, offset, .. }) = self.last_checkpoint else { return Ok(None) };
        self.place = Place { offset, sequence: first };
        let body = self.file.read(offset + RecordHeader::SIZE as u64, header.length() as usize)?;
        let checkpoint =
            Checkpoint::decode(first, body, self.header.slots).filter(|_| header.matches_checksum_of(body));
        let checkpoint = checkpoint.ok_or_else(|| self.damaged("a checkpoint describes no possible ring"))?;
        self.pass(&record);
        let is_marked = self.last_mark.offset >= self.place.offset;
        if is_marked {
            self.last_mark = self.place;
        }
        Ok(Some((checkpoint, is_marked)))
    }

    /// Shows `visit` the bytes from the last sync mark, itself included, to the end of the last record, in pieces with
    /// their offsets. The segment must have been read to its end.
    ///
    /// Afterwards it checks those records again. If they are in the cache alone, the kernel may drop them at any time,
    /// and `visit` may have been shown what the disk has in their place.
    pub fn visit_unsynced(&mut self, mut visit: impl FnMut(&[u8], u64) -> Result<()>) -> Result<()> {
        const PIECE: u64 = 1 << 20;
        let end = self.place;
        for offset in (self.last_mark.offset..end.offset).step_by(PIECE as usize) {
            visit(self.file.read(offset, PIECE.min(end.offset - offset) as usize)?, offset)?;
        }
        (self.place, self.anchor) = (self.last_mark, None);
        self.refresh()?;
        self.read_to_end()?;
        if self.place == end { Ok(()) } else { Err(self.damaged("records that were there a moment ago have gone")) }
    }

    /// An error about the current place.
    pub fn damaged(&self, what: &str) -> Error {
        errors::damaged(self.path(), self.next_sequence(), &format!("{what} (at byte {})", self.place.offset))
    }

    /// Whether the record that led to the current place is still in the file.
    fn is_place_valid(&self) -> Result<bool> {
        self.anchor.map_or(Ok(true), |(offset, header)| self.file.still_has(offset, header.to_bytes()))
    }

    fn start_over(&mut self) -> Result<()> {
        self.refresh()?;
        (self.place, self.anchor, self.last_mark, self.events_read) = (self.start, None, self.start, 0);
        self.last_checkpoint = None;
        self.skip_towards(self.sought)
    }

    fn pass(&mut self, record: &Record) {
        if record.header.is_mark() {
            self.last_mark = self.place;
        } else if record.header.is_checkpoint() {
            self.last_checkpoint = Some(*record);
        }
        self.place = Place { offset: record.header.end(record.offset), sequence: record.end() };
        self.anchor = Some((record.offset, record.header));
        self.events_read += record.count as u64;
    }

    /// An error about the current place, which also says where reading could start again.
    fn damaged_until(&mut self, what: &str, resume: u64) -> Result<Error> {
        Ok(match self.find_header(resume, self.size())? {
            Some((_, header)) => self.damaged(&format!("{what}, and the next starts at sequence {}", header.first())),
            None => self.damaged(what),
        })
    }

    /// Reads and checks the record at the current place, without moving.
    fn read_record(&mut self) -> Result<Result<Record, Flaw>> {
        let bytes = self.file.read(self.place.offset, RecordHeader::SIZE)?;
        if bytes.len() < RecordHeader::SIZE {
            return Ok(Err(Flaw::Short));
        }
        let body_offset = self.place.offset + RecordHeader::SIZE as u64;
        let Some(header) = RecordHeader::decode(self.seed, self.place.offset, bytes) else {
            return Ok(Err(Flaw::Garbled { what: "a record's header fails its checksum", resume: body_offset }));
        };
        if !header.has_possible_length(&self.header) {
            return Ok(Err(Flaw::Impossible("a record has an impossible length")));
        }
        if header.first() < self.next_sequence() {
            return Ok(Err(Flaw::Impossible("a record's sequences go backwards")));
        }
        let length = header.length() as usize;
        let body = self.file.read(body_offset, length)?;
        Ok(if body.len() < length {
            Err(Flaw::Short)
        } else if !header.matches_checksum_of(body) {
            let what =
                if header.is_checkpoint() { "a checkpoint fails its checksum" } else { "a record fails its checksum" };
            Err(Flaw::Garbled { what, resume: header.end(self.place.offset) })
        } else if !header.is_checkpoint() && !Parts::of(&self.header, header.count()).matches_length_of(body) {
            Err(Flaw::Impossible("a record's events do not fit the layout"))
        } else {
            Ok(Record { first: header.first(), count: header.count(), header, offset: self.place.offset })
        })
    }

    /// Whether a crash explains the garbled record at the current place.
    ///
    /// It does not if a sync mark follows, for then the record was once safely on the disk. Other records may follow,
    /// since a disk takes unsynced sectors in any order; but a sector that it never took reads as zeros.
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
        let mut start = self.place.offset;
        while let boundary = (start + 1).next_multiple_of(SECTOR)
            && boundary <= end
        {
            let bytes = self.file.read(start, (boundary - start) as usize)?;
            if bytes.iter().all(|&byte| byte == 0) {
                return Ok(true);
            }
            start = boundary;
        }
        Ok(false)
    }

    /// The last record header that starts before `end`, and is `wanted`.
    fn find_last_header(
        &mut self,
        mut end: u64,
        wanted: fn(&RecordHeader) -> bool,
    ) -> Result<Option<(u64, RecordHeader)>> {
        while end > self.start.offset {
            let start =
                (end.saturating_sub(READ_AHEAD as u64) / ALIGNMENT as u64 * ALIGNMENT as u64).max(self.start.offset);
            let span = (end - start) as usize;
            let bytes = self.file.read(start, span + RecordHeader::SIZE)?;
            let found = (0..span.min(bytes.len())).step_by(ALIGNMENT).rev().find_map(|at| {
                let offset = start + at as u64;
                RecordHeader::decode(self.seed, offset, &bytes[at..]).filter(wanted).map(|header| (offset, header))
            });
            if found.is_some() {
                return Ok(found);
            }
            end = start;
        }
        Ok(None)
    }

    /// The first record header that starts in `start..end`.
    fn find_header(&mut self, mut start: u64, end: u64) -> Result<Option<(u64, RecordHeader)>> {
        while start < end {
            let span = (end - start).min(READ_AHEAD as u64) as usize;
            let bytes = self.file.read(start, span + RecordHeader::SIZE)?;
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
