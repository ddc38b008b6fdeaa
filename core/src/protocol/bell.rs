//! Waking sleepers, at the cost of one load when there are none.
//!
//! A bell is a counter whose low bit says that someone is about to sleep. A sleeper *arms* the bell by setting the bit,
//! looks once more for what it wants, and sleeps on that value. Whoever makes progress *rings* the bell: if the bit is
//! set, it adds one and wakes everyone.
//!
//! Ringing has no fence, so it can cross with arming: the ringer misses the bit while its own store is still on its way
//! to the sleeper. The sleeper covers that by looking for a while longer, and by keeping its first sleep short.
//!
//! A real-time producer may make no system call, so it gives the ring a *wake delay*. From then on a commit disarms the
//! producers' bell and wakes no one, and no one sleeps for longer than that delay.

use std::time::Duration;

use crate::format::{Control, Region, StageRecord};
use crate::sync::{AtomicU32, Ordering::*, compiler_fence, fence};
use crate::sys::{crash_point, parker};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Bell<'a>(&'a AtomicU32);

impl<'a> Bell<'a> {
    /// A bell in any word.
    pub fn at(word: &'a AtomicU32) -> Self {
        Self(word)
    }

    /// Rung after a commit or an abort, by [`ring_after_commit`].
    #[inline]
    pub fn of_producers(control: &'a Control) -> Self {
        Self(&control.signals.events)
    }

    /// Rung after a change to the stages, and after a consumer has attached or a seat has been given up.
    pub fn of_graph(control: &'a Control) -> Self {
        Self(&control.graph.bell)
    }

    /// Rung after the stage has released events.
    #[inline]
    pub fn of_stage(record: &'a StageRecord) -> Self {
        Self(&record.info.bell)
    }

    /// Rung after a pool's worker has taken events.
    #[inline]
    pub fn of_taking(record: &'a StageRecord) -> Self {
        Self(&record.taking_bell)
    }

    /// Rung when a pool needs more of its idle workers.
    pub fn of_reserves(record: &'a StageRecord) -> Self {
        Self(&record.reserve_bell)
    }

    /// Whether anyone has armed it since it was last rung for everyone.
    pub fn has_sleepers(self) -> bool {
        self.0.load(Relaxed) & 1 != 0
    }

    /// Wakes `count` of the sleepers, and leaves the bell armed for the rest. If there are fewer, it rings for everyone,
    /// which includes whoever is only about to sleep.
    pub fn ring_for(self, count: u64) {
        if !parker::wake_some(self.0, count.min(i32::MAX as u64) as u32) {
            self.ring();
        }
    }

    /// Wakes whoever sleeps. Call it after the store that they wait for.
    #[inline]
    pub fn ring(self) {
        compiler_fence(SeqCst);
        let seen = self.0.load(Relaxed);
        if seen & 1 != 0 {
            self.wake(seen);
        }
    }

    #[cold]
    fn wake(self, seen: u32) {
        if self.disarm(seen) {
            crash_point!("wake.disarmed");
            parker::wake_all(self.0, seen);
        }
    }

    /// Returns whether it was this call that did so.
    fn disarm(self, seen: u32) -> bool {
        // Release: pairs with `arm`, so a sleeper that arms after this sees the ringer's store. Counting on, rather than
        // clearing the bit, keeps a second sleeper's arming from restoring the value that the first is about to sleep on.
        self.0.compare_exchange(seen, seen.wrapping_add(1), Release, Relaxed).is_ok()
    }

    /// Asks to be woken, and returns the ticket to sleep on. Look again before sleeping.
    pub fn arm(self) -> u32 {
        let ticket = self.0.fetch_or(1, Acquire) | 1;
        // SeqCst: pairs with the fence in `ring_all`, whose ringing therefore never crosses with this.
        fence(SeqCst);
        ticket
    }

    /// Arms the bell if `region` can be written to. Otherwise a sleep on the ticket ends early only by luck, or by a
    /// [`ring_all`] in this process.
    pub fn listen(self, region: &Region) -> u32 {
        if region.is_writable() { self.arm() } else { self.0.load(Acquire) }
    }

    /// Whether the bell has been silent since `ticket` was given.
    pub fn is_armed(self, ticket: u32) -> bool {
        self.0.load(Relaxed) == ticket
    }

    pub fn sleep(self, ticket: u32, timeout: Duration) {
        parker::wait(self.0, ticket, timeout);
    }

    /// Sleeps on several bells, each with its ticket. Returns `false` at once if the system cannot do that.
    pub fn sleep_on_any(bells: &[(Self, u32)], timeout: Duration) -> bool {
        parker::wait_for_any(bells.iter().map(|(bell, ticket)| (bell.0, *ticket)), timeout)
    }
}

impl PartialEq for Bell<'_> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

/// Rings the producers' bell, with no system call if the ring has a wake delay.
#[inline]
pub(super) fn ring_after_commit(control: &Control) {
    compiler_fence(SeqCst);
    let seen = control.signals.events.load(Relaxed);
    if seen & 1 != 0 {
        wake_after_commit(control, seen);
    }
}

#[cold]
fn wake_after_commit(control: &Control, seen: u32) {
    match has_wake_delay(control) {
        true => _ = Bell::of_producers(control).disarm(seen),
        false => Bell::of_producers(control).wake(seen),
    }
}

pub(super) fn has_wake_delay(control: &Control) -> bool {
    control.signals.wake_delay.load(Relaxed) != 0
}

/// Gives the ring a wake delay, for the rest of its life, unless it has a shorter one.
pub(crate) fn set_wake_delay(region: &Region, delay: Duration) {
    let (word, micros) = (&region.control().signals.wake_delay, delay.as_micros() as u32);
    let mut seen = 0;
    while seen == 0 || seen > micros {
        seen = word.compare_exchange(seen, micros, Relaxed, Relaxed).map_or_else(|newer| newer, |_| micros);
    }
    // Whoever went to sleep without knowing of the delay has to learn of it.
    ring_all(region);
}

/// How long to sleep, for a caller who has armed a bell and would otherwise sleep for `wanted`.
pub(crate) fn limit_sleep(region: &Region, wanted: Duration) -> Duration {
    match region.control().signals.wake_delay.load(Relaxed) {
        0 => wanted,
        micros => wanted.min(Duration::from_micros(micros.into())),
    }
}

/// Wakes every sleeper in every process, to look at something that changed. Safe in a signal handler.
pub(crate) fn ring_all(region: &Region) {
    // SeqCst: pairs with the fence in `Bell::arm`. Either the sleeper sees the change or this sees its bit.
    fence(SeqCst);
    let of_stage = |stage| [Bell::of_stage(stage), Bell::of_taking(stage), Bell::of_reserves(stage)];
    let of_stages = region.used_stages().iter().flat_map(of_stage);
    for bell in [Bell::of_producers(region.control()), Bell::of_graph(region.control())].into_iter().chain(of_stages) {
        if region.is_writable() { bell.ring() } else { parker::wake_all(bell.0, bell.0.load(Relaxed)) }
    }
    if has_wake_delay(region.control()) {
        // A commit may have disarmed this bell and left its sleepers asleep.
        let events = &region.control().signals.events;
        parker::wake_all(events, events.load(Relaxed).wrapping_sub(1) | 1);
    }
}
