//! The wait loop.

use std::time::Duration;

use super::pacing::Pacer;
use super::{Interrupter, Timeout, Wait, check_thread};
use crate::format::Region;
use crate::protocol::Bell;
use crate::ring::Attachment;
use crate::sync::{Instant, sleep, spin_loop, yield_now};
use crate::sys::fork::ForkGeneration;
use crate::{Error, Result};

/// Looks between two readings of the clock.
const SPINS: u32 = if cfg!(loom) { 1 } else { 32 };
/// Looks between arming a bell and sleeping on it: far longer than a store takes to leave another core.
const LAST_LOOKS: u32 = if cfg!(loom) { 1 } else { 100 };
/// The least time before a look for deaths, and between two. Also the first sleep while traffic is dense.
const RECOVERY_INTERVAL: Duration = Duration::from_millis(1);
/// The longest sleep while a death could be what is in the way. Also the first sleep while traffic is sparse.
const WATCHFUL_SLEEP: Duration = Duration::from_millis(16);
/// The longest sleep of all, since whoever should ring the bell may die first.
const LONGEST_SLEEP: Duration = Duration::from_millis(180);
/// A wait that is over sooner than this, beyond the spinning and yielding, means that traffic is dense.
const DENSE: Duration = Duration::from_micros(200);

/// Something to wait for.
pub(crate) trait Goal {
    type Output;

    /// Looks once. When it finds nothing, it leaves no trace.
    fn poll(&mut self, ring: &Attachment) -> Result<Option<Self::Output>>;

    /// The bell that rings when the last poll's answer may have changed.
    fn bell<'a>(&self, ring: &'a Attachment) -> Bell<'a>;

    /// Clears away whatever a death left in the way. Returns whether a later death could still hold the wait up.
    fn recover(&mut self, ring: &Attachment) -> Result<bool>;

    /// The error for a try, or for a wait that ran out after `waited`.
    fn give_up(&self, ring: &Attachment, waited: Option<Duration>) -> Error;
}

/// One handle's way of waiting, and what it has learnt of the traffic.
#[derive(Debug)]
pub(crate) struct Waiter {
    pub strategy: Wait,
    pub interrupter: Interrupter,
    /// Whether the last wait was short, so that the next is worth spinning for.
    dense: bool,
    /// Whether the last wait outlasted its spin and ended at the first yield, as when its peer shares the core.
    crowded: bool,
    pacer: Pacer,
    last_recovery: Option<Instant>,
    generation: ForkGeneration,
}

/// A bell that is armed, and how long to sleep on it next.
struct ArmedBell<'a> {
    bell: Bell<'a>,
    ticket: u32,
    nap: Duration,
}

impl Waiter {
    pub fn new(region: &Region) -> Self {
        Self::with(region, Wait::default(), Interrupter::new(region))
    }

    pub fn with(region: &Region, strategy: Wait, interrupter: Interrupter) -> Self {
        let (pacer, generation) = (Pacer::new(region), ForkGeneration::current());
        Self { strategy, interrupter, dense: true, crowded: false, pacer, last_recovery: None, generation }
    }

    /// Holds off before a look at a busy peer's cache line, which every look would otherwise take from it.
    #[inline]
    pub fn pace(&self, timeout: Duration) {
        if self.pacer.is_pausing()
            && let Wait::Adaptive(phases) = &self.strategy
        {
            self.pacer.pause(phases.pause, timeout);
        }
    }

    /// Notes how many slots a look found without waiting.
    #[inline]
    pub fn found(&mut self, count: u64) {
        self.pacer.found(count);
    }

    /// Whether it is time to look for deaths again. It is never time more than once a millisecond.
    pub fn recovery_is_due(&mut self, now: Instant) -> bool {
        let due = self.last_recovery.is_none_or(|last| now - last >= RECOVERY_INTERVAL);
        if due {
            self.last_recovery = Some(now);
        }
        due
    }

    /// Waits for a goal that the caller has just polled in vain.
    pub fn wait<G: Goal>(&mut self, ring: &Attachment, goal: &mut G, timeout: impl Into<Timeout>) -> Result<G::Output> {
        let Timeout { left: timeout, given } = timeout.into();
        let (spin_until, yield_until) = self.phases();
        let (started, mut waited) = (Instant::now(), Duration::ZERO);
        let (mut yields, mut armed) = (0u32, None);
        let found = loop {
            // A signal handler may have forked, and returned into this wait in the child.
            self.generation.check()?;
            if self.interrupter.is_set() {
                return Err(Error::Interrupted);
            }
            let left = timeout.saturating_sub(waited);
            let recovering = (left.is_zero() || waited >= RECOVERY_INTERVAL) && self.recovery_is_due(started + waited);
            let no_death_possible = recovering && !goal.recover(ring)?;
            if left.is_zero() {
                let found = if recovering { goal.poll(ring)? } else { None };
                return found.ok_or_else(|| goal.give_up(ring, (!timeout.is_zero()).then_some(given)));
            }
            if recovering {
                check_thread()?;
            }

            if waited < spin_until {
                if let Some(found) = spin(ring, goal, SPINS)? {
                    break found;
                }
            } else if waited < yield_until {
                yields = yields.saturating_add(1);
                yield_now();
            } else if let Wait::Sleeping(nap) = self.strategy {
                sleep(nap.min(left).min(LONGEST_SLEEP));
            } else if let Some(found) = self.block(ring, goal, &mut armed, no_death_possible, left)? {
                break found;
            }
            waited = started.elapsed();
            if let Some(found) = goal.poll(ring)? {
                break found;
            }
        };
        self.crowded = yields == 1;
        self.dense = waited < DENSE.saturating_add(self.busy_time()) || yields > 0 && armed.is_none();
        self.generation.check().map(|()| found)
    }

    /// When to stop spinning, and when to stop yielding.
    fn phases(&self) -> (Duration, Duration) {
        let moment = Duration::from_nanos(1);
        match self.strategy {
            Wait::Adaptive(phases) if self.dense && self.crowded => (phases.spin.min(moment), self.busy_time()),
            Wait::Adaptive(phases) if self.dense => (phases.spin, self.busy_time()),
            Wait::BusySpin => (Duration::MAX, Duration::MAX),
            Wait::Yielding => (moment, Duration::MAX),
            _ => (Duration::ZERO, Duration::ZERO),
        }
    }

    fn busy_time(&self) -> Duration {
        if let Wait::Adaptive(phases) = self.strategy {
            phases.spin.saturating_add(phases.yielding)
        } else {
            Duration::ZERO
        }
    }

    /// Sleeps once on the goal's bell. The sleep is long only if a short one has passed in silence, and no death could hold it up.
    fn block<'a, G: Goal>(
        &self,
        ring: &'a Attachment,
        goal: &mut G,
        armed: &mut Option<ArmedBell<'a>>,
        no_death_possible: bool,
        left: Duration,
    ) -> Result<Option<G::Output>> {
        let bell = goal.bell(ring);
        let armed = match armed.take().filter(|last| last.bell == bell && bell.is_armed(last.ticket)) {
            Some(last) => {
                let nap = if no_death_possible { LONGEST_SLEEP } else { (last.nap * 2).min(WATCHFUL_SLEEP) };
                armed.insert(ArmedBell { nap, ..last })
            }
            None => {
                let nap = if self.dense { RECOVERY_INTERVAL } else { WATCHFUL_SLEEP };
                armed.insert(ArmedBell { bell, ticket: bell.arm(), nap })
            }
        };
        let found = spin(ring, goal, if no_death_possible { 1 } else { LAST_LOOKS })?;
        if found.is_none() && goal.bell(ring) == bell && !self.interrupter.is_set() {
            bell.sleep(armed.ticket, armed.nap.min(left));
        }
        Ok(found)
    }
}

#[inline]
fn spin<G: Goal>(ring: &Attachment, goal: &mut G, looks: u32) -> Result<Option<G::Output>> {
    for _ in 0..looks {
        spin_loop();
        if let Some(found) = goal.poll(ring)? {
            return Ok(Some(found));
        }
    }
    Ok(None)
}
