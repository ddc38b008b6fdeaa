//! Who gets which sequences, and when others may read them: the lock-free protocols, without handles or waiting.

mod barrier;
pub(crate) mod bookmark;
pub(crate) mod multi;
pub(crate) mod pool;
mod recovery;
pub(crate) mod single;
pub(crate) mod skip;

pub(crate) use barrier::Barrier;

use crate::Result;
use crate::attachment::Attachment;
use crate::format::{Region, locks};
use crate::sync::Ordering::*;

/// The first sequence that is not yet committed or skipped.
pub(crate) fn cursor(region: &Region) -> u64 {
    if region.is_multi() { multi::cursor(region) } else { single::cursor(region) }
}

/// The end of the latest claim, open or not.
pub(crate) fn claimed(region: &Region) -> u64 {
    region.control().claims.end.load(Acquire) & !multi::FINISHED
}

/// No producer has ever written to the slot of this sequence or a later one. It never falls.
pub(crate) fn high_water(region: &Region) -> u64 {
    // In this order: `single::retract` raises the mark before it lowers the claim.
    claimed(region).max(region.control().claims.high_water.load(Relaxed))
}

pub(crate) fn finish(ring: &Attachment) -> Result<()> {
    if ring.region.is_multi() {
        multi::finish(&ring.region);
    } else {
        single::finish(ring)?;
    }
    crate::sync::crash_point!("finish.sealed");
    ring.region.ring_all();
    Ok(())
}

/// Whether new claims are refused.
pub(crate) fn is_finished(region: &Region) -> bool {
    if region.is_multi() { multi::end(region).is_some() } else { single::is_marked(region) }
}

/// Whether nothing but gaps lies from `from` to `to`.
pub(crate) fn is_void(region: &Region, from: u64, to: u64) -> bool {
    from >= to || region.is_multi() && multi::pass_gaps(region, from, to) == to
}

/// Whether the stream is finished and has no event at or after `position`.
pub(crate) fn has_ended(region: &Region, position: u64) -> bool {
    let end = if region.is_multi() { multi::end(region) } else { single::end(region) };
    end.is_some_and(|end| is_void(region, position, end))
}

/// Takes back a dead producer's claim, for a caller that is waiting at `position`. Returns whether a claim is open.
pub(crate) fn recover(ring: &Attachment, position: u64) -> Result<bool> {
    if ring.region.is_multi() { Ok(recovery::skip_abandoned(ring, position)) } else { single::probe(ring) }
}

/// Why there is no event at `position`.
pub(crate) fn account(ring: &Attachment, position: u64) -> String {
    let seats = ring.region.producers();
    let live = || (0..seats.len()).filter(|&seat| ring.is_held(&locks::producer(seat)));
    let holds = |&seat: &usize| !ring.region.is_multi() || multi::Range::of(&seats[seat]).covers(position);
    if let Some(seat) = live().find(holds).filter(|_| claimed(&ring.region) > position) {
        let pid = seats[seat].pid.load(Relaxed);
        return format!("a live producer (process {pid}) has claimed sequence {position} and not committed it");
    }
    match live().count() {
        0 if seats.iter().any(|seat| seat.pid.load(Relaxed) != 0) => "a producer died, and none is attached".into(),
        0 => "no producer is attached".into(),
        1 => "its producer is attached and idle".into(),
        count => format!("its {count} producers are attached and idle"),
    }
}
