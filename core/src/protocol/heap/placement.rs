//! Where the next payloads go. This is arithmetic alone: it touches no shared memory.
//!
//! Payloads go through the heap in laps, and none is ever split. A lap need not use the whole heap. It ends at the end of
//! an *extent* (the whole heap, its first half, its first quarter and so on) if the start of the heap is free by then,
//! and otherwise goes on into the next larger extent. So without a backlog, payloads circle in the smallest extent and
//! stay in the cache. If a lap runs into the unreleased end of the lap before, it jumps over all of that lap's extent.
//!
//! **No one waits while the unreleased payloads and the new ones come to under half of the heap.** If the lap before
//! stayed within the first half, a jump finds the second half, and all that is in that is unreleased. If it did not, it
//! went on until a payload would not fit, so the heap is one circular buffer whose only waste is less than that payload.

use crate::format::{ALIGNMENT, HeapShape, LARGE_ALIGNMENT, Position};

/// A payload of this many bytes or more starts on a cache line.
pub(crate) const LARGE: usize = 4096;

/// The run of bytes that a claim's payloads take.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Block {
    /// With the padding between the payloads, and after the last.
    pub size: u64,
    alignment: u64,
}

impl Block {
    #[inline]
    pub fn of(sizes: &[usize]) -> Self {
        let size = offsets(sizes).zip(sizes).last().map_or(0, |(offset, &size)| offset.saturating_add(padded(size)));
        Self { size, alignment: if sizes.iter().any(|&size| size >= LARGE) { LARGE_ALIGNMENT } else { ALIGNMENT } }
    }

    /// Where it starts if it comes directly after `head`.
    #[inline]
    pub(super) fn offset_after(self, head: Position) -> u64 {
        (head.offset() + self.alignment - 1) & !(self.alignment - 1)
    }
}

/// The offset of each payload within its block.
#[inline]
pub(crate) fn offsets(sizes: &[usize]) -> impl Iterator<Item = u64> {
    sizes.iter().scan(0u64, |next, &size| {
        let offset =
            if size >= LARGE { next.saturating_add(LARGE_ALIGNMENT - 1) & !(LARGE_ALIGNMENT - 1) } else { *next };
        *next = offset.saturating_add(padded(size));
        Some(offset)
    })
}

#[inline]
pub(super) fn padded(size: usize) -> u64 {
    (size as u64).saturating_add(ALIGNMENT - 1) & !(ALIGNMENT - 1)
}

/// Where a block goes.
#[derive(Debug, Clone, Copy)]
pub(super) struct Placement {
    pub start: Position,
    /// The offset up to which later blocks may follow on, with no new look at the tail.
    pub limit: u64,
}

/// Places a block, given the `head`, where the latest claim ended, and the `tail`, where the oldest unreleased payload
/// starts, if there is one. Returns `None` if unreleased payloads are in the way.
pub(super) fn place(heap: HeapShape, head: Position, tail: Option<Position>, block: Block) -> Option<Placement> {
    let next = block.offset_after(head);
    let at = |offset, limit| Some(Placement { start: head.with_offset(offset), limit });
    let growing_from = |offset: u64| {
        let end = offset + block.size;
        at(offset, heap.end_of(heap.extent_reaching(end))).filter(|_| end <= heap.capacity())
    };
    match tail.map(|tail| (head.laps_since(tail), tail.offset())) {
        Some((1, tail)) if next + block.size <= tail => at(next, tail),
        Some((1.., _)) if block.size == 0 => at(next, next),
        Some((1, _)) => growing_from(next.max(heap.end_of(head.previous_extent()))),
        // The caller's reading of the gate is out of date.
        Some((2.., _)) => None,
        tail => {
            let (extent, tail) = (heap.extent_reaching(head.offset()), tail.map(|(_, offset)| offset));
            let backlog_has_gone = tail.is_none() && extent != heap.home();
            if next + block.size <= heap.end_of(extent) && !backlog_has_gone {
                at(next, heap.end_of(extent))
            } else if head.offset() != 0 && tail.is_none_or(|tail| block.size <= tail) {
                let limit = tail.unwrap_or(heap.end_of(heap.extent_reaching(block.size)));
                Some(Placement { start: head.next_lap(extent), limit })
            } else {
                growing_from(next)
            }
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use std::collections::VecDeque;

    use super::*;

    /// Publishes and releases at random, and returns the furthest offset that was used.
    fn exercise(heap: HeapShape, seed: u64, largest: usize, most_unreleased: u64) -> u64 {
        let (mut rng, mut head, mut furthest) = (fastrand::Rng::with_seed(seed), Position::FIRST, 0);
        let mut unreleased = VecDeque::<(Position, u64)>::new();
        for _ in 0..3000 {
            let block = Block::of(&[rng.usize(..=largest) >> rng.u32(..8)]);
            let with_padding = |size: u64| size + if size >= LARGE as u64 { LARGE_ALIGNMENT } else { 0 };
            let held: u64 = unreleased.iter().map(|&(_, size)| with_padding(size)).sum();
            let placed = place(heap, head, unreleased.front().map(|&(start, _)| start), block);
            let must_fit = unreleased.is_empty() || held + with_padding(block.size) < heap.max / 2;
            assert!(placed.is_some() || !must_fit, "{block:?} at {head:?} beside {unreleased:?}");
            if let Some(Placement { start, limit }) = placed.filter(|_| held <= most_unreleased) {
                let (from, end) = (start.offset(), start.offset() + block.size);
                assert!(from % block.alignment == 0 && end <= limit && limit <= heap.capacity());
                let is_clear = |&(other, size): &(Position, u64)| {
                    size == 0 || from == limit || other.offset() + size <= from || limit <= other.offset()
                };
                assert!(unreleased.iter().all(is_clear), "{from}..{limit} overlaps one of {unreleased:?}");
                unreleased.push_back((start, block.size));
                (head, furthest) = (start.with_offset(end), furthest.max(end));
            }
            if rng.u8(..8) == 0 || held > most_unreleased {
                unreleased.drain(..rng.usize(..=unreleased.len()));
            }
        }
        furthest
    }

    #[test]
    fn payloads_never_overlap_and_fit_while_under_half_of_the_heap_is_held() {
        for seed in 0..40 {
            for (initial, max) in [(64, 64), (1000, 1000), (64, 100_000), (60_000, 100_000), (4096, 1 << 20)] {
                exercise(HeapShape { initial, max }, seed, max as usize >> (seed % 4), u64::MAX);
            }
        }
    }

    #[test]
    fn a_heap_grows_by_its_backlog_and_not_by_its_traffic() {
        let heap = HeapShape { initial: 1024, max: 1 << 36 };
        assert!((0..40).all(|seed| exercise(heap, seed, 2000, 6000) <= 4 * 8192));
        assert!((0..40).all(|seed| exercise(heap, seed, 100, 200) <= 1024));
    }
}
