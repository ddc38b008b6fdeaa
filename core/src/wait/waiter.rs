//! The wait loop.

use std::time::Duration;

use super::pacing::Pacer;
use super::probing::{pause_before_poll, pause_before_probe};
use super::recovery_timer::{RECOVERY_INTERVAL, RecoveryTimer};
use super::yielding::Yielder;
use super::{Interrupter, Phases, Timeout, Wait, check_thread};
use crate::format::Region;
use crate::protocol::{Bell, bell};
use crate::ring::Attachment;
use crate::sync::{Instant, sleep, spin_loop, yield_now};
use crate::sys::fork::ForkGeneration;
use crate::{Error, Result};

/// Looks between two readings of the clock.
const SPINS: u32 = if cfg!(loom) { 1 } else { 32 };
/// Looks before the first reading of the clock, which would make the next event of a fast stream late.
const FIRST_SPINS: u32 = if cfg!(loom) { 0 } else { SPINS };
/// Looks between arming a bell and sleeping on it: far longer than a store takes to leave another core.
pub(super) const LAST_LOOKS: u32 = if cfg!(loom) { 1 } else { 100 };
/// The longest sleep while a death could be what is in the way. Also the first sleep while traffic is sparse.
pub(super) const WATCHFUL_SLEEP: Duration = Duration::from_millis(16);
/// The longest sleep of all, since whoever should ring the bell may die first.
pub(crate) const LONGEST_SLEEP: Duration = Duration::from_millis(180);
/// A wait that is over sooner than this, beyond the spinning and yielding, means that traffic is dense.
pub(super) const DENSE: Duration = Duration::from_micros(200);

/// Something to wait for.
pub(crate) trait Goal {
    type Output;

    /// Looks once. When it finds nothing, it leaves no trace.
    fn poll(&mut self, ring: &Attachment) -> Result<Option<Self::Output>>;

    /// The bell that rings when the last poll's answer may have changed.
    fn bell<'a>(&self, ring: &'a Attachment) -> Bell<'a>;

    /// Comes before each sleep. If others will watch the bell on its behalf, returns another, with its ticket, to sleep on
    /// for `_nap`.
    fn leave_watch_to_others<'a>(&mut self, _: &'a Attachment, _nap: Duration) -> Option<(Bell<'a>, u32)> {
        None
    }

    /// Clears away whatever a death left in the way. Returns whether a later death could still hold the wait up.
    fn recover(&mut self, ring: &Attachment) -> Result<bool>;

    /// Whether a peer's death ends the wait. No bell rings for that, so it must look more often.
    fn ends_with_peers(&self) -> bool {
        false
    }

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
    yielder: Yielder,
    recovery: RecoveryTimer,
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
        let (yielder, recovery) = (Yielder::default(), RecoveryTimer::default());
        Self { strategy, interrupter, dense: true, crowded: false, pacer, yielder, recovery, generation }
    }

    /// Holds off before a look at a busy peer's cache line, which every look would otherwise take from it.
    #[inline]
    pub fn pace(&self, timeout: Duration) {
        if self.pacer.is_pausing()
            && !timeout.is_zero()
            && let Wait::Adaptive(phases) = &self.strategy
        {
            self.pacer.pause(phases.pause, timeout);
        }
    }

    /// Notes how many free slots a producer found in a ring that it had filled. The consumers have most of a ring still
    /// to read, so its pauses make no event late, and need not be kept in proportion.
    #[inline]
    pub fn found_room(&mut self, count: u64) {
        self.pacer.found(count);
    }

    /// Notes how many new events a consumer found.
    #[inline]
    pub fn found_events(&mut self, count: u64, has_waited: bool) {
        match &self.strategy {
            Wait::Adaptive(phases) if phases.pause == Phases::DEFAULT.pause => self.pacer.found_in_proportion(count),
            _ => self.pacer.found(if has_waited { 0 } else { count }),
        }
    }

    /// Whether it is time to look for deaths again. It is never time more than once a millisecond.
    #[inline]
    pub fn recovery_is_due(&mut self) -> bool {
        self.recovery.is_due_now()
    }

    /// Notes that the look for deaths which was due has ended.
    pub fn recovery_ended(&mut self) {
        self.recovery.look_ended(Instant::now());
    }

    /// Waits for a goal that the caller has just polled in vain.
    #[inline(always)]
    pub fn wait<G: Goal>(&mut self, ring: &Attachment, goal: &mut G, timeout: impl Into<Timeout>) -> Result<G::Output> {
        let timeout = timeout.into();
        self.check_may_wait()?;
        match timeout.left.is_zero() {
            true if self.recovery.is_due_now() => last_look(ring, goal, None),
            true => Err(goal.give_up(ring, None)),
            false => self.wait_briefly(ring, goal, timeout),
        }
    }

    #[inline]
    fn wait_briefly<G: Goal>(&mut self, ring: &Attachment, goal: &mut G, timeout: Timeout) -> Result<G::Output> {
        if self.spins_first()
            && let Some(found) = spin(ring, goal, FIRST_SPINS)?
        {
            (self.dense, self.crowded) = (true, false);
            return self.generation.check().map(|()| found);
        }
        self.wait_by_the_clock(ring, goal, timeout)
    }

    #[inline(never)]
    fn wait_by_the_clock<G: Goal>(&mut self, ring: &Attachment, goal: &mut G, timeout: Timeout) -> Result<G::Output> {
        let ((spin_until, yield_until), is_spacing) = (self.phases(), self.spaces_yields());
        let (started, mut waited) = (Instant::now(), Duration::ZERO);
        let (mut yields, mut has_slept, mut armed) = (0u32, false, None);
        let mut yielded_last;
        let found = loop {
            self.check_may_wait()?;
            let (now, left) = (started + waited, timeout.left.saturating_sub(waited));
            let recovering = (left.is_zero() || waited >= RECOVERY_INTERVAL) && self.recovery.is_due(now);
            if left.is_zero() {
                let given = Some(timeout.given);
                return if recovering { last_look(ring, goal, given) } else { Err(goal.give_up(ring, given)) };
            }
            let no_death_possible = recovering && !goal.recover(ring)?;
            if recovering {
                check_thread()?;
            }

            let left = if goal.ends_with_peers() { left.min(pause_before_probe(waited)) } else { left };
            yielded_last = (spin_until..yield_until).contains(&waited) && (!is_spacing || self.yielder.is_due(now));
            if yielded_last {
                yields = yields.saturating_add(1);
                yield_now();
            } else if waited < yield_until {
                if let Some(found) = spin(ring, goal, SPINS)? {
                    break found;
                }
            } else if let Wait::Sleeping(nap) = self.strategy {
                sleep(nap.min(left).min(LONGEST_SLEEP));
            } else if !ring.region.is_writable() {
                let (bell, nap) = (goal.bell(ring), pause_before_poll(waited).min(left));
                bell.sleep(bell.listen(&ring.region), bell::limit_sleep(&ring.region, nap));
            } else {
                // The peer may have been queued behind this thread all along.
                self.yielder.reset();
                has_slept = true;
                if let Some(found) = self.block(ring, goal, &mut armed, no_death_possible, left)? {
                    break found;
                }
            }
            waited = started.elapsed();
            if yielded_last && is_spacing {
                self.yielder.yielded(now, started + waited);
            }
            if let Some(found) = goal.poll(ring)? {
                break found;
            }
        };
        self.crowded = yields == 1 && yielded_last;
        self.dense = waited < DENSE.saturating_add(self.busy_time()) || yields > 0 && !has_slept;
        self.generation.check().map(|()| found)
    }

    #[inline]
    fn check_may_wait(&self) -> Result<()> {
        // A signal handler may have forked, and returned into this wait in the child.
        self.generation.check()?;
        if self.interrupter.is_set() { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// Whether a wait begins with a full spin. One that is crowded spins only for a moment, and does so by the clock.
    #[inline]
    fn spins_first(&self) -> bool {
        match &self.strategy {
            Wait::Adaptive(phases) => self.dense && !self.crowded && !phases.spin.is_zero(),
            strategy => *strategy == Wait::BusySpin,
        }
    }

    /// Whether to leave out the yields that no thread takes up. Times that a program has chosen are kept to the letter.
    fn spaces_yields(&self) -> bool {
        let usual = Phases::DEFAULT;
        matches!(self.strategy, Wait::Adaptive(phases) if phases.spin == usual.spin && phases.yielding == usual.yielding)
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

    /// Sleeps once on the goal's bell. The sleep is long only if a short one has passed in silence, and no death could
    /// hold it up.
    fn block<'a, G: Goal>(
        &self,
        ring: &'a Attachment,
        goal: &mut G,
        armed: &mut Option<ArmedBell<'a>>,
        no_death_possible: bool,
        left: Duration,
    ) -> Result<Option<G::Output>> {
        if let Some((bell, ticket)) = goal.leave_watch_to_others(ring, LONGEST_SLEEP.min(left)) {
            let found = goal.poll(ring)?;
            if found.is_none() && !self.interrupter.is_set() {
                bell.sleep(ticket, LONGEST_SLEEP.min(left));
            }
            return Ok(found);
        }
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
            bell.sleep(armed.ticket, bell::limit_sleep(&ring.region, armed.nap.min(left)));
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

/// Ends a wait whose time is up, unless a look for deaths clears the way.
#[cold]
fn last_look<G: Goal>(ring: &Attachment, goal: &mut G, waited: Option<Duration>) -> Result<G::Output> {
    goal.recover(ring)?;
    goal.poll(ring)?.ok_or_else(|| goal.give_up(ring, waited))
}
