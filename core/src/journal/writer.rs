//! Turning batches into records and segments. It knows of a ring only what `SourceRing` and `Events` tell it.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::blueprint::Blueprint;
use super::body::{LENGTH_SIZE, Parts};
use super::checkpoint::Checkpoint;
use super::errors::Context;
use super::format::{ALIGNMENT, Heap, MAX_BATCH_BODY, RecordHeader, SegmentHeader};
use super::last_checkpoint::LastCheckpoint;
use super::retention::{self, Retention};
use super::segment_reader::SegmentReader;
use super::segment_writer::{SegmentWriter, record_size};
use super::times::Entry;
use super::times_writer::TimesWriter;
use super::{Options, directory, memory};
use crate::error::invalid;
use crate::sys::disk::{self, FileLock, Permissions};
use crate::sys::random_id;
use crate::{Error, Layout, Result};

/// The size of body at which a record is ended. It is small enough to stay in a core's own cache while it is copied,
/// checksummed and written.
const RECORD_TARGET: usize = 512 << 10;
const _: () = assert!(RECORD_TARGET <= MAX_BATCH_BODY);

/// How much may wait in the kernel's cache before writeback is started, with syncs and without.
const WRITE_BEHIND: u64 = 256 << 10;
const WRITE_BEHIND_UNSYNCED: u64 = 4 << 20;

/// The ring whose events are to be written.
#[derive(Clone, Debug)]
pub(super) struct SourceRing {
    pub id: u128,
    pub layout: Layout,
    pub heap: Option<Heap>,
    pub slots: usize,
    pub first_sequence: u64,
    /// The first sequence that the stage has not released.
    pub position: u64,
    /// The sequence after an event that the stage is known to have stored. The journal cannot end before it.
    pub stored: u64,
    /// The end of the ring's latest claim. The journal cannot end after it.
    pub claimed: u64,
    /// The permissions of new files.
    pub permissions: Permissions,
    /// Present if the journal is to be restorable.
    pub blueprint: Option<Blueprint>,
    /// For such a journal, the checkpoint at `position`, if the ring alone can tell what that is.
    pub checkpoint: Option<Checkpoint>,
}

impl SourceRing {
    /// The header of a segment of the journal with this id, which is begun now at sequence `first`.
    fn header(&self, journal: u128, first: u64) -> SegmentHeader {
        let (ring, slots, layout) = (self.id, self.slots as u64, self.layout.clone());
        let (created, heap, blueprint) = (disk::wall_clock(), self.heap, self.blueprint.clone());
        SegmentHeader { journal, ring, first, created, slots, layout, heap, blueprint }
    }

    /// The header of a segment that is begun now at sequence `first`, in the journal that `earlier` is of.
    fn header_after(&self, earlier: &SegmentHeader, first: u64) -> SegmentHeader {
        SegmentHeader { heap: self.heap.map(|heap| heap.covering(earlier.heap)), ..self.header(earlier.journal, first) }
    }
}

/// A batch in a ring's slots, which a stage beside the journal may be writing to.
pub(super) trait Events {
    fn first(&self) -> u64;
    fn count(&self) -> usize;
    /// The length of each, if they are messages.
    fn lengths(&self) -> Option<&[u32]>;
    /// Fills `target` from the start of slot `index`, going on into later slots if it is longer than one.
    fn copy(&self, index: usize, target: &mut [u8]);
    /// The size of the payload at `index`, if the ring has a heap.
    fn payload_size(&self, index: usize) -> usize;
    /// Fills `target`, which has that size, from the payload at `index`.
    fn copy_payload(&self, index: usize, target: &mut [u8]);
}

/// The one writer of a journal.
#[derive(Debug)]
pub(super) struct Writer {
    directory: PathBuf,
    options: Options,
    permissions: Permissions,
    segment: SegmentWriter,
    /// The side file of `segment`.
    pub times: TimesWriter,
    retention: Retention,
    /// The record that is being put together.
    buffer: Vec<u8>,
    lock: FileLock,
}

impl Writer {
    /// Opens or creates a journal for the events of `source`. A journal that refuses them is left as it was.
    pub fn open(journal: &Path, source: &SourceRing, options: &Options) -> Result<Self> {
        let directory = disk::absolute(journal).context("open", journal)?;
        let lock = directory::create_and_lock(&directory, source.permissions)?;
        let mut firsts = directory::segments(&directory)?;
        directory::remove_stray_times(&directory, &firsts)?;
        let last = firsts.pop();
        let mut retention = Retention::new(&directory, &firsts, options)?;
        let segment = match last {
            None => begin_journal(&directory, source)?,
            Some(last) => continue_journal(&directory, last, source, &mut retention)?,
        };
        let (options, permissions) = (options.clone(), source.permissions);
        let mut times = TimesWriter::open(&directory, &segment, permissions)?;
        if last.is_none() && source.position != 0 {
            times.write_beginning()?;
        }
        let mut writer = Self { directory, options, permissions, segment, times, retention, buffer: Vec::new(), lock };
        if writer.segment.header.ring != source.id || writer.segment.header.blueprint != source.blueprint {
            let header = source.header_after(&writer.segment.header, writer.next_sequence());
            writer.begin_segment(header, source.checkpoint.as_ref())?;
        }
        Ok(writer)
    }

    /// The sequence after the last stored event.
    pub fn next_sequence(&self) -> u64 {
        self.segment.next_sequence()
    }

    /// The last checkpoint that the journal has of its ring.
    pub fn checkpoint(&self) -> Option<&Checkpoint> {
        self.segment.checkpoint.as_ref()
    }

    /// Whether this process is a forked child of the one that opened the journal, and so must not write to it.
    pub fn is_inherited(&self) -> bool {
        self.lock.is_inherited()
    }

    pub fn has_unsynced_events(&self) -> bool {
        self.segment.has_unsynced_events()
    }

    /// What has gone wrong since the last call without stopping the writer.
    pub fn take_warnings(&mut self) -> Vec<Error> {
        std::mem::take(&mut self.retention.warnings)
    }

    /// Ends a batch: once this succeeds, its events may be released.
    pub fn commit(&mut self) -> Result<()> {
        if self.options.sync {
            self.segment.sync_and_mark()?;
        }
        self.segment.commit();
        self.segment.check_in_place()?;
        self.times.note(self.segment.next_sequence())
    }

    /// Puts every event on the disk, whatever the options say.
    pub fn sync(&mut self) -> Result<()> {
        self.segment.sync_and_mark()?;
        self.segment.check_in_place()?;
        self.times.flush()
    }

    /// Puts every event on the disk, and then tells followers that the stream has ended.
    pub fn finish(&mut self) -> Result<()> {
        self.sync()?;
        if !self.times.is_in_place()? {
            self.times = TimesWriter::open(&self.directory, &self.segment, self.permissions)?;
        }
        self.times.write_end(&self.directory)
    }

    /// Applies the limit on age while no events come.
    pub fn apply_age_limit(&mut self) -> Result<()> {
        if self.is_segment_too_old() {
            self.roll()?;
        }
        self.remove_expired()
    }

    /// Tries to save, after an error, the events that were released without a sync. Nothing may be written afterwards.
    pub fn abandon(&mut self) {
        // The first error is the one to report. No mark follows this sync, so the next writer relies on none of it.
        let _ = self.segment.sync();
    }

    /// Writes those of `events` that are not stored yet.
    pub fn append(&mut self, events: &impl Events) -> Result<()> {
        self.append_with(events, None)
    }

    /// The same, and then any `checkpoint`, which shares a system call with the last of them.
    pub fn append_with(&mut self, events: &impl Events, mut checkpoint: Option<&Checkpoint>) -> Result<()> {
        // The last writer may have died between storing a batch and releasing it.
        let mut index = usize::try_from(self.next_sequence().saturating_sub(events.first())).unwrap_or(usize::MAX);
        while index < events.count() {
            self.segment.start_writeback(if self.options.sync { WRITE_BEHIND } else { WRITE_BEHIND_UNSYNCED });
            let (count, length) = self.pack(events, index)?;
            let first = events.first() + index as u64;
            index += count;
            self.write(first, count, length, checkpoint.take_if(|_| index == events.count()))?;
        }
        checkpoint.map_or(Ok(()), |checkpoint| self.append_checkpoint(checkpoint))
    }

    /// Writes a checkpoint by itself. It must not end before the journal does.
    pub fn append_checkpoint(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        self.write(checkpoint.end, 0, 0, Some(checkpoint))
    }

    /// Writes the record of `count` events that is the first `length` bytes of the buffer, and then any checkpoint.
    fn write(&mut self, first: u64, count: usize, length: usize, checkpoint: Option<&Checkpoint>) -> Result<()> {
        let length = length + checkpoint.map_or(0, record_size);
        memory::grow(&mut self.buffer, length, 0)?;
        // Leave room for a sync mark.
        let size = self.segment.size() + (length + RecordHeader::SIZE) as u64 + self.room_for_times();
        if size > self.options.segment_limit() || self.is_segment_too_old() {
            self.roll()?;
        }
        self.segment.write(first, count as u32, checkpoint, &mut self.buffer[..length])
    }

    /// Copies a record's worth of events from `index` on into the buffer. Returns their number and the record's length.
    ///
    /// The checksum and the write both use this copy, so they agree whatever happens to the slots meanwhile.
    fn pack(&mut self, events: &impl Events, index: usize) -> Result<(usize, usize)> {
        let target = (self.options.segment_limit() / 4).min(RECORD_TARGET as u64) as usize;
        let size = self.segment.header.layout.size();
        if let Some(lengths) = events.lengths() {
            let count = count_within(target, lengths[index..].iter().map(|&length| length as usize));
            self.pack_with_table(events, index..index + count, |at| lengths[at] as usize, Events::copy)
        } else if self.segment.header.heap.is_some() {
            let count = count_within(target, (index..events.count()).map(|at| size + events.payload_size(at)));
            self.pack_with_table(events, index..index + count, |at| events.payload_size(at), Events::copy_payload)
        } else {
            let count = (target / size).clamp(1, events.count() - index);
            let (body, length) = self.reserve(count * size)?;
            events.copy(index, body);
            Ok((count, length))
        }
    }

    /// Packs the events at `indexes`, whose messages or payloads `length_of` measures and `copy` copies.
    fn pack_with_table<E: Events>(
        &mut self,
        events: &E,
        indexes: Range<usize>,
        length_of: impl Fn(usize) -> usize,
        copy: impl Fn(&E, usize, &mut [u8]),
    ) -> Result<(usize, usize)> {
        let (first, count) = (indexes.start, indexes.len());
        let parts = Parts::of(&self.segment.header, count);
        let (body, length) = self.reserve(parts.slots_end() + indexes.clone().map(&length_of).sum::<usize>())?;
        let (front, mut rest) = body.split_at_mut(parts.slots_end());
        events.copy(first, &mut front[parts.slots_start()..]);
        for index in indexes {
            let bytes;
            (bytes, rest) = rest.split_at_mut(length_of(index));
            parts.set_length(front, index - first, bytes.len());
            copy(events, index, bytes);
        }
        Ok((count, length))
    }

    /// Room in the buffer for a body, and the length of the record around it.
    fn reserve(&mut self, body: usize) -> Result<(&mut [u8], usize)> {
        let end = RecordHeader::SIZE + body;
        let length = end.next_multiple_of(ALIGNMENT);
        memory::grow(&mut self.buffer, length, 0)?;
        self.buffer[end..length].fill(0);
        Ok((&mut self.buffer[RecordHeader::SIZE..end], length))
    }

    /// A limit on the journal's size covers the side file too, and the entries that a batch and the end can add to it.
    fn room_for_times(&self) -> u64 {
        self.options.retain_bytes.map_or(0, |_| self.times.size() + 3 * Entry::SIZE)
    }

    fn is_segment_too_old(&self) -> bool {
        self.options.segment_age_limit().is_some_and(|limit| retention::age(self.segment.header.created) >= limit)
    }

    /// Begins a new segment for the same ring, unless this one is still empty.
    fn roll(&mut self) -> Result<()> {
        if self.segment.is_empty() {
            return Ok(());
        }
        let (first, created) = (self.next_sequence(), disk::wall_clock());
        self.begin_segment(SegmentHeader { first, created, ..self.segment.header.clone() }, None)
    }

    /// Closes the current segment, which has events, and goes on in a new one. That opens with the ring's last
    /// checkpoint, or else with `first_checkpoint`.
    fn begin_segment(&mut self, header: SegmentHeader, first_checkpoint: Option<&Checkpoint>) -> Result<()> {
        // Even if the options ask for no syncs, so that only the last segment can ever have a torn tail.
        self.segment.sync()?;
        self.segment.check_in_place()?;
        self.times.note(self.segment.next_sequence()).and_then(|()| self.times.flush())?;
        let next =
            SegmentWriter::create(&self.directory, header, self.checkpoint().or(first_checkpoint), self.permissions)?;
        let next = next.after(self.segment.checkpoint.take());
        let closed = std::mem::replace(&mut self.segment, next);
        self.retention.add(&closed.header, closed.size() + self.times.size());
        self.times = TimesWriter::open(&self.directory, &self.segment, self.permissions)?;
        self.remove_expired()
    }

    fn remove_expired(&mut self) -> Result<()> {
        // Until a checkpoint is on the disk, a restore may still need what the one before it needed.
        if let Some(checkpoint) = self.checkpoint().filter(|_| !self.has_unsynced_events()) {
            self.retention.spared = checkpoint.lowest;
        }
        self.retention.remove_expired(&self.directory, &self.segment.header)
    }
}

/// How many events of these sizes fit in `target` bytes with their entries in the table, or 1 if the first does not.
fn count_within(target: usize, sizes: impl Iterator<Item = usize>) -> usize {
    sizes.scan(target, |left, size| left.checked_sub(LENGTH_SIZE + size).map(|rest| *left = rest)).count().max(1)
}

/// Creates the first segment of a journal.
fn begin_journal(journal: &Path, source: &SourceRing) -> Result<SegmentWriter> {
    // Also if the directory was there already: whoever created it may have died before syncing its name.
    disk::sync_ancestors(journal).context("sync the directories above", journal)?;
    let id = random_id().context("create", journal)?;
    SegmentWriter::create(journal, source.header(id, source.position), source.checkpoint.as_ref(), source.permissions)
}

/// Takes over the last segment, which starts at `first`, from a writer that may have died or failed at any point.
fn continue_journal(
    journal: &Path,
    first: u64,
    source: &SourceRing,
    retention: &mut Retention,
) -> Result<SegmentWriter> {
    let mut last = SegmentReader::open(journal, first)?;
    last.read_to_end()?;
    check_continues(journal, &last, source)?;
    let stored =
        if source.blueprint.is_some() && last.header.ring == source.id { LastCheckpoint::find(journal)? } else { None };
    if let Some(stored) = stored.as_ref().filter(|stored| stored.is_synced) {
        retention.spared = stored.checkpoint.lowest;
    }
    let stored = stored.map(|stored| stored.checkpoint);
    // The last writer may have removed a segment without syncing that. It has to be synced before the next is removed.
    directory::sync(journal)?;
    // This comes before any write, so that a lower limit can make room on a full disk.
    retention.remove_expired(journal, &last.header)?;
    if !last.is_at_start() {
        return Ok(SegmentWriter::resume(last)?.after(stored));
    }
    // Events go into a segment only once its name is on the disk. This one has none, so the sync of its name may have
    // failed, and then it takes a new file to make sure. Readers of version 0.1 notice a new file only by its header,
    // which therefore has to differ. It keeps its age, on which the removal of the segment before it depends.
    let header =
        SegmentHeader { created: last.header.created.wrapping_add(1), ..source.header_after(&last.header, first) };
    let opening = stored.as_ref().or(source.checkpoint.as_ref());
    Ok(SegmentWriter::create(journal, header, opening, source.permissions)?.after(stored))
}

/// Accepts the ring that wrote the last segment, or a new one that starts exactly where the journal ends.
fn check_continues(journal: &Path, last: &SegmentReader, source: &SourceRing) -> Result<()> {
    let (end, SourceRing { layout, first_sequence, stored, claimed, .. }) = (last.next_sequence(), source);
    let problem = if last.header.layout != *layout {
        format!("holds the events of another ring: its layout is \"{}\", not \"{layout}\"", last.header.layout)
    } else if last.header.heap.is_some() != source.heap.is_some() {
        let (had, has) = if source.heap.is_some() { ("no heap", "one") } else { ("a heap", "none") };
        format!("holds the events of another ring: that had {had}, and this has {has}")
    } else if last.header.ring != source.id && *first_sequence != end {
        let restore = if last.header.blueprint.is_some() { "restore the ring from it, " } else { "" };
        format!(
            "holds the events of another ring, and this one started at sequence {first_sequence}: \
             {restore}use a new directory, or create the ring with first sequence {end}"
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
    } else if last.header.blueprint.is_some() && source.blueprint.is_none() {
        return Err(invalid!(
            "journal {journal:?} is restorable, and would not be after this recorder: \
             record it as restorable, or use a new directory"
        ));
    } else {
        return Ok(());
    };
    Err(crate::Reason::OtherHistory.error(format_args!("journal {journal:?} {problem}")))
}
