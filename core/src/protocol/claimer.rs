//! A producer's way to its slots. This is where the producers' side tells the two protocols apart.
//!
//! The methods on the way of an event are inlined, because a call would spill registers, and those stores would queue
//! behind the cache miss on the slot.

use super::allowance::Allowance;
use super::bookmark::{self, Bookmark};
use super::heap::placement::{Block, LARGE};
use super::heap::{Allocator, Attempt, Front};
use super::mark::{self, Mark};
use super::names::{self, HeldName};
use super::{Attempts, Bell, Gate, SharedRing, explain, multi, named_bookmark, sequencer, single};
use crate::arch::unlikely;
use crate::format::{ProducerMode, ProducerSeat, Region, locks};
use crate::limits::SEQUENCE_END;
use crate::sync::Ordering::{Relaxed, Release};
use crate::sys::crash_point;
use crate::sys::fence::can_fence_all_threads;
use crate::sys::fork::ForkGeneration;
use crate::sys::lock::LockGuard;
use crate::sys::thread::process_id;
use crate::{Error, Reason, Result};

/// How many slots to claim.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Request<'a> {
    /// On a ring with a heap, their payloads are empty.
    Exactly(usize),
    /// As many as are free before the wrap, and at least one.
    UpTo(usize),
    /// One for each of these sizes, with a payload of that size. The caller has checked that the heap can hold them.
    Payloads(&'a [usize]),
}

/// What a request found too little of.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shortage {
    Slots,
    Bytes,
}

impl<'a> Request<'a> {
    fn payload_sizes(self) -> &'a [usize] {
        if let Self::Payloads(sizes) = self { sizes } else { &[] }
    }

    /// How many that comes to, for a claim that starts at `first` and may end by `limit`.
    fn count(self, region: &Region, first: u64, limit: u64) -> usize {
        match self {
            Self::Exactly(count) => count,
            Self::Payloads(sizes) => sizes.len(),
            Self::UpTo(most) => most.min(region.until_wrap(first)).min(limit.saturating_sub(first) as usize).max(1),
        }
    }
}

/// Consecutive sequences that a producer has won, and must end by [`Claimer::end_claim`].
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Claimed {
    pub first: u64,
    pub count: usize,
}

/// Writes an event, given its ring, its slot and its sequence.
pub(crate) trait Fill: FnOnce(&Region, *mut u8, u64) {}

impl<F: FnOnce(&Region, *mut u8, u64)> Fill for F {}

#[derive(Debug)]
pub(crate) struct Claimer {
    allowance: Allowance,
    mode: Mode,
    /// Claims may end at or before this. It lags behind the gate, and is read afresh only when it is in the way.
    limit: u64,
    /// On a ring with a heap, every claim goes through this. The allowance and `limit` then stay at nothing.
    heap: Option<Allocator>,
    /// The claim that the producer's caller is filling. Its count is 0 if there is none.
    open: Claimed,
    seat: usize,
    pub generation: ForkGeneration,
    /// The lock on `seat`, until the producer leaves.
    lock: Option<LockGuard>,
    /// The name that it was attached under, until it leaves.
    name: Option<Box<HeldName>>,
}

#[derive(Debug)]
enum Mode {
    /// Its events are all that lie between where it began and the cursor, so it saves a store by not counting them.
    Single {
        began_at: u64,
    },
    Multi {
        published: u64,
    },
}

impl Claimer {
    /// Takes a producer's seat, and `name` if it is given one, and clears up after those who last had them.
    pub fn attach(ring: &SharedRing, name: Option<&str>, attempts: Attempts) -> Result<Self> {
        let name = name.map(|name| HeldName::take(ring, name, attempts).map(Box::new)).transpose()?;
        let (region, most) = (&ring.region, ring.shape.max_producers);
        let looks_free = |seat: usize| region.producers()[seat].pid.load(Relaxed) == 0;
        let (seat, lock) = ring.take_seat(0..most, locks::producers, looks_free, attempts)?.ok_or_else(|| {
            let (label, note) = (&ring.label, explain::of_taken_seats(ring, &locks::producers(0..most)));
            Reason::NoFreeSeat.error(format_args!(
                "{label} takes no more producers: max_producers is {most}, and all are attached{note}"
            ))
        })?;
        crash_point!("producer.seated");
        let (record, mut allowance) = (&region.producers()[seat], Allowance::default());
        let mode = match region.producer_mode() {
            ProducerMode::Single => {
                allowance.next = ring.check_sequence(single::cursor(region))?;
                single::take_over(region);
                bookmark::discard_uncommitted(region, allowance.next);
                named_bookmark::discard(region, allowance.next..u64::MAX);
                mark::erase(region, allowance.next..single::high_water(region));
                can_fence_all_threads(); // Asks the kernel now, so that the first event makes no system call.
                Mode::Single { began_at: allowance.next }
            }
            ProducerMode::Multi => {
                multi::take_over(record);
                Mode::Multi { published: 0 }
            }
        };
        record.pid.store(process_id(), Relaxed);
        // Release: pairs with the load in `Feed::of_seats`.
        record.used.store(record.used.load(Relaxed).wrapping_add(1).max(1), Release);
        let generation = ForkGeneration::current();
        let mut heap = ring.shape.heap.map(|heap| Allocator::new(heap, !can_fence_all_threads()));
        if let (Mode::Single { .. }, Some(heap)) = (&mode, &mut heap) {
            heap.take_over(region, allowance.next);
        }
        Ok(Self { allowance, mode, limit: 0, heap, open: Claimed::default(), seat, generation, lock: Some(lock), name })
    }

    /// Records that the producer has closed, and not died.
    pub fn leave(&mut self, region: &Region) {
        self.seat(region).pid.store(0, Relaxed);
        crash_point!("producer.leaving");
        (self.lock, self.name) = (None, None);
        // For a standby, and for readers whose stream ends with its producers.
        Bell::of_graph(region.control()).ring();
        Bell::of_producers(region.control()).ring();
    }

    #[inline]
    pub fn seat<'a>(&self, region: &'a Region) -> &'a ProducerSeat {
        &region.producers()[self.seat]
    }

    /// How many events it has committed.
    #[inline]
    pub fn published(&self) -> u64 {
        match self.mode {
            Mode::Single { began_at } => self.allowance.next - began_at,
            Mode::Multi { published } => published,
        }
    }

    /// Claims a slot, has `fill` write it and commits it, if the allowance covers that. Otherwise it returns `fill`.
    /// `stride` is the ring's, from a caller who may know it as a constant. A panic aborts the claim.
    #[inline(always)]
    pub fn fill_by_allowance<F: Fill>(&mut self, region: &Region, stride: usize, fill: F) -> Result<u64, F> {
        let control = region.control();
        let Some(sequence) = self.claim_by_allowance(region, 1) else { return Err(fill) };
        let abort = OnUnwind(|| single::retract(region));
        fill(region, self.allowance.slot(sequence, stride), sequence);
        std::mem::forget(abort);
        self.allowance.next = sequence + 1;
        single::commit(control, sequence + 1);
        Ok(sequence)
    }

    /// The same for one of several producers, if its copy of the gate shows room.
    #[inline(always)]
    pub fn fill_by_compare_and_swap<F: Fill>(&mut self, region: &Region, stride: usize, fill: F) -> Result<u64, F> {
        // Loads wait for a compare-and-swap to complete, so these go before it.
        let (local, seat) = (region.local(), self.seat(region));
        let Some(sequence) = self.claim_by_compare_and_swap(&local, seat, 1) else { return Err(fill) };
        let abort = OnUnwind(|| multi::commit(&local, seat, sequence, 1, 0));
        fill(&local, local.slot_at(sequence, stride), sequence);
        std::mem::forget(abort);
        multi::commit(&local, seat, sequence, 1, 1);
        if let Mode::Multi { published } = &mut self.mode {
            *published += 1;
        }
        Ok(sequence)
    }

    /// Has `fill` write a slot that has been claimed, and commits it. A panic aborts the claim.
    #[inline(always)]
    pub fn fill_claimed(&mut self, region: &Region, claim: Claimed, fill: impl Fill) {
        let abort = OnUnwind(|| self.end_claim(region, claim, 0));
        fill(region, region.slot(claim.first).as_ptr(), claim.first);
        std::mem::forget(abort);
        self.end_claim(region, claim, 1);
    }

    /// Claims `count` slots if that takes no new look at the gate, and returns the first sequence.
    #[inline(always)]
    pub fn claim_quickly(&self, region: &Region, count: usize) -> Option<u64> {
        self.claim_by_allowance(region, count)
            .or_else(|| self.claim_by_compare_and_swap(region, self.seat(region), count))
    }

    #[inline(always)]
    fn claim_by_allowance(&self, region: &Region, count: usize) -> Option<u64> {
        let (first, end) = (self.allowance.next, self.allowance.next + count as u64);
        if !self.allowance.covers(end - 1) || !single::announce(region.control(), end, false) {
            unlikely();
            return None;
        }
        Some(first)
    }

    #[inline(always)]
    fn claim_by_compare_and_swap(&self, region: &Region, seat: &ProducerSeat, count: usize) -> Option<u64> {
        if !matches!(self.mode, Mode::Multi { .. }) || self.open.count != 0 || self.generation.has_forked() {
            return None;
        }
        multi::try_claim(region, seat, self.limit, |_| count).map(|(first, _)| first)
    }

    /// Claims within its copy of the gate, for a caller who has checked for a fork and for an open claim.
    pub fn try_claim(&mut self, region: &Region, request: Request<'_>) -> Option<Claimed> {
        if self.heap.is_some() {
            return self.claim_within_heap_limits(region, request);
        }
        let count_from = |first| request.count(region, first, self.limit);
        let (first, count) = match self.mode {
            Mode::Single { .. } => {
                let (first, count) = (self.allowance.next, count_from(self.allowance.next));
                let end = first + count as u64;
                let has_room = end <= self.limit && !single::is_marked(region);
                (has_room && single::announce(region.control(), end, true)).then_some((first, count))?
            }
            Mode::Multi { .. } => multi::try_claim(region, self.seat(region), self.limit, count_from)?,
        };
        Some(Claimed { first, count })
    }

    /// Like [`try_claim`](Self::try_claim), after bringing its copy of the gate up to date. Whatever the gate,
    /// this claim and later ones end by `bound`.
    pub fn claim_behind(
        &mut self,
        ring: &SharedRing,
        gate: Gate,
        bound: u64,
        request: Request<'_>,
    ) -> Result<Result<Claimed, Shortage>> {
        let (region, limit) = (&ring.region, limit_behind(ring, gate).min(bound));
        let (seat, sizes, mut losses) = (self.seat(region), request.payload_sizes(), 0);
        loop {
            let Some((front, heap)) = self.heap.is_some().then(|| self.front(region)).zip(self.heap.as_mut()) else {
                self.limit = limit;
                return Ok(self.try_claim(region, request).ok_or(Shortage::Slots));
            };
            let claim = Claimed { first: front.sequence, count: request.count(region, front.sequence, limit) };
            if claim.first.saturating_add(claim.count as u64) > limit || sequencer::is_finished(region) {
                return Ok(Err(Shortage::Slots));
            }
            match heap.try_behind(ring, seat, front, (gate.position, limit), claim.count, Block::of(sizes))? {
                Attempt::Won => heap.write_records(region, claim.first, claim.count, sizes),
                Attempt::NoRoom => return Ok(Err(Shortage::Bytes)),
                Attempt::Lost if matches!(self.mode, Mode::Single { .. }) => return Ok(Err(Shortage::Slots)),
                Attempt::Lost => {
                    losses += 1;
                    multi::back_off(losses);
                    continue;
                }
            }
            return Ok(Ok(claim));
        }
    }

    /// For a single producer: claims a slot and a payload that is not large, has `fill` write the payload, and commits
    /// them, if plain stores can do all that. `fill` must not panic.
    #[inline(always)]
    pub fn fill_payload_by_stores(&mut self, region: &Region, size: usize, fill: impl FnOnce(*mut u8)) -> Option<u64> {
        let (control, sequence) = (region.control(), self.allowance.next);
        if size >= LARGE
            || !matches!(self.mode, Mode::Single { .. })
            || self.open.count != 0
            || self.generation.has_forked()
        {
            return None;
        }
        fill(self.heap.as_ref()?.claim_by_stores(region, sequence, size)?);
        self.allowance.next = sequence + 1;
        single::commit(control, sequence + 1);
        Some(sequence)
    }

    /// Claims a slot and a payload, if that takes no new look at the gate.
    #[inline(always)]
    pub fn claim_payload_quickly(&mut self, region: &Region, size: usize) -> Option<Claimed> {
        if self.open.count != 0 || self.generation.has_forked() {
            return None;
        }
        self.claim_within_heap_limits(region, Request::Payloads(&[size]))
    }

    #[inline(always)]
    fn claim_within_heap_limits(&mut self, region: &Region, request: Request<'_>) -> Option<Claimed> {
        let (front, seat, sizes) = (self.front(region), self.seat(region), request.payload_sizes());
        let heap = self.heap.as_mut()?;
        let claim = Claimed { first: front.sequence, count: request.count(region, front.sequence, heap.slot_limit) };
        match heap.try_within_limits(region, seat, front, claim.count, Block::of(sizes)) {
            Attempt::Won => heap.write_records(region, claim.first, claim.count, sizes),
            Attempt::Lost | Attempt::NoRoom => return None,
        }
        Some(claim)
    }

    #[inline(always)]
    fn front(&self, region: &Region) -> Front {
        match self.mode {
            Mode::Single { .. } => Front::of_single(region, self.allowance.next),
            Mode::Multi { .. } => Front::of_several(region),
        }
    }

    /// The first byte of its latest claim's payloads, on a ring with a heap.
    #[inline(always)]
    pub fn payloads_start(&self, region: &Region) -> *mut u8 {
        self.heap.as_ref().map_or(region.heap_at(0), |heap| heap.start(region))
    }

    /// Gives back all but the first `used` bytes of the open claim's payloads, if it has any.
    pub fn give_back(&self, region: &Region, used: usize) {
        self.heap.iter().for_each(|heap| heap.give_back(region, self.open.first + self.open.count as u64, used));
    }

    /// How many slots its copy of the gate shows free from `first` on.
    pub fn room_from(&self, first: u64) -> u64 {
        self.heap.as_ref().map_or(self.limit, |heap| heap.slot_limit).saturating_sub(first)
    }

    /// After a claim has failed: the position that the gate must reach for it to have its slots, or [`Error::Finished`].
    pub fn gate_needed_for(&self, region: &Region, request: Request<'_>) -> Result<u64> {
        if sequencer::is_finished(region) {
            if let Mode::Single { .. } = self.mode {
                single::refuse(region);
            }
            return Err(Error::Finished);
        }
        let first = match self.mode {
            Mode::Single { .. } => self.allowance.next,
            Mode::Multi { .. } => multi::claimed(region),
        };
        Ok((first + request.count(region, first, first) as u64).saturating_sub(region.slots()))
    }

    /// After a look for room: lets a single producer go on by plain stores if it found some, and stops it otherwise.
    pub fn renew_allowance(&mut self, region: &Region, found_room: bool) {
        match self.mode {
            Mode::Single { .. } if found_room && self.heap.is_none() && can_fence_all_threads() => {
                self.allowance.grant(region, self.limit)
            }
            _ => self.allowance.revoke(),
        }
        if let (false, Some(heap)) = (found_room, &mut self.heap) {
            // It must not announce another claim on a stream that it has found finished.
            heap.slot_limit = 0;
        }
    }

    /// The claim that the producer's caller is filling. Its count is 0 if there is none.
    #[inline(always)]
    pub fn open_claim(&self) -> Claimed {
        self.open
    }

    /// Keeps a claim open beyond this call, and refuses all others until [`end_open_claim`](Self::end_open_claim).
    #[inline(always)]
    pub fn keep_open(&mut self, claim: Claimed) {
        self.open = claim;
        self.allowance.suspend();
    }

    #[inline(always)]
    pub fn end_open_claim(&mut self, region: &Region, kept: usize) {
        let claim = self.open;
        self.open.count = 0;
        self.allowance.resume();
        self.end_claim(region, claim, kept);
    }

    /// Commits the first `kept` slots of a claim, and aborts the rest.
    #[inline(always)]
    pub fn end_claim(&mut self, region: &Region, claim: Claimed, kept: usize) {
        match &mut self.mode {
            Mode::Single { .. } => {
                self.allowance.next = claim.first + kept as u64;
                single::commit(region.control(), self.allowance.next);
                if kept != claim.count {
                    single::retract(region);
                }
            }
            Mode::Multi { published } => {
                *published += kept as u64;
                multi::commit(region, self.seat(region), claim.first, claim.count, kept);
            }
        }
    }

    pub fn name(&self) -> Option<&str> {
        self.name.as_ref().map(|name| name.text.as_str())
    }

    /// Whether it can commit a bookmark.
    pub fn has_bookmark(&self) -> bool {
        self.name.is_some() || matches!(self.mode, Mode::Single { .. })
    }

    /// Its name's bookmark, or else the single producer's.
    pub fn bookmark(&self, region: &Region) -> Option<Bookmark> {
        match &self.name {
            Some(name) => names::bookmark(region, name.index).map(|(bookmark, _)| bookmark),
            None => bookmark::read(region),
        }
    }

    /// Marks the first `kept` slots of the open claim as one commit, and has `bookmark` committed together with them.
    /// The caller must go on to commit exactly those.
    pub fn prepare_marks(&self, region: &Region, kept: usize, bookmark: Option<Bookmark>) {
        let sequences = self.open.first..self.open.first + kept as u64;
        let last = match (bookmark, &self.name) {
            (Some(bookmark), Some(name)) => {
                named_bookmark::prepare(&region.names()[name.index], sequences.start, bookmark);
                Mark::Bookmark { name: name.index, bookmark }
            }
            (Some(bookmark), None) => {
                bookmark::prepare(region, sequences.end, bookmark);
                Mark::End
            }
            (None, _) => Mark::End,
        };
        mark::write_commit(region, sequences, last);
        crash_point!("commit.marked");
    }
}

/// How far claims may go while the gate is where it is.
pub(crate) fn limit_behind(ring: &SharedRing, gate: Gate) -> u64 {
    match ring.region.producer_mode() {
        // The gate of a ring that overwrites only protects other producers' open claims.
        ProducerMode::Single if ring.shape.overwrite => SEQUENCE_END,
        _ => gate.position.saturating_add(ring.region.slots()).min(SEQUENCE_END),
    }
}

/// Calls a function when it is dropped, unless it is forgotten first.
struct OnUnwind<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnUnwind<F> {
    fn drop(&mut self) {
        self.0();
    }
}
