//! `disruptor tail`.

use std::io::{self, Write};
use std::time::Duration;

use disruptor_core::raw::{Received, Ring, Tap};
use disruptor_core::{Error, Wait};

use super::{Event, Format, csv, hex, json};
use crate::output::{self, Printable, count};
use crate::values::Awaited;

const AFTER_HELP: &str = "\
Each event is one line: a JSON object if the ring has a schema, the text of a message, or else hex. A payload has the key
or column \"payload\", or follows a colon in hex.

The command starts with the next event to be published, and runs until the stream finishes. It never makes a producer
wait: events that are overwritten before it gets to them are counted on standard error.

Examples:
  disruptor tail ticks --after risk | jq 'select(.flag == 1)'
  disruptor tail logs --last 10 --no-follow
  disruptor tail ticks --last 1000 --no-follow --csv > ticks.csv";

/// How often an idle tail checks that someone is still reading it.
const STDOUT_CHECK_INTERVAL: Duration = Duration::from_millis(250);

#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Tail {
    #[command(flatten)]
    ring: Awaited,
    /// Print an event only once these stages have released it, with what they wrote
    #[arg(long, value_name = "STAGE,...", value_delimiter = ',')]
    after: Vec<String>,
    /// Start this many sequences before the cursor
    #[arg(short = 'n', long, value_name = "N", conflicts_with = "from")]
    last: Option<u64>,
    /// Start at this sequence
    #[arg(long, value_name = "SEQUENCE")]
    from: Option<u64>,
    /// Stop after this many events
    #[arg(short, long, value_name = "N")]
    count: Option<u64>,
    /// Stop at the first event that is not there yet
    #[arg(long)]
    no_follow: bool,
    /// Print each event as hex, whatever the ring holds
    #[arg(long)]
    hex: bool,
    /// Print each event with its sequence, as {"sequence": N, "event": ...}
    #[arg(long)]
    json: bool,
    /// Print CSV, with a header that names the fields of the ring's schema
    #[arg(long, conflicts_with_all = ["hex", "json"])]
    csv: bool,
}

impl Tail {
    pub fn run(self) -> anyhow::Result<()> {
        let ring = self.ring.open()?;
        let (mut tap, format) = (self.open_tap(&ring)?, Format::of(&ring, self.hex)?.flattened_if(self.csv));
        let (mut out, mut event, mut scratch) = (output::stdout(), Event::zeroed(ring.layout())?, Vec::new());
        if self.csv {
            csv::write_header(&mut out, format.fields_for("--csv", &self.ring.ring)?)?;
        }
        let (mut left, mut reported) = (self.count.unwrap_or(u64::MAX), 0);
        while left > 0 {
            let received = self.next(&mut out, |timeout| match ring.heap() {
                Some(_) => tap.recv_with_payload(&mut event.slot, &mut event.payload, timeout),
                None => tap.recv_into(&mut event.slot, timeout),
            })?;
            if tap.missed() > reported {
                out.flush()?;
                output::note(format_args!("missed {}", count(tap.missed() - reported, "event")));
                reported = tap.missed();
            }
            let Some(Received { sequence, length, .. }) = received else { break };
            if sequence >= self.from.unwrap_or(0) {
                self.write_line(&mut out, &format, sequence, &event.slot[..length], &event.payload, &mut scratch)?;
                left -= 1;
            }
        }
        Ok(out.flush()?)
    }

    fn open_tap(&self, ring: &Ring) -> disruptor_core::Result<Tap> {
        let mut tap = ring.tap(&self.after.iter().map(|name| name.trim()).collect::<Vec<_>>())?;
        // Polling between short sleeps uses little CPU, and spares producers the system call that would wake this tap.
        tap.set_wait(Wait::Sleeping(Duration::from_millis(2)));
        let back = self.last.map(|last| tap.position().saturating_sub(last.min(ring.slots() as u64)));
        if let Some(start) = self.from.or(back) {
            tap.seek(start)?;
        }
        Ok(tap)
    }

    /// The next event, or `None` at the end. What has been written is flushed before any wait.
    fn next(
        &self,
        out: &mut impl Write,
        mut receive: impl FnMut(Duration) -> disruptor_core::Result<Received>,
    ) -> anyhow::Result<Option<Received>> {
        let mut timeout = Duration::ZERO;
        loop {
            match receive(timeout) {
                Err(Error::Empty(_)) if !self.no_follow && !output::is_stdout_closed() => out.flush()?,
                Err(Error::Empty(_) | Error::Finished) => return Ok(None),
                received => return Ok(Some(received?)),
            }
            timeout = STDOUT_CHECK_INTERVAL;
        }
    }

    fn write_line(
        &self,
        out: &mut impl Write,
        format: &Format,
        sequence: u64,
        slot: &[u8],
        payload: &[u8],
        scratch: &mut Vec<u8>,
    ) -> io::Result<()> {
        if self.json {
            write!(out, "{{\"sequence\":{sequence},\"event\":")?;
        }
        // For the formats that have one string of bytes, an event has either a slot or a payload.
        let whole = if slot.is_empty() { payload } else { slot };
        let quote: &[u8] = if self.json { b"\"" } else { b"" };
        match format {
            Format::Fields(fields) if self.csv => csv::write_row(out, fields, slot, payload, scratch)?,
            Format::Fields(fields) => json::write_object(out, fields, slot, payload, scratch)?,
            Format::Message if self.json => json::write_text(out, whole)?,
            Format::Message => write!(out, "{}", Printable(whole))?,
            Format::Hex => {
                out.write_all(quote)?;
                hex::write(out, whole)?;
                out.write_all(quote)?;
            }
            Format::HexPair => {
                out.write_all(quote)?;
                hex::write_pair(out, slot, payload)?;
                out.write_all(quote)?;
            }
        }
        out.write_all(if self.json { b"}\n" } else { b"\n" })
    }
}
