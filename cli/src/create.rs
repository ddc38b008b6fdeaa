//! `disruptor create`.

use std::ffi::OsString;
use std::io::ErrorKind;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;

use anyhow::{Context, anyhow};
use disruptor_core::raw::Ring;
use disruptor_core::{Error, IfExists, Layout, Reason, RingOptions};

use crate::journal;
use crate::system;
use crate::values::path_of;

const EXAMPLES: &str = "\
Examples:
  disruptor create logs --max-message 512
  disruptor create feed --slots 16384 --heap 2M --max-heap 1G
  disruptor create jobs --heap 2M --stages 'work*4' --max-deliveries 3 --temporary -- ./pipeline.sh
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
    /// Set an event aside once a stage has been given it alone so many times, and has not released it
    #[arg(long, value_name = "N")]
    max_deliveries: Option<u32>,
    /// How many names its producers can have, each with a bookmark that a journal can store
    #[arg(long, value_name = "N", default_value_t = 0)]
    bookmarks: usize,
    /// Make the ring last only while it has a user. This command is one until COMMAND ends
    #[arg(long, requires = "command")]
    temporary: bool,
    /// Put the ring on huge pages, as far as it fills them
    #[arg(long)]
    huge_pages: bool,
    /// The program to run with a temporary ring, and its arguments. Its exit status becomes this command's
    #[arg(last = true, requires = "temporary")]
    command: Vec<OsString>,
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
            .stages(self.stages.clone().unwrap_or_default())
            .max_producers(self.max_producers)
            .max_stages(self.max_stages)
            .max_consumers(self.max_consumers)
            .first_sequence(self.first_sequence)
            .overwrite(self.overwrite)
            .temporary(self.temporary)
            .huge_pages(self.huge_pages)
            .mode(self.mode)
            .bookmarks(self.bookmarks)
            .if_exists(match self.if_exists {
                WhenExists::Error => IfExists::Error,
                WhenExists::Open => IfExists::Open,
                WhenExists::Replace => IfExists::Replace,
            });
        if let Some(heap) = self.event.heap {
            options = options.heap(heap).max_heap(self.max_heap.unwrap_or(heap));
        }
        if let Some(most) = self.max_deliveries {
            options = options.max_deliveries(most);
        }
        let ring = Ring::create(&self.ring, &options).map_err(|error| self.with_advice(error))?;
        let Some((program, arguments)) = self.command.split_first() else { return Ok(()) };
        let status = run_to_end(program, arguments)?;
        drop(ring);
        std::process::exit(status)
    }

    /// Words the errors of a second run in terms of the command's own options.
    fn with_advice(&self, error: Error) -> anyhow::Error {
        let (name, path) = (&self.ring, path_of(&self.ring));
        match &error {
            Error::Io(cause) if cause.kind() == ErrorKind::AlreadyExists && path.exists() => anyhow!(
                "cannot create ring {name:?} at {path:?}: File exists. Pass --if-exists open to keep that ring and \
                 its events, or --if-exists replace to start afresh"
            ),
            _ if error.reason() == Some(Reason::RingInUse) => {
                anyhow!("{error}, or take its name away with `disruptor rm --force`")
            }
            _ => error.into(),
        }
    }
}

/// Runs a program, and returns its exit status as a shell would give it.
fn run_to_end(program: &OsString, arguments: &[OsString]) -> anyhow::Result<i32> {
    // The terminal sends these to the program too, which decides whether they end it.
    for signal in system::KEYBOARD_SIGNALS {
        signal_hook::flag::register(signal, Arc::default())?;
    }
    let status = Command::new(program).args(arguments).status().with_context(|| format!("cannot run {program:?}"))?;
    Ok(system::shell_status(status))
}
