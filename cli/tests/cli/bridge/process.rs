//! Child processes that write to a log and end with their test.

use std::fs::{self, File};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Resource, Rlimit, prlimit};
use tempfile::NamedTempFile;

pub const DEADLINE: Duration = Duration::from_secs(60);

#[track_caller]
pub fn until(what: &str, mut condition: impl FnMut() -> bool) {
    let began = Instant::now();
    while !condition() {
        assert!(began.elapsed() < DEADLINE, "gave up waiting until {what}");
        sleep(Duration::from_millis(5));
    }
}

pub struct Process {
    child: Child,
    log: NamedTempFile,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let output = || File::options().append(true).open(&log).unwrap();
        Self { child: command.stdin(Stdio::null()).stdout(output()).stderr(output()).spawn().unwrap(), log }
    }

    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    /// Waits until the log contains these words.
    #[track_caller]
    pub fn says(&mut self, words: &str) {
        until(words, || !self.is_running() || self.log().contains(words));
        assert!(self.log().contains(words), "ended without saying {words:?}");
    }

    /// Sends SIGKILL to a process that must still be running.
    #[track_caller]
    pub fn kill(&mut self) {
        assert!(self.is_running(), "ended before it was killed");
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }

    /// Waits for exit code 0, and returns the log.
    #[track_caller]
    pub fn succeeds(mut self) -> String {
        assert_eq!(self.wait().code(), Some(0));
        self.log()
    }

    #[track_caller]
    pub fn fails_with(mut self, words: &str) -> String {
        assert!(matches!(self.wait().code(), Some(1 | 2)));
        assert!(self.log().contains(words), "failed without saying {words:?}");
        self.log()
    }

    /// The most memory that it has had resident, in bytes.
    pub fn peak_memory(&self) -> u64 {
        self.memory("VmHWM:")
    }

    /// Lets the process map only `spare` bytes more than it has mapped already.
    pub fn limit_address_space(&self, spare: u64) {
        let limit = Some(self.memory("VmSize:") + spare);
        prlimit(Some(Pid::from_child(&self.child)), Resource::As, Rlimit { current: limit, maximum: limit }).unwrap();
    }

    fn memory(&self, field: &str) -> u64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix(field)).unwrap();
        line.trim().trim_end_matches(" kB").parse::<u64>().unwrap() * 1024
    }

    #[track_caller]
    fn wait(&mut self) -> ExitStatus {
        until("a process ends", || !self.is_running());
        self.child.wait().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("--- process {}:\n{}", self.child.id(), self.log());
        }
    }
}
