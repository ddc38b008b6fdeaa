//! Committing a bookmark together with events.

use std::time::Duration;

use super::Producer;
use super::payloads::joined_size;
use crate::error::invalid;
use crate::{Bookmark, Result, buffer};

/// Events to copy in as one commit. Each form is that of the call which publishes it without a bookmark.
#[derive(Debug, Clone, Copy)]
pub enum Events<'a> {
    /// As for [`Producer::publish`].
    One(&'a [u8]),
    /// A record and the parts of its payload, as for [`Producer::publish_with_payload`].
    WithPayload(&'a [u8], &'a [&'a [u8]]),
    /// As for [`Producer::publish_packed`].
    Packed(&'a [u8]),
    /// As for [`Producer::publish_each`].
    Each(&'a [&'a [u8]]),
}

impl Producer {
    /// The name that it was [attached](crate::ProducerOptions::name) under, if any.
    pub fn name(&self) -> Option<&str> {
        self.claimer.name()
    }

    /// The last bookmark that was committed under its name, by this producer or by any before it. Without a name, it
    /// is the last that any unnamed producer of a ring with one producer committed.
    pub fn bookmark(&self) -> Option<Bookmark> {
        self.claimer.bookmark(&self.region)
    }

    /// Commits at least one event, and `bookmark` in the same step. If this fails, the claim is still open.
    ///
    /// The producer must have a [name](crate::ProducerOptions::name), or be on a ring whose `max_producers` is 1.
    pub fn commit_with_bookmark(&mut self, count: usize, bookmark: Bookmark) -> Result<()> {
        self.check_bookmark(count)?;
        self.commit_with_marks(count, Some(bookmark))
    }

    /// Copies in `events` and commits them and `bookmark` in one step, or publishes nothing. Returns the first sequence.
    pub(super) fn publish_with_bookmark(
        &mut self,
        events: Events<'_>,
        bookmark: Bookmark,
        timeout: Duration,
    ) -> Result<u64> {
        let count = self.check_events(events)?;
        self.check_bookmark(count)?;
        if count as u64 > self.region.slots() {
            let (label, slots) = (&self.ring.label, self.region.slots());
            return Err(invalid!(
                "events that share a bookmark are one commit, so {label} takes at most {slots} of them, not {count}"
            ));
        }
        let first = self.claim_for(events, count, timeout)?;
        let committed = self.fill_with(events).and_then(|()| self.commit_with_marks(count, Some(bookmark)));
        committed.inspect_err(|_| self.abort()).map(|()| first)
    }

    fn check_bookmark(&self, count: usize) -> Result<()> {
        if !self.claimer.has_bookmark() {
            Err(invalid!(
                "{} has several producers, so only a named one can commit a bookmark: give the ring the option \
                 bookmarks, and the producer a name",
                self.ring.label
            ))
        } else if count == 0 {
            Err(invalid!("a bookmark goes with at least one event"))
        } else {
            Ok(())
        }
    }

    /// Checks what a claim would not, so that bad input leaves no gap. Returns how many events there are.
    fn check_events(&self, events: Events<'_>) -> Result<usize> {
        match events {
            Events::One(_) if self.layout().is_payloads() => Ok(1),
            Events::Each(payloads) if self.layout().is_payloads() => Ok(payloads.len()),
            Events::One(record) | Events::WithPayload(record, _) => self.check_size(record.len()).map(|()| 1),
            Events::Packed(events) => self.count_packed(events),
            Events::Each(events) => self.check_each(events).map(|()| events.len()),
        }
    }

    fn claim_for(&mut self, events: Events<'_>, count: usize, timeout: Duration) -> Result<u64> {
        let claim = match events {
            Events::One(payload) if self.layout().is_payloads() => self.claim_payloads(&[payload.len()], timeout),
            Events::Each(payloads) if self.layout().is_payloads() => {
                let mut sizes = std::mem::take(&mut self.payload_sizes);
                sizes.clear();
                buffer::reserve(&mut sizes, count, "the sizes of a commit's payloads")?;
                sizes.extend(payloads.iter().map(|payload| payload.len()));
                let claim = self.claim_payloads(&sizes, timeout);
                self.payload_sizes = sizes;
                claim
            }
            Events::WithPayload(_, parts) => self.claim_payloads(&[joined_size(parts)], timeout),
            _ => self.claim(count, timeout),
        };
        claim.map(|claim| claim.first)
    }

    fn fill_with(&mut self, events: Events<'_>) -> Result<()> {
        match events {
            Events::One(bytes) | Events::Packed(bytes) => self.write(0, bytes),
            Events::Each(events) => events.iter().enumerate().try_for_each(|(index, event)| self.write(index, event)),
            Events::WithPayload([], parts) => self.write_joined(0, parts),
            Events::WithPayload(record, parts) => self.write(0, record).and_then(|()| self.write_joined(0, parts)),
        }
    }
}
