//! How `publish` comes by its producer, and whom it waits for.

use std::time::Duration;

use anyhow::{Result, bail};
use disruptor_core::raw::{Producer, Ring};
use disruptor_core::{ProducerOptions, Reason};

use crate::output::note;
use crate::values::duration;

#[derive(clap::Args)]
#[command(next_help_heading = "Other producers and consumers")]
pub struct Attach {
    /// Wait this long for another producer to close or die, if the ring takes no more. `inf` waits for ever
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    wait_for_seat: Option<Duration>,
    /// Start only once each of these stages has a consumer; 'detect*4' waits for four. --timeout limits each wait
    #[arg(long, value_name = "STAGE,...", value_delimiter = ',', value_parser = stage_and_count)]
    wait_for_consumers: Vec<(String, usize)>,
    /// Fail if the ring is full behind a stage whose consumers have come and all gone
    #[arg(long)]
    needs_consumers: bool,
}

fn stage_and_count(text: &str) -> Result<(String, usize), &'static str> {
    let (stage, count) = text.split_once('*').unwrap_or((text, "1"));
    let count = count.trim().parse().map_err(|_| "expected a stage, or a stage and a number such as detect*4")?;
    Ok((stage.trim().into(), count))
}

impl Attach {
    /// `timeout` limits the wait for each stage's consumers.
    pub fn producer(&self, ring: &Ring, timeout: Duration) -> Result<Producer> {
        // This comes first, so that readers do not see a producer come and go if it fails.
        for (stage, count) in &self.wait_for_consumers {
            ring.wait_for_consumers(stage, *count, timeout)?;
        }
        let options = ProducerOptions::new().needs_consumers(self.needs_consumers);
        let Some(patience) = self.wait_for_seat else {
            return match ring.producer_with(&options) {
                Err(error) if error.reason() == Some(Reason::NoFreeSeat) => {
                    bail!("{error} (pass --wait-for-seat DURATION)")
                }
                attached => Ok(attached?),
            };
        };
        match ring.producer_with(&options.clone().timeout(Duration::ZERO)) {
            Err(error) if error.reason() == Some(Reason::NoFreeSeat) => {
                note("waiting for another producer to close or die");
                Ok(ring.producer_with(&options.timeout(patience))?)
            }
            attached => Ok(attached?),
        }
    }
}
