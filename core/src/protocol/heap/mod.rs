//! Payloads of any size, in a heap beside the slots.
//!
//! Each slot has a record of where its event's payload is. Payloads lie in the order of their sequences, so the bytes in
//! use run from the *tail*, the start of the oldest unreleased payload, to the *head*, the end of the latest claim.
//! Nothing is ever freed by hand: the tail is read from the record of the event at the gate, so a death leaks nothing.
//! [`placement`] says where a claim's bytes go.
//!
//! **Claiming.** A single producer stores the head and then announces its slots. Several move the claim word and the head
//! by one compare-and-swap of both, so that slots and bytes are won together and in the same order. The winner then
//! writes the records, which its commit makes visible along with the events.
//!
//! **The tail behind an open claim.** With several producers, the event at the gate may not be committed, and then its
//! record cannot be trusted. So a producer shows in its seat where its bytes will start, before it tries for them. The
//! seats are read first and the stamps afterwards, so a claim that is committed in between is seen in one or the other.
//! A loser's seat can only make the tail look older than it is.
//!
//! **Growing.** Bytes are given memory before they are claimed, so a refusal is an error that changes nothing.
//!
//! **Taps** check, after copying a payload, that the head has not come round to it. A claim that gives bytes back moves
//! the head down, and first leaves a high-water mark for them.

pub(crate) mod placement;
pub(super) mod preload;

use placement::{Block, Placement};

use super::{Gate, SharedRing, multi, sequencer, single};
use crate::arch::{compare_exchange_pair, prefetch_ahead, prefetch_distance};
use crate::format::{HeapShape, Position, ProducerMode, ProducerSeat, Region};
use crate::sync::{AtomicU64, Ordering::*, fence};
use crate::sys::{crash_point, memory};
use crate::{Error, Result};

/// A heap grows by what is needed and a quarter more, within these bounds, so that it seldom has to.
const SPARE_BYTES: std::ops::RangeInclusive<u64> = 64 << 10..=32 << 20;

/// Where an event's payload is. It has been checked to lie within the part of the heap that has memory, since merely
/// reading beyond that takes memory, and raises a signal if there is none.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Location {
    position: Position,
    pub size: usize,
}

impl Location {
    /// The payloads of `count` readable events from `first` on, which do not wrap. They end before one that is damaged.
    #[inline]
    pub fn of_run(region: &Region, first: u64, count: usize) -> impl Iterator<Item = Self> {
        let (records, end) = (&region.payloads()[region.index(first)..][..count], allocated(region));
        records.iter().map_while(move |record| {
            let (position, size) = (Position(record.position.load(Relaxed)), record.size.load(Relaxed));
            (position.offset().saturating_add(size) <= end).then_some(Self { position, size: size as usize })
        })
    }

    /// The payload of a readable event. The record comes from the ring, and so may have been damaged.
    #[inline]
    pub fn of(ring: &SharedRing, sequence: u64) -> Result<Self> {
        Self::of_run(&ring.region, sequence, 1).next().ok_or_else(|| outside_the_heap(ring, sequence))
    }

    #[inline]
    pub fn start(self, region: &Region) -> *mut u8 {
        region.heap_at(self.position.offset())
    }

    /// Whether no producer has begun to write over the payload of `sequence`.
    pub(super) fn is_intact(self, ring: &SharedRing, sequence: u64) -> bool {
        let region = &ring.region;
        // Acquire, twice: pairs with `give_back`. A head that has moved down is seen with its mark, and a mark of a later
        // lap with the head of that lap.
        let head = Position(head_word(region).load(Acquire));
        let mark = Position(region.control().claims.heap_high_water.load(Acquire));
        let is_one_reading = Position(head_word(region).load(Relaxed)).laps_since(head) == 0;
        let written_to = if mark.laps_since(head) == 0 { mark.offset().max(head.offset()) } else { head.offset() };
        let is_ahead_of_the_head = match head.laps_since(self.position) {
            0 => true,
            laps => laps == 1 && written_to <= self.position.offset(),
        };
        // A lap that grows the heap jumps over the lap before, and leaves it whole for as long as it is unreleased.
        let is_unreleased = || !ring.shape.overwrite && Gate::oldest_unreleased(region) <= sequence;
        self.size == 0 || is_one_reading && is_ahead_of_the_head || is_unreleased()
    }
}

#[cold]
fn outside_the_heap(ring: &SharedRing, sequence: u64) -> Error {
    let record = ring.region.payload(sequence);
    let (offset, size) = (Position(record.position.load(Relaxed)).offset(), record.size.load(Relaxed));
    ring.corrupt(format_args!("the payload of event {sequence}, {size} bytes at offset {offset}, is outside the heap"))
}

/// With several producers the head lies beside the claim word, to be swapped together with it.
#[inline]
fn head_word(region: &Region) -> &AtomicU64 {
    let claims = &region.control().claims;
    match region.producer_mode() {
        ProducerMode::Single => &claims.heap_head,
        ProducerMode::Multi => &claims.high_water,
    }
}

/// Prepares the heap of a new ring.
pub(crate) fn initialise(region: &Region, heap: HeapShape) {
    head_word(region).store(Position::FIRST.0, Relaxed);
    region.control().signals.heap_allocated.store(heap.reserved(), Relaxed);
}

/// How many bytes from the start of the heap have memory.
#[inline]
pub(crate) fn allocated(region: &Region) -> u64 {
    // Acquire: pairs with `grow`, so the system has given the memory before anyone touches it.
    region.control().signals.heap_allocated.load(Acquire).min(region.heap_capacity())
}

/// How many bytes lie from the tail to the head, with all that was passed over between them.
pub(crate) fn in_use(region: &Region, heap: HeapShape, gate: Gate) -> u64 {
    let (claimed, head) = (sequencer::claimed(region), Position(head_word(region).load(Acquire)));
    let committed_or_open = match region.producer_mode() {
        ProducerMode::Single => single::cursor(region),
        ProducerMode::Multi => claimed,
    };
    let Some(tail) = tail(region, gate.position, committed_or_open) else { return 0 };
    let previous_end = heap.end_of(head.previous_extent());
    let bytes = match head.laps_since(tail) {
        0 => head.offset().saturating_sub(tail.offset()),
        _ if head.offset() > previous_end => head.offset(),
        _ => previous_end.saturating_sub(tail.offset()) + head.offset(),
    };
    bytes.min(heap.capacity())
}

/// Where the oldest payload of the sequences from `gate` to `end` starts, unless they hold none.
fn tail(region: &Region, gate: u64, end: u64) -> Option<Position> {
    let start_of = |sequence| Position(region.payload(sequence).position.load(Relaxed));
    if gate >= end {
        return None;
    } else if sequencer::is_event(region, gate) {
        return Some(start_of(gate));
    }
    let end = end.min(gate + region.slots());
    let open = region.producers().iter().filter(|seat| multi::overlaps(seat, gate..end));
    // Acquire: pairs with `Allocator::try_win`. If this is the start of the seat's next claim, its last one is stamped.
    let oldest_open = open.map(|seat| Position(seat.heap_start.load(Acquire))).reduce(Position::older);
    let oldest_committed = (gate..end).find(|&sequence| sequencer::is_event(region, sequence)).map(start_of);
    oldest_open.into_iter().chain(oldest_committed).reduce(Position::older)
}

/// Gives the heap memory up to `end` at least. Returns how far it then has memory.
fn grow(ring: &SharedRing, end: u64) -> Result<u64> {
    let (region, from) = (&ring.region, allocated(&ring.region));
    if end <= from {
        return Ok(from);
    }
    let in_segment = |to: u64| region.heap_offset() + from..region.heap_offset() + to;
    let allocate = |to| ring.segment.allocate(in_segment(to)).map(|()| to);
    let spare = (end / 4).clamp(*SPARE_BYTES.start(), *SPARE_BYTES.end());
    let to = allocate((end + spare).next_multiple_of(4096).min(region.heap_capacity())).or_else(|_| allocate(end));
    let to = to.map_err(|cause| Error::io(format!("cannot grow the heap of {} to {end} bytes", ring.label), cause))?;
    crash_point!("heap.grown");
    // Release: pairs with `allocated`. Whoever dies before this has only saved the next producer some work.
    region.control().signals.heap_allocated.fetch_max(to, Release);
    memory::prefault(region.mapping(), in_segment(to));
    Ok(to)
}

/// The end of the latest claim, in slots and in bytes.
#[derive(Debug, Clone, Copy)]
pub(super) struct Front {
    /// With several producers, it is above any limit once the stream is finished.
    pub sequence: u64,
    head: Position,
}

impl Front {
    /// For the single producer, whose cursor is `next`.
    #[inline]
    pub fn of_single(region: &Region, next: u64) -> Self {
        Self { sequence: next, head: Position(region.control().claims.heap_head.load(Relaxed)) }
    }

    #[inline]
    pub fn of_several(region: &Region) -> Self {
        let claims = &region.control().claims;
        loop {
            // Acquire, twice: pairs with the swap in `try_win`, so the seats of all earlier claims are visible, and a head
            // that is newer than the sequence is noticed.
            let (sequence, head) = (claims.end.load(Acquire), Position(claims.high_water.load(Acquire)));
            if claims.end.load(Relaxed) == sequence {
                return Self { sequence, head };
            }
        }
    }
}

/// How an attempt at a claim ended.
pub(super) enum Attempt {
    Won,
    /// Another producer got in first, or the stream has just been finished.
    Lost,
    NoRoom,
}

/// One producer's share of the protocol.
#[derive(Debug)]
pub(super) struct Allocator {
    heap: HeapShape,
    /// Claims that end by this sequence, and on the lap of `byte_limit` by its offset, need no look at the gate. The two
    /// are set together, so the laps cannot have wrapped around since.
    pub slot_limit: u64,
    byte_limit: Position,
    /// Where the bytes of its latest claim start.
    start: Position,
    /// Whether a single producer makes the fence that `finish` would otherwise impose on it.
    is_fenced: bool,
}

impl Allocator {
    pub fn new(heap: HeapShape, is_fenced: bool) -> Self {
        Self { heap, slot_limit: 0, byte_limit: Position::FIRST, start: Position::FIRST, is_fenced }
    }

    /// For a new single producer: gives back the bytes after the event before `cursor`, which a dead one may have claimed.
    pub fn take_over(&mut self, region: &Region, cursor: u64) {
        // If a claim has written over this record, no event is left in the slots, and the head may go anywhere.
        let (last, head) = (region.payload(cursor.wrapping_sub(1)), Front::of_single(region, cursor).head);
        let (position, size) = (Position(last.position.load(Relaxed)), last.size.load(Relaxed));
        let end = match head.laps_since(position) {
            0 => position.offset().saturating_add(placement::padded(size as usize)),
            _ => 0,
        };
        self.start = head.with_offset(end.min(head.offset()));
        self.give_back(region, cursor, 0);
    }

    /// Tries for `count` slots and a block directly after `front`, within the limits that it knows.
    #[inline(always)]
    pub fn try_within_limits(
        &mut self,
        region: &Region,
        seat: &ProducerSeat,
        front: Front,
        count: usize,
        block: Block,
    ) -> Attempt {
        let offset = block.offset_after(front.head);
        let has_bytes = self.byte_limit.laps_since(front.head) == 0 && offset + block.size <= self.byte_limit.offset();
        if !has_bytes || front.sequence.saturating_add(count as u64) > self.slot_limit {
            return Attempt::NoRoom;
        }
        self.try_win(region, seat, front, count, front.head.with_offset(offset), block)
    }

    /// Tries for a block anywhere that the events from `gate` on leave free, and for `count` slots, which end by
    /// `slot_limit`.
    pub fn try_behind(
        &mut self,
        ring: &SharedRing,
        seat: &ProducerSeat,
        front: Front,
        (gate, slot_limit): (u64, u64),
        count: usize,
        block: Block,
    ) -> Result<Attempt> {
        let region = &ring.region;
        // If the gate's slot has been claimed again this is nonsense, but then `front` is out of date, and cannot win.
        let tail = tail(region, gate, front.sequence);
        if front.head.offset().max(tail.map_or(0, Position::offset)) > self.heap.capacity() {
            return Err(ring.corrupt("a position is outside the heap"));
        } else if sequencer::claimed(region) > slot_limit {
            return Ok(Attempt::Lost);
        }
        let Some(Placement { start, limit }) = placement::place(self.heap, front.head, tail, block) else {
            return Ok(Attempt::NoRoom);
        };
        let allocated = grow(ring, start.offset() + block.size)?;
        let attempt = self.try_win(region, seat, front, count, start, block);
        if let Attempt::Won = attempt {
            (self.slot_limit, self.byte_limit) = (slot_limit, start.with_offset(limit.min(allocated)));
        }
        Ok(attempt)
    }

    #[inline(always)]
    fn try_win(
        &mut self,
        region: &Region,
        seat: &ProducerSeat,
        front: Front,
        count: usize,
        start: Position,
        block: Block,
    ) -> Attempt {
        let (claims, end) = (&region.control().claims, front.sequence + count as u64);
        let head = start.with_offset(start.offset() + block.size);
        self.start = start;
        let won = match region.producer_mode() {
            ProducerMode::Single => {
                // Release: pairs with `is_intact`, which then sees the mark of any bytes that were given back before.
                claims.heap_head.store(head.0, Release);
                crash_point!("heap.reserved");
                let is_open = single::announce(region.control(), end, self.is_fenced);
                if !is_open {
                    // Nothing will be written, so taps may still trust the payloads that lie there.
                    claims.heap_head.store(front.head.0, Release);
                }
                is_open
            }
            ProducerMode::Multi => {
                // Release: pairs with `tail`.
                seat.heap_start.store(start.0, Release);
                multi::try_for(seat, front.sequence, count, || {
                    // SAFETY: the two words open a record that is aligned to 128 bytes.
                    let won = unsafe {
                        compare_exchange_pair(
                            [&claims.end, &claims.high_water],
                            [front.sequence, front.head.0],
                            [end, head.0],
                        )
                    };
                    // Release: pairs with the fence in a tap's copy. If that saw a byte of this claim's, it sees the head.
                    fence(Release);
                    won
                })
            }
        };
        if won { Attempt::Won } else { Attempt::Lost }
    }

    /// For a single producer: claims the slot of `sequence` and a payload that is not large, directly after its last,
    /// and writes its record. Returns the payload, or `None` if that takes more than plain stores.
    ///
    /// This is [`try_within_limits`](Self::try_within_limits) and [`write_records`](Self::write_records) for their
    /// commonest case, in a third of the instructions.
    #[inline(always)]
    pub fn claim_by_stores(&self, region: &Region, sequence: u64, size: usize) -> Option<*mut u8> {
        let (control, padded) = (region.control(), placement::padded(size));
        let (start, record) =
            (Position(control.claims.heap_head.load(Relaxed)), region.payloads().get(region.index(sequence))?);
        if sequence >= self.slot_limit || !start.has_room_before(self.byte_limit, padded) || self.is_fenced {
            return None;
        }
        // Release: as in `try_win`.
        control.claims.heap_head.store(start.after(padded).0, Release);
        crash_point!("heap.reserved");
        if !single::announce(control, sequence + 1, false) {
            // Nothing will be written, so taps may still trust the payloads that lie there.
            control.claims.heap_head.store(start.0, Release);
            return None;
        }
        prefetch_ahead(std::ptr::from_ref(record).cast(), size_of_val(record), prefetch_distance(size_of_val(record)));
        record.position.store(start.0, Relaxed);
        record.size.store(size as u64, Relaxed);
        crash_point!("heap.recorded");
        Some(region.heap_at(start.offset()))
    }

    /// Writes the records of the claim that it has just won. Events beyond `sizes` have empty payloads.
    #[inline(always)]
    pub fn write_records(&self, region: &Region, first: u64, count: usize, sizes: &[usize]) {
        let mut payloads = placement::offsets(sizes).zip(sizes);
        for sequence in first..first + count as u64 {
            let (record, (offset, &size)) = (region.payload(sequence), payloads.next().unwrap_or((0, &0)));
            record.position.store(self.start.with_offset(self.start.offset() + offset).0, Relaxed);
            record.size.store(size as u64, Relaxed);
            crash_point!("heap.recorded");
        }
    }

    /// The first byte of its latest claim.
    #[inline(always)]
    pub fn start(&self, region: &Region) -> *mut u8 {
        region.heap_at(self.start.offset())
    }

    /// Gives back all but the first `used` bytes of its open claim, which ends at sequence `end`. If another producer has
    /// claimed since, they stay taken until the tail has passed them.
    pub fn give_back(&self, region: &Region, end: u64, used: usize) {
        let (claims, lower) =
            (&region.control().claims, self.start.with_offset(self.start.offset() + placement::padded(used)));
        let head = loop {
            // Before the front, so that a mark of a later lap is never replaced.
            let mark = claims.heap_high_water.load(Acquire);
            let Front { sequence, head } = match region.producer_mode() {
                ProducerMode::Single => Front::of_single(region, end),
                ProducerMode::Multi => Front::of_several(region),
            };
            if sequence != end || head == lower {
                return;
            }
            let is_high_enough = Position(mark).laps_since(head) == 0 && Position(mark).offset() >= head.offset();
            // Release: pairs with `is_intact`.
            if is_high_enough || claims.heap_high_water.compare_exchange(mark, head.0, Release, Relaxed).is_ok() {
                break head;
            }
        };
        crash_point!("heap.marked");
        // Release: pairs with `is_intact`, and orders this producer's writes to those bytes before the next one's.
        match region.producer_mode() {
            ProducerMode::Single => claims.heap_head.store(lower.0, Release),
            ProducerMode::Multi => {
                // SAFETY: as in `try_win`.
                _ = unsafe { compare_exchange_pair([&claims.end, &claims.high_water], [end, head.0], [end, lower.0]) }
            }
        }
        crash_point!("heap.returned");
    }
}
