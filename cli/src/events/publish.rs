//! `disruptor publish`.

use std::io::{self, BufRead};
use std::time::Duration;

use anyhow::{Context, Result};
use disruptor_core::raw::Producer;
use disruptor_core::{FOREVER, Layout};

use super::lines::Lines;
use super::{Form, encode};
use crate::output::count;
use crate::values::{Awaited, duration};

const AFTER_HELP: &str = r#"A line is what `tail` prints: a JSON object where the ring has a schema, the text of a message, or else hex.
The first bad line ends the command; the lines before it stay published.

Examples:
  disruptor publish logs --finish < server.log
  echo '{"price": 2231400, "size": 100}' | disruptor publish ticks"#;

#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Publish {
    #[command(flatten)]
    ring: Awaited,
    /// Finish the stream after the last line
    #[arg(long)]
    finish: bool,
    /// Read each line as hex, whatever the ring holds
    #[arg(long)]
    hex: bool,
    /// Give up when the ring stays full for this long, such as 30 (seconds) or 500ms [default: wait for ever]
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    timeout: Option<Duration>,
}

impl Publish {
    pub fn run(self) -> Result<()> {
        let ring = self.ring.open()?;
        anyhow::ensure!(!ring.is_finished(), "cannot publish to ring {:?}: its stream is finished", self.ring.ring);
        let (mut producer, layout) = (ring.producer()?, ring.layout());
        let longest = match Form::of(layout, self.hex) {
            Form::Text => layout.size(),
            // Room for every byte spelled out at its longest, and for the fields' names.
            Form::Json(_) | Form::Hex => 32 * layout.size() + (1 << 20),
        };
        let mut lines = Lines::new(io::stdin().lock(), longest);
        let outcome = self.publish_all(&mut lines, layout, &mut producer);
        outcome.with_context(|| format!("line {} (after {})", lines.number, count(producer.published(), "event")))?;
        if self.finish {
            ring.finish()?;
        }
        Ok(())
    }

    fn publish_all(&self, lines: &mut Lines<impl BufRead>, layout: &Layout, producer: &mut Producer) -> Result<()> {
        let (form, timeout) = (Form::of(layout, self.hex), self.timeout.unwrap_or(FOREVER));
        let mut slot = vec![0; layout.size()];
        while let Some(line) = lines.next()? {
            // An empty message is an event. An empty struct is not.
            if !layout.is_message() && line.trim_ascii().is_empty() {
                continue;
            }
            match form {
                Form::Text => producer.publish(line, timeout)?,
                Form::Hex => producer.publish(&encode::from_hex(line)?, timeout)?,
                Form::Json(schema) => {
                    slot.fill(0);
                    encode::record(schema, line, &mut slot)?;
                    producer.publish(&slot, timeout)?
                }
            };
        }
        Ok(())
    }
}
