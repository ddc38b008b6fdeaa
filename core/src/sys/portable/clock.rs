//! The coarse clock.

use rustix::time::{ClockId, clock_gettime};

/// A reading of the precise clock, rounded down. It takes no system call.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Tick(i64, i64);

const NANOSECONDS_PER_TICK: i64 = 1_000_000;

impl Tick {
    #[inline]
    pub fn now() -> Self {
        let time = clock_gettime(ClockId::Monotonic);
        Self(time.tv_sec, time.tv_nsec / NANOSECONDS_PER_TICK)
    }
}
