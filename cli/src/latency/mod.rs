//! `disruptor latency`, and the measurement that `top` shares with it.

mod meter;
mod text;
mod watch;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
pub use watch::{Report, Watch};

use crate::output::{self, json_line};
use crate::system;
use crate::values::{Awaited, duration};

const AFTER_HELP: &str = "\
It times each event from its commit to each stage's release of it, by looking at the ring's positions from outside. The
row \"own\" leaves out the time that the earlier stages took. Each time may be off by the gap between two looks, and the
report says how long that was.

It reports when the time is up, when every stage has reached the end of a finished stream, or on Ctrl-C.

Examples:
  disruptor latency ticks
  disruptor latency ticks --duration 1m --interval 0 --json";

#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    #[command(flatten)]
    ring: Awaited,
    /// How long to watch, such as 30 (seconds) or 5m
    #[arg(short, long, value_name = "DURATION", default_value = "5", value_parser = duration)]
    duration: Duration,
    /// How long to sleep between looks. With 0 it spins, which takes a core and resolves the most
    #[arg(short, long, value_name = "DURATION", default_value = "50us", value_parser = interval)]
    interval: Duration,
    /// Write a JSON object
    #[arg(long)]
    json: bool,
}

fn interval(text: &str) -> Result<Duration, &'static str> {
    Some(duration(text)?).filter(|&interval| interval <= Duration::from_secs(1)).ok_or("expected at most 1 second")
}

impl Args {
    pub fn run(self) -> Result<()> {
        let (ring, name) = (self.ring.monitor()?, &self.ring.ring);
        ensure!(!ring.overwrites(), "ring {name:?} overwrites its events, so it has no stages to measure");
        let mut watch = Watch::start(&ring);
        drop(ring);

        let stop_requested = Arc::new(AtomicBool::new(false));
        for signal in system::STOP_SIGNALS {
            signal_hook::flag::register(signal, stop_requested.clone())?;
        }
        output::note(format_args!("watching ring {name:?}; Ctrl-C ends that early"));
        let (start, mut is_last) = (Instant::now(), false);
        while !is_last {
            std::thread::sleep(self.interval);
            // This is decided before the look, so that the report has all that happened before the request to stop.
            is_last = stop_requested.load(Relaxed) || start.elapsed() >= self.duration || watch.has_ended();
            watch.look();
        }
        let report = watch.take_report();
        output::print(|out| if self.json { json_line(out, &report) } else { text::write(out, &report) })
    }
}
