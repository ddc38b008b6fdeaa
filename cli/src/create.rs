//! `disruptor create`.

use std::path::PathBuf;

use disruptor_core::raw::Ring;
use disruptor_core::{IfExists, Layout, RingOptions};

use crate::journal;

const EXAMPLES: &str = "\
Examples:
  disruptor create logs --max-message 512
  disruptor create feed --slots 16384 --heap 2M --max-heap 1G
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
    event: EventContents,
    /// Let the heap grow to this size, which takes no memory until it does [default: the heap's size]
    #[arg(long, value_name = "SIZE", value_parser = heap_size, requires = "heap")]
    max_heap: Option<usize>,
}

#[derive(clap::Args)]
#[group(required = true, multiple = true)]
#[command(next_help_heading = "What an event holds")]
struct EventContents {
    /// Named fields, such as 'time:i64,price:f64,symbol:bytes[8]'
    #[arg(long, value_name = "FIELDS")]
    schema: Option<String>,
    /// Exactly this many bytes
    #[arg(long, value_name = "BYTES")]
    slot_size: Option<usize>,
    /// A message of up to this many bytes
    #[arg(long, value_name = "BYTES", conflicts_with_all = ["schema", "slot_size"])]
    max_message: Option<usize>,
    /// A payload of any length, in a heap of this size, such as 2M. It can go with --schema or --slot-size
    #[arg(long, value_name = "SIZE", value_parser = heap_size, conflicts_with = "max_message")]
    heap: Option<usize>,
}

impl EventContents {
    fn layout(&self) -> disruptor_core::Result<Layout> {
        match (self.slot_size, self.schema.as_deref(), self.max_message) {
            (None, None, None) => Ok(Layout::payloads()),
            (slot_size, schema, max_message) => Layout::from_parts(slot_size, schema, max_message),
        }
    }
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

fn heap_size(text: &str) -> Result<usize, &'static str> {
    journal::size(text)?.try_into().map_err(|_| "this system cannot address so many bytes")
}

impl Args {
    pub fn run(self) -> anyhow::Result<()> {
        let mut options = RingOptions::new(self.slots)
            .layout(self.event.layout()?)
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
        if let Some(heap) = self.event.heap {
            options = options.heap(heap).max_heap(self.max_heap.unwrap_or(heap));
        }
        Ring::create(&self.ring, &options)?;
        Ok(())
    }
}
