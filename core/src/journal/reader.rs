//! Reading a journal's events, from any sequence.

use std::path::{Path, PathBuf};

use super::Batch;
use super::errors::{self, Context};
use super::format::{LENGTH_SIZE, SegmentHeader, message_length};
use super::records::Records;
use super::segment_reader::Record;
use crate::error::invalid;
use crate::sys::disk;
use crate::{Layout, Result};

/// Reads a journal in order, checking all that it returns. It changes nothing, and may run beside the writer.
#[derive(Debug)]
pub struct Reader {
    directory: PathBuf,
    records: Records,
    current: Option<Unread>,
    position: u64,
    batch: Batch,
}

/// The part of a record that is still to be returned.
#[derive(Debug)]
struct Unread {
    record: Record,
    index: usize,
    /// Where event `index` starts in the payload.
    offset: usize,
}

impl Unread {
    fn new(record: Record, layout: &Layout) -> Self {
        Self { record, index: 0, offset: if layout.is_message() { record.count * LENGTH_SIZE } else { 0 } }
    }

    fn sequence(&self) -> u64 {
        self.record.first + self.index as u64
    }

    fn left(&self) -> usize {
        self.record.count - self.index
    }

    /// Passes up to `count` events, showing `visit` each run that is laid out as slots are, with its number of events.
    fn take(&mut self, count: usize, records: &Records, mut visit: impl FnMut(usize, &[u8])) {
        let (layout, payload) = (&records.segment.header.layout, records.segment.payload(&self.record));
        let end = self.index + count.min(self.left());
        while self.index < end {
            let (count, length) = match layout.is_message() {
                true => (1, message_length(payload, self.index)),
                false => (end - self.index, (end - self.index) * layout.size()),
            };
            visit(count, &payload[self.offset..][..length]);
            self.index += count;
            self.offset += length;
        }
    }
}

impl Reader {
    /// Opens the journal in `directory` at its oldest event.
    pub fn open(directory: impl AsRef<Path>) -> Result<Self> {
        Self::start(directory.as_ref(), None)
    }

    /// Opens the journal at `sequence`, or at the first event after it if the ring skipped it.
    ///
    /// This is a binary search, which reads a few blocks of one segment. The sequence after the last event is allowed.
    /// A later one is an error, and so is one from before the oldest segment.
    pub fn open_at(directory: impl AsRef<Path>, sequence: u64) -> Result<Self> {
        let mut reader = Self::start(directory.as_ref(), Some(sequence))?;
        while let Some(next) = reader.peek()?
            && next < sequence
        {
            reader.advance(usize::try_from(sequence - next).unwrap_or(usize::MAX), |_, _, _| {});
        }
        match reader.records.segment.next {
            end if end < sequence => Err(errors::past_end(&reader.directory, sequence, end)),
            _ => Ok(Self { position: sequence, ..reader }),
        }
    }

    fn start(directory: &Path, sequence: Option<u64>) -> Result<Self> {
        let directory = disk::absolute(directory).context("open", directory)?;
        let records = Records::open(&directory, sequence)?;
        let batch = Batch::new(&records.segment.header.layout);
        Ok(Self { directory, position: records.segment.next, records, current: None, batch })
    }

    /// What the recorded ring's slots held.
    pub fn layout(&self) -> &Layout {
        &self.records.segment.header.layout
    }

    /// How many slots the recorded ring had.
    pub fn slots(&self) -> usize {
        self.records.segment.header.slots as usize
    }

    /// The sequence after the last event that was returned, or else the one at which the reader was opened.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// The next events: at most `max_events`, at most about 1 MiB, and never across a gap in the sequences.
    ///
    /// `None` means that there are no more now. A later call finds what a writer has added meanwhile. Damage is an
    /// error once every event before it has been returned, and stays one.
    pub fn next_batch(&mut self, max_events: usize) -> Result<Option<&Batch>> {
        if max_events == 0 {
            return Err(invalid!("max_events must be at least 1"));
        }
        let Some(first) = self.peek()? else { return Ok(None) };
        let limit = self.batch.restart(first).min(max_events);
        loop {
            self.advance(limit - self.batch.len(), Batch::push);
            self.position = first + self.batch.len() as u64;
            // An error leaves the place unchanged, so the next call meets it again and reports it.
            if self.batch.len() == limit || !self.peek().is_ok_and(|next| next == Some(self.position)) {
                return Ok(Some(&self.batch));
            }
        }
    }

    /// Once [`next_batch`](Self::next_batch) has found no more, the size of any unfinished write that follows.
    pub fn torn_bytes(&self) -> u64 {
        self.records.segment.remainder()
    }

    /// The header of the segment that is being read.
    pub(super) fn header(&self) -> &SegmentHeader {
        &self.records.segment.header
    }

    /// The batch that `next_batch` returned last.
    pub(super) fn batch(&self) -> &Batch {
        &self.batch
    }

    /// The sequence of the next event, whose record is then the current one.
    fn peek(&mut self) -> Result<Option<u64>> {
        if self.current.is_none() {
            self.current = self.records.next_record(&self.directory)?.map(|record| Unread::new(record, self.layout()));
        }
        Ok(self.current.as_ref().map(Unread::sequence))
    }

    /// Passes up to `count` events of the current record.
    fn advance(&mut self, count: usize, visit: impl Fn(&mut Batch, usize, &[u8])) {
        self.current.take_if(|unread| {
            unread.take(count, &self.records, |count, bytes| visit(&mut self.batch, count, bytes));
            unread.left() == 0
        });
    }
}
