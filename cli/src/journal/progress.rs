//! How far a replay has got: one line that is redrawn on a terminal, and a line now and then in a log.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::ops::Range;
use std::time::{Duration, Instant};

use crate::output::note;

/// How often the progress is shown on a terminal, and in a log.
const REDRAW_INTERVAL: Duration = Duration::from_millis(100);
const LOG_INTERVAL: Duration = Duration::from_secs(5);
const BAR_WIDTH: usize = 20;
/// Back to the start of the line, and clear it.
const ERASE: &str = "\r\x1b[K";

pub struct Progress {
    sequences: Range<u64>,
    quiet: bool,
    terminal: bool,
    shown: Instant,
    /// Whether the cause of a stall has been printed. A slow consumer causes many, and once is enough.
    explained: bool,
}

impl Progress {
    pub fn new(sequences: Range<u64>, quiet: bool) -> Self {
        let terminal =
            !quiet && io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|name| name != "dumb");
        Self { sequences, quiet, terminal, shown: Instant::now(), explained: false }
    }

    pub fn advance(&mut self, position: u64) {
        if self.shown.elapsed() >= if self.terminal { REDRAW_INTERVAL } else { LOG_INTERVAL } {
            self.show(position);
        }
    }

    pub fn stall(&mut self, position: u64, cause: impl Display) {
        if !self.explained && !self.quiet {
            self.explained = true;
            self.draw("");
            note(format_args!("waiting: {cause}"));
            self.show(position);
        } else if self.terminal {
            self.show(position);
        }
    }

    fn show(&mut self, position: u64) {
        self.shown = Instant::now();
        // A journal that is still being written outgrows the end that it had.
        let (start, end) = (self.sequences.start, self.sequences.end.max(position));
        let done = (position - start) as f64 / (end - start).max(1) as f64;
        let words = format!("{}%, at sequence {position} of {end}", (done * 100.0) as u32);
        if self.terminal {
            self.draw(&format!("[{:BAR_WIDTH$}] {words}", "#".repeat((done * BAR_WIDTH as f64) as usize)));
        } else if !self.quiet {
            note(words);
        }
    }

    fn draw(&self, line: &str) {
        if self.terminal {
            // A terminal that has gone away is no reason to stop the replay.
            let _ = io::stderr().write_all(format!("{ERASE}{line}").as_bytes());
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.draw("");
    }
}
