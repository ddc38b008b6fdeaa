//! A clock that stands still while any thread can run. So a sleep runs out only if no one is left to end it.

use std::ops::{Add, Sub};
use std::time::Duration;

use super::execution;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Instant(Duration);

impl Instant {
    pub fn now() -> Self {
        Self(execution::with(|execution| execution.now + execution.thread().clock_offset))
    }

    pub fn elapsed(&self) -> Duration {
        Self::now() - *self
    }
}

impl Add<Duration> for Instant {
    type Output = Self;

    fn add(self, later: Duration) -> Self {
        Self(self.0 + later)
    }
}

impl Sub for Instant {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        self.0.saturating_sub(earlier.0)
    }
}

/// Moves this thread's own clock on, without letting others run.
pub(crate) fn spend(time: Duration) {
    execution::with(|execution| execution.thread().clock_offset += time);
}

/// One spin outlasts the default wait's spinning, and one yield its yielding.
pub(crate) fn spin_loop() {
    spend(Duration::from_micros(10));
}

pub(crate) fn yield_now() {
    spend(Duration::from_micros(100));
}

pub(crate) fn sleep(time: Duration) {
    execution::block(time, None);
}
