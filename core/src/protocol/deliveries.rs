//! Finding the event that kills its consumers, on a ring with `max_deliveries`.
//!
//! **Suspects.** Before a consumer hands out a batch, it notes in its seat where the batch ends. If the next read from
//! that seat starts short of there, the batch was not released: its consumer died, or failed and has come back. The
//! events that are left of it are *suspects*, and are handed out one at a time, so that the next failure points at one.
//!
//! **The count.** Before a consumer hands out an event alone, it stores in its seat how often that event has been handed
//! out alone. Storing it first may count a delivery that a death then prevents, but never misses one.
//!
//! An unreleased event never leaves its seat, not even in a pool, where a worker moves to the seat of the run that it
//! adopts. So both words follow the event to its next consumer, and only the holder of the seat's lock writes them.

use super::{SharedRing, StageId, reader};
use crate::format::{ConsumerSeat, locks};
use crate::sync::Ordering::*;
use crate::sys::crash_point;

/// An unreleased event that has been delivered alone without success.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Suspect {
    /// The event's sequence.
    pub sequence: u64,
    /// How often it has been delivered alone.
    pub deliveries: u32,
    /// Whether it has used up its deliveries, so that a read reports it as [`Poisoned`](crate::Error::Poisoned).
    pub poisoned: bool,
}

/// How often the event at `first`, the seat's first unreleased one, has been delivered alone. `None` if it is no suspect.
pub(crate) fn count(seat: &ConsumerSeat, first: u64) -> Option<u32> {
    // Acquire: pairs with the store in `note_batch`, so that statistics never take an older batch's count for this one's.
    (first < seat.delivered_end.load(Acquire)).then(|| {
        let word = seat.deliveries.load(Relaxed);
        // The two are less than a lap apart, so the low half of the sequence tells which event the count belongs to.
        if (word >> 32) as u32 == first as u32 { word as u32 } else { 0 }
    })
}

/// Notes that the events from `first` to `end` are about to be handed out. Returns the count of deliveries, which is 0
/// unless the event is alone.
pub(crate) fn note_batch(seat: &ConsumerSeat, first: u64, end: u64) -> u32 {
    let earlier = count(seat, first);
    let deliveries = if end - first == 1 { earlier.unwrap_or(0).saturating_add(1) } else { 0 };
    store_count(seat, first, deliveries);
    crash_point!("delivery.counted");
    if earlier.is_none() {
        seat.delivered_end.store(end, Release);
    }
    crash_point!("delivery.noted");
    deliveries
}

/// Takes back the latest batch, of which the events from `first` to `end` are unreleased through no fault of their own.
pub(crate) fn withdraw(seat: &ConsumerSeat, first: u64, end: u64) {
    let Some(deliveries) = count(seat, first).filter(|_| first < end) else { return };
    store_count(seat, first, deliveries.saturating_sub(1));
    // Suspects beyond the batch are those of an earlier failure.
    if deliveries <= 1 && seat.delivered_end.load(Relaxed) == end {
        seat.delivered_end.store(first, Release);
    }
}

/// Notes for the statistics that a read has reported the event at `first`, which has had its `limit` of deliveries.
pub(crate) fn note_poisoned(seat: &ConsumerSeat, first: u64, limit: u32) {
    store_count(seat, first, limit + 1);
    crash_point!("delivery.poisoned");
}

fn store_count(seat: &ConsumerSeat, sequence: u64, deliveries: u32) {
    // Relaxed: the seat's lock orders this before any load by the seat's next consumer.
    seat.deliveries.store(sequence << 32 | u64::from(deliveries), Relaxed);
}

/// The stage's event that has been delivered alone most often, or the oldest of several. A first delivery that is still
/// under way is no cause for suspicion.
pub(crate) fn chief_suspect(ring: &SharedRing, stage: StageId) -> Option<Suspect> {
    let (region, limit) = (&ring.region, ring.shape.max_deliveries?.get());
    let suspect_in = |seat: usize| {
        let sequence = reader::first_held(region, stage, seat)?;
        let stored = count(&region.consumers()[seat], sequence).filter(|&stored| stored != 0)?;
        let is_under_way = stored <= limit && ring.is_held(&locks::consumer(seat));
        let poisoned = stored >= limit && !is_under_way;
        (stored > 1 || !is_under_way).then_some(Suspect { sequence, deliveries: stored.min(limit), poisoned })
    };
    let rank = |suspect: &Suspect| (suspect.poisoned, suspect.deliveries, std::cmp::Reverse(suspect.sequence));
    stage.used_seats(region).filter_map(suspect_in).max_by_key(rank)
}
