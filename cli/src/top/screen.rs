//! Takes over the terminal for `top`: draws on the alternate screen, reads single keys, and restores it at the end.

#[cfg_attr(unix, path = "screen/unix.rs")]
#[cfg_attr(windows, path = "screen/windows.rs")]
mod terminal;

use std::io::Write;
use std::sync::LazyLock;

use anyhow::Result;
pub use terminal::Screen;

use crate::output;
use crate::table::Line;

/// Switches to the alternate screen, hides the cursor and turns off line wrapping.
const ENTER: &str = "\x1b[?1049h\x1b[?25l\x1b[?7l";
/// Undoes [`ENTER`].
const LEAVE: &str = "\x1b[?7h\x1b[?25h\x1b[?1049l";

static IN_COLOUR: LazyLock<bool> = LazyLock::new(|| std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty()));

pub enum Input {
    Nothing,
    /// The screen has to be drawn again.
    Redraw,
    Quit,
    ScrollLines(isize),
    ScrollPages(isize),
}

/// The terminal's columns and rows, or room for all of the table if the output is not a terminal.
pub fn size() -> (usize, usize) {
    terminal::window_size().unwrap_or((120, 24))
}

impl Screen {
    pub fn show<'a>(&mut self, lines: impl Iterator<Item = &'a Line>) -> Result<()> {
        let lines: Vec<_> = lines.map(|line| format!("\x1b[K{}", line.render(*IN_COLOUR))).collect();
        let rest = if lines.len() < size().1 { "\r\n\x1b[J" } else { "" };
        output::print(|out| write!(out, "\x1b[H{}{rest}", lines.join("\r\n")))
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
