//! The events that a stage has already released, for a consumer that starts before it.
//!
//! They are normally all in the journal. But a stage that does not follow the recorder can be ahead of it. The events in
//! between are then still in the ring, which keeps them for the recorder, and a tap copies them from there. So nothing
//! here waits, not even for a recorder that is down.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::format::SegmentHeader;
use super::records::last_segment;
use super::{Batch, Reader, directory, errors};
use crate::error::invalid;
use crate::raw::binding::{self, Copies, History};
use crate::raw::{Payload, Ring, Span, Tap};
use crate::{Error, Reason, Result, buffer};

/// The bytes of slots that are read at once: few enough to be still in the core's cache when the consumer gets to them.
const READ_BYTES: usize = 128 << 10;

/// Where a journal ends.
#[derive(Debug)]
pub(super) struct JournalEnd {
    /// The header of its last segment.
    pub header: SegmentHeader,
    /// The sequence after its last event.
    pub sequence: u64,
}

impl JournalEnd {
    /// It is `None` if there is no journal yet.
    pub fn of(journal: &Path, ring: &Ring) -> Result<Option<Self>> {
        let Some(mut last) = last_segment(journal)? else { return Ok(None) };
        // Only a scan can find a hole that a power failure has left, but there has been none while the ring lives.
        if last.header.ring == ring.id() {
            last.skip_towards(u64::MAX)?;
        }
        last.read_to_end()?;
        Ok(Some(Self { sequence: last.next_sequence(), header: last.header }))
    }

    pub fn has_layout_of(&self, ring: &Ring) -> bool {
        has_layout_of(&self.header, ring)
    }
}

fn has_layout_of(header: &SegmentHeader, ring: &Ring) -> bool {
    header.layout == *ring.layout() && header.heap.is_some() == ring.heap().is_some()
}

#[derive(Debug)]
pub(super) struct JournalHistory {
    journal: PathBuf,
    ring: Ring,
    /// It is opened once the journal has an event that is wanted.
    reader: Option<Reader>,
    /// The memory of the latest copies, which is used again if nothing refers to it any more.
    latest: Option<Arc<Buffer>>,
}

/// The memory of one run of copies.
#[derive(Debug)]
struct Buffer {
    batch: Batch,
    payloads: Vec<Payload>,
}

impl JournalHistory {
    /// Fails unless each event in `wanted` is either in the journal or still kept by the ring.
    ///
    /// The caller has seen that the ring kept all from `kept` on, and after that, that the journal went up to `end`.
    pub fn open(journal: &Path, ring: &Ring, wanted: Range<u64>, kept: u64, mut end: u64) -> Result<Self> {
        let mut history = Self { journal: journal.into(), ring: ring.clone(), reader: None, latest: None };
        if wanted.is_empty() {
            return Ok(history);
        }
        if history.check_kept(end.max(wanted.start)..wanted.end, kept).is_err() {
            let kept = binding::oldest_unreleased(ring);
            end = history.end_of_journal()?;
            history.check_kept(end.max(wanted.start)..wanted.end, kept)?;
        }
        if end > wanted.start {
            history.open_reader(wanted.start)?;
        }
        Ok(history)
    }

    /// The sequence after the journal's last event, or 0 if there is no journal yet.
    fn end_of_journal(&self) -> Result<u64> {
        Ok(JournalEnd::of(&self.journal, &self.ring)?.map_or(0, |end| end.sequence))
    }

    /// Opens the reader at `start`, which the journal has got beyond.
    fn open_reader(&mut self, start: u64) -> Result<()> {
        let journal = &self.journal;
        if let Some(oldest) = directory::segments(journal)?.first().filter(|&&oldest| oldest > start) {
            return Err(invalid!(
                "{}, so start from a later snapshot, and retain enough of the journal to reach the latest",
                errors::before_start(journal, start, *oldest)
            ));
        }
        let reader = Reader::open_at_stored(journal, start)?;
        // Spans take the reader's layout, which all its segments share.
        if !has_layout_of(reader.header(), &self.ring) {
            return Err(errors::damaged(journal, start, "its segments do not all have the same layout"));
        }
        self.reader = Some(reader);
        Ok(())
    }

    /// Fails unless the ring keeps the events in `lacking`, which the journal did not have when the ring kept all from
    /// `kept` on. Returns them, less any gaps at the start whose slots the ring may have used again.
    ///
    /// It can fail wrongly if the recorder has just gone on from such gaps. A second look then finds what it has stored.
    fn check_kept(&self, lacking: Range<u64>, kept: u64) -> Result<Range<u64>> {
        let rest = binding::end_of_released_gaps(&self.ring, lacking.start)..lacking.end;
        if rest.is_empty() || rest.start >= kept {
            return Ok(rest);
        }
        let (journal, label, last) = (&self.journal, binding::label(&self.ring), kept.min(rest.end) - 1);
        Err(match JournalEnd::of(journal, &self.ring)? {
            None => errors::no_journal(journal),
            Some(_) => Reason::OtherHistory.error(format_args!(
                "journal {journal:?} lacks the events from sequence {} to {last}, which {label} no longer has: \
                 bring back its last segments, or start from a later snapshot",
                rest.start
            )),
        })
    }

    /// Fills `batch` with events of which the last is at or after `wanted.start`. Returns whether there were any.
    fn fill(&mut self, batch: &mut Batch, mut wanted: Range<u64>) -> Result<bool> {
        let mut is_second_look = false;
        loop {
            // Before the journal is read: a recorder stores events before it releases them.
            let kept = binding::oldest_unreleased(&self.ring);
            if self.fill_from_journal(batch, wanted.start)? {
                return Ok(true);
            }
            // The journal may end in gaps.
            wanted.start = wanted.start.max(self.reader.as_ref().map_or(0, Reader::end_of_records));
            wanted = match self.check_kept(wanted.clone(), kept) {
                Err(_) if !std::mem::replace(&mut is_second_look, true) => continue,
                rest => rest?,
            };
            if wanted.is_empty() {
                return Ok(false);
            }
            let found = self.fill_from_ring(batch, wanted.clone())?;
            // If the ring has let go of them meanwhile, the tap may have been lapped. The journal has them then.
            if found && batch.first() == wanted.start || binding::oldest_unreleased(&self.ring) <= wanted.start {
                return Ok(found);
            }
        }
    }

    fn fill_from_journal(&mut self, batch: &mut Batch, start: u64) -> Result<bool> {
        if self.reader.is_none() && self.end_of_journal()? > start {
            self.open_reader(start)?;
        }
        let Some(reader) = &mut self.reader else { return Ok(false) };
        let had_one_producer = reader.header().has_one_producer();
        let (most, mut found) = ((READ_BYTES / batch.stride().max(1)).max(1), false);
        // The reader is behind if events have been taken from the ring.
        while !found && reader.next_batch_into(batch, most)? {
            found = reader.position() > start;
        }
        // A single producer leaves no gaps, so there one means that the recorder's stage was made to skip events.
        let next = if found { batch.first() } else { reader.end_of_records() };
        let is_own = start >= self.ring.first_sequence() && self.ring.max_producers() == 1;
        if next > start && (is_own || had_one_producer && reader.header().has_one_producer()) {
            // So that the next read fails too.
            self.reader = None;
            return Err(Reason::OtherHistory.error(format_args!(
                "journal {:?} lacks the events from sequence {start} to {}, which its recorder's stage skipped: \
                 start at {next} or later",
                self.journal,
                next - 1
            )));
        }
        Ok(found)
    }

    fn fill_from_ring(&self, batch: &mut Batch, wanted: Range<u64>) -> Result<bool> {
        let (mut tap, mut slot, mut payload) = (self.ring.tap(&[])?, Vec::new(), Vec::new());
        tap.seek(wanted.start)?;
        let Some(first) = self.copy_next(&mut tap, &mut slot, &mut payload)? else { return Ok(false) };
        let end = wanted.end.min(first + batch.restart(first) as u64);
        loop {
            batch.push(1, &slot, &payload)?;
            let next = first + batch.len() as u64;
            if next >= end || batch.is_full() || self.copy_next(&mut tap, &mut slot, &mut payload)? != Some(next) {
                return Ok(true);
            }
        }
    }

    /// Copies the tap's next event, and returns its sequence.
    fn copy_next(&self, tap: &mut Tap, slot: &mut Vec<u8>, payload: &mut Vec<u8>) -> Result<Option<u64>> {
        let received = if self.ring.heap().is_some() {
            buffer::resize(slot, self.ring.layout().size(), "a copy of an event")?;
            tap.recv_with_payload(slot, payload, Duration::ZERO)
        } else {
            binding::tap_recv(tap, slot, false, Duration::ZERO)
        };
        match received {
            Err(Error::Empty(_) | Error::Finished) => Ok(None),
            received => received.map(|received| Some(received.sequence)),
        }
    }
}

// SAFETY: a batch is made with the ring's layout, and filled only by a tap of the ring or by a reader that has been checked
// against it. A buffer is changed only after `Arc::into_inner` has shown that its copies have no owner left.
unsafe impl History for JournalHistory {
    fn read(&mut self, wanted: Range<u64>) -> Result<Option<Copies>> {
        let mut buffer = self.latest.take().and_then(Arc::into_inner).unwrap_or_else(|| Buffer {
            batch: Batch::with_layout(self.ring.layout(), self.ring.heap().is_some()),
            payloads: Vec::new(),
        });
        if !self.fill(&mut buffer.batch, wanted.clone())? || buffer.batch.first() >= wanted.end {
            return Ok(None);
        }
        let span = buffer.batch.as_span(&mut buffer.payloads)?.rest(wanted.start);
        let span = Span { count: (span.end().min(wanted.end) - span.first) as usize, ..span };
        Ok(Some(Copies { span, owner: self.latest.insert(Arc::new(buffer)).clone() }))
    }
}
