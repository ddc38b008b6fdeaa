//! Where `tail` starts.

use anyhow::Result;
use disruptor_core::raw::{Ring, Tap};
use disruptor_core::{Start, TapOptions};

use crate::inspect::Suspect;
use crate::output::note;

#[derive(clap::Args)]
#[group(multiple = false)]
#[command(next_help_heading = "Where to start")]
pub struct StartingPoint {
    /// Start at this event [default: cursor]
    #[arg(long, value_name = "EVENT")]
    start: Option<Landmark>,
    /// Start this many sequences before the cursor
    #[arg(short = 'n', long, value_name = "N")]
    last: Option<u64>,
    /// Start at this sequence
    #[arg(long, value_name = "SEQUENCE")]
    from: Option<u64>,
    /// Start at the event that this stage keeps failing at, or else at the first that it has not released
    #[arg(long)]
    stage: Option<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Landmark {
    /// The oldest that the ring still has
    Oldest,
    /// The last that was published
    Newest,
    /// The next to be published
    Cursor,
}

impl StartingPoint {
    pub fn open_tap(&self, ring: &Ring, after: &[&str], options: TapOptions) -> Result<Tap> {
        let start = match self.start {
            Some(Landmark::Oldest) => Start::Oldest,
            Some(Landmark::Newest) => Start::Newest,
            Some(Landmark::Cursor) | None => Start::Cursor,
        };
        let mut tap = ring.tap_with(after, &options.start(start))?;
        let back = self.last.map(|last| tap.position().saturating_sub(last.min(ring.slots() as u64)));
        let at_stage = self.stage.as_deref().map(|stage| first_of_stage(ring, stage)).transpose()?;
        if let Some(sequence) = self.from.or(back).or(at_stage) {
            tap.seek(sequence)?;
        }
        Ok(tap)
    }

    /// Whether an event comes too early to be printed. A tap cannot start past the cursor, but `--from` can.
    pub fn is_after(&self, sequence: u64) -> bool {
        self.from.is_some_and(|from| from > sequence)
    }
}

fn first_of_stage(ring: &Ring, stage: &str) -> Result<u64> {
    let Some(suspect) = ring.stats().stage(stage).and_then(Suspect::of) else { return Ok(ring.position(stage)?) };
    note(format_args!("starting at {suspect}"));
    Ok(suspect.sequence)
}
