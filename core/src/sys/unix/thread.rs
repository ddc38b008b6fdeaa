//! Pinning, process identity and signal masks.

pub(crate) use super::backend::pin;

/// The other threads run on until every static destructor has.
pub(crate) fn have_others_been_ended() -> bool {
    false
}

/// For display only: a process id proves nothing about life or death.
pub(crate) fn process_id() -> u32 {
    std::process::id()
}

/// Runs `start` with signals blocked, so that a thread it spawns never takes one that is meant for the application.
pub(crate) fn with_signals_blocked<T>(start: impl FnOnce() -> T) -> T {
    // SAFETY: an all-zero `sigset_t` is a valid, empty set.
    let (mut all, mut before) = unsafe { (std::mem::zeroed(), std::mem::zeroed()) };
    // SAFETY: both sets are valid for the calls, which change only this thread's mask.
    unsafe {
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut before);
    }
    let started = start();
    // SAFETY: `before` is the mask that the call above stored.
    unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &before, std::ptr::null_mut()) };
    started
}

/// How often another thread has been given this one's core, by a yield or by force. Only Linux counts that for a thread.
pub(crate) fn times_preempted() -> Option<u64> {
    #[cfg(target_os = "linux")]
    // SAFETY: all zeros is an `rusage`, and the call only fills it.
    unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        (libc::getrusage(libc::RUSAGE_THREAD, &mut usage) == 0).then_some(usage.ru_nivcsw as u64)
    }
    #[cfg(not(target_os = "linux"))]
    None
}
