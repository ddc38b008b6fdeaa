//! `disruptor finish`, `skip` and `stage`: changes to a ring that may be running.

use std::io::Write;
use std::path::PathBuf;

use anyhow::ensure;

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
#[command(after_help = "The stage must have no consumer attached. The stages that follow it still get the events.")]
pub struct Skip {
    /// The ring's name or path
    ring: PathBuf,
    /// The stage to move
    stage: String,
    /// How many events to skip, at most
    #[arg(default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..))]
    count: u64,
}

impl Skip {
    pub fn run(self) -> anyhow::Result<()> {
        let (ring, stage) = (open(&self.ring)?, &self.stage);
        let skipped = ring.skip(stage, self.count)?;
        ensure!(skipped > 0, "stage {stage:?} of ring {:?} has no event to skip: it can read none now", self.ring);
        let position = ring.position(stage)?;
        output::print(|out| writeln!(out, "skipped {}; stage {stage:?} is at {position}", count(skipped, "event")))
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
