//! Takes over the terminal for `top`: draws on the alternate screen, reads single keys, and restores it at the end.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use anyhow::{Context, Result};
use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;
use rustix::termios::{self, LocalModes, OptionalActions, SpecialCodeIndex, Termios};
use signal_hook::consts::{SIGINT, SIGQUIT, SIGSTOP, SIGTERM, SIGTSTP, SIGWINCH};
use signal_hook::{flag, low_level};

use crate::output;
use crate::table::Line;

/// Switches to the alternate screen, hides the cursor and turns off line wrapping.
const ENTER: &str = "\x1b[?1049h\x1b[?25l\x1b[?7l";
/// Undoes [`ENTER`].
const LEAVE: &str = "\x1b[?7h\x1b[?25h\x1b[?1049l";

pub enum Input {
    Nothing,
    /// The screen has to be drawn again.
    Redraw,
    Quit,
    ScrollLines(isize),
    ScrollPages(isize),
}

pub struct Screen {
    /// The terminal's original settings, if standard input is a terminal.
    keyboard: Option<Termios>,
    in_colour: bool,
    quit_requested: Arc<AtomicBool>,
    suspend_requested: Arc<AtomicBool>,
    resized: Arc<AtomicBool>,
}

/// The terminal's columns and rows, or room for all of the table if the output is not a terminal.
pub fn size() -> (usize, usize) {
    let size = termios::tcgetwinsize(io::stdout()).ok().filter(|size| size.ws_col > 0 && size.ws_row > 0);
    size.map_or((120, 24), |size| (size.ws_col.into(), size.ws_row.into()))
}

impl Screen {
    pub fn open() -> Result<Self> {
        let screen = Self {
            keyboard: termios::tcgetattr(io::stdin()).ok(),
            in_colour: std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty()),
            quit_requested: Arc::default(),
            suspend_requested: Arc::default(),
            resized: Arc::default(),
        };
        for signal in [SIGINT, SIGQUIT, SIGTERM] {
            flag::register(signal, screen.quit_requested.clone())?;
        }
        flag::register(SIGTSTP, screen.suspend_requested.clone())?;
        flag::register(SIGWINCH, screen.resized.clone())?;
        screen.enter()?;
        Ok(screen)
    }

    pub fn show<'a>(&mut self, lines: impl Iterator<Item = &'a Line>) -> Result<()> {
        let lines: Vec<_> = lines.map(|line| format!("\x1b[K{}", line.render(self.in_colour))).collect();
        let rest = if lines.len() < size().1 { "\r\n\x1b[J" } else { "" };
        output::print(|out| write!(out, "\x1b[H{}{rest}", lines.join("\r\n")))
    }

    /// Waits for a key or a signal, or else for `timeout`.
    pub fn wait(&mut self, timeout: Duration) -> Result<Input> {
        let stdin = io::stdin();
        let mut keyboard: Vec<_> = self.keyboard.iter().map(|_| PollFd::new(&stdin, PollFlags::IN)).collect();
        // A signal that comes just before the call does not end it, so the call is kept short.
        let ready = match poll(&mut keyboard, Some(&timeout.min(Duration::from_secs(1)).try_into()?)) {
            Err(Errno::INTR) => 0,
            ready => ready?,
        };
        if self.suspend_requested.swap(false, Relaxed) {
            self.leave();
            low_level::raise(SIGSTOP)?;
            self.enter()?;
            return Ok(Input::Redraw);
        } else if self.resized.swap(false, Relaxed) {
            return Ok(Input::Redraw);
        } else if ready > 0 {
            let mut keys = [0; 64];
            match rustix::io::read(&stdin, &mut keys) {
                Ok(length) => return Ok(parse_keys(&keys[..length])),
                // The terminal has hung up.
                Err(Errno::IO) => return Ok(Input::Quit),
                Err(Errno::INTR | Errno::AGAIN) => {}
                Err(error) => return Err(error).context("cannot read the keyboard"),
            }
        }
        Ok(if self.quit_requested.load(Relaxed) { Input::Quit } else { Input::Nothing })
    }

    fn enter(&self) -> Result<()> {
        if let Some(mut keyboard) = self.keyboard.clone() {
            keyboard.local_modes -= LocalModes::ICANON | LocalModes::ECHO;
            keyboard.special_codes[SpecialCodeIndex::VMIN] = 1;
            termios::tcsetattr(io::stdin(), OptionalActions::Now, &keyboard)?;
        }
        output::print(|out| out.write_all(ENTER.as_bytes()))
    }

    /// Restores the terminal. That fails only if the terminal has gone, so errors are ignored.
    fn leave(&self) {
        let _ = output::print(|out| out.write_all(LEAVE.as_bytes()));
        if let Some(keyboard) = &self.keyboard {
            let _ = termios::tcsetattr(io::stdin(), OptionalActions::Now, keyboard);
        }
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        self.leave();
    }
}

fn parse_keys(keys: &[u8]) -> Input {
    match keys {
        // Nothing to read means that the terminal has hung up.
        [] | [0x1b] | [.., b'q'] => Input::Quit,
        [.., b'k'] | [.., 0x1b, b'[' | b'O', b'A'] => Input::ScrollLines(-1),
        [.., b'j'] | [.., 0x1b, b'[' | b'O', b'B'] => Input::ScrollLines(1),
        [.., 0x1b, b'[', b'5', b'~'] => Input::ScrollPages(-1),
        [.., b' '] | [.., 0x1b, b'[', b'6', b'~'] => Input::ScrollPages(1),
        _ => Input::Redraw,
    }
}
