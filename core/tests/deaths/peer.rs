//! A child process that works a ring as it is told. Its orders are in `serve`.

#[cfg_attr(unix, path = "peer/unix.rs")]
#[cfg_attr(windows, path = "peer/windows.rs")]
mod process;

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::process::{Child, Command, ExitStatus};

use process::Line;
pub use process::{Signal, say};

use crate::scene::eventually;
use crate::system::{FileExt, was_killed};

/// A peer has neither answered nor died.
pub struct Hung;

pub struct Peer {
    child: Child,
    line: Line,
    errors: File,
}

impl Peer {
    /// Starts this test program again. `plan` is the environment variables that set off crash points.
    pub fn start(ring: &Path, plan: impl IntoIterator<Item = (&'static str, String)>) -> Self {
        let errors = tempfile::tempfile().unwrap();
        let mut command = Command::new(std::env::current_exe().unwrap());
        if let Ok(emulator) = std::env::var("CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER") {
            command = Command::new(emulator);
            command.arg(std::env::current_exe().unwrap());
        }
        command.args(["--exact", "serve::orders", "--ignored", "--nocapture"]).env("PEER_RING", ring).envs(plan);
        command.stderr(errors.try_clone().unwrap());
        let (line, child) = Line::to_new(command);
        Self { child, line, errors }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Gives an order and does not wait for its answer.
    pub fn tell(&mut self, order: &str) {
        // A peer that has died shows when it fails to answer.
        let _ = self.line.orders().write_all(format!("{order}\n").as_bytes());
    }

    /// The next answer, or `None` if the peer died first.
    pub fn answer(&mut self) -> Option<String> {
        self.line.answer().unwrap_or_else(|Hung| panic!("a peer hangs: {}", self.last_words()))
    }

    pub fn ask(&mut self, order: &str) -> String {
        self.tell(order);
        self.answer().unwrap_or_else(|| panic!("a peer died at {order:?}: {}", self.last_words()))
    }

    /// Gives orders that must succeed, separated by semicolons, and returns the last answer.
    pub fn run(&mut self, orders: &str) -> String {
        let succeed = |order: &str| {
            let answer = self.ask(order);
            assert!(!answer.starts_with("error"), "{order:?}: {answer}");
            answer
        };
        orders.split("; ").map(succeed).collect::<Vec<_>>().pop().unwrap()
    }

    pub fn exit_status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().unwrap()
    }

    /// Returns once the peer is gone. It must not have ended in any other way.
    pub fn kill(&mut self) {
        self.child.kill().unwrap();
        assert!(was_killed(self.child.wait().unwrap()), "{}", self.last_words());
    }

    pub fn signal(&mut self, signal: Signal) {
        // Until a child is reaped, its id can be no one else's.
        if self.exit_status().is_none() {
            process::signal(&self.child, signal);
        }
    }

    /// Waits until every thread is in `state`: `S` for asleep, `T` for stopped.
    pub fn await_state(&self, state: char) {
        eventually(&format!("a peer is in state {state}"), || process::is_in_state(&self.child, state));
    }

    /// What it wrote to its standard error.
    pub fn last_words(&self) -> String {
        let mut words = vec![0; self.errors.metadata().unwrap().len() as usize];
        self.errors.read_exact_at(&mut words, 0).unwrap();
        String::from_utf8_lossy(&words).trim().to_owned()
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
