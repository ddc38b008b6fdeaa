//! `disruptor replay`.

use std::io::ErrorKind;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use disruptor_core::journal::{self, Reader};
use disruptor_core::raw::Ring;
use disruptor_core::{Error, IfExists, RingOptions};

use super::progress::Progress;
use crate::output::{count, note};
use crate::values;

const EXAMPLES: &str = "\
If there is no such ring, it is created with the journal's layout and heap, and starts at the first sequence to be
replayed. On a ring with one producer, the same command goes on where it stopped, and publishes nothing twice. A ring
remembers only its latest replay: after one of another journal, or with another --from, this one starts over.

Examples:
  disruptor replay /var/lib/ticks again --stages 'risk -> strategy' --finish
  disruptor replay /var/lib/ticks again --from 1000000";

/// How long the ring may stay full before the user is told why nothing moves.
const STALL_NOTICE: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Replay {
    /// The journal's directory
    #[arg(value_name = "DIR")]
    directory: PathBuf,
    /// The ring's name or path
    ring: PathBuf,
    /// Start at this sequence, and not at the oldest event
    #[arg(long, value_name = "N")]
    from: Option<u64>,
    /// End the ring's stream afterwards
    #[arg(long)]
    finish: bool,
    /// The ring's stages, such as 'risk -> strategy'
    #[arg(long, value_name = "GRAPH")]
    stages: Option<String>,
    /// How many events the ring holds [default: as many as the recorded one]
    #[arg(long, value_name = "N")]
    slots: Option<usize>,
    /// Show no progress
    #[arg(long, short)]
    quiet: bool,
}

impl Replay {
    pub fn run(self) -> anyhow::Result<()> {
        let ring = self.open_or_create()?;
        let start = self.from.map_or_else(|| Reader::open(&self.directory).map(|oldest| oldest.position()), Ok)?;
        let has_events = ring.cursor() > ring.first_sequence();
        let mut replay = journal::Replay::open(&self.directory, &ring, self.from)?;
        if has_events && !self.quiet {
            match replay.position() {
                position if position > start => {
                    note(format_args!("an earlier replay got as far as sequence {position}: going on from there"));
                }
                position => {
                    note(format_args!("the ring already has events: adding the journal's from sequence {position}"))
                }
            }
        }

        let mut progress = Progress::new(start.min(replay.position())..replay.end(), self.quiet);
        let outcome = loop {
            match replay.publish_batch(STALL_NOTICE) {
                Ok(0) => break Ok(()),
                Ok(_) => progress.advance(replay.position()),
                Err(full @ Error::Full(_)) => progress.stall(replay.position(), full),
                Err(error) => break Err(error),
            }
        };
        drop(progress);
        let published = count(replay.published(), "event");
        outcome.with_context(|| format!("stopped after {published}"))?;
        if replay.torn_bytes() != 0 {
            let torn = count(replay.torn_bytes(), "byte");
            note(format_args!("the journal ends in an unfinished write of {torn}, which was left out"));
        }
        if self.finish {
            ring.finish()?;
        }
        if !self.quiet {
            note(format_args!("replayed {published}; the journal's next sequence is {}", replay.position()));
        }
        Ok(())
    }

    /// Options with these slots, unless others were asked for, and with this `heap` and `max_heap` if there are any.
    fn options(&self, slots: usize, heap: Option<(usize, usize)>) -> RingOptions {
        let options = RingOptions::new(self.slots.unwrap_or(slots));
        heap.into_iter().fold(options, |options, (heap, max_heap)| options.heap(heap).max_heap(max_heap))
    }

    /// A ring that exists is used as it is, if it agrees with the options that were given.
    fn open_or_create(&self) -> disruptor_core::Result<Ring> {
        let options = match values::open(&self.ring) {
            Ok(ring) if self.stages.is_none() && self.slots.is_none_or(|slots| slots == ring.slots()) => {
                return Ok(ring);
            }
            Ok(ring) => self
                .options(ring.slots(), ring.heap().zip(ring.max_heap()))
                .layout(ring.layout().clone())
                .max_producers(ring.max_producers()),
            Err(Error::Io(error)) if error.kind() == ErrorKind::NotFound => {
                let reader = match self.from {
                    Some(from) => Reader::open_at(&self.directory, from)?,
                    None => Reader::open(&self.directory)?,
                };
                self.options(reader.slots(), reader.heap().zip(reader.max_heap()))
                    .layout(reader.layout().clone())
                    .first_sequence(reader.position())
            }
            Err(error) => return Err(error),
        };
        Ring::create(&self.ring, &options.stages(self.stages.as_deref().unwrap_or("")).if_exists(IfExists::Open))
    }
}
