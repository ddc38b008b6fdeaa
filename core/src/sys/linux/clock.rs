//! The coarse clock.

/// A reading of the clock that moves only at the kernel's timer interrupt, every 1 to 10 ms. It takes a few loads to
/// read, and no system call.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Tick(libc::time_t, libc::c_long);

impl Tick {
    #[inline]
    pub fn now() -> Self {
        let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: `time` is writable. Every kernel since 2.6.32 has this clock, so the call cannot fail.
        unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC_COARSE, &mut time) };
        Self(time.tv_sec, time.tv_nsec)
    }
}
