//! `disruptor create`.

use std::path::PathBuf;

use disruptor_core::raw::Ring;
use disruptor_core::{IfExists, Layout, RingOptions};

const EXAMPLES: &str = "\
Examples:
  disruptor create logs --max-message 512
  disruptor create ticks --slots 65536 --schema 'time:i64,price:i64,size:u32' --stages 'journal, risk -> strategy'";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The ring's name or path
    ring: PathBuf,
    /// How many events it holds: a power of two
    #[arg(long, value_name = "N", default_value_t = 1024)]
    slots: usize,
    /// The stages that must read every event, from the first on, such as 'journal, risk -> strategy'
    #[arg(long, value_name = "GRAPH")]
    stages: Option<String>,
    /// How many producers may be attached at once
    #[arg(long, value_name = "N", default_value_t = 1)]
    max_producers: usize,
    /// How many stages it has room for
    #[arg(long, value_name = "N", default_value_t = RingOptions::DEFAULT_MAX_STAGES)]
    max_stages: usize,
    /// How many consumers it has room for
    #[arg(long, value_name = "N", default_value_t = RingOptions::DEFAULT_MAX_CONSUMERS)]
    max_consumers: usize,
    /// The sequence of its first event
    #[arg(long, value_name = "N", default_value_t = 0)]
    first_sequence: u64,
    /// Overwrite old events rather than wait: such a ring has taps and no stages
    #[arg(long)]
    overwrite: bool,
    /// The file's permissions, in octal
    #[arg(long, default_value = "600", value_parser = octal)]
    mode: u32,
    /// What to do when the name is taken
    #[arg(long, value_name = "ACTION", default_value = "error")]
    if_exists: WhenExists,
    #[command(flatten)]
    slot: SlotContents,
}

#[derive(clap::Args)]
#[group(required = true, multiple = true)]
#[command(next_help_heading = "What a slot holds")]
struct SlotContents {
    /// Named fields, such as 'time:i64,price:f64,symbol:bytes[8]'
    #[arg(long, value_name = "FIELDS")]
    schema: Option<String>,
    /// Exactly this many bytes
    #[arg(long, value_name = "BYTES")]
    slot_size: Option<usize>,
    /// A message of up to this many bytes
    #[arg(long, value_name = "BYTES", conflicts_with_all = ["schema", "slot_size"])]
    max_message: Option<usize>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum WhenExists {
    /// Fail
    Error,
    /// Keep that ring, if it agrees with these options
    Open,
    /// Remove that ring, unless it is in use
    Replace,
}

fn octal(text: &str) -> Result<u32, &'static str> {
    u32::from_str_radix(text, 8).map_err(|_| "expected permissions in octal, such as 660")
}

impl Args {
    pub fn run(self) -> anyhow::Result<()> {
        let options = RingOptions::new(self.slots)
            .layout(Layout::from_parts(self.slot.slot_size, self.slot.schema.as_deref(), self.slot.max_message)?)
            .stages(self.stages.unwrap_or_default())
            .max_producers(self.max_producers)
            .max_stages(self.max_stages)
            .max_consumers(self.max_consumers)
            .first_sequence(self.first_sequence)
            .overwrite(self.overwrite)
            .mode(self.mode)
            .if_exists(match self.if_exists {
                WhenExists::Error => IfExists::Error,
                WhenExists::Open => IfExists::Open,
                WhenExists::Replace => IfExists::Replace,
            });
        Ring::create(&self.ring, &options)?;
        Ok(())
    }
}
