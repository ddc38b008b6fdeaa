//! Waking a few of a pool's idle workers for an event, however many there are.
//!
//! A [bell](super::bell) wakes everyone who sleeps on it. So only a few idle workers, the *lookouts*, sleep on the bell
//! that events ring. The others are *reserves*, and sleep on a bell of their own. A worker whose sleep is over *calls*
//! as many reserves as are needed for the events that it left, and to keep enough lookouts.
//!
//! A reserve arms its bell and then counts the lookouts. A lookout leaves the count and then looks at that bell. With a
//! fence in each, either the reserve finds the free place or the lookout finds the reserve.
//!
//! **Deaths.** A lookout that is killed or paused still counts, which is why there are always at least two. If all that
//! count are gone, a reserve finds the event when its own sleep runs out. Finding one then is its
//! sign to start a new *round*, in which no one counts yet. A worker that attaches starts one too, since it may be
//! replacing a dead one.
//!
//! Who is woken never decides who may take an event, so none of this can lose one. Workers of the first release ignore
//! it, and are all woken.

use std::time::Duration;

use super::Bell;
use crate::format::StageRecord;
use crate::sync::{Instant, Ordering::*, fence};

/// A pool of up to this many workers has no reserves.
const MOST_LOOKOUTS: u32 = if cfg!(loom) { 1 } else { 3 };
/// Being fewer than the most, it lets a lookout take an event and come back without anyone being called.
const FEWEST_LOOKOUTS: u32 = if cfg!(loom) { 1 } else { 2 };
/// The word `lookouts` holds the round, above the count in its low byte.
const ROUND: u32 = 1 << 8;

/// The part that a worker has in the watch for events.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub(super) enum Duty {
    #[default]
    Awake,
    Lookout {
        round: u32,
    },
    /// Unless it is called, it sleeps until then.
    Reserve {
        until: Instant,
    },
}

impl Duty {
    /// Comes before each sleep. Returns the bell and the ticket to sleep on for `nap`, if the worker is to be a reserve.
    pub fn before_sleep<'a>(&mut self, record: &'a StageRecord, nap: Duration) -> Option<(Bell<'a>, u32)> {
        if *self == (Self::Lookout { round: record.lookouts.load(Relaxed) / ROUND }) || self.join(record) {
            return None;
        }
        *self = Self::Reserve { until: Instant::now() + nap };
        let bell = Bell::of_reserves(record);
        let ticket = bell.arm();
        (!self.join(record)).then_some((bell, ticket))
    }

    fn join(&mut self, record: &StageRecord) -> bool {
        let before = update(record, |word| (word % ROUND < MOST_LOOKOUTS).then(|| word + 1));
        before.inspect(|word| *self = Self::Lookout { round: word / ROUND }).is_some()
    }

    /// Comes after a wait. If that found events, `untaken` is how many it left for others.
    #[inline]
    pub fn after_wait(&mut self, record: &StageRecord, untaken: Option<u64>) {
        if *self != Self::Awake {
            std::mem::take(self).hand_over(record, untaken);
        }
    }

    #[cold]
    fn hand_over(self, record: &StageRecord, untaken: Option<u64>) {
        match self {
            Self::Lookout { round } => {
                update(record, |word| (word / ROUND == round && word % ROUND != 0).then(|| word - 1));
            }
            Self::Reserve { until } if untaken.is_some() && Instant::now() >= until => start_round(record),
            _ => {}
        }
        // SeqCst: pairs with the fence in `Bell::arm`, so that a reserve never sleeps on a count that has just fallen.
        fence(SeqCst);
        let (bell, lookouts) = (Bell::of_reserves(record), record.lookouts.load(Relaxed) % ROUND);
        let needed = untaken.unwrap_or(0).saturating_add(FEWEST_LOOKOUTS.into()).saturating_sub(lookouts.into());
        if needed != 0 && bell.has_sleepers() {
            bell.ring_for(needed);
        }
    }
}

/// Stops counting the present lookouts. Those that are alive join again before their next sleep.
pub(super) fn start_round(record: &StageRecord) {
    update(record, |word| Some((word - word % ROUND).wrapping_add(ROUND)));
}

/// Changes the word `lookouts`, unless `change` refuses. Returns what it held before.
fn update(record: &StageRecord, change: impl Fn(u32) -> Option<u32>) -> Option<u32> {
    let mut seen = record.lookouts.load(Relaxed);
    loop {
        match record.lookouts.compare_exchange(seen, change(seen)?, Relaxed, Relaxed) {
            Ok(_) => return Some(seen),
            Err(newer) => seen = newer,
        }
    }
}
