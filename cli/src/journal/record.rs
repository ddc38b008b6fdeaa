//! `disruptor record`.

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use disruptor_core::journal::{Options, Recorder};
use disruptor_core::{Error, set_wait_check};

use super::units;
use crate::output::{count, note};
use crate::system;
use crate::values::Awaited;

const EXAMPLES: &str = "\
It runs until the stream finishes. Stop or kill it at any time: the next run goes on, and stores nothing twice.

Examples:
  disruptor record ticks --stage journal /var/lib/ticks
  disruptor record ticks --stage journal /var/lib/ticks --retain-bytes 50G --retain-age 7d";

/// How long a warning may go unprinted while no events come.
const WARNING_INTERVAL: Duration = Duration::from_secs(1);

/// The signal that asked the command to stop, or 0.
static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Record {
    #[command(flatten)]
    ring: Awaited,
    /// The journal's directory, which is made if need be
    #[arg(value_name = "DIR")]
    directory: PathBuf,
    /// The stage to record. Those that follow it see only what is stored
    #[arg(long, value_name = "NAME")]
    stage: String,
    /// Release events before they are on the disk: faster, but a power failure can lose some that were acted on
    #[arg(long)]
    no_sync: bool,
    /// Also store what `disruptor restore` needs to make the ring again: its options, stages, positions and bookmarks
    #[arg(long)]
    restorable: bool,
    /// Begin a new file at this size
    #[arg(long, value_name = "SIZE", value_parser = units::size, default_value = "256M")]
    segment_size: u64,
    /// Remove the oldest files to stay within this size
    #[arg(long, value_name = "SIZE", value_parser = units::size)]
    retain_bytes: Option<u64>,
    /// Remove files whose events are all older than this
    #[arg(long, value_name = "AGE", value_parser = units::age)]
    retain_age: Option<Duration>,
}

impl Record {
    pub fn run(self) -> anyhow::Result<()> {
        let options = Options::new().sync(!self.no_sync).restorable(self.restorable).segment_size(self.segment_size);
        let options = self.retain_bytes.into_iter().fold(options, Options::retain_bytes);
        let options = self.retain_age.into_iter().fold(options, Options::retain_age);
        let mut recorder = Recorder::open(&self.directory, &self.ring.open()?, &self.stage, &options)?;

        for signal in system::STOP_SIGNALS {
            signal_hook::flag::register_usize(signal, SIGNAL.clone(), signal as usize)?;
        }
        set_wait_check(Some(|| SIGNAL.load(Relaxed) == 0));
        let outcome = record(&mut recorder);
        let stopped = matches!(outcome, Err(Error::Interrupted));
        if stopped { recorder.sync() } else { outcome }?;

        let (recorded, next) = (count(recorder.recorded(), "event"), recorder.next_sequence());
        note(format_args!("recorded {recorded}; the journal's next sequence is {next}"));
        if stopped {
            // The stream has not ended, so the status must not say that it has.
            drop(recorder);
            system::end_by_signal(SIGNAL.load(Relaxed) as i32)?;
        }
        Ok(())
    }
}

/// Does what [`Recorder::run`] does, and prints the recorder's warnings as they come.
fn record(recorder: &mut Recorder) -> disruptor_core::Result<()> {
    while SIGNAL.load(Relaxed) == 0 {
        let outcome = recorder.record_batch(usize::MAX, WARNING_INTERVAL);
        for warning in recorder.take_warnings() {
            note(format_args!("warning: {warning}; recording goes on"));
        }
        match outcome {
            Ok(_) | Err(Error::Empty(_)) => {}
            Err(Error::Finished) => return Ok(()),
            Err(error) => return Err(error),
        }
    }
    Err(Error::Interrupted)
}
