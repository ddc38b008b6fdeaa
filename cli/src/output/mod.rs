//! Writing to standard output and standard error.

mod escape;

use std::fmt::Display;
use std::io::{self, BufWriter, ErrorKind, Write};

pub use escape::{Printable, needs_escape, printable, write_json};
use serde::Serialize;

pub use crate::system::is_stdout_closed;

/// Standard output. When its reader has gone, the command has nothing left to do, and ends quietly.
pub struct Stdout(io::StdoutLock<'static>);

pub fn stdout() -> BufWriter<Stdout> {
    BufWriter::with_capacity(1 << 16, Stdout(io::stdout().lock()))
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).map_err(exit_if_pipe_closed)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush().map_err(exit_if_pipe_closed)
    }
}

/// Ends the process if the error is a closed pipe, and otherwise adds what was being written to.
pub fn exit_if_pipe_closed(error: io::Error) -> io::Error {
    match error.kind() {
        ErrorKind::BrokenPipe => std::process::exit(0),
        kind => io::Error::new(kind, format!("cannot write to standard output: {error}")),
    }
}

/// Writes to standard output, and flushes it.
pub fn print(write: impl FnOnce(&mut BufWriter<Stdout>) -> io::Result<()>) -> anyhow::Result<()> {
    let mut out = stdout();
    write(&mut out)?;
    Ok(out.flush()?)
}

/// Writes a line to standard error, after the command's name.
pub fn note(message: impl Display) {
    to_stderr(&format!("disruptor: {message}"));
}

/// Writes lines to standard error, escaping whatever could act on a terminal.
pub fn to_stderr(text: &str) {
    let lines: String = text.lines().map(|line| printable(line) + "\n").collect();
    // There is nowhere left to report a failure of this.
    let _ = io::stderr().write_all(lines.as_bytes());
}

/// Does a job for each item, reporting those that fail and going on with the rest.
/// The last error is returned and not reported, so that the command ends with it.
pub fn for_each<T>(items: &[T], mut job: impl FnMut(&T) -> anyhow::Result<()>) -> anyhow::Result<()> {
    let errors = items.iter().filter_map(|item| job(item).err());
    let last = errors.reduce(|earlier, later| {
        note(format_args!("{earlier:#}"));
        later
    });
    last.map_or(Ok(()), Err)
}

/// Writes a value as one line of JSON.
pub fn json_line(out: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    write_json(out, value)?;
    out.write_all(b"\n")
}

/// A number with its noun: `1 event`, `2 events`.
pub fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
