//! How often a handle looks for deaths.

use std::time::Duration;

use crate::sync::Instant;
use crate::sys::clock::Tick;

/// The least time before a look for deaths, and between two, since each may make system calls.
pub(super) const RECOVERY_INTERVAL: Duration = Duration::from_millis(1);
/// A handle that asks this often between two looks is polling in a loop.
const POLLING: u32 = 64;

/// Says when it is time to look for deaths again.
///
/// Reading the precise clock would be much of the cost of a failed try. So a handle that polls in a loop reads it again
/// only once the kernel's coarse clock has ticked, which makes its look late by one tick at most.
#[derive(Debug, Default)]
pub(super) struct RecoveryTimer {
    last_look: Option<Instant>,
    /// How often `is_due_now` has read the precise clock since then.
    readings: u32,
    /// For a handle that is polling, the coarse clock at the last of those readings.
    tick: Option<Tick>,
}

impl RecoveryTimer {
    /// Whether a look is due at `now`. If it is, the caller must make it.
    pub fn is_due(&mut self, now: Instant) -> bool {
        let due = self.last_look.is_none_or(|last| now - last >= RECOVERY_INTERVAL);
        if due {
            *self = Self { last_look: Some(now), readings: 0, tick: None };
        }
        due
    }

    /// The same, for a caller that has not read the clock.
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
}
