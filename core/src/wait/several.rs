//! Waiting for any of several handles, which may be of different rings.

use std::sync::Arc;
use std::time::Duration;

use super::probing::{pause_before_poll, pause_before_probe};
use super::{Interrupter, check_thread};
use crate::protocol::{Bell, bell};
use crate::ring::Attachment;
use crate::sync::{Instant, sleep};
use crate::{Error, Result};

/// The first sleep on a bell that has just been armed. A ring that crossed with the arming is missed for this long.
const FIRST_SLEEP: Duration = Duration::from_millis(1);

/// One of the handles that are waited for.
pub(crate) trait Candidate {
    fn ring(&self) -> &Arc<Attachment>;

    fn interrupter(&self) -> &Interrupter;

    /// Whether its next call would succeed, or fail for a reason other than time.
    fn is_ready(&mut self) -> Result<bool>;

    /// Clears away whatever a death left in its way. Returns whether it has lost the peers that it needs.
    fn probe(&mut self) -> Result<bool>;

    /// The bell that rings when it may have become ready. `ring` is its own.
    fn bell<'a>(&self, ring: &'a Attachment) -> Bell<'a>;
}

/// The indexes of the candidates that are ready, as soon as there is one. There are none if `timeout` runs out.
pub(crate) fn wait_for_any(candidates: &mut [&mut dyn Candidate], timeout: Duration) -> Result<Vec<usize>> {
    let rings: Vec<_> = candidates.iter().map(|candidate| candidate.ring().clone()).collect();
    let can_be_woken = rings.iter().all(|ring| ring.region.is_writable());
    let (started, mut armed) = (Instant::now(), Vec::new());
    loop {
        let ready = find_ready(candidates)?;
        let waited = started.elapsed();
        if !ready.is_empty() || waited >= timeout {
            return Ok(ready);
        }
        check_thread()?;

        let bells = |candidates: &[&mut dyn Candidate]| -> Vec<_> {
            candidates.iter().zip(&rings).map(|(candidate, ring)| candidate.bell(ring)).collect()
        };
        let chosen = bells(candidates);
        let tickets = chosen.iter().zip(&rings).map(|(&bell, ring)| (bell, bell.listen(&ring.region))).collect();
        let was_armed = std::mem::replace(&mut armed, tickets) == armed;
        if candidates.iter().any(|candidate| candidate.interrupter().is_set()) {
            return Err(Error::Interrupted);
        }
        let mut has_changed = bells(candidates) != chosen;
        for candidate in candidates.iter_mut() {
            has_changed |= candidate.is_ready()?;
        }

        let (left, poll) = (timeout - waited, pause_before_poll(waited));
        let nap = match (can_be_woken, was_armed) {
            (false, _) => poll,
            (true, false) => FIRST_SLEEP,
            (true, true) => pause_before_probe(waited),
        };
        let left = rings.iter().fold(left, |left, ring| bell::limit_sleep(&ring.region, left));
        if !has_changed && !Bell::sleep_on_any(&armed, nap.min(left)) {
            sleep(poll.min(left));
        }
    }
}

fn find_ready(candidates: &mut [&mut dyn Candidate]) -> Result<Vec<usize>> {
    let mut ready = Vec::new();
    for (index, candidate) in candidates.iter_mut().enumerate() {
        if candidate.is_ready()? || candidate.probe()? || candidate.is_ready()? {
            ready.push(index);
        }
    }
    Ok(ready)
}
