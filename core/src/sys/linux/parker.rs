//! Sleeping on a word of shared memory. The futexes are never private: the waker may be another process.

use std::sync::atomic::AtomicU32;
use std::time::Duration;

use rustix::io::Errno;
use rustix::thread::futex::{self, ClockId, Flags, Timespec, WaitFlags, WaitPtr, WaitvFlags};

/// Sleeps while `word` holds `expected`, until a wake, a signal or the timeout. The caller looks again in any case.
pub(crate) fn wait(word: &AtomicU32, expected: u32, timeout: Duration) {
    let timeout = Timespec { tv_sec: timeout.as_secs() as _, tv_nsec: timeout.subsec_nanos().into() };
    let _ = futex::wait(word, Flags::empty(), expected, Some(&timeout));
}

/// Like [`wait`], on several words. Returns `false` at once if that cannot be done: before Linux 5.16, in a sandbox that
/// forbids the call, or for more than 128 different words.
pub(crate) fn wait_for_any<'a>(words: impl Iterator<Item = (&'a AtomicU32, u32)>, timeout: Duration) -> bool {
    let mut words: Vec<_> = words.map(|(word, expected)| (word.as_ptr(), expected)).collect();
    words.sort_unstable();
    words.dedup();
    let describe = |(word, expected): (*mut u32, u32)| {
        let mut wait = futex::Wait::new();
        (wait.uaddr, wait.val, wait.flags) = (WaitPtr::new(word.cast()), expected.into(), WaitFlags::SIZE_U32);
        wait
    };
    let waits: Vec<_> = words.into_iter().map(describe).collect();
    let timeout = Timespec { tv_sec: timeout.as_secs() as _, tv_nsec: timeout.subsec_nanos().into() };
    let deadline = rustix::time::clock_gettime(ClockId::Monotonic) + timeout;
    let outcome = futex::waitv(&waits, WaitvFlags::empty(), Some(&deadline), ClockId::Monotonic);
    matches!(outcome, Ok(_) | Err(Errno::AGAIN | Errno::TIMEDOUT | Errno::INTR))
}

/// Wakes `count` sleepers, and returns whether there were that many.
pub(crate) fn wake_some(word: &AtomicU32, count: u32) -> bool {
    futex::wake(word, Flags::empty(), count) == Ok(count as usize)
}

/// Safe in a signal handler: a bare system call that leaves `errno` alone.
pub(crate) fn wake_all(word: &AtomicU32, _slept_on: u32) {
    let _ = futex::wake(word, Flags::empty(), i32::MAX as u32);
}
