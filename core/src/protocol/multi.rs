//! Several producers: one compare-and-swap to claim, and a stamp on each slot to commit.
//!
//! **Claiming.** A producer shows the range that it wants in its seat, and then tries to move the ring's claim word to the
//! end of that range. The winner owns those sequences. Claims are won in order, but may be committed in any.
//!
//! **Committing.** A slot's *stamp* names the sequence that it holds, and says whether that is an event or a *gap*: a
//! slot that was claimed and not used. A claim is stamped from its last slot to its first. Readers go in order, so the
//! first slot's stamp commits it whole.
//!
//! **Deaths.** A seat shows its range from before the claim until after the last stamp. So a claimed slot that no live
//! seat covers, and that is *afterwards* found unstamped, will never be stamped, and may be made a gap. Any number of
//! waiters may do that at once, and any may die at it: they change stamps only by compare-and-swap, and the slot that
//! readers wait at changes last.

use super::stage::stages;
use super::{Bell, SharedRing, bell, named_bookmark};
use crate::arch::{prefetch_ahead, prefetch_distance};
use crate::format::{ProducerSeat, Region, locks};
use crate::sync::{AtomicU64, Ordering::*, fence, spin_loop};
use crate::sys::crash_point;

/// In the claim word: the stream is finished.
const FINISHED: u64 = 1 << 63;

/// In a stamp: the slot holds no event.
const GAP: u64 = 1;
/// In a stamp: the slot is in the same claim as the one before it. Only recovery needs to know.
const TAIL: u64 = 2;

/// The stamp of a committed event. Stamps only grow, and zero is older than any.
#[inline]
fn stamp_of(sequence: u64) -> u64 {
    sequence.wrapping_add(1) << 2
}

/// What a seat holds or is trying for, in one word: the count above the low half of the first sequence.
#[derive(Debug, Clone, Copy)]
struct SeatRange(u64);

impl SeatRange {
    #[inline]
    fn new(first: u64, count: usize) -> Self {
        Self((count as u64) << 32 | u64::from(first as u32))
    }

    pub fn of(seat: &ProducerSeat) -> Self {
        // Acquire: pairs with every store to it. Once the seat has moved on from a claim, its stamps are visible.
        Self(seat.range.load(Acquire))
    }

    /// How far after `sequence` the range starts, modulo 2^32.
    pub fn distance_from(self, sequence: u64) -> u64 {
        (self.0 as u32).wrapping_sub(sequence as u32).into()
    }

    pub fn covers(self, sequence: u64) -> bool {
        u64::from((sequence as u32).wrapping_sub(self.0 as u32)) < self.0 >> 32
    }
}

/// The end of the latest claim, open or not.
pub(super) fn claimed(region: &Region) -> u64 {
    // Acquire: pairs with the compare-and-swap in `try_claim`, so the range in the claim's seat is visible.
    region.control().claims.end.load(Acquire) & !FINISHED
}

/// Whether the producer in `seat` holds `sequence`, or is trying for it.
pub(super) fn covers(seat: &ProducerSeat, sequence: u64) -> bool {
    SeatRange::of(seat).covers(sequence)
}

/// Whether the producer in `seat` holds any of `sequences`, or is trying for any.
pub(super) fn overlaps(seat: &ProducerSeat, sequences: std::ops::Range<u64>) -> bool {
    let range = SeatRange::of(seat);
    range.covers(sequences.start)
        || range.0 != 0 && range.distance_from(sequences.start) < sequences.end - sequences.start
}

/// Clears what the seat's last occupant left, which would otherwise pass for the new one's claim.
pub(super) fn take_over(seat: &ProducerSeat) {
    if let left @ 1.. = seat.range.load(Relaxed) {
        seat.orphan.store(left, Relaxed);
        crash_point!("multi.inheriting");
    }
    seat.range.store(0, Release);
}

/// Claims as many slots as `count` says for the first free sequence, if they end by `limit`. Returns that sequence and
/// the count. A finished stream's claim word is above any limit.
#[inline(always)]
pub(super) fn try_claim(
    region: &Region,
    seat: &ProducerSeat,
    limit: u64,
    count: impl Fn(u64) -> usize,
) -> Option<(u64, usize)> {
    let word = &region.control().claims.end;
    let mut losses = 0;
    loop {
        let first = word.load(Relaxed);
        let count = count(first);
        if first.saturating_add(count as u64) > limit {
            return None;
        }
        let won = try_for(seat, first, count, || {
            // Release: pairs with `claimed`, so recovery never sees the claim without the range that owns it.
            // Acquire: so that a tap that sees this claim can rely on the gates that allowed the earlier ones.
            word.compare_exchange(first, first + count as u64, AcqRel, Relaxed).is_ok()
        });
        if won {
            // Release: pairs with the fence in `tap::copy`. A tap that sees a byte of the new event also sees this claim.
            fence(Release);
            return Some((first, count));
        }
        losses += 1;
        back_off(losses);
    }
}

/// Shows a range in `seat`, and has `swap` try to win it. Returns whether it did.
#[inline(always)]
pub(super) fn try_for(seat: &ProducerSeat, first: u64, count: usize, swap: impl FnOnce() -> bool) -> bool {
    seat.range.store(SeatRange::new(first, count).0, Release);
    crash_point!("multi.announced");
    if swap() {
        crash_point!("multi.claimed");
        return true;
    }
    crash_point!("multi.lost");
    // A range that was not won must not stand, or it hides the hole of a winner that dies.
    seat.range.store(0, Release);
    false
}

/// Leaves the claim word to the winner for a while: taking turns at it event by event is the slowest way to share it.
#[cold]
pub(super) fn back_off(losses: u32) {
    let pauses = if cfg!(loom) { 0 } else { 16 << losses.min(4) };
    (0..pauses).for_each(|_| spin_loop());
}

/// Commits the first `kept` slots of a claim, and skips the rest.
#[inline(always)]
pub(super) fn commit(region: &Region, seat: &ProducerSeat, first: u64, count: usize, kept: usize) {
    const STAMP: usize = size_of::<u64>();
    prefetch_ahead(std::ptr::from_ref(region.stamp(first)).cast(), count * STAMP, prefetch_distance(STAMP));
    let gap = |offset: usize| if offset < kept { 0 } else { GAP };
    for offset in (1..count).rev() {
        let sequence = first + offset as u64;
        // Release: a stage that starts inside the claim's lap, or a tap that was lapped, may read this stamp first.
        region.stamp(sequence).store(stamp_of(sequence) | TAIL | gap(offset), Release);
        crash_point!("multi.tail");
    }
    // Release: pairs with `read_stamp`, so a reader sees the events and the stamps above.
    region.stamp(first).store(stamp_of(first) | gap(0), Release);
    crash_point!("multi.committed");
    seat.range.store(0, Release);
    bell::ring_after_commit(region.control());
}

/// Stamps the slots of a ring that no one else can reach yet, each as a claim of its own.
pub(super) fn preload(region: &Region, gaps: std::ops::Range<u64>, events: std::ops::Range<u64>) {
    gaps.for_each(|sequence| region.stamp(sequence).store(stamp_of(sequence) | GAP, Relaxed));
    events.for_each(|sequence| region.stamp(sequence).store(stamp_of(sequence), Relaxed));
}

#[inline]
#[cfg_attr(loom, track_caller)]
fn read_stamp(stamp: &AtomicU64) -> u64 {
    // Acquire: pairs with the stores in `commit`.
    stamp.load(Acquire)
}

/// The first sequence from `from` on whose stamp is not `stamp_of(sequence) | flags`, or else `limit`.
#[inline]
fn pass(region: &Region, from: u64, limit: u64, flags: u64) -> u64 {
    let mut sequence = from;
    while sequence < limit && read_stamp(region.stamp(sequence)) & !TAIL == stamp_of(sequence) | flags {
        sequence += 1;
    }
    sequence
}

#[inline]
pub(super) fn pass_events(region: &Region, from: u64, limit: u64) -> u64 {
    pass(region, from, limit, 0)
}

#[inline]
pub(super) fn pass_gaps(region: &Region, from: u64, limit: u64) -> u64 {
    pass(region, from, limit, GAP)
}

/// Whether the slot was committed or skipped, on this lap or since.
pub(super) fn is_stamped(region: &Region, sequence: u64) -> bool {
    read_stamp(region.stamp(sequence)) >= stamp_of(sequence)
}

pub(super) fn cursor(region: &Region) -> u64 {
    let furthest_stage = stages(region).map(|stage| stage.position(region)).max();
    let known = region.control().graph.floor.load(Acquire).max(furthest_stage.unwrap_or(0));
    let claimed = self::claimed(region);
    // A slot is claimed only after its previous lap was stamped, so the search is never longer than the ring.
    let from = known.max(claimed.saturating_sub(region.slots()));
    (from..claimed).find(|&sequence| !is_stamped(region, sequence)).unwrap_or(claimed)
}

/// Saves the next search for the cursor some work, on a ring that has no stages to do so.
pub(super) fn raise_floor(region: &Region, cursor: u64) {
    let floor = &region.control().graph.floor;
    if floor.load(Relaxed) < cursor && region.is_writable() {
        // Release: pairs with the load in `cursor`, which then skips the stamps that were read to get here.
        floor.fetch_max(cursor, Release);
    }
}

/// The end of the last claim that is committed, though an earlier one may still be open.
pub(super) fn last_commit(region: &Region) -> u64 {
    let (cursor, claimed) = (cursor(region), self::claimed(region));
    let is_head = |&sequence: &u64| read_stamp(region.stamp(sequence)) & TAIL == 0;
    let mut since = (cursor.max(claimed.saturating_sub(region.slots()))..claimed).rev();
    let last_head = since.find(|sequence| is_stamped(region, *sequence) && is_head(sequence));
    last_head.map_or(cursor, |head| (head..claimed).find(|&sequence| !is_stamped(region, sequence)).unwrap_or(claimed))
}

pub(super) fn finish(region: &Region) {
    region.control().claims.end.fetch_or(FINISHED, Release);
}

/// The end of a finished stream. Claims before it may still be open.
pub(super) fn end(region: &Region) -> Option<u64> {
    let word = region.control().claims.end.load(Acquire);
    (word & FINISHED != 0).then_some(word & !FINISHED)
}

/// Skips the abandoned claims that hold up a reader at `position`. Returns whether a claim is still open.
pub(super) fn skip_abandoned(ring: &SharedRing, position: u64) -> bool {
    let region = &ring.region;
    let claimed = self::claimed(region);
    let mut next = position.max(claimed.saturating_sub(region.slots()));
    while let Some(hole) = (next..claimed).find(|&sequence| !is_stamped(region, sequence)) {
        match skip_claim(ring, hole, claimed) {
            Some(end) => next = end,
            None => return true,
        }
    }
    false
}

/// Skips the claim that starts at `hole` if its producer is dead, and returns where to look next.
fn skip_claim(ring: &SharedRing, hole: u64, claimed: u64) -> Option<u64> {
    let region = &ring.region;
    crash_point!("recover.suspecting");
    // The dead claim ends, at the latest, where another seat's range begins. A live producer's range must be left
    // alone, and another dead one's is counted as a claim of its own.
    let mut bound = claimed;
    for (number, seat) in region.producers().iter().enumerate() {
        let range = SeatRange::of(seat);
        if range.covers(hole) && ring.is_held(&locks::producer(number)) {
            return None;
        }
        for range in [range, SeatRange(seat.orphan.load(Relaxed))] {
            if range.0 != 0 && range.distance_from(hole) != 0 {
                bound = bound.min(hole + range.distance_from(hole));
            }
        }
    }

    crash_point!("recover.scanned");
    // Read only now: a producer that committed and moved on during the loop above has left its stamps.
    let stamp = |sequence| read_stamp(region.stamp(sequence));
    let is_blank = |sequence, stamp| stamp < stamp_of(sequence);
    let is_tail = |sequence, stamp| stamp & !GAP == stamp_of(sequence) | TAIL;
    let first = stamp(hole);
    if !is_blank(hole, first) {
        return Some(hole + 1);
    }
    // A slot that is stamped as the tail of the dead claim belongs to it even beyond `bound`. If it were left as it is,
    // readers would take it for an event.
    let is_dead = |sequence, stamp| is_tail(sequence, stamp) || sequence < bound && is_blank(sequence, stamp);
    let end = (hole + 1..claimed).find(|&sequence| !is_dead(sequence, stamp(sequence))).unwrap_or(claimed);

    // Before any stamp changes, since a bookmark holds once the first slot of its commit is stamped.
    named_bookmark::discard(region, hole..end);
    for sequence in (hole + 1..end).rev() {
        let seen = stamp(sequence);
        if is_dead(sequence, seen) {
            crash_point!("recover.judged");
            // Only another recovery can get in between, and it writes a skip too.
            let _ = region.stamp(sequence).compare_exchange(seen, stamp_of(sequence) | TAIL | GAP, AcqRel, Acquire);
        }
        crash_point!("recover.tail");
    }
    // Release: pairs with `read_stamp`, so a reader that passes the hole finds the skips above, and not the tails.
    if region.stamp(hole).compare_exchange(first, stamp_of(hole) | GAP, Release, Relaxed).is_ok() {
        crash_point!("recover.skipped");
        region.control().abandoned.fetch_add(1, Relaxed);
        Bell::of_producers(region.control()).ring();
    }
    Some(end)
}
