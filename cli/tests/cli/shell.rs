//! A directory of rings, and the command run in it.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use disruptor_core::OpenOptions;
use disruptor_core::raw::Ring;
use serde_json::Value;
use tempfile::{NamedTempFile, TempDir};

pub const PATIENCE: Duration = Duration::from_secs(60);

#[track_caller]
pub fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    while Instant::now() < deadline {
        match attempt() {
            Some(found) => return found,
            None => std::thread::sleep(Duration::from_millis(2)),
        }
    }
    panic!("gave up waiting for {what}")
}

/// Says that a test did not run, past the harness's capture. In CI that is a failure.
pub fn skip(lacking: &str) {
    assert!(std::env::var("CI").as_deref() != Ok("true"), "this test needs {lacking}");
    let _ = std::io::Write::write_all(&mut std::io::stderr(), format!("skipped: needs {lacking}\n").as_bytes());
}

pub struct Shell(pub TempDir);

/// A run of the command, which ends with the test.
pub struct Job {
    pub child: Child,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

#[derive(Debug)]
pub struct Ended {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Shell {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn open(&self, name: &str) -> Ring {
        Ring::open(self.path(name), &OpenOptions::new()).unwrap()
    }

    pub fn start_with(&self, args: &[impl AsRef<OsStr>], adjust: impl FnOnce(&mut Command) -> &mut Command) -> Job {
        let (stdout, stderr) = (NamedTempFile::new().unwrap(), NamedTempFile::new().unwrap());
        let mut command = Command::new(env!("CARGO_BIN_EXE_disruptor"));
        command.args(args).env("DISRUPTOR_DIR", self.0.path()).env("LC_ALL", "C");
        command.stdin(Stdio::null()).stdout(stdout.reopen().unwrap()).stderr(stderr.reopen().unwrap());
        Job { child: adjust(&mut command).spawn().unwrap(), stdout, stderr }
    }

    /// Starts a command line whose arguments hold no spaces.
    pub fn start(&self, line: &str, input: impl AsRef<[u8]>) -> Job {
        let file = NamedTempFile::new().unwrap();
        fs::write(&file, input).unwrap();
        self.start_with(&line.split(' ').collect::<Vec<_>>(), |command| command.stdin(File::open(&file).unwrap()))
    }

    #[track_caller]
    pub fn run(&self, line: &str) -> String {
        self.start(line, "").output()
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(line)).unwrap()
    }

    #[track_caller]
    pub fn refuses(&self, line: &str, words: &str) {
        self.start(line, "").fails(words);
    }
}

impl Job {
    pub fn so_far(&self) -> String {
        fs::read_to_string(&self.stdout).unwrap()
    }

    pub fn errors_so_far(&self) -> String {
        fs::read_to_string(&self.stderr).unwrap()
    }

    #[track_caller]
    pub fn end(mut self) -> Ended {
        let code = eventually("the command to end", || self.child.try_wait().unwrap()).code();
        Ended { code, stdout: self.so_far(), stderr: self.errors_so_far() }
    }

    /// What it printed, having succeeded with no complaint.
    #[track_caller]
    pub fn output(self) -> String {
        let ended = self.end();
        assert_eq!((ended.code, &*ended.stderr), (Some(0), ""));
        ended.stdout
    }

    #[track_caller]
    pub fn fails(self, words: &str) {
        let ended = self.end();
        assert!(matches!(ended.code, Some(1 | 2)) && ended.stdout.is_empty(), "{ended:?}");
        assert!(ended.stderr.contains(words), "{words:?} is not in {:?}", ended.stderr);
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
