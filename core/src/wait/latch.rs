//! A signal from one thread of a process to another, which is given once.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// Closed at first, and open for good once it has been opened.
///
/// A thread of the user's waits on this, and never in `thread::park` or in anything that is built on it. On macOS, a
/// thread that has parked once is killed if it parks again in a forked child.
#[derive(Debug, Default)]
pub struct Latch {
    is_open: Mutex<bool>,
    opened: Condvar,
}

impl Latch {
    /// Lets every waiter go.
    pub fn open(&self) {
        *self.lock() = true;
        self.opened.notify_all();
    }

    /// Waits until it is open or the timeout has passed, and returns whether it is open.
    pub fn wait_for(&self, timeout: Duration) -> bool {
        let waited = self.opened.wait_timeout_while(self.lock(), timeout, |is_open| !*is_open);
        *waited.unwrap_or_else(PoisonError::into_inner).0
    }

    fn lock(&self) -> MutexGuard<'_, bool> {
        self.is_open.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
