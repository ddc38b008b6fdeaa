//! The coarse clock.

use windows_sys::Win32::System::SystemInformation::GetTickCount64;

/// A reading of the clock that moves only at the system's timer interrupt, every 16 ms at most. It takes a few loads to
/// read, and no system call.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Tick(u64);

impl Tick {
    #[inline]
    pub fn now() -> Self {
        // SAFETY: it takes no argument, and cannot fail.
        Self(unsafe { GetTickCount64() })
    }
}
