use std::fs::File;
use std::os::fd::AsFd;
pub use std::os::fd::{BorrowedFd as Pollable, OwnedFd as OwnedPollable};
pub use std::os::unix::fs::FileExt;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::thread::CpuSet;

/// The number of the error for a name that is taken.
pub const ALREADY_EXISTS: i32 = libc::EEXIST;

/// Part of the message for a directory that does not exist.
pub const NO_SUCH_DIRECTORY: &str = "No such file";

/// Where to make directories whose files stay in memory, if there is such a place.
pub fn memory_directory() -> std::path::PathBuf {
    if cfg!(target_os = "linux") { "/dev/shm".into() } else { std::env::temp_dir() }
}

pub fn file_of(ring: &impl AsFd) -> File {
    ring.as_fd().try_clone_to_owned().unwrap().into()
}

pub fn is_readable(descriptor: impl AsFd, within: Duration) -> bool {
    poll(&mut [PollFd::new(&descriptor, PollFlags::IN)], Some(&within.try_into().unwrap())).unwrap() == 1
}

pub fn was_killed(status: ExitStatus) -> bool {
    status.signal() == Some(libc::SIGKILL)
}

pub fn kill_this_process() {
    rustix::process::kill_process(rustix::process::getpid(), rustix::process::Signal::KILL).unwrap();
}

/// Ends this process after so many seconds, unless it is called again first.
pub fn set_deadline(seconds: u32) {
    // SAFETY: it only sets a timer.
    unsafe { libc::alarm(seconds) };
}

/// Confines this thread, and those that it starts, to the core that it is on. Returns that core.
pub fn stay_on_one_core() -> usize {
    let (core, mut set) = (rustix::thread::sched_getcpu(), CpuSet::new());
    set.set(core);
    rustix::thread::sched_setaffinity(None, &set).unwrap();
    core
}

/// The cores that this thread may run on.
pub fn allowed_cores() -> Vec<usize> {
    let cores = rustix::thread::sched_getaffinity(None).unwrap();
    (0..CpuSet::MAX_CPU).filter(|&core| cores.is_set(core)).collect()
}

/// The processor time that this thread has used.
pub fn cpu_time() -> Duration {
    rustix::time::clock_gettime(rustix::time::ClockId::ThreadCPUTime).try_into().unwrap()
}
