//! The console of Windows, which takes and gives the same escape sequences as a terminal once it is asked to.

use std::io::{self, Write};
use std::os::windows::io::AsRawHandle;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use anyhow::{Context, Result};
use windows_sys::Win32::Foundation::WAIT_OBJECT_0;
use windows_sys::Win32::System::Console::*;
use windows_sys::Win32::System::Threading::WaitForSingleObject;

use super::{ENTER, Input, LEAVE, parse_keys};
use crate::{output, system};

/// Ctrl-C ends no wait, so waits are kept this short.
const LONGEST_WAIT: Duration = Duration::from_millis(100);

pub struct Screen {
    /// The original modes of standard input and standard output, for each that is a console.
    keyboard: Option<CONSOLE_MODE>,
    display: Option<CONSOLE_MODE>,
    quit_requested: Arc<AtomicBool>,
}

/// The window's columns and rows, if the output is a console.
pub fn window_size() -> Option<(usize, usize)> {
    let mut about = CONSOLE_SCREEN_BUFFER_INFO::default();
    // SAFETY: `about` is writable.
    let is_console = unsafe { GetConsoleScreenBufferInfo(io::stdout().as_raw_handle(), &mut about) } != 0;
    let SMALL_RECT { Left: left, Top: top, Right: right, Bottom: bottom } = about.srWindow;
    is_console.then(|| ((right - left + 1) as usize, (bottom - top + 1) as usize))
}

fn mode_of(stream: impl AsRawHandle) -> Option<CONSOLE_MODE> {
    let mut mode = 0;
    // SAFETY: `mode` is writable.
    (unsafe { GetConsoleMode(stream.as_raw_handle(), &mut mode) } != 0).then_some(mode)
}

fn set_mode(stream: impl AsRawHandle, mode: Option<CONSOLE_MODE>) -> io::Result<()> {
    // SAFETY: it takes no pointer.
    let has_failed = mode.is_some_and(|mode| unsafe { SetConsoleMode(stream.as_raw_handle(), mode) } == 0);
    if has_failed { Err(io::Error::last_os_error()) } else { Ok(()) }
}

impl Screen {
    pub fn open() -> Result<Self> {
        let screen =
            Self { keyboard: mode_of(io::stdin()), display: mode_of(io::stdout()), quit_requested: Arc::default() };
        for signal in system::STOP_SIGNALS {
            signal_hook::flag::register(signal, screen.quit_requested.clone())?;
        }
        let single_keys = ENABLE_PROCESSED_INPUT | ENABLE_VIRTUAL_TERMINAL_INPUT | ENABLE_WINDOW_INPUT;
        let escapes = ENABLE_PROCESSED_OUTPUT | ENABLE_VIRTUAL_TERMINAL_PROCESSING;
        set_mode(io::stdin(), screen.keyboard.and(Some(single_keys)))
            .and_then(|()| set_mode(io::stdout(), screen.display.map(|mode| mode | escapes)))
            .context("this console takes no escape sequences")?;
        output::print(|out| out.write_all(ENTER.as_bytes()))?;
        Ok(screen)
    }

    /// Waits for a key or a change of size, or else for `timeout` at most.
    pub fn wait(&mut self, timeout: Duration) -> Result<Input> {
        let timeout = timeout.min(LONGEST_WAIT);
        let milliseconds = timeout.as_micros().div_ceil(1000) as u32;
        if self.keyboard.is_none() {
            std::thread::sleep(timeout);
        // SAFETY: it takes no pointer.
        } else if unsafe { WaitForSingleObject(io::stdin().as_raw_handle(), milliseconds) } == WAIT_OBJECT_0 {
            let keys = read_keys().context("cannot read the keyboard")?;
            return Ok(if keys.is_empty() { Input::Redraw } else { parse_keys(&keys) });
        }
        Ok(if self.quit_requested.load(Relaxed) { Input::Quit } else { Input::Nothing })
    }

    /// Restores the console. That fails only if the console has gone, so errors are ignored.
    pub(super) fn leave(&self) {
        let _ = output::print(|out| out.write_all(LEAVE.as_bytes()));
        let _ = (set_mode(io::stdin(), self.keyboard), set_mode(io::stdout(), self.display));
    }
}

/// Takes the console's events, and returns the characters that they typed.
fn read_keys() -> io::Result<Vec<u8>> {
    let (stdin, mut events, mut count) = (io::stdin().as_raw_handle(), [INPUT_RECORD::default(); 64], 0);
    // SAFETY: there is room for so many events.
    if unsafe { ReadConsoleInputW(stdin, events.as_mut_ptr(), events.len() as u32, &mut count) } == 0 {
        return Err(io::Error::last_os_error());
    }
    let keys = events[..count as usize].iter().filter(|event| u32::from(event.EventType) == KEY_EVENT);
    // SAFETY: these are events of keys, and were read in UTF-16.
    let keys = keys.map(|event| unsafe { (event.Event.KeyEvent.bKeyDown, event.Event.KeyEvent.uChar.UnicodeChar) });
    Ok(keys.filter(|&(is_down, unit)| is_down != 0 && unit != 0).filter_map(|(_, unit)| unit.try_into().ok()).collect())
}
