//! Ending or pausing this process at a crash point.

use windows_sys::Win32::Foundation::HANDLE;
use windows_sys::Win32::System::Threading::{GetCurrentProcess, TerminateProcess};

#[link(name = "ntdll")]
unsafe extern "system" {
    fn NtSuspendProcess(process: HANDLE) -> i32;
}

/// Ends the process at once, with the status that `Child::kill` gives.
pub(crate) fn die() {
    // SAFETY: the handle is this process's own.
    unsafe { TerminateProcess(GetCurrentProcess(), 1) };
}

/// Stops every thread until another process calls `NtResumeProcess`.
pub(crate) fn pause() {
    // SAFETY: the handle is this process's own.
    unsafe { NtSuspendProcess(GetCurrentProcess()) };
}
