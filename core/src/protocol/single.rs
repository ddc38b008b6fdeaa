//! One producer: plain stores, and no fence.
//!
//! The producer announces a claim by storing its end, and commits by storing the cursor. Whatever is not committed is
//! simply claimed again, so the sequences have no gaps. If the producer dies, whoever can lock its seat takes its open
//! claim back.
//!
//! **Finishing** is the one race, since any thread of the producer's process may do it. The finisher *marks* the stream,
//! and the producer looks for the mark after announcing each claim. That needs a fence on both sides, but the producer
//! leaves its own out and the finisher imposes it. Then either the producer has seen the mark or its claim is visible, and
//! the finisher *seals* the stream. A sealed stream ends once no claim is open.

use std::time::Duration;

use super::{SharedRing, bell, retry};
use crate::arch::prefetch_for_write;
use crate::format::{Control, Region, locks};
use crate::sync::{Ordering::*, compiler_fence, fence};
use crate::sys::crash_point;
use crate::sys::fence::{can_fence_all_threads, check_fence_is_allowed, fence_all_threads};
use crate::sys::lock::{self, Access};
use crate::{Error, Reason, Result};

/// New claims are refused, but one may have slipped in that others cannot see yet.
const MARKED: u32 = 1;
/// The last claim that will ever succeed is visible.
const SEALED: u32 = 2;

#[inline(always)]
pub(super) fn cursor(region: &Region) -> u64 {
    // Acquire: pairs with the store in `commit`, so the slots before the cursor are filled.
    region.control().cursor.load(Acquire)
}

/// The end of the latest claim, open or not.
pub(super) fn claimed(region: &Region) -> u64 {
    // Acquire: pairs with every store to it, so a claim that is seen taken back is seen in the high-water mark.
    region.control().claims.end.load(Acquire)
}

/// No slot of this sequence or a later one has ever been written to. It never falls.
pub(super) fn high_water(region: &Region) -> u64 {
    // In this order: `retract` raises the mark before it lowers the claim.
    claimed(region).max(region.control().claims.high_water.load(Relaxed))
}

/// Claims up to `end`. Returns `false` if the stream is finished, and then the caller must call `refuse`.
///
/// Without `fenced`, this relies on `finish` to impose the fence between the store and the load.
#[inline(always)]
pub(super) fn announce(control: &Control, end: u64, fenced: bool) -> bool {
    // A waiting reader shares the lines of the next slot and of the cursor. Stores complete in order, so without this
    // the producer would ask for the second line only once it had the first.
    prefetch_for_write((&raw const control.cursor).cast());
    // Release: pairs with `claimed`, so a tap that sees this claim also sees an earlier high-water mark.
    control.claims.end.store(end, Release);
    if fenced {
        fence(SeqCst)
    } else {
        compiler_fence(SeqCst)
    }
    crash_point!("single.announced");
    let open = control.signals.ending.load(Relaxed) == 0;
    // Release: pairs with the fence in `tap::copy`. A tap that sees a byte of the new event also sees this claim.
    fence(Release);
    open
}

#[inline(always)]
pub(super) fn commit(control: &Control, end: u64) {
    // Release: pairs with `cursor`.
    control.cursor.store(end, Release);
    crash_point!("single.committed");
    bell::ring_after_commit(control);
}

/// Gives back what is claimed and not committed, whose slots may have been written to.
pub(super) fn retract(region: &Region) {
    let claims = &region.control().claims;
    claims.high_water.store(high_water(region), Relaxed);
    crash_point!("single.retracting");
    // Release: pairs with `claimed`, so a tap never sees the claim gone and the mark not yet raised.
    claims.end.store(cursor(region), Release);
    // SeqCst: pairs with the fences in `finish`, so that one of the two wakes those who wait for the end.
    fence(SeqCst);
    if is_marked(region) {
        wake_for_the_end(region);
    }
}

/// Has readers look for the end again, after a producer's claim has kept them from seeing it.
fn wake_for_the_end(region: &Region) {
    if !bell::has_wake_delay(region.control()) {
        bell::ring_all(region);
    }
}

/// Ends the stream on behalf of a producer that has met the mark, and has no claim open.
pub(super) fn refuse(region: &Region) {
    region.control().claims.end.store(cursor(region), Release);
    crash_point!("finish.refusing");
    seal(region);
    wake_for_the_end(region);
}

#[inline(always)]
pub(super) fn is_marked(region: &Region) -> bool {
    region.control().signals.ending.load(Relaxed) != 0
}

fn seal(region: &Region) {
    // Release: pairs with the load in `end`, so whoever sees the seal sees the last claim.
    region.control().signals.ending.store(SEALED, Release);
}

/// The end of a finished stream, once no claim is open.
pub(super) fn end(region: &Region) -> Option<u64> {
    if region.control().signals.ending.load(Acquire) != SEALED {
        return None;
    }
    Some(claimed(region)).filter(|&claimed| claimed == cursor(region))
}

pub(super) fn finish(ring: &SharedRing) -> Result<()> {
    let region = &ring.region;
    let attempt = || {
        if region.control().signals.ending.load(Relaxed) == SEALED {
            return Ok(Some(()));
        }
        if let Some(marked) = lock::if_held_here(&ring.segment, &locks::producer(0), || mark(region)) {
            return marked.map(Some).map_err(|cause| {
                Error::io(format!("cannot finish {} unless you close the producer first", ring.label), cause)
            });
        }
        // A shared lock keeps a producer out, and lets others finish or recover at the same time.
        Ok(ring.lock(locks::producer(0), Access::Shared, Duration::ZERO)?.map(|_seat| {
            take_over(region);
            seal(region);
        }))
    };
    // Not a wait: only time for a producer of this process that is opening or closing to get there.
    retry(Duration::from_millis(2), attempt)?.ok_or_else(|| {
        let pid = region.producers()[0].pid.load(Relaxed);
        Reason::ProducerElsewhere
            .error(format_args!("cannot finish {}, since process {pid} holds its only producer", ring.label))
    })
}

/// Finishes while a thread of this process may be claiming.
fn mark(region: &Region) -> std::io::Result<()> {
    if can_fence_all_threads() {
        check_fence_is_allowed()?;
    }
    region.control().signals.ending.fetch_max(MARKED, Relaxed);
    crash_point!("finish.marked");
    // Either pairs with `announce`: the producer sees the mark, or its claim is visible before the seal is.
    fence(SeqCst);
    if can_fence_all_threads() {
        fence_all_threads()?;
    }
    seal(region);
    Ok(())
}

/// Clears up after the last producer. The caller holds the seat's lock, so that producer is gone.
pub(super) fn take_over(region: &Region) {
    let (claims, claimed, cursor) = (&region.control().claims, self::claimed(region), cursor(region));
    if claimed != cursor {
        claims.high_water.fetch_max(claimed, Relaxed);
        crash_point!("single.recovering");
        // Release: as in `retract`. Of several who recover at once, one counts the claim.
        if claims.end.compare_exchange(claimed, cursor, Release, Relaxed).is_ok() {
            region.control().abandoned.fetch_add(1, Relaxed);
        }
    }
    if is_marked(region) {
        seal(region);
        bell::ring_all(region);
    }
}

/// Clears up if the producer died in a claim or in `finish`. Returns whether either is under way.
pub(super) fn recover(ring: &SharedRing) -> Result<bool> {
    let region = &ring.region;
    let ending = region.control().signals.ending.load(Relaxed);
    let under_way = claimed(region) != cursor(region) || ending == MARKED;
    if under_way
        && !ring.is_held(&locks::producer(0))
        && let Some(_seat) = ring.lock_for_recovery(locks::producer(0), Access::Shared)?
    {
        take_over(region);
    }
    Ok(under_way)
}
