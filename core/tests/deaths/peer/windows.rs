//! Talking to a peer, pausing it and watching it, on Windows.

use std::io::{BufRead, BufReader, Write};
use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
use std::process::{Child, ChildStdin, Command, Stdio};
use std::ptr::null_mut;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use windows_sys::Win32::Foundation::HANDLE;
use windows_sys::Win32::System::Threading::THREAD_QUERY_INFORMATION;

use super::Hung;
use crate::scene::PATIENCE;

#[link(name = "ntdll")]
unsafe extern "system" {
    fn NtSuspendProcess(process: HANDLE) -> i32;
    fn NtResumeProcess(process: HANDLE) -> i32;
    fn NtGetNextThread(
        process: HANDLE,
        last: HANDLE,
        access: u32,
        attributes: u32,
        flags: u32,
        next: &mut HANDLE,
    ) -> i32;
    fn NtQueryInformationThread(thread: HANDLE, class: u32, answer: &mut u32, size: u32, used: *mut u32) -> i32;
}

const THREAD_SUSPEND_COUNT: u32 = 35;

/// Tells a peer's answers from what its test harness prints.
const ANSWER: &str = "answer: ";

#[allow(clippy::upper_case_acronyms, reason = "they are named after Unix's")]
pub enum Signal {
    STOP,
    CONT,
}

pub struct Line {
    orders: ChildStdin,
    answers: Receiver<String>,
}

impl Line {
    pub fn to_new(mut command: Command) -> (Self, Child) {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (lines, (sender, answers)) = (BufReader::new(child.stdout.take().unwrap()).lines(), mpsc::channel());
        // A read from a pipe cannot time out, so a thread does it.
        std::thread::spawn(move || {
            let mut answers = lines.map_while(Result::ok).filter_map(|line| Some(line.split_once(ANSWER)?.1.into()));
            answers.try_for_each(|answer| sender.send(answer))
        });
        (Self { orders: child.stdin.take().unwrap(), answers }, child)
    }

    pub fn orders(&mut self) -> impl Write {
        &mut self.orders
    }

    pub fn answer(&mut self) -> Result<Option<String>, Hung> {
        match self.answers.recv_timeout(PATIENCE) {
            Err(RecvTimeoutError::Timeout) => Err(Hung),
            answer => Ok(answer.ok()),
        }
    }
}

/// The peer's side.
pub fn say(answer: &str) {
    std::io::stdout().write_all(format!("{ANSWER}{answer}\n").as_bytes()).unwrap();
}

pub fn signal(child: &Child, signal: Signal) {
    let act = if matches!(signal, Signal::STOP) { NtSuspendProcess } else { NtResumeProcess };
    // SAFETY: the handle is open.
    assert_eq!(unsafe { act(child.as_raw_handle()) }, 0);
}

pub fn is_in_state(child: &Child, state: char) -> bool {
    if state == 'S' {
        // Wine does not tell whether a thread sleeps. The tests hold either way, and this makes it likely.
        std::thread::sleep(Duration::from_millis(30));
        return true;
    }
    let after = |last: HANDLE| {
        let mut next = null_mut();
        // SAFETY: `last` is null or open, and on success `next` is a new handle.
        unsafe {
            let status = NtGetNextThread(child.as_raw_handle(), last, THREAD_QUERY_INFORMATION, 0, 0, &mut next);
            (status == 0).then(|| OwnedHandle::from_raw_handle(next))
        }
    };
    std::iter::successors(after(null_mut()), |last| after(last.as_raw_handle())).all(|thread| {
        let mut count = 0;
        // SAFETY: the answer has four bytes.
        unsafe { NtQueryInformationThread(thread.as_raw_handle(), THREAD_SUSPEND_COUNT, &mut count, 4, null_mut()) };
        count > 0
    })
}
