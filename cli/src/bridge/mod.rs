//! `disruptor bridge`: a ring carried to another host through NATS JetStream.
//!
//! The *sender* (`bridge out`) consumes a stage of the sending ring and writes its events to a stream. The *receiver*
//! (`bridge in`) reads that stream and publishes the events into the receiving ring.
//!
//! Neither keeps any state outside its ring, so either may be killed at any moment. The sender releases an event only
//! once the server has stored it, and after a failure starts again from its stage's position. The receiver commits a
//! bookmark (its position in the sending ring) atomically with the events, ignores events that it has already, and
//! deletes a message from the stream only when a restart would not need it.
//!
//! | | The ring | The loop | The stream |
//! |---|---|---|---|
//! | sender | `source` | `sender` | `writer` |
//! | receiver | `sink` | `receiver` | `reader` |
//!
//! Both use `envelope` for the format, `stream` for requests to JetStream, and `connection` to recover from failures.

mod connection;
mod envelope;
mod info;
mod options;
mod pull_size;
mod reader;
mod receiver;
mod sender;
mod sink;
mod source;
mod stream;
mod writer;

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
    direction: Box<Direction>,
}

#[derive(clap::Subcommand)]
enum Direction {
    /// Consume a stage of a ring, and send its events to a stream
    Out(sender::Args),
    /// Publish a stream's events into a ring, in order and once each
    In(receiver::Args),
}

pub fn run(args: Args) -> Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    match *args.direction {
        Direction::Out(args) => runtime.block_on(sender::run(&args)),
        Direction::In(args) => runtime.block_on(receiver::run(&args)),
    }
}

fn is_not_found(error: &disruptor_core::Error) -> bool {
    matches!(error, disruptor_core::Error::Io(cause) if cause.kind() == io::ErrorKind::NotFound)
}
