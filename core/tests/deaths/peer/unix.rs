//! Talking to a peer, pausing it and watching it, on Linux.

use std::io::{BufRead, BufReader, ErrorKind, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

pub use rustix::process::Signal;
use rustix::process::{Pid, kill_process, set_parent_process_death_signal};

use super::Hung;
use crate::scene::PATIENCE;

pub struct Line(BufReader<UnixStream>);

impl Line {
    pub fn to_new(mut command: Command) -> (Self, Child) {
        let (ours, theirs) = UnixStream::pair().unwrap();
        ours.set_read_timeout(Some(PATIENCE)).unwrap();
        command.stdin(OwnedFd::from(theirs)).stdout(Stdio::null());
        // SAFETY: one system call. It keeps a paused peer from outliving a test that is itself killed.
        unsafe { command.pre_exec(|| Ok(set_parent_process_death_signal(Some(Signal::KILL))?)) };
        (Self(BufReader::new(ours)), command.spawn().unwrap())
    }

    pub fn orders(&mut self) -> impl Write {
        self.0.get_mut()
    }

    pub fn answer(&mut self) -> Result<Option<String>, Hung> {
        let mut answer = String::new();
        match self.0.read_line(&mut answer) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => Err(Hung),
            _ => Ok(answer.strip_suffix('\n').map(str::to_owned)),
        }
    }
}

/// The peer's side. Its standard input is a socket, and unlike standard output it is not shared with the test harness.
pub fn say(answer: &str) {
    rustix::io::write(std::io::stdin(), format!("{answer}\n").as_bytes()).unwrap();
}

pub fn signal(child: &Child, signal: Signal) {
    kill_process(Pid::from_child(child), signal).unwrap();
}

pub fn is_in_state(child: &Child, state: char) -> bool {
    std::fs::read_dir(format!("/proc/{}/task", child.id())).unwrap().flatten().all(|thread| {
        let status = std::fs::read_to_string(thread.path().join("status")).unwrap_or_default();
        status.contains(&format!("State:\t{state}"))
    })
}
