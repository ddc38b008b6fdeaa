//! The calls that are macOS's own. They need version 14.4.

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;
use std::sync::atomic::AtomicU32;
use std::time::Duration;

use rustix::io::Errno;

use crate::sys::unix::error::explained;

/// Sleeps while `word` holds `expected`, until a wake, a signal or the timeout. The caller looks again in any case.
pub(crate) fn wait(word: &AtomicU32, expected: u32, timeout: Duration) {
    // The call refuses a timeout of zero.
    let nanoseconds = timeout.as_nanos().clamp(1, i64::MAX as u128) as u64;
    // SAFETY: the word is aligned, has the size that is given, and outlives the call.
    unsafe {
        libc::os_sync_wait_on_address_with_timeout(
            word.as_ptr().cast(),
            expected.into(),
            size_of_val(word),
            libc::OS_SYNC_WAIT_ON_ADDRESS_SHARED,
            libc::OS_CLOCK_MACH_ABSOLUTE_TIME,
            nanoseconds,
        )
    };
}

/// Safe in a signal handler: a bare system call, after which `errno` is put back.
pub(crate) fn wake_all(word: &AtomicU32, _slept_on: u32) {
    // SAFETY: the word is as in `wait`, and `__error` gives the address of this thread's `errno`.
    unsafe {
        let errno = libc::__error().read();
        libc::os_sync_wake_by_address_all(
            word.as_ptr().cast(),
            size_of_val(word),
            libc::OS_SYNC_WAKE_BY_ADDRESS_SHARED,
        );
        libc::__error().write(errno);
    }
}

/// Where the file is now, or was last.
pub(super) fn path_of(file: BorrowedFd<'_>) -> io::Result<PathBuf> {
    Ok(OsString::from_vec(rustix::fs::getpath(file)?.into_bytes()).into())
}

/// Makes the file long enough for `bytes`, and sets room aside for what it grows by. There is no call that fills a hole.
pub(in crate::sys) fn allocate(file: &File, bytes: Range<u64>) -> io::Result<()> {
    let growth = bytes.end.saturating_sub(file.metadata()?.len());
    if growth == 0 {
        return Ok(());
    }
    let mut request = libc::fstore_t {
        fst_flags: libc::F_ALLOCATEALL,
        fst_posmode: libc::F_PEOFPOSMODE,
        fst_offset: 0,
        fst_length: growth as i64,
        fst_bytesalloc: 0,
    };
    // SAFETY: the descriptor is open, and the command takes a pointer to an `fstore_t`.
    if unsafe { libc::fcntl(file.as_raw_fd(), libc::F_PREALLOCATE, &raw mut request) } == -1 {
        // Some file systems cannot set room aside. The caller has checked that there is enough for now.
        let error = io::Error::last_os_error();
        if !matches!(Errno::from_io_error(&error), Some(Errno::NOTSUP | Errno::INVAL)) {
            return Err(error);
        }
    }
    file.set_len(bytes.end)
}

pub(crate) fn pin(_core: usize) -> io::Result<()> {
    Err(explained(Errno::NOTSUP, "macOS cannot keep a thread on one core".into()))
}
