//! `disruptor top`.

mod frame;
mod latencies;
mod screen;

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::Result;
use frame::Sample;
use latencies::Latencies;
use screen::{Input, Screen};

use crate::inspect::{self, ListEntry, Snapshot};
use crate::output;
use crate::table::write_lines;
use crate::values::duration;

const AFTER_HELP: &str = "\
A bar is a stage's lag as a share of the ring: when it is full, producers wait. A < marks the stage that holds the ring
back. OWN is the part of the lag that does not come from earlier stages, and is the solid part of the bar. P50 and P99
are latencies from commit to release, to about a millisecond; `disruptor latency` resolves more.

The arrows, j, k, Page Up and Page Down scroll, and q quits.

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

    fn sample(&self, latencies: &mut Latencies) -> Result<Sample> {
        let named = self.rings.iter().map(|name| ListEntry::new(name, Snapshot::take(name)));
        let rings = if self.rings.is_empty() { inspect::list()? } else { named.collect() };
        Ok(Sample { at: Instant::now(), latencies: latencies.take_reports(&rings), rings })
    }

    /// Looks at the latencies until the sample after `latest` is due, or until `pause` returns some input.
    fn watch_until_due(
        &self,
        latest: &Sample,
        latencies: &mut Latencies,
        mut pause: impl FnMut(Duration) -> Result<Input>,
    ) -> Result<Input> {
        loop {
            let left = self.interval.saturating_sub(latest.at.elapsed());
            match pause(latencies.look().min(left))? {
                Input::Nothing if !left.is_zero() => {}
                input => return Ok(input),
            }
        }
    }

    fn print_frames(&self) -> Result<()> {
        let mut latencies = Latencies::default();
        let mut before = self.sample(&mut latencies)?;
        for _ in 0..self.count.unwrap_or(u64::MAX) {
            self.watch_until_due(&before, &mut latencies, |pause| {
                std::thread::sleep(pause);
                Ok(Input::Nothing)
            })?;
            let now = self.sample(&mut latencies)?;
            output::print(|out| write_lines(out, frame::draw(&now, Some(&before), screen::size().0)))?;
            before = now;
        }
        Ok(())
    }

    fn run_interactively(&self) -> Result<()> {
        let mut latencies = Latencies::default();
        let (mut before, mut now, mut scroll) = (None, self.sample(&mut latencies)?, 0_usize);
        let mut screen = Screen::open()?;
        loop {
            let (width, height) = screen::size();
            let (lines, page) = (frame::draw(&now, before.as_ref(), width), height.saturating_sub(2).max(1));
            scroll = scroll.min(lines.len().saturating_sub(page));
            let shown = scroll..lines.len().min(scroll + page);
            let heading = frame::heading(self.interval, shown.clone(), lines.len(), width);
            screen.show(heading.iter().chain(&lines[shown]).take(height))?;

            match self.watch_until_due(&now, &mut latencies, |pause| screen.wait(pause))? {
                Input::Nothing | Input::Redraw => {}
                Input::Quit => return Ok(()),
                Input::ScrollLines(lines) => scroll = scroll.saturating_add_signed(lines),
                Input::ScrollPages(pages) => scroll = scroll.saturating_add_signed(pages * page as isize),
            }
            if now.at.elapsed() >= self.interval {
                before = Some(std::mem::replace(&mut now, self.sample(&mut latencies)?));
            }
        }
    }
}
