//! Sleeping on a word of shared memory. The futexes are never private: the waker may be another process.

use std::sync::atomic::AtomicU32;
use std::time::Duration;

use rustix::thread::futex::{self, Flags, Timespec};

/// Sleeps while `word` holds `expected`, until a wake, a signal or the timeout. The caller looks again in any case.
pub(crate) fn wait(word: &AtomicU32, expected: u32, timeout: Duration) {
    let timeout = Timespec { tv_sec: timeout.as_secs() as _, tv_nsec: timeout.subsec_nanos().into() };
    let _ = futex::wait(word, Flags::empty(), expected, Some(&timeout));
}

/// Safe in a signal handler: a bare system call that leaves `errno` alone.
pub(crate) fn wake_all(word: &AtomicU32) {
    let _ = futex::wake(word, Flags::empty(), i32::MAX as u32);
}
