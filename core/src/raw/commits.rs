//! Reading a stage's events in whole commits, for a consumer that alone decides where the stage may stop.

use std::ops::Range;
use std::time::Duration;

use super::consumer::MAX_MESSAGES;
use super::{Consumer, Span};
use crate::protocol::reader::Reader;
use crate::protocol::{Bell, commits, explain, sequencer};
use crate::ring::Attachment;
use crate::wait::Goal;
use crate::{Error, Result};

/// Like [`Consumer::read_ahead`], except that it releases nothing, not even gaps, and waits for a whole commit.
///
/// The span goes past `wanted` events to the end of a commit. Where the ring wraps, or the list of payloads is full, it
/// may stop inside one, and then the rest can be read at once. If only gaps have come, it is empty and starts after them.
pub fn read_commits(consumer: &mut Consumer, from: u64, wanted: usize, timeout: Duration) -> Result<Span> {
    consumer.check_read(wanted)?;
    let (ring, reader, waiter) = (&*consumer.ring, &mut consumer.reader, &mut consumer.waiter);
    assert!(!reader.is_worker() && (reader.ready.start..=consumer.handed_out).contains(&from));
    let is_listed = ring.region.is_message() || ring.region.has_heap();
    let (seat, begins_batch) = (reader.seat, from == reader.ready.start);
    let mut goal = CommitsAhead { reader, from, wanted: if is_listed { wanted.min(MAX_MESSAGES) } else { wanted } };
    if begins_batch {
        waiter.pace(timeout);
    }
    let at_once = goal.poll(ring).transpose();
    let has_waited = at_once.is_none();
    let run = at_once.unwrap_or_else(|| waiter.wait(ring, &mut goal, timeout));
    if begins_batch {
        waiter.found_events(run.as_ref().map_or(0, |run| run.end - run.start), has_waited);
    }
    let run = run.inspect_err(|_| consumer.notifier.iter().for_each(|notifier| notifier.update(seat as u64)))?;
    let span = if run.is_empty() {
        let (first, region) = (run.start, &ring.region);
        Span { data: region.slot(first), count: 0, stride: region.stride(), first, lengths: None, payloads: None }
    } else {
        consumer.span(run, usize::MAX)?
    };
    consumer.handed_out = consumer.handed_out.max(span.end());
    Ok(span)
}

/// Whether [`read_commits`] would return a span at once.
pub fn has_commits(consumer: &mut Consumer, from: u64) -> bool {
    matches!(CommitsAhead { reader: &mut consumer.reader, from, wanted: 1 }.poll(&consumer.ring), Ok(Some(_)))
}

/// The [`Error::Empty`] of a consumer that has met nothing but gaps for `waited`.
pub fn only_gaps_came(consumer: &Consumer, waited: Duration) -> Error {
    let waited = Some(waited).filter(|waited| !waited.is_zero());
    explain::empty(&consumer.ring, &consumer.reader.barrier, consumer.position(), waited)
}

/// The goal of `read_commits`: a gap or a whole commit at `from`.
struct CommitsAhead<'a> {
    reader: &'a mut Reader,
    from: u64,
    wanted: usize,
}

impl Goal for CommitsAhead<'_> {
    type Output = Range<u64>;

    fn poll(&mut self, ring: &Attachment) -> Result<Option<Range<u64>>> {
        match commits::next_run(ring, &self.reader.barrier, self.from, self.wanted)? {
            run if run.end > self.from => Ok(Some(run)),
            _ if sequencer::has_ended(&ring.region, self.from) => Err(Error::Finished),
            _ => Ok(None),
        }
    }

    fn bell<'a>(&self, ring: &'a Attachment) -> Bell<'a> {
        self.reader.view().bell(&ring.region)
    }

    fn recover(&mut self, ring: &Attachment) -> Result<bool> {
        self.reader.recover(ring)
    }

    fn give_up(&self, ring: &Attachment, waited: Option<Duration>) -> Error {
        explain::empty(ring, &self.reader.barrier, self.from, waited)
    }
}
