use std::ffi::c_int;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use signal_hook::consts::{SIGINT, SIGQUIT, SIGTERM};
pub use signal_hook::low_level::emulate_default_handler as end_by_signal;

use super::FileStatus;

/// The signals that ask a command to stop.
pub const STOP_SIGNALS: [c_int; 2] = [SIGINT, SIGTERM];
/// The signals that keys send to every program on the terminal.
pub const KEYBOARD_SIGNALS: [c_int; 2] = [SIGINT, SIGQUIT];

/// A program's exit status, as a shell would give it.
pub fn shell_status(status: ExitStatus) -> i32 {
    status.code().unwrap_or_else(|| 128 + status.signal().unwrap_or(0))
}

pub fn status_of(file: impl AsFd) -> io::Result<FileStatus> {
    /// The unit of `st_blocks`.
    const BLOCK_SIZE: u64 = 512;
    let status = rustix::fs::fstat(file)?;
    Ok(FileStatus {
        bytes: status.st_size as u64,
        allocated: status.st_blocks as u64 * BLOCK_SIZE,
        links: status.st_nlink as _,
    })
}

/// Whether the reader of standard output has gone. A command with nothing to write would otherwise never find out.
pub fn is_stdout_closed() -> bool {
    let stdout = io::stdout();
    poll(&mut [PollFd::new(&stdout, PollFlags::empty())], Some(&Timespec::default())).is_ok_and(|ready| ready > 0)
}
