//! `disruptor finish`, `skip` and `stage`: changes to a ring that may be running.

use std::io::Write;
use std::path::PathBuf;

use anyhow::ensure;

use crate::inspect::Suspect;
use crate::output::{self, count};
use crate::values::open;

#[derive(clap::Args)]
#[command(after_help = "Consumers get every event that was published, and then the end. The ring itself stays.")]
pub struct Finish {
    /// The ring's name or path
    ring: PathBuf,
}

impl Finish {
    pub fn run(self) -> anyhow::Result<()> {
        Ok(open(&self.ring)?.finish()?)
    }
}

#[derive(clap::Args)]
#[command(after_help = "\
The stage must have no consumer attached. The stages that follow it still get the events.

If `stat` shows a suspect or poison event for the stage, and no COUNT is given, it skips that event or nothing.")]
pub struct Skip {
    /// The ring's name or path
    ring: PathBuf,
    /// The stage to move
    stage: String,
    /// How many events to skip, at most [default: 1]
    #[arg(value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
}

impl Skip {
    pub fn run(self) -> anyhow::Result<()> {
        let (ring, stage) = (open(&self.ring)?, &self.stage);
        let stats = ring.stats();
        let unattended = stats.stage(stage).filter(|found| found.consumers.is_empty() && self.count.is_none());
        let suspect = unattended.and_then(Suspect::of);
        if let Some((suspect, oldest)) = suspect.zip(unattended.map(|found| found.position)) {
            // Skipping goes in order, and another worker of a pool may have left earlier events.
            ensure!(
                oldest == suspect.sequence,
                "that would skip event {oldest} and not {suspect}. Start a worker of stage {stage:?}: it gets the \
                 earlier events, and a poison event is then set aside. To skip from event {oldest} on, give a COUNT"
            );
        }
        let skipped = ring.skip(stage, self.count.unwrap_or(1))?;
        ensure!(skipped > 0, "stage {stage:?} of ring {:?} has no event to skip: it can read none now", self.ring);
        let position = ring.position(stage)?;
        let what = suspect.map_or_else(|| count(skipped, "event"), |suspect| suspect.to_string());
        output::print(|out| writeln!(out, "skipped {what}; stage {stage:?} is at {position}"))
    }
}

#[derive(clap::Subcommand)]
pub enum Stage {
    /// Add a stage, for which the ring keeps every event from now on
    ///
    /// It starts at the slowest stage that it follows, or else at the cursor. On a ring with no stage it starts at the
    /// oldest unread event.
    Add {
        /// The ring's name or path
        ring: PathBuf,
        /// The new stage's name; 'detect*4' is a pool of up to four workers
        stage: String,
        /// The stages that it follows
        #[arg(long, value_name = "STAGE,...", value_delimiter = ',')]
        after: Vec<String>,
    },
    /// Remove a stage that has no consumer and that no stage follows
    #[command(visible_alias = "remove")]
    Rm {
        /// The ring's name or path
        ring: PathBuf,
        /// The stage's name
        stage: String,
    },
}

impl Stage {
    pub fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Add { ring, stage, after } => {
                open(&ring)?.add_stage(&stage, &after.iter().map(|name| name.trim()).collect::<Vec<_>>())?
            }
            Self::Rm { ring, stage } => open(&ring)?.remove_stage(&stage)?,
        }
        Ok(())
    }
}
