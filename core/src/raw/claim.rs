//! Claims that stay open while the caller fills them.

use std::ptr::{self, NonNull};
use std::time::Duration;

use super::room::Want;
use super::{Producer, Span};
use crate::error::invalid;
use crate::sequencer::bookmark;
use crate::sync::Ordering::Relaxed;
use crate::sys::cpu::prefetch_ahead;
use crate::sys::memory;
use crate::{Bookmark, Error, Result, buffer};

/// How much of a slot is copied when its claim wraps, however short its message is. Past this, only the message is.
const ALWAYS_COPIED: usize = 4096;

impl Producer {
    /// Claims exactly `count` slots, which hold what they last held: on a message ring, their last messages.
    #[inline(always)]
    pub fn claim(&mut self, count: usize, timeout: Duration) -> Result<Span> {
        if count.wrapping_sub(1) as u64 >= self.region.slots() {
            return Err(self.bad_count(count));
        }
        let first = self.reserve(count, timeout)?;
        prefetch_ahead(self.region.slot(first).as_ptr(), count * self.region.stride(), self.region.lead());
        self.hand_out(first, count)
    }

    /// Claims as many slots as are free before the ring wraps: at least one, and at most `most`.
    pub fn claim_up_to(&mut self, most: usize, timeout: Duration) -> Result<Span> {
        if most == 0 {
            return Err(self.bad_count(most));
        }
        let (first, count) = self.find_room(Want::UpTo(most), timeout.into())?;
        self.hand_out(first, count)
    }

    /// Commits the first `count` slots of the open claim, all at once, and aborts the rest.
    /// If this fails, the claim is still open.
    #[inline(always)]
    pub fn commit(&mut self, count: usize) -> Result<()> {
        self.prepare_commit(count)?;
        self.close(count);
        Ok(())
    }

    /// Commits at least one event, and `bookmark` in the same step. Only on a ring with one producer.
    pub fn commit_with_bookmark(&mut self, count: usize, bookmark: Bookmark) -> Result<()> {
        if self.region.is_multi() || count == 0 {
            return Err(invalid!("a bookmark goes with at least one event, on a ring whose max_producers is 1"));
        }
        self.prepare_commit(count)?;
        bookmark::prepare(&self.region, self.first + count as u64, bookmark);
        self.close(count);
        Ok(())
    }

    /// Aborts the open claim, if there is one.
    #[inline]
    pub fn abort(&mut self) {
        if self.open != 0 && !self.generation.has_forked() {
            self.close(0);
        }
    }

    /// Sets the length of a message in the open claim, as writing to its span's `lengths` would, but with checks.
    pub fn set_length(&mut self, index: usize, length: usize) -> Result<()> {
        if !self.region.is_message() {
            return Err(invalid!("{} has {}, which have no length to set", self.ring.label, self.layout().in_words()));
        } else if index >= self.open {
            return Err(invalid!("slot {index} is outside a claim of {}", self.open));
        }
        self.check_size(length)?;
        // SAFETY: `hand_out` sized the vector for the claim. Going by pointer keeps the span's own pointer valid.
        unsafe { self.lengths.as_mut_ptr().add(index).write(length as u32) };
        Ok(())
    }

    #[inline(always)]
    fn hand_out(&mut self, first: u64, count: usize) -> Result<Span> {
        (self.first, self.open) = (first, count);
        self.allowance.suspend();
        let data = if count <= self.region.until_wrap(first) { self.region.slot(first) } else { self.stage()? };
        let lengths = if self.region.is_message() { Some(self.zero_lengths()?) } else { None };
        Ok(Span { data, count, stride: self.region.stride(), first, lengths })
    }

    #[inline(always)]
    fn close(&mut self, kept: usize) {
        let claimed = std::mem::take(&mut self.open);
        self.allowance.resume();
        self.seal(self.first, claimed, kept);
    }

    fn zero_lengths(&mut self) -> Result<NonNull<u32>> {
        self.lengths.clear();
        buffer::resize(&mut self.lengths, self.open, "the lengths of a claim's messages")
            .inspect_err(|_| self.abort())?;
        Ok(NonNull::new(self.lengths.as_mut_ptr()).expect("a vector's pointer is never null"))
    }

    /// Copies the open claim, which wraps, to the staging area.
    #[cold]
    fn stage(&mut self) -> Result<NonNull<u8>> {
        if self.staging.get().is_none() {
            match memory::map_private(self.region.slots() as usize * self.region.stride()) {
                Ok(mapping) => drop(self.staging.set(mapping)),
                Err(cause) => {
                    self.abort();
                    return Err(Error::io(format!("cannot map a claim that wraps around {}", self.ring.label), cause));
                }
            }
        }
        // SAFETY: both are `size` bytes of the open claim: one in the ring, the other in this handle's own mapping.
        Ok(self.staged(self.open, |slots, staged, size| unsafe { ptr::copy_nonoverlapping(slots, staged, size) }))
    }

    /// Calls `copy` with the place in the ring, the place in the staging area and the size of the open claim's first
    /// `count` slots, piece by piece. Returns the staging area.
    fn staged(&self, count: usize, copy: impl Fn(*mut u8, *mut u8, usize)) -> NonNull<u8> {
        let staging = self.staging.get().and_then(|mapping| NonNull::new(mapping.as_mut_ptr()));
        let staging = staging.expect("a claim that wraps has been staged");
        let (before, stride) = (count.min(self.region.until_wrap(self.first)), self.region.stride());
        if self.region.is_message() && stride > ALWAYS_COPIED {
            for (index, sequence) in (self.first..).take(count).enumerate() {
                let size = (self.region.length(sequence).load(Relaxed) as usize).clamp(ALWAYS_COPIED, stride);
                copy(self.region.slot(sequence).as_ptr(), staging.as_ptr().wrapping_add(index * stride), size);
            }
            return staging;
        }
        copy(self.region.slot(self.first).as_ptr(), staging.as_ptr(), before * stride);
        copy(self.region.slot(0).as_ptr(), staging.as_ptr().wrapping_add(before * stride), (count - before) * stride);
        staging
    }

    /// Checks a commit, and moves into the ring whatever the claim kept aside.
    #[inline(always)]
    fn prepare_commit(&mut self, count: usize) -> Result<()> {
        if self.open == 0 || count > self.open || self.generation.has_forked() {
            return Err(self.bad_commit(count));
        }
        if self.region.is_message() {
            self.store_lengths(count)?;
        }
        if self.open > self.region.until_wrap(self.first) {
            self.unstage(count);
        }
        Ok(())
    }

    #[cold]
    fn unstage(&self, count: usize) {
        // SAFETY: as in `stage`, the other way.
        self.staged(count, |slots, staged, size| unsafe { ptr::copy_nonoverlapping(staged, slots, size) });
    }

    fn store_lengths(&mut self, count: usize) -> Result<()> {
        for (sequence, &length) in (self.first..).zip(&self.lengths[..count]) {
            self.check_size(length as usize)?;
            self.region.length(sequence).store(length, Relaxed);
        }
        Ok(())
    }

    #[cold]
    fn bad_count(&self, count: usize) -> Error {
        invalid!("a claim on {} is for 1 to {} slots, not {count}", self.ring.label, self.region.slots())
    }

    #[cold]
    fn bad_commit(&self, count: usize) -> Error {
        self.generation.check().err().unwrap_or_else(|| match self.open {
            0 => invalid!("this producer has no claim open"),
            open => invalid!("cannot commit {count} slots of a claim of {open}"),
        })
    }
}
