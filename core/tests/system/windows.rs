use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::windows::fs::FileExt as _;
use std::os::windows::io::{AsHandle, AsRawSocket, AsSocket};
pub use std::os::windows::io::{BorrowedSocket as Pollable, OwnedSocket as OwnedPollable};
use std::process::ExitStatus;
use std::sync::LazyLock;
use std::sync::mpsc::{self, Sender};
use std::time::Duration;

use windows_sys::Win32::Foundation::{ERROR_ALREADY_EXISTS, FILETIME};
use windows_sys::Win32::Networking::WinSock::{POLLRDNORM, WSAPOLLFD, WSAPoll};
use windows_sys::Win32::System::Threading::*;

/// The number of the error for a name that is taken.
pub const ALREADY_EXISTS: i32 = ERROR_ALREADY_EXISTS as i32;

/// Part of the message for a directory that does not exist.
pub const NO_SUCH_DIRECTORY: &str = "(os error 3)";

/// The status that `Child::kill` gives. A test that panics ends with another.
const KILLED: i32 = 1;

pub trait FileExt {
    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()>;
    fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()>;
}

impl FileExt for File {
    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        (self.seek_read(buffer, offset)? == buffer.len()).then_some(()).ok_or(ErrorKind::UnexpectedEof.into())
    }

    fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        (self.seek_write(bytes, offset)? == bytes.len()).then_some(()).ok_or(ErrorKind::WriteZero.into())
    }
}

pub fn memory_directory() -> std::path::PathBuf {
    std::env::temp_dir()
}

pub fn file_of(ring: &impl AsHandle) -> File {
    ring.as_handle().try_clone_to_owned().unwrap().into()
}

pub fn is_readable(descriptor: impl AsSocket, within: Duration) -> bool {
    let mut wanted = WSAPOLLFD { fd: descriptor.as_socket().as_raw_socket() as usize, events: POLLRDNORM, revents: 0 };
    // SAFETY: `wanted` is one entry.
    let ready = unsafe { WSAPoll(&mut wanted, 1, within.as_millis() as i32) };
    assert!(ready >= 0, "{}", io::Error::last_os_error());
    wanted.revents == POLLRDNORM
}

pub fn was_killed(status: ExitStatus) -> bool {
    status.code() == Some(KILLED)
}

pub fn kill_this_process() {
    // SAFETY: the handle is this process's own.
    unsafe { TerminateProcess(GetCurrentProcess(), KILLED as u32) };
}

/// Ends this process after so many seconds, unless it is called again first.
pub fn set_deadline(seconds: u32) {
    static WATCHDOG: LazyLock<Sender<Duration>> = LazyLock::new(|| {
        let (sender, limits) = mpsc::channel();
        std::thread::spawn(move || {
            std::iter::successors(limits.recv().ok(), |&limit| limits.recv_timeout(limit).ok()).for_each(drop);
            std::process::abort()
        });
        sender
    });
    WATCHDOG.send(Duration::from_secs(seconds.into())).unwrap();
}

/// Confines this thread to the core that it is on. Returns that core.
pub fn stay_on_one_core() -> usize {
    // SAFETY: neither takes a pointer.
    unsafe {
        let core = GetCurrentProcessorNumber() as usize;
        assert_ne!(SetThreadAffinityMask(GetCurrentThread(), 1 << core), 0);
        core
    }
}

/// The cores of its processor group that this thread may run on.
pub fn allowed_cores() -> Vec<usize> {
    let mut affinity = Default::default();
    // SAFETY: `affinity` is writable.
    assert_ne!(unsafe { GetThreadGroupAffinity(GetCurrentThread(), &mut affinity) }, 0);
    (0..64).filter(|core| affinity.Mask >> core & 1 == 1).collect()
}

/// The processor time that this thread has used.
pub fn cpu_time() -> Duration {
    let [mut created, mut ended, mut kernel, mut user] = [FILETIME::default(); 4];
    // SAFETY: all four are writable.
    assert_ne!(unsafe { GetThreadTimes(GetCurrentThread(), &mut created, &mut ended, &mut kernel, &mut user) }, 0);
    let ticks = |time: FILETIME| u64::from(time.dwHighDateTime) << 32 | u64::from(time.dwLowDateTime);
    Duration::from_nanos((ticks(kernel) + ticks(user)) * 100)
}
