//! Pinning, process identity, and keeping the code of threads loaded.

use std::{io, ptr};

use windows_sys::Win32::Foundation::ERROR_INVALID_PARAMETER;
use windows_sys::Win32::System::LibraryLoader::{
    GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, GET_MODULE_HANDLE_EX_FLAG_PIN, GetModuleHandleExW,
};
use windows_sys::Win32::System::SystemInformation::GROUP_AFFINITY;
use windows_sys::Win32::System::Threading::{
    GetActiveProcessorCount, GetActiveProcessorGroupCount, GetCurrentThread, SetThreadGroupAffinity,
};

use super::error::numbered;
use super::win32::check;

/// Keeps the calling thread on one core. Cores are numbered through all the processor groups, in order.
pub(crate) fn pin(mut core: usize) -> io::Result<()> {
    // SAFETY: it takes no argument.
    for group in 0..unsafe { GetActiveProcessorGroupCount() } {
        // SAFETY: it takes no pointer.
        let cores = unsafe { GetActiveProcessorCount(group) } as usize;
        if core < cores {
            let affinity = GROUP_AFFINITY { Mask: 1 << core, Group: group, ..Default::default() };
            // SAFETY: `affinity` outlives the call, and the previous one is not asked for.
            return check(unsafe { SetThreadGroupAffinity(GetCurrentThread(), &affinity, ptr::null_mut()) });
        }
        core -= cores;
    }
    Err(numbered(ERROR_INVALID_PARAMETER))
}

/// Keeps `FreeLibrary` from unloading this code, since the library's threads may outlive that call.
pub(super) fn keep_code_loaded() -> io::Result<()> {
    let (flags, mut module) = (GET_MODULE_HANDLE_EX_FLAG_PIN | GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, ptr::null_mut());
    // SAFETY: with these flags, the name is any address in the module, and is not read.
    check(unsafe { GetModuleHandleExW(flags, keep_code_loaded as *const u16, &mut module) })
}

/// Whether the system has already ended every other thread. It does so before it runs the static destructors of DLLs.
pub(crate) fn have_others_been_ended() -> bool {
    #[link(name = "ntdll")]
    unsafe extern "system" {
        safe fn RtlDllShutdownInProgress() -> u8;
    }
    RtlDllShutdownInProgress() != 0
}

/// For display only: a process id proves nothing about life or death.
pub(crate) fn process_id() -> u32 {
    std::process::id()
}

/// Runs `start`. There is nothing to block, since Windows runs the handler of Ctrl-C on a new thread.
pub(crate) fn with_signals_blocked<T>(start: impl FnOnce() -> T) -> T {
    start()
}

/// Windows has no cheap count of that.
pub(crate) fn times_preempted() -> Option<u64> {
    None
}
