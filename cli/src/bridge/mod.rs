//! `disruptor bridge`: a ring carried to another host through NATS JetStream.
//!
//! The sender releases only what the server has stored in order, and after any trouble begins again from its stage.
//! The receiver commits its place in the source together with the events, passes over what it has already, and deletes
//! a message only once it has no more need of it. So neither keeps any state outside its ring.

mod envelope;
mod inbox;
mod info;
mod link;
mod options;
mod outbox;
mod pull_size;
mod receiver;
mod sender;
mod sink;
mod source;
mod stream;

use std::io;
use std::time::Duration;

use anyhow::Result;
pub use options::hide_logins;

/// One thread serves both the ring and the connection, so it waits on the ring for no longer than this at a time.
const RING_WAIT: Duration = Duration::from_millis(200);
/// A bridge that has waited this long for room in a stream or a ring tells the user.
const LONG_WAIT: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    direction: Direction,
}

#[derive(clap::Subcommand)]
enum Direction {
    /// Work a stage of a ring, sending its events to a stream
    Out(sender::Args),
    /// Publish a stream's events into a ring, in order and once each
    In(receiver::Args),
}

pub fn run(args: Args) -> Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    match args.direction {
        Direction::Out(args) => runtime.block_on(sender::run(&args)),
        Direction::In(args) => runtime.block_on(receiver::run(&args)),
    }
}

fn is_absent(error: &disruptor_core::Error) -> bool {
    matches!(error, disruptor_core::Error::Io(cause) if cause.kind() == io::ErrorKind::NotFound)
}
