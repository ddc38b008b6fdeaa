//! `disruptor dump`.

use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use anyhow::{Result, ensure};
use disruptor_core::Error;
use disruptor_core::journal::{Batch, Reader};

use super::printer::{Printer, Style};
use super::time;
use crate::output::{self, count, note};
use crate::values::duration;

const AFTER_HELP: &str = "\
Events are printed as `tail` prints them, from the oldest to the journal's end. --since misses no event that was
recorded at or after its time, and may print a few from before.

Examples:
  disruptor dump /var/lib/ticks --csv > ticks.csv
  disruptor dump /var/lib/ticks --from 1000000 --count 10 --json
  disruptor dump /var/lib/ticks --since 2025-06-02T09:30-04:00
  disruptor dump /var/lib/ticks --since 15m --follow";

/// How often an idle follower checks that someone is still reading it.
const IDLE_CHECK_INTERVAL: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Dump {
    /// The journal's directory
    #[arg(value_name = "DIR")]
    directory: PathBuf,
    /// Start at this sequence
    #[arg(long, value_name = "SEQUENCE")]
    from: Option<u64>,
    /// Start at the events that were recorded at this time, in ISO 8601, or this long ago, such as 15m
    #[arg(long, value_name = "TIME", value_parser = moment, conflicts_with = "from")]
    since: Option<SystemTime>,
    /// At the journal's end, wait for more until the recorded stream finishes
    #[arg(short, long)]
    follow: bool,
    /// Stop after this many events
    #[arg(short, long, value_name = "N")]
    count: Option<usize>,
    #[command(flatten)]
    style: Style,
}

impl Dump {
    pub fn run(self) -> Result<()> {
        let mut reader = match (self.from, self.since) {
            (Some(sequence), _) => Reader::open_at(&self.directory, sequence),
            (None, Some(moment)) => Reader::open_since(&self.directory, moment),
            (None, None) => Reader::open(&self.directory),
        }?;
        let (mut out, source) = (output::stdout(), format!("the ring of journal {:?}", self.directory));
        let mut printer = Printer::start(&mut out, self.style, reader.layout(), reader.heap().is_some(), source)?;
        let mut left = self.count.unwrap_or(usize::MAX);
        while left > 0 {
            // What has been printed is flushed before any wait, and before an error.
            out.flush()?;
            let found =
                if self.follow { reader.follow(left, IDLE_CHECK_INTERVAL).map(Some) } else { reader.next_batch(left) };
            match found {
                Ok(Some(batch)) => {
                    print(batch, &mut printer, &mut out)?;
                    left -= batch.len();
                }
                Err(Error::Empty(_)) if !output::is_stdout_closed() => {}
                Ok(None) | Err(Error::Empty(_) | Error::Finished) => break,
                Err(error) => return Err(error.into()),
            }
        }
        if !self.follow && left > 0 && reader.torn_bytes() != 0 {
            let torn = count(reader.torn_bytes(), "byte");
            note(format_args!("the journal ends in an unfinished write of {torn}, which was left out"));
        }
        Ok(out.flush()?)
    }
}

fn print(batch: &Batch, printer: &mut Printer, out: &mut impl Write) -> std::io::Result<()> {
    batch.iter().enumerate().try_for_each(|(index, event)| {
        let slot = if batch.stride() == 0 { &[] } else { event };
        printer.write_line(out, batch.first() + index as u64, slot, batch.payload(index).unwrap_or_default())
    })
}

/// Parses the value of `--since`. A journal has no time before 1970, so any earlier one is as good as that.
fn moment(text: &str) -> Result<SystemTime> {
    ensure!(
        text.parse::<f64>().is_err(),
        "a number needs a unit, as in 90s or 15m; or give a time, such as 2025-06-02T09:30Z"
    );
    if let Ok(age) = duration(text) {
        return Ok(SystemTime::now().checked_sub(age).unwrap_or(SystemTime::UNIX_EPOCH));
    }
    let since_1970 = time::parse_since_1970(text.as_bytes())?;
    let time_of_day = text.split_once(['T', 't', ' ']).map_or("", |(_, rest)| rest);
    if !time_of_day.contains(['Z', 'z', 'U', '+', '-']) {
        note(format_args!("{text} has no offset, so it is taken as UTC"));
    }
    Ok(SystemTime::UNIX_EPOCH + since_1970)
}
