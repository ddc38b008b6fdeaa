//! Reading whole commits, for a stage that must never stop in the middle of one.

use std::ops::Range;

use super::mark::{self, Mark};
use super::{Barrier, SharedRing, sequencer};
use crate::Result;

/// The next run of readable events from `from` on, before which are only gaps. It ends where a commit does, so it has
/// `wanted` events, or more to get to the end of a commit, or fewer if no more are readable.
///
/// A stage before the reader's may release part of a commit. That part is left out, and so the run may be empty.
pub(crate) fn next_run(ring: &SharedRing, barrier: &Barrier, from: u64, wanted: usize) -> Result<Range<u64>> {
    let region = &ring.region;
    let limit = barrier.limit(region).clamp(from, from.saturating_add(region.slots()));
    let start = sequencer::pass_gaps(region, from, limit);
    let mut run = sequencer::next_run(region, start..start, limit.min(start.saturating_add(wanted as u64)));
    let stops_inside =
        |run: &Range<u64>| <Result<_>>::Ok(!run.is_empty() && mark::read(ring, run.end - 1)? == Mark::Inside);
    while stops_inside(&run)? && run.end < limit && sequencer::is_event(region, run.end) {
        run.end += 1;
    }
    while stops_inside(&run)? {
        run.end -= 1;
    }
    Ok(run)
}
