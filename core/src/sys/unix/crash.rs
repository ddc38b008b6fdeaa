//! Ending or pausing this process at a crash point.

pub(crate) fn die() {
    raise(libc::SIGKILL);
}

/// Stops every thread until `SIGCONT`.
pub(crate) fn pause() {
    raise(libc::SIGSTOP);
}

fn raise(signal: i32) {
    // SAFETY: neither signal has a handler. Sent to this thread, it takes effect before the next instruction.
    unsafe { libc::raise(signal) };
}
