//! The batches of a restorable recorder: whole commits, and a checkpoint under the same sync.
//!
//! Its stage moves only to a checkpoint that is stored, even past gaps. So no stage that follows it is ever at a sequence
//! which a restored ring would give to another event.

use std::time::Duration;

use super::{MAX_BATCH_BYTES, Recorder, take_within};
use crate::raw::Span;
use crate::raw::binding::{self, Deadline, SignalCheck};
use crate::{Error, Result};

impl Recorder {
    /// Does [`record_batch`](Self::record_batch), which goes on waiting after a batch of nothing but gaps.
    pub(super) fn record_commits(&mut self, limit: usize, timeout: Duration) -> Result<usize> {
        let (deadline, mut signals, mut wait) = (Deadline::after(timeout), None, timeout);
        loop {
            let span = self.wait_for_events(limit, wait)?;
            let (count, end) = self.append_commits(span, limit, &deadline)?;
            self.commit_and_release(count, end)?;
            if count != 0 {
                return Ok(count);
            } else if self.interrupter().is_set() {
                return Err(Error::Interrupted);
            } else if deadline.has_passed() {
                return Err(binding::only_gaps_came(&self.consumer, timeout));
            }
            signals.get_or_insert_with(SignalCheck::start).check()?;
            wait = deadline.left();
        }
    }

    /// Writes `span`, what is waiting after it, and a checkpoint. Returns how many events those are, and where they end.
    fn append_commits(&mut self, mut span: Span, limit: usize, deadline: &Deadline) -> Result<(usize, u64)> {
        let (cursor, mut count, mut bytes_left) = (self.ring.cursor(), 0, MAX_BATCH_BYTES);
        loop {
            let checkpointer = self.checkpointer.as_mut().expect("the recorder is restorable");
            if span.payloads.is_some() && bytes_left > 0 {
                span.count = take_within(&mut bytes_left, self.consumer.view(&span)?, span.stride);
            }
            count += span.count;
            checkpointer.pass(&span)?;
            let (end, room) = (span.end(), if bytes_left == 0 { 0 } else { limit.saturating_sub(count) });
            let is_last = checkpointer.may_follow(&span)?
                && (room == 0 || end >= cursor || !binding::has_commits(&mut self.consumer, end));
            let wanted = room.max(checkpointer.earliest.saturating_sub(end) as usize).max(1);
            let checkpoint = is_last.then(|| checkpointer.at(end)).transpose()?;
            let appended = match span.count {
                0 => checkpoint.map_or(Ok(()), |checkpoint| self.writer.append_checkpoint(checkpoint)),
                _ => self.writer.append_with(&self.consumer.view(&span)?, checkpoint),
            };
            self.write_or_stop(|_| appended)?;
            if is_last {
                return Ok((count, end));
            }
            // Only the first batch may have to wait here, for an open claim or an earlier stage on the way to `earliest`.
            // If it gives up, the next call starts again, and writes nothing twice.
            span = binding::read_commits(&mut self.consumer, end, wanted, deadline.left())?;
        }
    }

    /// Writes a checkpoint at the stage's position, if the recorder is restorable and that would say anything new.
    /// Returns whether it did.
    pub(super) fn renew_checkpoint(&mut self) -> Result<bool> {
        let Some(checkpointer) = &mut self.checkpointer else { return Ok(false) };
        let position = self.consumer.position();
        let is_new =
            |checkpoint: &_| position >= self.writer.next_sequence() && self.writer.checkpoint() != Some(checkpoint);
        let Some(checkpoint) = checkpointer.without_events(position)?.filter(is_new) else { return Ok(false) };
        self.write_or_stop(|writer| writer.append_checkpoint(&checkpoint)).map(|()| true)
    }
}
