//! The side file of a segment, which says when its events were recorded and whether the stream has ended.
//!
//! Every entry is a statement that stays true whatever happens to the other entries: "this ring's events before this
//! sequence had been recorded by this time". A reader passes over only the events of which it finds such a statement.
//! So an entry that is lost, torn or never written makes it start early, and never late. That is why the file needs no
//! sync, and why recorders that know nothing of it may write the same journal.
//!
//! An entry's checksum covers the ids of the journal and the ring. If the journal is cut back and another ring uses the
//! same sequences, old entries therefore say nothing about the new events.

use std::io::ErrorKind;
use std::ops::Range;
use std::path::Path;

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::buffered_file::BufferedFile;
use super::directory;
use super::format::{SegmentHeader, checksum, checksums_match};
use crate::Result;

/// What an entry says besides its time.
pub(super) type Kind = [u8; 4];
/// Nothing more.
pub(super) const TIME: Kind = *b"TIME";
/// The journal begins at this sequence, so no earlier segment has been removed. It is the file's first entry.
pub(super) const BEGINNING: Kind = *b"BEGN";
/// The ring's stream is finished, and all its events are on the disk. It is the file's last entry.
pub(super) const END: Kind = *b"DONE";

/// The events before `sequence` had been recorded by `time`, in nanoseconds since 1970. Neither ever decreases in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Entry {
    pub sequence: u64,
    pub time: u64,
    pub kind: Kind,
}

#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct StoredEntry {
    sequence: U64,
    time: U64,
    kind: Kind,
    checksum: U32,
}

impl Entry {
    pub const SIZE: u64 = size_of::<StoredEntry>() as u64;
    const CHECKED: usize = std::mem::offset_of!(StoredEntry, checksum);

    /// What the checksum of each entry in the side file of `segment` starts from.
    pub fn seed(segment: &SegmentHeader) -> u32 {
        let ids = [segment.journal.to_le_bytes(), segment.ring.to_le_bytes()];
        checksum(checksum(0, ids.as_bytes()), &segment.first.to_le_bytes())
    }

    pub fn encode(self, seed: u32) -> [u8; Self::SIZE as usize] {
        let (sequence, time, kind) = (self.sequence.into(), self.time.into(), self.kind);
        let mut stored = StoredEntry { sequence, time, kind, checksum: U32::ZERO };
        stored.checksum = checksum(seed, &stored.as_bytes()[..Self::CHECKED]).into();
        zerocopy::transmute!(stored)
    }

    fn decode(seed: u32, bytes: &[u8]) -> Option<Self> {
        let StoredEntry { sequence, time, kind, checksum: stored } = StoredEntry::read_from_bytes(bytes).ok()?;
        let is_valid = [TIME, BEGINNING, END].contains(&kind)
            && checksums_match(stored.get(), checksum(seed, &bytes[..Self::CHECKED]));
        is_valid.then(|| Self { sequence: sequence.get(), time: time.get(), kind })
    }
}

/// The entries that a side file had when it was opened. A file that is absent has none.
#[derive(Debug)]
pub(super) struct Times {
    file: Option<BufferedFile>,
    seed: u32,
}

impl Times {
    pub fn open(journal: &Path, segment: &SegmentHeader) -> Result<Self> {
        let file = match BufferedFile::open(directory::times_path(journal, segment.first)) {
            Err(error) if error.is_io(ErrorKind::NotFound) => None,
            file => Some(file?),
        };
        Ok(Self { file, seed: Entry::seed(segment) })
    }

    /// Whether the segment is known to be the first that the journal has ever had.
    pub fn begins_journal(&mut self) -> Result<bool> {
        Ok(self.entry(0)?.is_some_and(|entry| entry.kind == BEGINNING))
    }

    /// Whether the stream is known to have ended at `sequence`.
    pub fn ends_stream_at(&mut self, sequence: u64) -> Result<bool> {
        let last = self.entry(self.count().saturating_sub(1))?;
        Ok(last.is_some_and(|entry| entry.kind == END && entry.sequence == sequence))
    }

    /// The last valid entry whose sequence is no later than `sequence`, with its index.
    pub fn last_up_to(&mut self, sequence: u64) -> Result<Option<(u64, Entry)>> {
        for index in (0..self.count()).rev() {
            if let Some(entry) = self.entry(index)?.filter(|entry| entry.sequence <= sequence) {
                return Ok(Some((index, entry)));
            }
        }
        Ok(None)
    }

    /// The sequence of the last valid entry whose time is before `moment`, which is found by bisecting the file.
    pub fn sequence_before(&mut self, moment: u64) -> Result<Option<u64>> {
        let (mut low, mut high, mut found) = (0, self.count(), None);
        while low < high {
            let middle = low.midpoint(high);
            match self.first_in(middle..high)? {
                Some((index, entry)) if entry.time < moment => (low, found) = (index + 1, Some(entry.sequence)),
                _ => high = middle,
            }
        }
        Ok(found)
    }

    fn first_in(&mut self, indexes: Range<u64>) -> Result<Option<(u64, Entry)>> {
        for index in indexes {
            if let Some(entry) = self.entry(index)? {
                return Ok(Some((index, entry)));
            }
        }
        Ok(None)
    }

    /// How many whole entries there are, valid or not.
    fn count(&self) -> u64 {
        self.file.as_ref().map_or(0, |file| file.size() / Entry::SIZE)
    }

    fn entry(&mut self, index: u64) -> Result<Option<Entry>> {
        let Some(file) = &mut self.file else { return Ok(None) };
        Ok(Entry::decode(self.seed, file.read(index * Entry::SIZE, Entry::SIZE as usize)?))
    }
}
