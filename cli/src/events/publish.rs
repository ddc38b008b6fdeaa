//! `disruptor publish`.

use std::io::{self, BufRead};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use disruptor_core::FOREVER;
use disruptor_core::raw::{Producer, Ring};

use super::attach::Attach;
use super::fields::Fields;
use super::json::{self, Document};
use super::lines::Lines;
use super::{Event, Format, csv, hex, varies_in_length};
use crate::output::count;
use crate::values::{Awaited, duration};

const AFTER_HELP: &str = r#"A line is what `tail` prints: a JSON object if the ring has a schema, the text of a
message, or else hex. A payload has the key or column "payload", or follows a colon in hex. The first bad
line ends the command; the lines before it stay published.

Examples:
  disruptor publish logs --finish < server.log
  disruptor publish ticks --csv --ignore-unknown < trades.csv
  echo '{"price": 2231400, "size": 100}' | disruptor publish ticks"#;

#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Publish {
    #[command(flatten)]
    ring: Awaited,
    /// Finish the stream after the last line
    #[arg(long)]
    finish: bool,
    /// Read each event as hex, whatever the ring holds
    #[arg(long)]
    hex: bool,
    /// Read what `tail --json` prints: {"sequence": N, "event": ...}
    #[arg(long)]
    json: bool,
    /// Read CSV, whose header names the fields of the ring's schema
    #[arg(long, conflicts_with_all = ["hex", "json"])]
    csv: bool,
    /// Leave out JSON keys and CSV columns that are not fields, instead of refusing them
    #[arg(long)]
    ignore_unknown: bool,
    /// Publish zeros in the fields that have no column in the CSV, instead of refusing the file
    #[arg(long, requires = "csv")]
    allow_missing: bool,
    /// Read 1,5 in the CSV as one and a half
    #[arg(long, requires = "csv")]
    decimal_comma: bool,
    /// Give up when the ring stays full for this long, such as 30 (seconds) or 500ms [default: wait for ever]
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    timeout: Option<Duration>,
    #[command(flatten)]
    attach: Attach,
}

impl Publish {
    pub fn run(self) -> Result<()> {
        let (ring, name) = (self.ring.open()?, &self.ring.ring);
        ensure!(!ring.is_finished(), "cannot publish to ring {name:?}: its stream is finished");
        let format = Format::of(&ring, self.hex)?.flattened_if(self.csv);
        let csv_fields = self.csv.then(|| format.fields_for("--csv", format_args!("ring {name:?}"))).transpose()?;
        let lines = Lines::new(io::stdin().lock(), self.max_line_length(&format, &ring));
        let mut producer = self.attach.producer(&ring, self.timeout.unwrap_or(FOREVER))?;
        match csv_fields {
            Some(fields) => self.publish_csv(lines, fields, &mut producer)?,
            None => self.publish_lines(lines, &format, &mut producer)?,
        }
        if self.finish {
            ring.finish()?;
        }
        Ok(())
    }

    fn max_line_length(&self, format: &Format, ring: &Ring) -> usize {
        let (slot, payload) = (ring.layout().size(), ring.max_payload().unwrap_or(0));
        // Room for every byte spelled out at its longest, and for keys or columns that are left out.
        let spelled_out = slot.saturating_mul(32).saturating_add(payload.saturating_mul(8)).saturating_add(1 << 20);
        match format {
            Format::Message if !self.json => slot + payload,
            Format::Fields(fields) => spelled_out.saturating_add(fields.markup_length()),
            _ => spelled_out,
        }
    }

    fn publish_csv(&self, lines: Lines<impl BufRead>, fields: &Fields, producer: &mut Producer) -> Result<()> {
        let Self { ignore_unknown, allow_missing, decimal_comma, .. } = *self;
        let mut reader =
            csv::Reader::open(lines, fields, csv::Options { ignore_unknown, allow_missing, decimal_comma })?;
        let mut event = Event::zeroed(producer.layout())?;
        let mut publish_all = || -> Result<()> {
            while reader.read(&mut event)? {
                self.publish_event(producer, &event)?;
            }
            Ok(())
        };
        publish_all().with_context(|| stopped_at(reader.line_number(), producer))
    }

    fn publish_lines(&self, mut lines: Lines<impl BufRead>, format: &Format, producer: &mut Producer) -> Result<()> {
        let outcome = match format {
            Format::Fields(fields) => self.publish_objects(&mut lines, fields, producer),
            Format::Message => self.publish_messages(&mut lines, producer),
            Format::Hex | Format::HexPair => self.publish_hex(&mut lines, format, producer),
        };
        outcome.with_context(|| stopped_at(lines.number(), producer))
    }

    fn publish_objects(&self, lines: &mut Lines<impl BufRead>, fields: &Fields, producer: &mut Producer) -> Result<()> {
        let mut reader = json::Reader::new(self.ignore_unknown);
        let mut event = Event::zeroed(producer.layout())?;
        self.for_each_json_event(lines, |object| {
            reader.read_event(object, fields, &mut event)?;
            self.publish_event(producer, &event)
        })
    }

    fn publish_messages(&self, lines: &mut Lines<impl BufRead>, producer: &mut Producer) -> Result<()> {
        if self.json {
            return self.for_each_json_event(lines, |event| self.publish(producer, &json::read_text(event)?));
        }
        while let Some(line) = lines.next()? {
            self.publish(producer, line)?;
        }
        Ok(())
    }

    fn publish_hex(&self, lines: &mut Lines<impl BufRead>, format: &Format, producer: &mut Producer) -> Result<()> {
        let may_be_empty = varies_in_length(producer.layout());
        let mut publish = |digits: &[u8]| match format {
            Format::HexPair => self.publish_event(producer, &hex::decode_pair(digits)?),
            _ => self.publish(producer, &hex::decode(digits)?),
        };
        if self.json {
            return self.for_each_json_event(lines, |event| publish(json::read_hex_digits(event)?.as_bytes()));
        }
        while let Some(line) = lines.next()? {
            // A message can be empty, so there a blank line is an event. A slot of a fixed size cannot.
            if may_be_empty || !line.trim_ascii().is_empty() {
                publish(line)?;
            }
        }
        Ok(())
    }

    /// Calls `handle` with the event on each line that is not blank.
    fn for_each_json_event(
        &self,
        lines: &mut Lines<impl BufRead>,
        mut handle: impl FnMut(json::Value<'_>) -> Result<()>,
    ) -> Result<()> {
        while let Some(line) = lines.next()? {
            if !line.trim_ascii().is_empty() {
                let document = Document::new(line)?;
                let root = document.root();
                handle(if self.json { json::unwrap_event(root, self.ignore_unknown)? } else { root })?;
            }
        }
        Ok(())
    }

    fn publish_event(&self, producer: &mut Producer, event: &Event) -> Result<()> {
        if event.payload.is_empty() {
            return self.publish(producer, &event.slot);
        }
        producer.publish_with_payload(&event.slot, &[&event.payload], self.timeout.unwrap_or(FOREVER))?;
        Ok(())
    }

    fn publish(&self, producer: &mut Producer, event: &[u8]) -> Result<()> {
        producer.publish(event, self.timeout.unwrap_or(FOREVER))?;
        Ok(())
    }
}

fn stopped_at(line_number: u64, producer: &Producer) -> String {
    format!("line {line_number} (after {})", count(producer.published(), "event"))
}
