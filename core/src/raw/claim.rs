//! Claims that stay open while the caller fills them.

use std::ptr::{self, NonNull};
use std::time::Duration;

use super::{Producer, Span};
use crate::arch::prefetch_ahead;
use crate::error::invalid;
use crate::protocol::claimer::{Claimed, Request};
use crate::sync::Ordering::Relaxed;
use crate::sys::memory;
use crate::{Bookmark, Error, Result, buffer};

/// A claim that wraps is filled in a buffer, and copied to and from the ring. Of each message slot, at least this many
/// bytes are copied, so small slots keep all that they held. Beyond it the copy stops at the message's length.
const ALWAYS_COPIED: usize = 4096;

impl Producer {
    /// Claims exactly `count` slots, which hold what they last held: on a message ring, their last messages.
    #[inline(always)]
    pub fn claim(&mut self, count: usize, timeout: Duration) -> Result<Span> {
        if count.wrapping_sub(1) as u64 >= self.region.slots() {
            return Err(self.bad_count(count));
        }
        let first = match self.claimer.claim_quickly(&self.region, count) {
            Some(first) => first,
            None => self.find_room(Request::Exactly(count), timeout.into())?.first,
        };
        prefetch_ahead(self.region.slot(first).as_ptr(), count * self.region.stride(), self.region.prefetch_distance());
        self.hand_out(Claimed { first, count }, &[])
    }

    /// Claims as many slots as are free before the ring wraps: at least one, and at most `most`.
    pub fn claim_up_to(&mut self, most: usize, timeout: Duration) -> Result<Span> {
        if most == 0 {
            return Err(self.bad_count(most));
        }
        let claim = self.find_room(Request::UpTo(most), timeout.into())?;
        self.hand_out(claim, &[])
    }

    /// Commits the first `count` slots of the open claim, all at once, and aborts the rest.
    /// If this fails, the claim is still open.
    #[inline(always)]
    pub fn commit(&mut self, count: usize) -> Result<()> {
        if !self.has_claimed(count) || self.unmarked_commits.has_forked() {
            return self.commit_with_marks(count, None);
        }
        self.prepare_commit(count)?;
        self.claimer.end_open_claim(&self.region, count);
        Ok(())
    }

    /// Any commit but the commonest: one that fails, one that has a bookmark, and each on a ring with `bookmarks`.
    #[cold]
    pub(super) fn commit_with_marks(&mut self, count: usize, bookmark: Option<Bookmark>) -> Result<()> {
        if !self.has_claimed(count) || self.claimer.generation.has_forked() {
            return Err(self.bad_commit(count));
        }
        self.prepare_commit(count)?;
        self.claimer.prepare_marks(&self.region, count, bookmark);
        self.claimer.end_open_claim(&self.region, count);
        Ok(())
    }

    /// Whether a claim of at least `count` slots is open.
    #[inline(always)]
    fn has_claimed(&self, count: usize) -> bool {
        self.claimer.open_claim().count != 0 && count <= self.claimer.open_claim().count
    }

    /// Aborts the open claim, if there is one.
    #[inline]
    pub fn abort(&mut self) {
        if self.claimer.open_claim().count != 0 && !self.claimer.generation.has_forked() {
            self.claimer.give_back(&self.region, 0);
            self.claimer.end_open_claim(&self.region, 0);
        }
    }

    /// Sets the length of a message in the open claim, as writing to its span's `lengths` would, but with checks.
    /// On a ring with a heap it sets that of the payload, which can be no longer than it was claimed.
    pub fn set_length(&mut self, index: usize, length: usize) -> Result<()> {
        if self.region.has_heap() {
            return self.shorten_payload(index, length).map(drop);
        } else if !self.region.is_message() {
            return Err(invalid!("{} has {}, which have no length to set", self.ring.label, self.layout().in_words()));
        } else if index >= self.claimer.open_claim().count {
            return Err(invalid!("slot {index} is outside a claim of {}", self.claimer.open_claim().count));
        }
        self.check_size(length)?;
        // SAFETY: `hand_out` sized the vector for the claim. Going by pointer keeps the span's own pointer valid.
        unsafe { self.lengths.as_mut_ptr().add(index).write(length as u32) };
        Ok(())
    }

    /// Copies into the open claim from its slot `index` on: one message, whose length it sets, or any number of whole
    /// equal slots. On a ring of payloads alone it copies one payload. It is the safe way to fill a claim.
    pub fn write(&mut self, index: usize, bytes: &[u8]) -> Result<()> {
        self.claimer.generation.check()?;
        let (open, stride) = (self.claimer.open_claim(), self.region.stride());
        if self.layout().is_payloads() {
            return self.write_payload(index, bytes);
        } else if self.region.is_message() {
            self.set_length(index, bytes.len())?;
        } else if !bytes.len().is_multiple_of(stride)
            || index >= open.count
            || bytes.len() / stride > open.count - index
        {
            let (size, count) = (bytes.len(), open.count);
            return Err(invalid!("{size} bytes from slot {index} on are not whole slots of a claim of {count}"));
        }
        let start = if self.wraps(open) { self.wrap_buffer() } else { self.region.slot(open.first) };
        // SAFETY: the bytes lie within the open claim, as checked above. They may overlap it, through an old view.
        unsafe { ptr::copy(bytes.as_ptr(), start.add(index * stride).as_ptr(), bytes.len()) };
        Ok(())
    }

    #[inline(always)]
    pub(super) fn hand_out(&mut self, claim: Claimed, payload_sizes: &[usize]) -> Result<Span> {
        self.claimer.keep_open(claim);
        let data = if self.wraps(claim) { self.copy_to_wrap_buffer()? } else { self.region.slot(claim.first) };
        let lengths = if self.region.is_message() { Some(self.zero_lengths()?) } else { None };
        let payloads = match self.region.has_heap() {
            true => Some(self.list_payloads(payload_sizes).inspect_err(|_| self.abort())?),
            false => None,
        };
        Ok(Span { data, count: claim.count, stride: self.region.stride(), first: claim.first, lengths, payloads })
    }

    #[inline(always)]
    fn wraps(&self, claim: Claimed) -> bool {
        claim.count > self.region.until_wrap(claim.first)
    }

    fn zero_lengths(&mut self) -> Result<NonNull<u32>> {
        self.lengths.clear();
        buffer::resize(&mut self.lengths, self.claimer.open_claim().count, "the lengths of a claim's messages")
            .inspect_err(|_| self.abort())?;
        Ok(NonNull::new(self.lengths.as_mut_ptr()).expect("a vector's pointer is never null"))
    }

    /// Copies the open claim, which wraps, to the wrap buffer.
    #[cold]
    fn copy_to_wrap_buffer(&mut self) -> Result<NonNull<u8>> {
        self.map_wrap_buffer().inspect_err(|_| self.abort())?;
        // SAFETY: both are `size` bytes of the open claim: one in the ring, the other in this handle's own mapping.
        self.for_each_piece(self.claimer.open_claim().count, |slots, copy, size| unsafe {
            ptr::copy_nonoverlapping(slots, copy, size)
        });
        Ok(self.wrap_buffer())
    }

    pub(super) fn map_wrap_buffer(&self) -> Result<NonNull<u8>> {
        if self.wrap_buffer.get().is_none() {
            let failed = |cause| Error::io(format!("cannot map a claim that wraps around {}", self.ring.label), cause);
            let size = self.region.slots() as usize * self.region.stride().max(1);
            drop(self.wrap_buffer.set(memory::map_private(size).map_err(failed)?));
        }
        Ok(self.wrap_buffer())
    }

    fn wrap_buffer(&self) -> NonNull<u8> {
        let start = self.wrap_buffer.get().and_then(|mapping| NonNull::new(mapping.as_mut_ptr()));
        start.expect("it is mapped when a claim that wraps is opened")
    }

    /// Splits the first `count` slots of the open claim into pieces that are contiguous in the ring. Calls `copy` with
    /// each piece's place in the ring, its place in the wrap buffer and its size.
    fn for_each_piece(&self, count: usize, copy: impl Fn(*mut u8, *mut u8, usize)) {
        let (region, first, stride) = (&self.region, self.claimer.open_claim().first, self.region.stride());
        let copy_from = |index: usize, size| {
            copy(
                region.slot(first + index as u64).as_ptr(),
                self.wrap_buffer().as_ptr().wrapping_add(index * stride),
                size,
            );
        };
        if region.is_message() && stride > ALWAYS_COPIED {
            let length = |index: usize| region.length(first + index as u64).load(Relaxed) as usize;
            (0..count).for_each(|index| copy_from(index, length(index).clamp(ALWAYS_COPIED, stride)));
        } else {
            let before_wrap = count.min(region.until_wrap(first));
            copy_from(0, before_wrap * stride);
            copy_from(before_wrap, (count - before_wrap) * stride);
        }
    }

    /// Copies into the ring what was written elsewhere: the lengths, and a claim that wraps.
    #[inline(always)]
    fn prepare_commit(&mut self, count: usize) -> Result<()> {
        if self.region.is_message() {
            self.store_lengths(count)?;
        } else if self.region.has_heap() {
            self.record_payload_sizes(count)?;
        }
        if self.wraps(self.claimer.open_claim()) {
            self.copy_from_wrap_buffer(count);
        }
        Ok(())
    }

    #[cold]
    fn copy_from_wrap_buffer(&self, count: usize) {
        // SAFETY: as in `copy_to_wrap_buffer`, the other way.
        self.for_each_piece(count, |slots, copy, size| unsafe { ptr::copy_nonoverlapping(copy, slots, size) });
    }

    fn store_lengths(&mut self, count: usize) -> Result<()> {
        for (sequence, &length) in (self.claimer.open_claim().first..).zip(&self.lengths[..count]) {
            self.check_size(length as usize)?;
            self.region.length(sequence).store(length, Relaxed);
        }
        Ok(())
    }

    #[cold]
    pub(super) fn bad_count(&self, count: usize) -> Error {
        invalid!("a claim on {} is for 1 to {} slots, not {count}", self.ring.label, self.region.slots())
    }

    #[cold]
    fn bad_commit(&self, count: usize) -> Error {
        self.claimer.generation.check().err().unwrap_or_else(|| match self.claimer.open_claim().count {
            0 => invalid!("this producer has no claim open"),
            open => invalid!("cannot commit {count} slots of a claim of {open}"),
        })
    }
}
