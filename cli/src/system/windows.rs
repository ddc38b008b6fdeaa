use std::ffi::c_int;
use std::io;
use std::os::windows::io::{AsHandle, AsRawHandle};
use std::process::ExitStatus;

use signal_hook::consts::{SIGBREAK, SIGINT};
use windows_sys::Wdk::Storage::FileSystem::{
    FILE_PIPE_CLOSING_STATE, FILE_PIPE_LOCAL_INFORMATION, FilePipeLocalInformation, NtQueryInformationFile,
};
use windows_sys::Win32::Foundation::STATUS_CONTROL_C_EXIT;
use windows_sys::Win32::Storage::FileSystem::{FILE_STANDARD_INFO, FileStandardInfo, GetFileInformationByHandleEx};

use super::FileStatus;

/// The signals that ask a command to stop: Ctrl-C and Ctrl-Break.
pub const STOP_SIGNALS: [c_int; 2] = [SIGINT, SIGBREAK];
/// The signals that keys send to every program on the console.
pub const KEYBOARD_SIGNALS: [c_int; 2] = STOP_SIGNALS;

/// Ends the process as if it had not handled the signal.
pub fn end_by_signal(_: c_int) -> io::Result<()> {
    std::process::exit(STATUS_CONTROL_C_EXIT)
}

/// A program's exit status, as a shell would give it.
pub fn shell_status(status: ExitStatus) -> i32 {
    status.code().expect("every process ends with a code on Windows")
}

pub fn status_of(file: impl AsHandle) -> io::Result<FileStatus> {
    let (handle, mut about) = (file.as_handle().as_raw_handle(), FILE_STANDARD_INFO::default());
    let size = size_of_val(&about) as u32;
    // SAFETY: the buffer is of the type and the size that go with `FileStandardInfo`.
    match unsafe { GetFileInformationByHandleEx(handle, FileStandardInfo, (&raw mut about).cast(), size) } {
        0 => Err(io::Error::last_os_error()),
        _ => Ok(FileStatus {
            bytes: about.EndOfFile as u64,
            allocated: about.AllocationSize as u64,
            links: about.NumberOfLinks.into(),
        }),
    }
}

/// Whether the reader of standard output has gone. A command with nothing to write would otherwise never find out.
pub fn is_stdout_closed() -> bool {
    let (mut outcome, mut pipe) = (Default::default(), FILE_PIPE_LOCAL_INFORMATION::default());
    let (handle, size) = (io::stdout().as_raw_handle(), size_of_val(&pipe) as u32);
    // SAFETY: the buffer is of the type and the size that go with the class. It stays zeroed if this is no pipe.
    unsafe { NtQueryInformationFile(handle, &mut outcome, (&raw mut pipe).cast(), size, FilePipeLocalInformation) };
    pipe.NamedPipeState == FILE_PIPE_CLOSING_STATE
}
