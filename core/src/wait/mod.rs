//! Waiting: one loop that spins, yields, sleeps, looks for deaths and gives up, whatever it waits for.

mod interrupt;
mod latch;
mod notifier;
mod pacing;
mod probing;
mod recovery_timer;
mod several;
mod signals;
mod strategy;
mod waiter;
mod watched;
mod watcher;
mod yielding;

use std::time::Duration;

pub(crate) use interrupt::{HaltScope, check_thread};
pub use interrupt::{Interrupter, check_halt, set_wait_check};
pub use latch::Latch;
pub(crate) use notifier::Notifier;
pub(crate) use probing::{NeedsPeers, probe_until};
pub(crate) use several::{Candidate, wait_for_any};
pub use signals::SignalCheck;
pub use strategy::{Phases, Wait};
pub(crate) use waiter::{Goal, LONGEST_SLEEP, Waiter};
pub(crate) use watched::Watch;

use crate::sync::Instant;

/// The timeout that never runs out. [`Duration::ZERO`] tries once.
pub const FOREVER: Duration = Duration::MAX;

/// How long a wait may take.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Timeout {
    pub left: Duration,
    /// What the caller gave, of which earlier waits may have used some. An error reports this.
    pub given: Duration,
}

impl From<Duration> for Timeout {
    #[inline]
    fn from(given: Duration) -> Self {
        Self { left: given, given }
    }
}

/// One timeout, spread over several waits.
#[derive(Debug, Clone, Copy)]
pub struct Deadline {
    timeout: Duration,
    started: Option<Instant>,
}

impl Deadline {
    /// Starts the clock.
    pub fn after(timeout: Duration) -> Self {
        Self { timeout, started: (!timeout.is_zero() && timeout != FOREVER).then(Instant::now) }
    }

    /// Never zero unless the timeout was, so that running out is reported as a timeout and not as a try.
    pub fn left(&self) -> Duration {
        let least = Duration::from_nanos(1);
        self.started.map_or(self.timeout, |started| self.timeout.saturating_sub(started.elapsed()).max(least))
    }

    /// The timeout of the next wait.
    pub(crate) fn timeout(&self) -> Timeout {
        Timeout { left: self.left(), given: self.timeout }
    }

    /// Whether the time is up.
    pub fn has_passed(&self) -> bool {
        self.started.map_or(self.timeout.is_zero(), |started| started.elapsed() >= self.timeout)
    }
}
