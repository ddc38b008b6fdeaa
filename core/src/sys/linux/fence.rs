//! The barrier that one thread can impose on all others.

use std::io;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use rustix::io::Errno;
use rustix::thread::{MembarrierCommand, membarrier, membarrier_query};

use crate::sys::unix::error::explained;

/// Whether [`fence_all_threads`] works here. A sandbox may forbid it.
pub(crate) fn can_fence_all_threads() -> bool {
    const UNKNOWN: u8 = 2;
    // Not a `LazyLock`: a child that is forked while another thread fills one waits for that thread for ever.
    static SUPPORTED: AtomicU8 = AtomicU8::new(UNKNOWN);
    if SUPPORTED.load(Relaxed) == UNKNOWN {
        SUPPORTED.store(membarrier_query().contains_command(MembarrierCommand::PrivateExpedited).into(), Relaxed);
    }
    SUPPORTED.load(Relaxed) == 1
}

/// Fails if [`fence_all_threads`] would: a sandbox may have been entered since the kernel was first asked.
pub(crate) fn check_fence_is_allowed() -> io::Result<()> {
    fence_all_threads().map_err(|error| {
        let number = Errno::from_io_error(&error).unwrap_or(Errno::PERM);
        explained(number, format!("the system call membarrier is refused: {error}"))
    })
}

/// Makes every thread of this process execute a full fence, which turns their compiler fences into real ones.
pub(crate) fn fence_all_threads() -> io::Result<()> {
    membarrier(MembarrierCommand::RegisterPrivateExpedited)?;
    Ok(membarrier(MembarrierCommand::PrivateExpedited)?)
}
