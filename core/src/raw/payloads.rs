//! Publishing and claiming events that have payloads.

use std::ptr::{self, NonNull};
use std::time::Duration;

use super::{Payload, Producer, Span};
use crate::arch::{copy_event, prefetch_ahead, prefetch_distance};
use crate::error::invalid;
use crate::protocol::claimer::Request;
use crate::protocol::heap::placement::{self, Block};
use crate::sync::Ordering::Relaxed;
use crate::wait::{Deadline, SignalCheck, Timeout};
use crate::{Error, Result, buffer};

impl Producer {
    /// Copies in one event, on a ring with a heap, and commits it. Returns its sequence.
    ///
    /// `record` fills the slot, and is empty on a ring of payloads alone. The payload is `parts`, joined.
    ///
    /// ```
    /// # use disruptor_core::{FOREVER, Layout, RingOptions, raw::Ring};
    /// let ring = Ring::anonymous(&RingOptions::new(8).layout(Layout::bytes(2)?).heap(4096).stages("read"))?;
    /// ring.producer()?.publish_with_payload(b"id", &[b"of any ", b"size"], FOREVER)?;
    ///
    /// let (mut record, mut payload) = ([0; 2], Vec::new());
    /// ring.consumer("read")?.recv_with_payload(&mut record, &mut payload, FOREVER)?;
    /// assert_eq!((&record, &payload[..]), (b"id", &b"of any size"[..]));
    /// # Ok::<(), disruptor_core::Error>(())
    /// ```
    #[inline]
    pub fn publish_with_payload(&mut self, record: &[u8], parts: &[&[u8]], timeout: Duration) -> Result<u64> {
        self.check_size(record.len())?;
        self.copy_with_payload(record, parts, timeout.into())
    }

    /// Claims one slot for each of `sizes`, and a payload of that many bytes for each: all of them together, or nothing.
    ///
    /// The payloads are in the span's [`payloads`](Span::payloads), and hold arbitrary bytes. Before the commit each may be
    /// shortened, by [`set_length`](Self::set_length) or by lowering its `size` there.
    pub fn claim_payloads(&mut self, sizes: &[usize], timeout: Duration) -> Result<Span> {
        if sizes.len().wrapping_sub(1) as u64 >= self.region.slots() {
            return Err(self.bad_count(sizes.len()));
        }
        sizes.iter().try_for_each(|&size| self.check_payload(size))?;
        let (together, most) = (Block::of(sizes).size, self.ring.shape.heap.map_or(0, |heap| heap.max));
        if together > self.region.heap_capacity() || sizes.iter().sum::<usize>() as u64 > most {
            let label = &self.ring.label;
            return Err(invalid!(
                "these payloads take {together} bytes with their padding, and the heap of {label} holds {most}"
            ));
        }
        let claim = self.find_room(Request::Payloads(sizes), timeout.into())?;
        self.hand_out(claim, sizes)
    }

    /// Copies `bytes` into the open claim's payload at `index`, and shortens the payload to them.
    pub fn write_payload(&mut self, index: usize, bytes: &[u8]) -> Result<()> {
        self.write_joined(index, &[bytes])
    }

    /// The same for `parts`, joined.
    #[inline(always)]
    pub(super) fn write_joined(&mut self, index: usize, parts: &[&[u8]]) -> Result<()> {
        self.claimer.generation.check()?;
        let mut to = self.shorten_payload(index, joined_size(parts))?;
        for part in parts {
            // SAFETY: the bytes of all the parts are claimed there. A part may be a kept view of the same heap.
            unsafe { ptr::copy(part.as_ptr(), to, part.len()) };
            to = to.wrapping_add(part.len());
        }
        Ok(())
    }

    /// Publishes a payload of under 4 KiB for the single producer of a ring of payloads alone, if nothing is in its way,
    /// and otherwise does nothing. It cannot panic.
    #[inline(always)]
    pub(super) fn publish_payload_at_once(&mut self, payload: &[u8]) -> Option<u64> {
        if self.size != 0 || self.max_payload.is_none_or(|most| payload.len() > most) {
            return None;
        }
        self.claimer.fill_payload_by_stores(
            &self.region,
            payload.len(),
            #[inline(always)]
            |to| {
                prefetch_ahead(to, payload.len(), prefetch_distance(1));
                // SAFETY: that many bytes are claimed there. The source may point into the same heap.
                unsafe { copy_event(payload.as_ptr(), to, payload.len()) };
            },
        )
    }

    /// [`publish`](Self::publish) on a ring of payloads alone. Out of line, so that other rings do not pay for its frame.
    #[inline(never)]
    pub(super) fn publish_payload(&mut self, payload: &[u8], timeout: Duration) -> Result<u64> {
        self.publish_payload_at_once(payload)
            .map_or_else(|| self.copy_with_payload(&[], &[payload], timeout.into()), Ok)
    }

    /// For a caller who has checked the size of `record`.
    #[inline(always)]
    pub(super) fn copy_with_payload(&mut self, record: &[u8], parts: &[&[u8]], timeout: Timeout) -> Result<u64> {
        let size = joined_size(parts);
        self.check_payload(size)?;
        let claim = match self.claimer.claim_payload_quickly(&self.region, size) {
            Some(claim) => claim,
            None => self.find_room(Request::Payloads(&[size]), timeout)?,
        };
        let mut to = self.claimer.payloads_start(&self.region);
        prefetch_ahead(to, size, prefetch_distance(1));
        // SAFETY: the slot and `size` bytes of the heap are claimed. The sources may be kept views of the same memory.
        unsafe {
            if !record.is_empty() {
                copy_event(record.as_ptr(), self.region.slot(claim.first).as_ptr(), record.len());
            }
            for part in parts {
                copy_event(part.as_ptr(), to, part.len());
                to = to.add(part.len());
            }
        }
        self.claimer.end_claim(&self.region, claim, 1);
        Ok(claim.first)
    }

    /// [`publish_each`](Self::publish_each) on a ring of payloads alone.
    pub(super) fn publish_payloads(&mut self, payloads: &[&[u8]], timeout: Duration) -> Result<()> {
        /// Reading the clock costs about as much as publishing this many bytes.
        const BYTES_BETWEEN_CHECKS: usize = 64 << 10;
        for (index, payload) in payloads.iter().enumerate() {
            self.check_payload(payload.len()).map_err(|error| invalid!("event {index}: {error}"))?;
        }
        self.claimer.generation.check()?;
        let (deadline, mut signals, mut unchecked) = (Deadline::after(timeout), SignalCheck::start(), 0);
        for payload in payloads {
            if unchecked >= BYTES_BETWEEN_CHECKS {
                signals.check()?;
                unchecked = 0;
            }
            unchecked += payload.len().max(64);
            if self.publish_payload_at_once(payload).is_some() {
                continue;
            }
            match self.copy_with_payload(&[], &[payload], Duration::ZERO.into()) {
                Err(Error::Full(_)) if !timeout.is_zero() => {
                    self.copy_with_payload(&[], &[payload], deadline.timeout())
                }
                published => published,
            }?;
        }
        Ok(())
    }

    /// Lists the payloads of the claim that has just been opened, for its caller.
    pub(super) fn list_payloads(&mut self, sizes: &[usize]) -> Result<NonNull<Payload>> {
        let (start, count) = (self.claimer.payloads_start(&self.region), self.claimer.open_claim().count);
        self.claimed_payloads.clear();
        self.payloads.clear();
        for list in [&mut self.claimed_payloads, &mut self.payloads] {
            buffer::reserve(list, count, "the list of a claim's payloads")?;
            let payload = |(offset, &size): (u64, _)| Payload { data: start.wrapping_add(offset as usize), size };
            list.extend(placement::offsets(sizes).zip(sizes).map(payload));
            list.resize(count, Payload { data: start, size: 0 });
        }
        Ok(NonNull::new(self.payloads.as_mut_ptr()).expect("a vector's pointer is never null"))
    }

    /// Makes the open claim's payload at `index` so many bytes long, and returns its start.
    pub(super) fn shorten_payload(&mut self, index: usize, size: usize) -> Result<*mut u8> {
        self.check_payload(0)?;
        let claimed = self.check_against_claim(index, size)?;
        // SAFETY: the index is within the list. Going by pointer keeps the span's own pointer valid.
        unsafe { (*self.payloads.as_mut_ptr().add(index)).size = size };
        Ok(claimed.data)
    }

    /// Records the sizes that the first `kept` payloads of the open claim have been given, and gives back the bytes after
    /// the last of them.
    pub(super) fn record_payload_sizes(&mut self, kept: usize) -> Result<()> {
        let (first, start, mut used) = (self.claimer.open_claim().first, self.claimer.payloads_start(&self.region), 0);
        for (index, &Payload { size, .. }) in self.payloads[..kept].iter().enumerate() {
            let claimed = self.check_against_claim(index, size)?;
            self.region.payload(first + index as u64).size.store(size as u64, Relaxed);
            used = claimed.data.addr() - start.addr() + size;
        }
        self.claimer.give_back(&self.region, used);
        Ok(())
    }

    fn check_against_claim(&self, index: usize, size: usize) -> Result<Payload> {
        let count = self.claimer.open_claim().count;
        match self.claimed_payloads.get(index).filter(|_| index < count) {
            Some(&claimed) if size <= claimed.size => Ok(claimed),
            Some(claimed) => {
                Err(invalid!("payload {index} was claimed with {} bytes, so it cannot have {size}", claimed.size))
            }
            None => Err(invalid!("slot {index} is outside a claim of {count}")),
        }
    }

    #[inline(always)]
    fn check_payload(&self, size: usize) -> Result<()> {
        if self.max_payload.is_some_and(|most| size <= most) { Ok(()) } else { Err(self.bad_payload(size)) }
    }

    #[cold]
    fn bad_payload(&self, size: usize) -> Error {
        let why = if self.ring.shape.overwrite { "a quarter of its heap, since it overwrites" } else { "its max_heap" };
        match self.max_payload {
            Some(most) => {
                invalid!("{} takes payloads of up to {most} bytes ({why}), but this one has {size}", self.ring.label)
            }
            None => self.ring.no_heap(),
        }
    }
}

#[inline(always)]
pub(super) fn joined_size(parts: &[&[u8]]) -> usize {
    parts.iter().fold(0, |size, part| size.saturating_add(part.len()))
}
