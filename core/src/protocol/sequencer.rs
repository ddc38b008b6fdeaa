//! What readers and observers ask about the producers. This is where their side tells the two protocols apart.

use std::ops::Range;

use super::{SharedRing, bell, multi, single};
use crate::Result;
use crate::format::ProducerMode::{Multi, Single};
use crate::format::{ProducerSeat, Region};
use crate::limits::SEQUENCE_END;
use crate::sys::crash_point;

/// The first sequence that is neither committed nor a gap.
pub(crate) fn cursor(region: &Region) -> u64 {
    match region.producer_mode() {
        Single => single::cursor(region),
        Multi => multi::cursor(region),
    }
}

/// The end of the latest claim, open or not.
pub(crate) fn claimed(region: &Region) -> u64 {
    match region.producer_mode() {
        Single => single::claimed(region),
        Multi => multi::claimed(region),
    }
}

/// The end of the last claim that is committed, though an earlier one may still be open.
pub(crate) fn last_commit(region: &Region) -> u64 {
    match region.producer_mode() {
        Single => single::cursor(region),
        Multi => multi::last_commit(region),
    }
}

/// The first sequence whose slot no producer has begun to write again. It never falls.
pub(super) fn oldest_intact(region: &Region) -> u64 {
    let written_to = match region.producer_mode() {
        Single => single::high_water(region),
        Multi => multi::claimed(region),
    };
    written_to.min(SEQUENCE_END).saturating_sub(region.slots())
}

/// How far a reader that follows the producers may look. With several, only the stamps can tell, so there is no limit.
#[inline]
pub(super) fn read_limit(region: &Region) -> u64 {
    match region.producer_mode() {
        Single => single::cursor(region),
        Multi => u64::MAX,
    }
}

/// The next run of committed events from `known.start` to `limit`, before which are only gaps. The events in `known`
/// were found committed before, and `limit` is no further than [`read_limit`].
#[inline]
pub(super) fn next_run(region: &Region, known: Range<u64>, limit: u64) -> Range<u64> {
    match region.producer_mode() {
        Single => known.start..limit.max(known.end),
        Multi => {
            let start = if known.is_empty() { multi::pass_gaps(region, known.start, limit) } else { known.start };
            start..multi::pass_events(region, start.max(known.end), limit)
        }
    }
}

/// The first sequence from `from` on that is not a gap, or else `limit`.
pub(super) fn pass_gaps(region: &Region, from: u64, limit: u64) -> u64 {
    match region.producer_mode() {
        Single => from,
        Multi => multi::pass_gaps(region, from, limit),
    }
}

/// Whether `sequence`, which is short of [`read_limit`], is a committed event of this lap.
pub(super) fn is_event(region: &Region, sequence: u64) -> bool {
    !next_run(region, sequence..sequence, sequence.saturating_add(1)).is_empty()
}

/// Whether nothing but gaps lies from `from` to `to`.
pub(crate) fn has_no_event(region: &Region, from: u64, to: u64) -> bool {
    from >= to || pass_gaps(region, from, to) == to
}

/// Whether `sequence` has been committed or made a gap.
pub(super) fn is_decided(region: &Region, sequence: u64) -> bool {
    match region.producer_mode() {
        Single => single::cursor(region) > sequence,
        Multi => multi::is_stamped(region, sequence),
    }
}

/// Going back from `end`, where the events are all committed: the end of the event that comes before the last `count`.
/// It is 0 if that can no longer be told.
pub(crate) fn end_of_event_before(region: &Region, end: u64, count: u64) -> u64 {
    match region.producer_mode() {
        Multi if count != 0 => {
            // Gaps may lie among the events, and only those that still have their slots can be told apart.
            let ends = (end.saturating_sub(region.slots()) + 1..=end).rev();
            ends.filter(|&end| multi::pass_events(region, end - 1, end) == end).nth(count as usize).unwrap_or(0)
        }
        _ => end.saturating_sub(count),
    }
}

/// Whether the producer in `seat` is the one that an open claim of `sequence` would belong to.
pub(super) fn may_hold(region: &Region, seat: &ProducerSeat, sequence: u64) -> bool {
    match region.producer_mode() {
        Single => true,
        Multi => multi::covers(seat, sequence),
    }
}

/// On a ring that has no stages: the oldest slot that may still be being filled, and so must not be claimed again.
pub(super) fn oldest_open(region: &Region) -> u64 {
    let cursor = cursor(region);
    if region.producer_mode() == Multi {
        multi::raise_floor(region, cursor);
    }
    cursor
}

/// Refuses all new claims, for good.
pub(crate) fn finish(ring: &SharedRing) -> Result<()> {
    ring.check_writable()?;
    match ring.region.producer_mode() {
        Single => single::finish(ring)?,
        Multi => multi::finish(&ring.region),
    }
    crash_point!("finish.sealed");
    bell::ring_all(&ring.region);
    Ok(())
}

/// Whether new claims are refused.
pub(crate) fn is_finished(region: &Region) -> bool {
    match region.producer_mode() {
        Single => single::is_marked(region),
        Multi => multi::end(region).is_some(),
    }
}

/// Whether the stream is finished and has no event at or after `position`.
pub(crate) fn has_ended(region: &Region, position: u64) -> bool {
    let end = match region.producer_mode() {
        Single => single::end(region),
        Multi => multi::end(region),
    };
    end.is_some_and(|end| has_no_event(region, position, end))
}

/// Clears away dead producers' claims, for a caller that is waiting at `position`. Returns whether a claim is open.
pub(super) fn recover(ring: &SharedRing, position: u64) -> Result<bool> {
    match ring.region.producer_mode() {
        Single => single::recover(ring),
        Multi => Ok(multi::skip_abandoned(ring, position)),
    }
}
