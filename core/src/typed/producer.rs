//! The typed producer, and its claims.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::time::Duration;

use zerocopy::{Immutable, IntoBytes};

use super::event::{payload_mut, slice, slice_mut};
use super::{Event, Plain, blocking_and_try, handle_methods};
use crate::raw::binding::{self, Events};
use crate::raw::{self, Span};
use crate::{Bookmark, Result};

/// Publishes events. Without room, a call fails with [`Error::Full`](crate::Error::Full) once its time is up.
#[derive(Debug)]
pub struct Producer<T: ?Sized> {
    pub(super) raw: raw::Producer,
    pub(super) event: PhantomData<fn(&T) -> &T>,
}

impl<T: Event + ?Sized> Producer<T> {
    /// Claims exactly `count` slots to fill in place. They hold what they last held.
    ///
    /// ```
    /// # use disruptor_core::{Ring, RingOptions};
    /// let ring = Ring::<u64>::anonymous(&RingOptions::new(8))?;
    /// let mut producer = ring.producer()?;
    /// let mut claim = producer.claim(3)?;
    /// claim.copy_from_slice(&[10, 20, 30]);
    /// claim.commit()?;
    /// assert_eq!(ring.cursor(), 3);
    /// # Ok::<(), disruptor_core::Error>(())
    /// ```
    #[inline(always)]
    pub fn claim_timeout(&mut self, count: usize, timeout: Duration) -> Result<Claim<'_, T>> {
        let span = self.raw.claim(count, timeout)?;
        Ok(Claim { producer: &mut self.raw, span, event: PhantomData })
    }

    blocking_and_try!(claim, try_claim, claim_timeout(count: usize) -> Claim<'_, T>);

    /// Claims a slot and a payload for each of `sizes`, on a ring with a heap: all of them together, or nothing.
    ///
    /// ```
    /// # use disruptor_core::{Ring, RingOptions};
    /// let ring = Ring::<u64>::anonymous(&RingOptions::new(8).heap(4096).stages("read"))?;
    /// let mut producer = ring.producer()?;
    /// let mut claim = producer.claim_payloads(&[1000])?;
    /// claim[0] = 7;
    /// claim.payload(0)[..5].copy_from_slice(b"seven");
    /// claim.set_length(0, 5)?;
    /// claim.commit()?;
    /// assert_eq!(ring.consumer("read")?.next_batch(1)?.payload(0), b"seven");
    /// # Ok::<(), disruptor_core::Error>(())
    /// ```
    pub fn claim_payloads_timeout(&mut self, sizes: &[usize], timeout: Duration) -> Result<Claim<'_, T>> {
        let span = self.raw.claim_payloads(sizes, timeout)?;
        Ok(Claim { producer: &mut self.raw, span, event: PhantomData })
    }

    blocking_and_try!(claim_payloads, try_claim_payloads, claim_payloads_timeout(sizes: &[usize]) -> Claim<'_, T>);

    /// Makes later calls free of system calls, allocations and page faults: see [`raw::Producer::prepare_realtime`].
    pub fn prepare_realtime(&mut self, max_claim: usize, wake_delay: Duration) -> Result<()> {
        self.raw.prepare_realtime(max_claim, wake_delay)
    }

    /// How many events this handle has committed.
    pub fn published(&self) -> u64 {
        self.raw.published()
    }

    /// The first sequence that is not yet committed or skipped. A single producer's next event gets this one.
    pub fn cursor(&self) -> u64 {
        self.raw.cursor()
    }

    /// The name that it was [attached](crate::ProducerOptions::name) under, if any.
    pub fn name(&self) -> Option<&str> {
        self.raw.name()
    }

    /// The last bookmark that was committed under its name, by this producer or by any before it. Without a name, it
    /// is the last that any unnamed producer of a ring with one producer committed.
    pub fn bookmark(&self) -> Option<Bookmark> {
        self.raw.bookmark()
    }

    handle_methods!(Producer);
}

impl<T: Plain> Producer<T> {
    /// Publishes one event, and returns its sequence.
    #[inline(always)]
    pub fn publish_timeout(&mut self, event: T, timeout: Duration) -> Result<u64> {
        self.publish_with_timeout(|slot, _| std::mem::forget(std::mem::replace(slot, event)), timeout)
    }

    /// Publishes one event that `fill` writes in place, given its slot and its sequence. A panic aborts the claim.
    #[inline(always)]
    pub fn publish_with_timeout(&mut self, fill: impl FnOnce(&mut T, u64), timeout: Duration) -> Result<u64> {
        // SAFETY: the ring was checked against `T`, which is plain data.
        unsafe { binding::publish_in_place(&mut self.raw, timeout, fill) }
    }

    /// Publishes a record and its payload, which is `parts` joined, on a ring with a heap. Returns its sequence.
    #[inline]
    pub fn publish_with_payload_timeout(&mut self, mut record: T, parts: &[&[u8]], timeout: Duration) -> Result<u64> {
        self.raw.publish_with_payload(record.as_mut_bytes(), parts, timeout)
    }

    blocking_and_try!(publish, try_publish, publish_timeout(event: T) -> u64);
    blocking_and_try!(
        publish_with_payload,
        try_publish_with_payload,
        publish_with_payload_timeout(record: T, parts: &[&[u8]]) -> u64
    );
    blocking_and_try!(publish_with, try_publish_with, publish_with_timeout(fill: impl FnOnce(&mut T, u64)) -> u64);
}

impl<T: Plain + Immutable> Producer<T> {
    /// Publishes any number of events. If this fails, a prefix was published: see [`published`](Self::published).
    pub fn publish_many_timeout(&mut self, events: &[T], timeout: Duration) -> Result<()> {
        self.raw.publish_packed(events.as_bytes(), timeout)
    }

    blocking_and_try!(publish_many, try_publish_many, publish_many_timeout(events: &[T]) -> ());

    /// Publishes `events` and `bookmark` in one commit, or nothing. Returns the first event's sequence.
    ///
    /// There must be at least one event, and no more than the ring has slots. The producer must have a name, or be on a
    /// ring whose `max_producers` is 1.
    ///
    /// ```
    /// # use disruptor_core::{Bookmark, ProducerOptions, Ring, RingOptions};
    /// let ring = Ring::<u64>::anonymous(&RingOptions::new(8).max_producers(2).bookmarks(2))?;
    /// let east = ProducerOptions::new().name("east");
    /// ring.producer_with(&east)?.publish_with_bookmark(&[10, 20], Bookmark { source: 0, position: 2 })?;
    /// assert_eq!(ring.producer_with(&east)?.bookmark().map(|bookmark| bookmark.position), Some(2));
    /// # Ok::<(), disruptor_core::Error>(())
    /// ```
    pub fn publish_with_bookmark_timeout(
        &mut self,
        events: &[T],
        bookmark: Bookmark,
        timeout: Duration,
    ) -> Result<u64> {
        binding::publish_with_bookmark(&mut self.raw, Events::Packed(events.as_bytes()), bookmark, timeout)
    }

    blocking_and_try!(
        publish_with_bookmark,
        try_publish_with_bookmark,
        publish_with_bookmark_timeout(events: &[T], bookmark: Bookmark) -> u64
    );
}

impl Producer<[u8]> {
    /// Publishes one message, and returns its sequence.
    #[inline(always)]
    pub fn publish_timeout(&mut self, message: &[u8], timeout: Duration) -> Result<u64> {
        self.raw.publish(message, timeout)
    }

    /// Publishes any number of messages. If this fails, a prefix was published: see [`published`](Self::published).
    pub fn publish_many_timeout(&mut self, messages: &[&[u8]], timeout: Duration) -> Result<()> {
        self.raw.publish_each(messages, timeout)
    }

    /// Publishes one event that is `parts` joined, on a ring of payloads alone. Returns its sequence.
    #[inline]
    pub fn publish_parts_timeout(&mut self, parts: &[&[u8]], timeout: Duration) -> Result<u64> {
        self.raw.publish_with_payload(&[], parts, timeout)
    }

    /// Publishes `messages` and `bookmark` in one commit, or nothing. Returns the first message's sequence.
    ///
    /// There must be at least one message, and no more than the ring holds at once. The producer must have a name, or be
    /// on a ring whose `max_producers` is 1.
    pub fn publish_with_bookmark_timeout(
        &mut self,
        messages: &[&[u8]],
        bookmark: Bookmark,
        timeout: Duration,
    ) -> Result<u64> {
        binding::publish_with_bookmark(&mut self.raw, Events::Each(messages), bookmark, timeout)
    }

    blocking_and_try!(
        publish_with_bookmark,
        try_publish_with_bookmark,
        publish_with_bookmark_timeout(messages: &[&[u8]], bookmark: Bookmark) -> u64
    );
    blocking_and_try!(publish, try_publish, publish_timeout(message: &[u8]) -> u64);
    blocking_and_try!(publish_parts, try_publish_parts, publish_parts_timeout(parts: &[&[u8]]) -> u64);
    blocking_and_try!(publish_many, try_publish_many, publish_many_timeout(messages: &[&[u8]]) -> ());
}

/// Slots that no one else sees until they are committed. Dropping the claim aborts it.
#[derive(Debug)]
#[must_use = "a claim is aborted unless it is committed"]
pub struct Claim<'a, T: ?Sized> {
    producer: &'a mut raw::Producer,
    span: Span,
    event: PhantomData<&'a mut T>,
}

impl<T: ?Sized> Claim<'_, T> {
    /// The sequence of the first slot.
    #[inline(always)]
    pub fn sequence(&self) -> u64 {
        self.span.first
    }

    /// The payload at `index`, to fill. It holds arbitrary bytes, and is empty unless the claim came from
    /// [`claim_payloads`](Producer::claim_payloads). Panics if there is no such event.
    #[inline]
    pub fn payload(&mut self, index: usize) -> &mut [u8] {
        // SAFETY: the payloads are claimed for as long as `self` lives.
        unsafe { payload_mut(&self.span, index) }
    }

    /// Sets the length of the payload or the message at `index`. A payload can be no longer than it was claimed.
    pub fn set_length(&mut self, index: usize, length: usize) -> Result<()> {
        self.producer.set_length(index, length)
    }

    /// Publishes every slot, all at once.
    #[inline(always)]
    pub fn commit(self) -> Result<()> {
        self.producer.commit(self.span.count)
    }

    /// Publishes the first `count` slots, and aborts the rest.
    #[inline(always)]
    pub fn commit_first(self, count: usize) -> Result<()> {
        self.producer.commit(count)
    }

    /// Publishes the first `count` slots, at least one, and `bookmark` in the same step. It aborts the rest.
    ///
    /// The producer must have a name, or be on a ring whose `max_producers` is 1.
    pub fn commit_with_bookmark(self, count: usize, bookmark: Bookmark) -> Result<()> {
        self.producer.commit_with_bookmark(count, bookmark)
    }
}

impl Claim<'_, [u8]> {
    /// Makes the message at `index` so many bytes long, and returns them to fill. Each message starts out empty.
    /// On a ring of payloads alone it is the payload, which can be no longer than it was claimed.
    pub fn message(&mut self, index: usize, length: usize) -> Result<&mut [u8]> {
        self.producer.set_length(index, length)?;
        // SAFETY: the slot or the payload is claimed, and `set_length` checked the index and the length.
        unsafe {
            let start =
                self.span.payloads.map_or_else(|| self.span.slot(index).as_ptr(), |list| list.add(index).read().data);
            Ok(std::slice::from_raw_parts_mut(start, length))
        }
    }
}

impl<T: Plain> Deref for Claim<'_, T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: the slots are claimed for as long as `self` lives, and the ring was checked against `T`.
        unsafe { slice(&self.span) }
    }
}

impl<T: Plain> DerefMut for Claim<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`.
        unsafe { slice_mut(&self.span) }
    }
}

impl<T: ?Sized> Drop for Claim<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.producer.abort();
    }
}
