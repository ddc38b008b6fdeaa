//! Answering Ctrl-C during work that never waits for long.

use std::time::Duration;

use crate::Result;
use crate::sync::Instant;
use crate::wait::interrupt::check_runtime;

/// The thread's [check](crate::set_wait_check) may take an interpreter's lock, so it is not run for every batch.
const INTERVAL: Duration = Duration::from_millis(50);

/// Runs the thread's wait check now and then.
#[derive(Debug)]
pub struct SignalCheck {
    checked: Instant,
}

impl SignalCheck {
    /// The first check comes after one interval.
    pub fn start() -> Self {
        Self { checked: Instant::now() }
    }

    /// Fails with [`Error::Interrupted`](crate::Error::Interrupted) if a check is due and says to stop.
    pub fn check(&mut self) -> Result<()> {
        if self.checked.elapsed() >= INTERVAL {
            check_runtime()?;
            self.checked = Instant::now();
        }
        Ok(())
    }
}
