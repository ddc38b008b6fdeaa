//! Turning batches into records and segments. Knows of a ring only what `SourceRing` and `Events` tell it.

use std::path::{Path, PathBuf};

use super::errors::Context;
use super::format::{ALIGNMENT, LENGTH_SIZE, MAX_BATCH_PAYLOAD, RecordHeader, SegmentHeader};
use super::segment_reader::SegmentReader;
use super::segment_writer::SegmentWriter;
use super::{Options, directory};
use crate::sys::disk;
use crate::sys::file::random_id;
use crate::sys::lock::LockGuard;
use crate::{Error, Layout, Result};

/// The payload at which a record ends. It stays in a core's own cache from the copy to the checksum to the write.
const RECORD_TARGET: usize = 512 << 10;
const _: () = assert!(RECORD_TARGET <= MAX_BATCH_PAYLOAD);

/// How much may wait in the kernel's cache before the disk is set to work on it, with syncs and without.
const WRITE_BEHIND: u64 = 256 << 10;
const WRITE_BEHIND_UNSYNCED: u64 = 4 << 20;

/// The ring whose events are to be written.
#[derive(Clone, Debug)]
pub(super) struct SourceRing {
    pub id: u128,
    pub layout: Layout,
    pub slots: usize,
    pub first_sequence: u64,
    /// The first sequence that the stage has not released.
    pub position: u64,
    /// The sequence after an event that the stage is known to have stored. The journal cannot end before it.
    pub stored: u64,
    /// The end of the ring's latest claim. The journal cannot end after it.
    pub claimed: u64,
    /// The permissions of new files.
    pub mode: u32,
}

/// A batch in a ring's slots, which a stage beside the journal may be writing to.
pub(super) trait Events {
    fn first(&self) -> u64;
    fn count(&self) -> usize;
    /// The length of each, if they are messages.
    fn lengths(&self) -> Option<&[u32]>;
    /// Fills `target` from the start of slot `index`, going on into later slots if it is longer than one.
    fn copy(&self, index: usize, target: &mut [u8]);
}

/// The one writer of a journal.
#[derive(Debug)]
pub(super) struct Writer {
    directory: PathBuf,
    options: Options,
    mode: u32,
    segment: SegmentWriter,
    buffer: Vec<u8>,
    _lock: LockGuard,
}

impl Writer {
    /// Opens or creates a journal for the events of `source`. A journal that refuses them is left as it was.
    pub fn open(journal: &Path, source: &SourceRing, options: &Options) -> Result<Self> {
        let journal = disk::absolute(journal).context("open", journal)?;
        let lock = directory::take(&journal, source.mode)?;
        let begin = |id, first| {
            let (ring, slots, layout) = (source.id, source.slots as u64, source.layout.clone());
            let header = SegmentHeader { journal: id, ring, first, created: disk::wall_clock(), slots, layout };
            SegmentWriter::create(&journal, header, source.mode)
        };
        let segment = match directory::segments(&journal)?.last() {
            None => begin(random_id().context("create", &journal)?, source.position)?,
            Some(&last) => {
                let last = SegmentReader::open_at_end(&journal, last)?;
                admit(&journal, &last, source)?;
                match SegmentWriter::resume(&journal, last)? {
                    last if last.header.ring == source.id => last,
                    last => begin(last.header.journal, last.next())?,
                }
            }
        };
        options.prune(&journal)?;
        Ok(Self {
            directory: journal,
            options: options.clone(),
            mode: source.mode,
            segment,
            buffer: Vec::new(),
            _lock: lock,
        })
    }

    /// The sequence after the last stored event.
    pub fn next(&self) -> u64 {
        self.segment.next()
    }

    /// Ends a batch: once this succeeds, its events may be released.
    pub fn commit(&mut self) -> Result<()> {
        if self.options.sync {
            self.segment.sync()?;
        }
        self.segment.keep();
        Ok(())
    }

    /// Puts every event on the disk, whatever the options say.
    pub fn sync(&mut self) -> Result<()> {
        self.segment.sync()
    }

    /// Applies the limit on age while no events come.
    pub fn tend(&mut self) -> Result<()> {
        if self.options.has_aged(self.segment.header.created) {
            self.roll()?;
        }
        self.options.prune(&self.directory)
    }

    /// Leaves the files in order after any error. Nothing may be written afterwards.
    pub fn abandon(&mut self) {
        // The first error is the one to report, and the next writer cuts a torn tail if this fails too.
        let _ = self.segment.trim();
    }

    /// Writes those of `events` that are not stored yet.
    pub fn append(&mut self, events: &impl Events) -> Result<()> {
        // The last writer may have died between storing a batch and releasing it.
        let mut index = usize::try_from(self.next().saturating_sub(events.first())).unwrap_or(usize::MAX);
        while index < events.count() {
            self.segment.start_writeback(if self.options.sync { WRITE_BEHIND } else { WRITE_BEHIND_UNSYNCED });
            let (count, length) = self.pack(events, index);
            // Leave room for a mark.
            let size = self.segment.size() + (length + RecordHeader::SIZE) as u64;
            if size > self.options.segment_limit() || self.options.has_aged(self.segment.header.created) {
                self.roll()?;
            }
            self.segment.write(events.first() + index as u64, count as u32, &mut self.buffer[..length])?;
            index += count;
        }
        Ok(())
    }

    /// Copies a record's worth of events from `index` on into the buffer. Returns their number and the record's length.
    ///
    /// The checksum and the write both use this copy, so they agree whatever happens to the slots meanwhile.
    fn pack(&mut self, events: &impl Events, index: usize) -> (usize, usize) {
        let target = (self.options.segment_limit() / 4).min(RECORD_TARGET as u64) as usize;
        let Some(lengths) = events.lengths() else {
            let size = self.segment.header.layout.size();
            let count = (target / size).clamp(1, events.count() - index);
            let (payload, length) = self.reserve(count * size);
            events.copy(index, payload);
            return (count, length);
        };
        let (mut count, mut bytes) = (0, 0);
        for &length in &lengths[index..] {
            let longer = bytes + LENGTH_SIZE + length as usize;
            if count > 0 && longer > target {
                break;
            }
            (count, bytes) = (count + 1, longer);
        }
        let (payload, length) = self.reserve(bytes);
        let (table, mut rest) = payload.split_at_mut(count * LENGTH_SIZE);
        for (index, entry) in (index..).zip(table.as_chunks_mut().0) {
            *entry = lengths[index].to_le_bytes();
            let message;
            (message, rest) = rest.split_at_mut(lengths[index] as usize);
            events.copy(index, message);
        }
        (count, length)
    }

    /// Room in the buffer for a payload, and the length of the record around it.
    fn reserve(&mut self, payload: usize) -> (&mut [u8], usize) {
        let end = RecordHeader::SIZE + payload;
        let length = end.next_multiple_of(ALIGNMENT);
        self.buffer.resize(self.buffer.len().max(length), 0);
        self.buffer[end..length].fill(0);
        (&mut self.buffer[RecordHeader::SIZE..end], length)
    }

    /// Begins a new segment, unless this one is still empty.
    fn roll(&mut self) -> Result<()> {
        if self.segment.is_empty() {
            return Ok(());
        }
        // In every mode, so that only the last segment can ever be torn.
        self.segment.seal()?;
        let header = SegmentHeader { first: self.next(), created: disk::wall_clock(), ..self.segment.header.clone() };
        self.segment = SegmentWriter::create(&self.directory, header, self.mode)?;
        self.options.prune(&self.directory)
    }
}

/// Lets in the ring that wrote the last segment, or a new one that starts exactly where the journal ends.
fn admit(journal: &Path, last: &SegmentReader, source: &SourceRing) -> Result<()> {
    let (end, SourceRing { layout, first_sequence, stored, claimed, .. }) = (last.next, source);
    let problem = if last.header.layout != *layout {
        format!("holds the events of another ring: its layout is \"{}\", not \"{layout}\"", last.header.layout)
    } else if last.header.ring != source.id && *first_sequence != end {
        format!(
            "holds the events of another ring, and this one started at sequence {first_sequence}: \
             use a new directory, or create the ring with first sequence {end}"
        )
    } else if end < *stored {
        format!(
            "lacks events from sequence {end} to {}, which its stage has released: \
             restore them, or use a new directory",
            stored - 1
        )
    } else if end > *claimed {
        format!(
            "goes on to sequence {end}, but the ring only to {claimed}: it is an old copy of the one that was \
             recorded, so create a new ring with first sequence {end}"
        )
    } else {
        return Ok(());
    };
    Err(Error::Mismatch(format!("journal {journal:?} {problem}")))
}
