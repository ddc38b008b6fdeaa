//! Reading a journal's events, from any sequence or time, and waiting for more.

use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use super::body::Parts;
use super::errors::{self, Context};
use super::format::{Heap, SegmentHeader};
use super::records::Records;
use super::segment_reader::Record;
use super::times::Times;
use super::{Batch, since};
use crate::error::invalid;
use crate::raw::binding::{self, Deadline};
use crate::sys::disk;
use crate::{Error, Interrupter, Layout, Result};

/// Reads a journal in order, checking all that it returns. It changes nothing, and may run beside the writer.
#[derive(Debug)]
pub struct Reader {
    directory: PathBuf,
    records: Records,
    current: Option<Unread>,
    position: u64,
    /// The id of the ring whose events were returned last, or passed over because of their time.
    last_ring: Option<u128>,
    heap: Option<Heap>,
    batch: Batch,
    /// The moment at which reading is to start, in nanoseconds since 1970, for as long as that has not come.
    future_start: Option<u64>,
    /// Since when `follow` has found no event.
    idle_since: Option<Instant>,
    interrupter: Interrupter,
}

/// The part of a record that is still to be returned.
#[derive(Debug)]
struct Unread {
    record: Record,
    parts: Parts,
    index: usize,
    /// Where the message or the payload of event `index` starts in the body.
    offset: usize,
}

impl Unread {
    fn new(record: Record, segment: &SegmentHeader) -> Self {
        let parts = Parts::of(segment, record.count);
        Self { record, parts, index: 0, offset: parts.slots_end() }
    }

    fn sequence(&self) -> u64 {
        self.record.first + self.index as u64
    }

    fn left(&self) -> usize {
        self.record.count - self.index
    }

    /// Passes `count` events, which the record has.
    fn skip(&mut self, count: usize, body: &[u8]) {
        if self.parts.length_size != 0 {
            self.offset += (self.index..self.index + count).map(|index| self.parts.length(body, index)).sum::<usize>();
        }
        self.index += count;
    }

    /// Moves up to `count` events to `batch`: equal slots all at once, and others one at a time until it is full.
    fn move_to(&mut self, batch: &mut Batch, count: usize, body: &[u8]) -> Result<()> {
        let (parts, count) = (self.parts, count.min(self.left()));
        let slots = |index, count| &body[parts.slots_start() + index * parts.slot_size..][..count * parts.slot_size];
        if parts.length_size == 0 {
            return batch.push(count, slots(self.index, count), &[]).map(|()| self.index += count);
        }
        let (end, is_message) = (self.index + count, batch.lengths().is_some());
        while self.index < end && !batch.is_full() {
            let bytes = &body[self.offset..][..parts.length(body, self.index)];
            if is_message { batch.push(1, bytes, &[]) } else { batch.push(1, slots(self.index, 1), bytes) }?;
            self.index += 1;
            self.offset += bytes.len();
        }
        Ok(())
    }
}

impl Reader {
    /// Opens the journal in `directory` at its oldest event.
    pub fn open(directory: impl AsRef<Path>) -> Result<Self> {
        Self::start(directory.as_ref(), Records::open)
    }

    /// Opens the journal at `sequence`, or at the first event after it if the ring skipped it.
    ///
    /// This is a binary search, which reads a few blocks of one segment, and whatever is not known to be synced. The
    /// sequence after the last event is allowed. A later one is an error, and so is one from before the oldest segment.
    pub fn open_at(directory: impl AsRef<Path>, sequence: u64) -> Result<Self> {
        let open = |directory: &Path| {
            let mut records = Records::open_near(directory, sequence)?;
            records.segment.return_to_torn_tail().map(|()| records)
        };
        Self::start(directory.as_ref(), open)?.move_to(sequence)
    }

    /// Like [`open_at`](Self::open_at), for a caller who knows that no torn tail begins before `sequence`.
    pub(super) fn open_at_stored(directory: &Path, sequence: u64) -> Result<Self> {
        Self::start(directory, |directory| Records::open_near(directory, sequence))?.move_to(sequence)
    }

    fn move_to(self, sequence: u64) -> Result<Self> {
        let mut reader = Self { position: sequence, ..self };
        reader.peek()?;
        match reader.records.segment.next_sequence() {
            end if end < sequence => Err(errors::past_end(&reader.directory, sequence, end)),
            _ => Ok(reader),
        }
    }

    /// Opens the journal at the events that were recorded at or after `moment`, by the recorder's clock.
    ///
    /// It misses none of them, and so none that was published since then. It may start earlier: by up to 20 ms of the
    /// stream, or by more where a crash or an older recorder has left events without a time. It is an error if retention
    /// may have removed some. If `moment` has not come yet, there are no events until it has.
    pub fn open_since(directory: impl AsRef<Path>, moment: SystemTime) -> Result<Self> {
        let since_1970 = moment.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        Self::open_at_time(directory.as_ref(), u64::try_from(since_1970.as_nanos()).unwrap_or(u64::MAX))
    }

    fn open_at_time(directory: &Path, moment: u64) -> Result<Self> {
        let future_start = (disk::wall_clock() < moment).then_some(moment);
        let reader = Self::open_at_stored(directory, since::sequence_at(directory, moment)?)?;
        Ok(Self { last_ring: Some(reader.header().ring), future_start, ..reader })
    }

    fn start(directory: &Path, open: impl FnOnce(&Path) -> Result<Records>) -> Result<Self> {
        let directory = disk::absolute(directory).context("open", directory)?;
        let records = open(&directory)?;
        let (position, batch) = (records.segment.next_sequence(), Batch::new(&records.segment.header));
        // The newest segment has the largest `max`. If it cannot be read, that is reported when reading gets there.
        let newest = || Records::open_last(&directory).ok().and_then(|last| last.segment.header.heap);
        let heap = records.segment.header.heap.map(|heap| heap.covering(newest()));
        Ok(Self {
            directory,
            records,
            current: None,
            position,
            last_ring: None,
            heap,
            batch,
            future_start: None,
            idle_since: None,
            interrupter: Interrupter::without_ring(),
        })
    }

    /// What the recorded ring's slots held.
    pub fn layout(&self) -> &Layout {
        &self.records.segment.header.layout
    }

    /// How many slots the recorded ring had.
    pub fn slots(&self) -> usize {
        self.records.segment.header.slots as usize
    }

    /// The bytes that the recorded ring's heap was created with, if it had one. Each event then has a payload.
    pub fn heap(&self) -> Option<usize> {
        self.heap.map(|heap| heap.initial)
    }

    /// The largest `max_heap` of the rings that the journal had recorded when it was opened. None of their payloads is larger.
    pub fn max_heap(&self) -> Option<usize> {
        self.heap.map(|heap| heap.max)
    }

    /// The sequence after the last event that was returned, or else the one at which the reader was opened.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// The next events: at most `max_events`, at most about 1 MiB besides the last, and never across a gap in the sequences.
    ///
    /// `None` means that there are no more now. A later call finds what a writer has added meanwhile. Damage is an
    /// error once every event before it has been returned, and stays one.
    pub fn next_batch(&mut self, max_events: usize) -> Result<Option<&Batch>> {
        if max_events == 0 {
            return Err(invalid!("max_events must be at least 1"));
        }
        if !self.has_start_come()? {
            return Ok(None);
        }
        let Some(first) = self.peek()? else { return Ok(None) };
        let limit = self.batch.restart(first).min(max_events);
        self.fill_batch(limit)?;
        // An error from here on only ends the batch. It leaves the place unchanged, so the next call reports it.
        while self.batch.len() < limit
            && !self.batch.is_full()
            && self.peek().is_ok_and(|next| next == Some(self.position))
            && self.fill_batch(limit).is_ok()
        {}
        Ok(Some(&self.batch))
    }

    /// Like [`next_batch`](Self::next_batch), but at the journal's end it waits for the recorder to add more.
    ///
    /// It fails with [`Error::Empty`] if none come within `timeout`, and with [`Error::Finished`] once the recorded
    /// stream has ended and all of it has been read. It sleeps between looks at the files, for a quarter of the time for
    /// which it has found nothing, from 1 to 200 ms.
    ///
    /// It can return events before they are synced, so a power failure can take back the latest that it has returned.
    pub fn follow(&mut self, max_events: usize, timeout: Duration) -> Result<&Batch> {
        let deadline = Deadline::after(timeout);
        while self.next_batch(max_events)?.is_none() {
            let end = self.records.segment.next_sequence();
            self.records.check_not_cut_back(&self.directory)?;
            if Times::open(&self.directory, self.header())?.ends_stream_at(end)? {
                return Err(Error::Finished);
            }
            let pause = binding::pause_before_journal_poll(self.idle_since.get_or_insert_with(Instant::now).elapsed());
            if !timeout.is_zero() && self.interrupter.is_set() {
                return Err(Error::Interrupted);
            } else if deadline.has_passed() {
                return Err(errors::no_new_event(&self.directory, end, timeout));
            }
            thread::sleep(pause.min(deadline.left()));
            binding::check_thread()?;
        }
        self.idle_since = None;
        Ok(&self.batch)
    }

    /// Ends the waits of [`follow`](Self::follow), each within 200 ms.
    pub fn interrupter(&self) -> Interrupter {
        self.interrupter.clone()
    }

    /// Once [`next_batch`](Self::next_batch) has found no more, the size of any unfinished write that follows.
    pub fn torn_bytes(&self) -> u64 {
        self.records.segment.bytes_left()
    }

    /// The header of the segment that is being read.
    pub(super) fn header(&self) -> &SegmentHeader {
        &self.records.segment.header
    }

    /// Like `next_batch`, into a batch of the caller's that has the journal's layout. Returns whether there were events.
    pub(super) fn next_batch_into(&mut self, batch: &mut Batch, max_events: usize) -> Result<bool> {
        std::mem::swap(&mut self.batch, batch);
        let found = self.next_batch(max_events).map(|batch| batch.is_some());
        std::mem::swap(&mut self.batch, batch);
        found
    }

    /// The sequence at which the records that have been read end.
    pub(super) fn end_of_records(&self) -> u64 {
        self.records.segment.next_sequence()
    }

    /// The batch that `next_batch` returned last.
    pub(super) fn batch(&self) -> &Batch {
        &self.batch
    }

    /// Whether the moment to start at has come. Until then, this passes over what is recorded, to notice the stream's end.
    fn has_start_come(&mut self) -> Result<bool> {
        let Some(moment) = self.future_start else { return Ok(true) };
        let mut is_at_end = false;
        while disk::wall_clock() < moment {
            if is_at_end {
                return Ok(false);
            }
            is_at_end = self.records.next_record(&self.directory)?.is_none();
        }
        *self =
            Self { interrupter: self.interrupter(), heap: self.heap, ..Self::open_at_time(&self.directory, moment)? };
        Ok(self.future_start.is_none())
    }

    /// The sequence of the first event at or after `position`, whose record is then the current one.
    fn peek(&mut self) -> Result<Option<u64>> {
        loop {
            self.check_sequences_not_reused()?;
            if let Some(unread) = self.current.as_ref().filter(|unread| unread.left() > 0) {
                return Ok(Some(unread.sequence()));
            }
            let Some(record) = self.records.next_record(&self.directory)? else { return Ok(None) };
            if record.end() > self.position {
                let mut unread = Unread::new(record, self.header());
                let unwanted = self.position.saturating_sub(record.first) as usize;
                unread.skip(unwanted, self.records.segment.body(&record));
                self.current = Some(unread);
            }
        }
    }

    /// Events that a failed sync has cut off normally come back as they were. But if a new ring has gone on from the
    /// cut, their sequences belong to other events, which must not be passed over as if they had been returned.
    fn check_sequences_not_reused(&self) -> Result<()> {
        let header = self.header();
        match header.first < self.position && self.last_ring.is_some_and(|ring| ring != header.ring) {
            true => Err(errors::sequences_reused(&self.directory, header.first)),
            false => Ok(()),
        }
    }

    /// Moves events from the current record to the batch, until that has `limit`. Fails only if it can move none.
    fn fill_batch(&mut self, limit: usize) -> Result<()> {
        let Some(unread) = &mut self.current else { return Ok(()) };
        let before = self.batch.len();
        let outcome = unread.move_to(&mut self.batch, limit - before, self.records.segment.body(&unread.record));
        if self.batch.len() == before {
            return outcome;
        }
        (self.position, self.last_ring) = (unread.sequence(), Some(self.records.segment.header.ring));
        Ok(())
    }
}
