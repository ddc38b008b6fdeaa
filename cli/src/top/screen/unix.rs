//! A terminal of Unix: its settings, its keys and its signals.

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

use super::{ENTER, Input, LEAVE, parse_keys};
use crate::output;

pub struct Screen {
    /// The terminal's original settings, if standard input is a terminal.
    keyboard: Option<Termios>,
    quit_requested: Arc<AtomicBool>,
    suspend_requested: Arc<AtomicBool>,
    resized: Arc<AtomicBool>,
}

/// The terminal's columns and rows, if the output is a terminal.
pub fn window_size() -> Option<(usize, usize)> {
    let size = termios::tcgetwinsize(io::stdout()).ok().filter(|size| size.ws_col > 0 && size.ws_row > 0)?;
    Some((size.ws_col.into(), size.ws_row.into()))
}

impl Screen {
    pub fn open() -> Result<Self> {
        let screen = Self {
            keyboard: termios::tcgetattr(io::stdin()).ok(),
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
    pub(super) fn leave(&self) {
        let _ = output::print(|out| out.write_all(LEAVE.as_bytes()));
        if let Some(keyboard) = &self.keyboard {
            let _ = termios::tcsetattr(io::stdin(), OptionalActions::Now, keyboard);
        }
    }
}
