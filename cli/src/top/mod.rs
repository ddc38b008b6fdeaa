//! `disruptor top`.

mod frame;
mod screen;

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::Result;
use frame::Sample;
use screen::{Input, Screen};

use crate::inspect::{self, ListEntry, Snapshot};
use crate::output;
use crate::values::duration;

const AFTER_HELP: &str = "\
A bar is a stage's lag as a share of the ring: when it is full, producers wait. A < marks the stage that holds the ring
back. The arrows, j, k, Page Up and Page Down scroll, and q quits.

With --count, or when the output is not a terminal, it prints one plain frame after another.";

#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// The rings' names or paths [default: all]
    #[arg(value_name = "RING")]
    rings: Vec<PathBuf>,
    /// The time between updates, such as 2 (seconds) or 500ms
    #[arg(short, long, value_name = "DURATION", default_value = "1", value_parser = interval)]
    interval: Duration,
    /// Print this many plain frames, and stop
    #[arg(short, long, value_name = "N")]
    count: Option<u64>,
}

fn interval(text: &str) -> Result<Duration, &'static str> {
    let is_in_range = |interval: &Duration| (0.01..=86_400.0).contains(&interval.as_secs_f64());
    Some(duration(text)?).filter(is_in_range).ok_or("expected from 0.01 to 86400 seconds")
}

impl Args {
    pub fn run(self) -> Result<()> {
        // A name that is wrong at the start is probably mistyped. A ring that is removed later may be created again.
        self.rings.iter().try_for_each(|name| Snapshot::take(name).map(drop))?;
        if self.rings.is_empty() {
            inspect::report_unopened_files()?;
        }
        let is_dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
        if self.count.is_none() && io::stdout().is_terminal() && !is_dumb {
            self.run_interactively()
        } else {
            self.print_frames()
        }
    }

    fn sample(&self) -> Result<Sample> {
        let named = self.rings.iter().map(|name| ListEntry::new(name, Snapshot::take(name)));
        Ok(Sample { rings: if self.rings.is_empty() { inspect::list()? } else { named.collect() }, at: Instant::now() })
    }

    fn print_frames(&self) -> Result<()> {
        let mut before = self.sample()?;
        for _ in 0..self.count.unwrap_or(u64::MAX) {
            std::thread::sleep(self.interval);
            let now = self.sample()?;
            let lines = frame::draw(&now, Some(&before), screen::size().0);
            output::print(|out| lines.iter().try_for_each(|line| writeln!(out, "{}", line.render(false))))?;
            before = now;
        }
        Ok(())
    }

    fn run_interactively(&self) -> Result<()> {
        let (mut before, mut now, mut scroll) = (None, self.sample()?, 0_usize);
        let mut screen = Screen::open()?;
        loop {
            let (width, height) = screen::size();
            let (lines, page) = (frame::draw(&now, before.as_ref(), width), height.saturating_sub(2).max(1));
            scroll = scroll.min(lines.len().saturating_sub(page));
            let shown = scroll..lines.len().min(scroll + page);
            let heading = frame::heading(self.interval, shown.clone(), lines.len(), width);
            screen.show(heading.iter().chain(&lines[shown]).take(height))?;

            match screen.wait(self.interval.saturating_sub(now.at.elapsed()))? {
                Input::Quit => return Ok(()),
                Input::ScrollLines(lines) => scroll = scroll.saturating_add_signed(lines),
                Input::ScrollPages(pages) => scroll = scroll.saturating_add_signed(pages * page as isize),
            }
            if now.at.elapsed() >= self.interval {
                before = Some(std::mem::replace(&mut now, self.sample()?));
            }
        }
    }
}
