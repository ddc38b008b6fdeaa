//! How often a handle looks for deaths.

use std::time::Duration;

use crate::sync::Instant;
use crate::sys::clock::Tick;

/// The least time before a look for deaths, and between two, since each may make system calls.
pub(super) const RECOVERY_INTERVAL: Duration = Duration::from_millis(1);
/// After a slow look, the next waits this many times as long as it took, so that looking stays a small part of the work.
const REST_FOR_EACH_LOOK: u32 = 8;
/// The limit of that, since a look may have been slow only because its process was paused.
const LONGEST_REST: Duration = Duration::from_millis(32);
/// A handle that asks this often between two looks is polling in a loop.
const POLLING: u32 = 64;

/// Says when it is time to look for deaths again.
///
/// Reading the precise clock would be much of the cost of a failed try. So a handle that polls in a loop reads it again
/// only once the kernel's coarse clock has ticked, which makes its look late by one tick at most.
#[derive(Debug, Default)]
pub(super) struct RecoveryTimer {
    last_look: Option<Instant>,
    /// How long after that the next is put off, if it was slow.
    rest: Duration,
    /// How often `is_due_now` has read the precise clock since then.
    readings: u32,
    /// For a handle that is polling, the coarse clock at the last of those readings.
    tick: Option<Tick>,
}

impl RecoveryTimer {
    /// Whether a look is due at `now`. If it is, the caller must make it.
    pub fn is_due(&mut self, now: Instant) -> bool {
        let due = self.last_look.is_none_or(|last| now - last >= RECOVERY_INTERVAL.max(self.rest));
        if due {
            *self = Self { last_look: Some(now), ..Self::default() };
        }
        due
    }

    /// Notes that the look which was last due has ended at `now`. One that asks about a thousand workers can outlast
    /// the usual interval, and would otherwise be repeated by every read.
    pub fn look_ended(&mut self, now: Instant) {
        if let Some(began) = self.last_look.replace(now) {
            self.rest = ((now - began) * REST_FOR_EACH_LOOK).min(LONGEST_REST);
        }
    }

    /// Like [`is_due`](Self::is_due), for a caller that has not read the clock.
    #[inline]
    pub fn is_due_now(&mut self) -> bool {
        self.tick.is_none_or(|tick| tick != Tick::now()) && self.is_due_by_precise_clock()
    }

    #[cold]
    fn is_due_by_precise_clock(&mut self) -> bool {
        self.readings += 1;
        // Loom has a clock of its own, which does not tick.
        self.tick = (self.readings >= POLLING && !cfg!(loom)).then(Tick::now);
        self.is_due(Instant::now())
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_handle_that_stops_polling_looks_for_deaths_at_its_next_try() {
        let mut timer = RecoveryTimer::default();
        assert!(timer.is_due_now(), "the first try looks");
        let mut polls = 0..100_000_000;
        let tick = polls.find_map(|_| (timer.is_due_now(), timer.tick).1).expect("polling goes by the coarse clock");
        while Tick::now() == tick {
            std::thread::sleep(RECOVERY_INTERVAL);
        }
        std::thread::sleep(RECOVERY_INTERVAL);
        assert!(timer.is_due_now());
    }

    #[test]
    fn a_slow_look_puts_the_next_one_off_for_a_limited_time() {
        for (took, rest) in [(0, 1), (3, 24), (10_000, 32)] {
            let (mut timer, began) = (RecoveryTimer::default(), Instant::now());
            let at = |milliseconds| began + Duration::from_millis(milliseconds);
            assert!(timer.is_due(began));
            timer.look_ended(at(took));
            assert_eq!([took + rest - 1, took + rest].map(|now| timer.is_due(at(now))), [false, true]);
        }
    }
}
