//! Publishing a journal into a ring.

use std::path::Path;
use std::time::Duration;

use super::format::SegmentHeader;
use super::records::Records;
use super::{Batch, Reader};
use crate::error::invalid;
use crate::raw::binding::interop::Pollable;
use crate::raw::binding::{self, PayloadRuns, SignalCheck, Upgrade};
use crate::raw::{Producer, Ring, Span};
use crate::{Bookmark, Error, FOREVER, Interrupter, Reason, Result};

/// Publishes a journal's events into a ring, in order. They get that ring's sequences, so gaps close up.
///
/// On a ring with one producer, each commit carries a [`Bookmark`]. The same replay, opened again after a kill or after
/// its end, goes on from there and publishes nothing twice. With several producers it starts over.
///
/// A ring keeps only its latest bookmark. So a replay also starts over if anything else has committed one since: a
/// replay of another journal, or of the same journal from another sequence.
#[derive(Debug)]
pub struct Replay {
    reader: Reader,
    producer: Producer,
    ring: Ring,
    /// How to copy each event, if the ring has other fields than the journal.
    upgrade: Option<Upgrade>,
    /// How to claim, if the events have payloads or are messages that become payloads.
    payload_runs: Option<PayloadRuns>,
    /// Identifies this replay in the ring's bookmark. `None` on a ring with several producers, which has no bookmark.
    source: Option<u128>,
    /// How many events at the end of the reader's batch are not yet published.
    pending: usize,
    end: u64,
}

impl Replay {
    /// Attaches a producer to `ring`, to publish the journal in `directory` from a sequence or from its oldest event.
    ///
    /// The ring must have the journal's layout, or one that has grown from it: more fields, which become zero while the
    /// others are matched by name, or a larger `max_message`. It must not be the ring that the journal is recording.
    ///
    /// Payloads need a ring with a heap, and messages may go into a ring of payloads alone. At a payload that is too large
    /// for the ring, the replay stops with [`Error::Mismatch`], having published all that comes before it.
    pub fn open(directory: impl AsRef<Path>, ring: &Ring, from: Option<u64>) -> Result<Self> {
        let directory = directory.as_ref();
        let has_bookmark = ring.max_producers() == 1;
        let (reader, start_error) =
            match from.map_or_else(|| Reader::open(directory), |from| Reader::open_at(directory, from)) {
                Ok(reader) => (reader, None),
                // Retention may have removed the start of a replay whose bookmark is further on.
                Err(error @ Error::InvalidArgument(_)) if has_bookmark && ring.cursor() > ring.first_sequence() => {
                    (Reader::open(directory)?, Some(error))
                }
                Err(error) => return Err(error),
            };
        let (upgrade, payload_runs) = plan_copy(&reader, ring)?;
        let mut end = reader.position();
        // An error here is left for the reader to meet, when all that comes before it has been published.
        if let Ok(mut last) = Records::open_last(directory) {
            let _ = last.segment.skip_towards(u64::MAX);
            while let Ok(Some(_)) = last.next_record(directory) {}
            refuse_loop(&last.segment.header, ring)?;
            end = last.segment.next_sequence();
        }

        let producer = ring.producer()?;
        let source = has_bookmark.then_some(reader.header().journal ^ from.map_or(0, |from| u128::from(from) + 1));
        let reader = match producer.bookmark().filter(|bookmark| Some(bookmark.source) == source) {
            Some(bookmark) => Reader::open_at(directory, bookmark.position)?,
            None => start_error.map_or(Ok(reader), Err)?,
        };
        Ok(Self { reader, producer, ring: ring.clone(), upgrade, payload_runs, source, pending: 0, end })
    }

    /// Publishes to the journal's end, or until it is interrupted. It does not finish the stream.
    pub fn run(&mut self) -> Result<()> {
        let (interrupter, mut signals) = (self.interrupter(), SignalCheck::start());
        while !interrupter.is_set() {
            if self.publish_batch(FOREVER)? == 0 {
                return Ok(());
            }
            signals.check()?;
        }
        Err(Error::Interrupted)
    }

    /// Publishes the next events in one commit, waiting for room as a producer does. Returns how many: 0 at the end.
    pub fn publish_batch(&mut self, timeout: Duration) -> Result<usize> {
        if self.pending == 0 {
            let Some(batch) = self.reader.next_batch(usize::MAX)? else { return Ok(0) };
            let count = batch.len();
            refuse_loop(self.reader.header(), &self.ring)?;
            self.pending = count;
        }
        let claim = self.claim(timeout)?;
        self.fill_and_commit(claim).inspect_err(|_| self.producer.abort())?;
        let count = claim.count;
        self.pending -= count;
        Ok(count)
    }

    /// The journal's first sequence that is not yet published.
    pub fn position(&self) -> u64 {
        self.reader.position() - self.pending as u64
    }

    /// Where the journal ended when the replay was opened: for showing progress.
    pub fn end(&self) -> u64 {
        self.end
    }

    /// At the journal's end, the size of any unfinished write that follows: see [`Reader::torn_bytes`].
    pub fn torn_bytes(&self) -> u64 {
        self.reader.torn_bytes()
    }

    /// How many events this handle has published.
    pub fn published(&self) -> u64 {
        self.producer.published()
    }

    /// A descriptor to poll after [`Error::Full`]: see [`Producer::descriptor`].
    pub fn descriptor(&mut self) -> Result<Pollable<'_>> {
        self.producer.descriptor()
    }

    /// Ends this handle's waits, and ends [`run`](Self::run) after the current commit.
    pub fn interrupter(&self) -> Interrupter {
        self.producer.interrupter()
    }

    /// Claims room for the first few of the pending events.
    fn claim(&mut self, timeout: Duration) -> Result<Span> {
        let (batch, sequence) = (self.reader.batch(), self.position());
        let Some(runs) = &mut self.payload_runs else {
            return self.producer.claim_up_to(self.pending.min(binding::pipelined_batch(self.ring.slots())), timeout);
        };
        let sizes = (batch.len() - self.pending..batch.len()).map(|index| payload_for(batch, index).len());
        runs.claim(&mut self.producer, sizes, timeout).map_err(|error| match error {
            Error::InvalidArgument(_) => {
                Reason::OtherLayout.error(format_args!("the journal's event {sequence} cannot be replayed: {error}"))
            }
            error => error,
        })
    }

    fn fill_and_commit(&mut self, claim: Span) -> Result<()> {
        let (batch, count) = (self.reader.batch(), claim.count);
        let start = batch.len() - self.pending;
        let rest = &batch.as_bytes()[start * batch.stride()..];
        if self.payload_runs.is_some() {
            (0..count).try_for_each(|index| self.producer.write_payload(index, payload_for(batch, start + index)))?;
        }
        if claim.stride == 0 {
            // The payloads are the whole of the events.
        } else if let Some(lengths) = batch.lengths() {
            for (index, &length) in lengths[start..][..count].iter().enumerate() {
                self.producer.write(index, &rest[index * batch.stride()..][..length as usize])?;
            }
        } else if let Some(upgrade) = &mut self.upgrade {
            for (index, event) in rest.chunks(batch.stride()).take(count).enumerate() {
                self.producer.write(index, upgrade.apply(event))?;
            }
        } else {
            self.producer.write(0, &rest[..count * batch.stride()])?;
        }
        let position = self.position() + count as u64;
        match self.source {
            Some(source) => self.producer.commit_with_bookmark(count, Bookmark { source, position }),
            None => self.producer.commit(count),
        }
    }
}

/// How the journal's slots and its payloads go into `ring`. It refuses a ring that has no place for some part of an event.
fn plan_copy(reader: &Reader, ring: &Ring) -> Result<(Option<Upgrade>, Option<PayloadRuns>)> {
    let (label, has_payloads) = (binding::label(ring), reader.heap().is_some());
    if reader.layout().is_message() && ring.layout().is_payloads() {
        return Ok((None, PayloadRuns::of(ring)));
    }
    if has_payloads && ring.heap().is_none() {
        return Err(
            Reason::OtherLayout.error(format_args!("the journal's events have payloads, but {label} has no heap"))
        );
    }
    Ok((Upgrade::between(reader.layout(), ring.layout(), label)?, PayloadRuns::of(ring).filter(|_| has_payloads)))
}

/// What becomes the payload of the event at `index`: its own payload, or else its message.
fn payload_for(batch: &Batch, index: usize) -> &[u8] {
    batch.payload(index).or_else(|| batch.get(index)).expect("a pending event is in the batch")
}

/// Events that are replayed into the ring that the journal records would be recorded again, and replayed again.
fn refuse_loop(segment: &SegmentHeader, ring: &Ring) -> Result<()> {
    match segment.ring == ring.id() {
        true => Err(invalid!("this journal records {}, so a replay into it would feed itself", binding::label(ring))),
        false => Ok(()),
    }
}
