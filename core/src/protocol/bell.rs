//! Waking sleepers, at the cost of one load when there are none.
//!
//! A bell is a counter whose low bit says that someone is about to sleep. A sleeper *arms* the bell by setting the bit,
//! looks once more for what it wants, and sleeps on that value. Whoever makes progress *rings* the bell: if the bit is
//! set, it adds one and wakes everyone.
//!
//! Ringing has no fence, so it can cross with arming: the ringer misses the bit while its own store is still on its way
//! to the sleeper. The sleeper covers that by looking for a while longer, and by keeping its first sleep short.

use std::time::Duration;

use crate::format::{Control, Region, StageRecord};
use crate::sync::{AtomicU32, Ordering::*, compiler_fence, fence};
use crate::sys::{crash_point, parker};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Bell<'a>(&'a AtomicU32);

impl<'a> Bell<'a> {
    /// Rung after a commit or an abort.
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
        // Release: pairs with `arm`, so a sleeper that arms after this sees the ringer's store. Counting on, rather than
        // clearing the bit, keeps a second sleeper's arming from restoring the value that the first is about to sleep on.
        if self.0.compare_exchange(seen, seen.wrapping_add(1), Release, Relaxed).is_ok() {
            crash_point!("wake.disarmed");
            parker::wake_all(self.0);
        }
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

/// Wakes every sleeper in every process, to look at something that changed. Safe in a signal handler.
pub(crate) fn ring_all(region: &Region) {
    // SeqCst: pairs with the fence in `Bell::arm`. Either the sleeper sees the change or this sees its bit.
    fence(SeqCst);
    let of_stages = region.used_stages().iter().flat_map(|stage| [Bell::of_stage(stage), Bell::of_taking(stage)]);
    for bell in [Bell::of_producers(region.control()), Bell::of_graph(region.control())].into_iter().chain(of_stages) {
        if region.is_writable() { bell.ring() } else { parker::wake_all(bell.0) }
    }
}
