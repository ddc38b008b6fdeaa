//! `bridge out`: from a stage to a stream.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use tokio::task::yield_now;

use super::RING_WAIT;
use super::envelope::{Envelope, Extent};
use super::info::{Config, State};
use super::link::Link;
use super::options::Options;
use super::outbox::Outbox;
use super::source::{Stage, Supply};
use super::stream::{self, Stream};

const DEFAULT_MAX_BYTES: u64 = 256 << 20;
/// After a batch that was not full, events gather until an acknowledgement comes or this much time has passed.
const GATHERING: Duration = Duration::from_millis(1);

#[derive(clap::Args)]
pub struct Args {
    /// The ring's name or path
    ring: String,
    /// The stage to work; the stages after it see an event only once the server has it
    #[arg(long, value_name = "NAME")]
    stage: String,
    /// The JetStream stream, created if there is none
    #[arg(long, value_name = "NAME", value_parser = stream::name)]
    stream: String,
    /// How many servers keep a new stream
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=5))]
    replicas: u8,
    /// How much a new stream holds unread before the sender waits [default: 256 MiB, or 8 events if that is more]
    #[arg(long, value_name = "BYTES", value_parser = clap::value_parser!(u64).range(1 << 16..1 << 63))]
    max_bytes: Option<u64>,
    /// Use a stream that loses events when its server is killed: one in memory, or with persist_mode async
    #[arg(long)]
    accept_loss: bool,
    #[command(flatten)]
    connection: Options,
}

pub async fn run(args: &Args) -> Result<()> {
    let mut stage = Stage::open(&args.ring, &args.stage, args.connection.wait)?;
    let link = Link::connect(&args.connection).await?;
    let stream = Stream { link: &link, name: &args.stream };
    link.persist(async || {
        let info = match stream.find().await? {
            Some(info) => info,
            None => {
                let default = DEFAULT_MAX_BYTES.max(8 * stage.largest_body() as u64);
                stream.create(args.replicas.into(), args.max_bytes.unwrap_or(default)).await?
            }
        };
        link.established();
        check_durability(args, &info.config)?;
        let ownership = ownership(&stage, stream, &info.state).await?;
        if ownership == Ownership::Complete {
            return Ok(());
        }
        let mut outbox = Outbox::open(stream, &info, stage.source().overhead()).await?;
        outbox.check_fits(stage.source().overhead(), stage.largest_body())?;
        if ownership == Ownership::Free {
            // Another sender may have found it free too. The server takes the first message of only one of them.
            outbox.expect_last_sequence(info.state.last_seq);
        }
        Session { sent: stage.released(), overlapped: false, stage: &mut stage, outbox, body: Vec::new() }.run().await
    })
    .await
}

/// Checks that the stream keeps what it acknowledges as safely as the user has asked.
fn check_durability(args: &Args, config: &Config) -> Result<()> {
    let (name, found, wanted) = (&args.stream, config.num_replicas, usize::from(args.replicas));
    ensure!(found >= wanted, "stream {name:?} exists with {found} of the {wanted} --replicas");
    match config.volatile_setting() {
        Some(setting) if !args.accept_loss => bail!(
            "stream {name:?} would lose events if its server were killed: {setting}; name a new stream, or use this \
             one with --accept-loss"
        ),
        _ => Ok(()),
    }
}

/// What a stream holds of the ring that is being sent.
#[derive(Clone, Copy, PartialEq)]
enum Ownership {
    /// Nothing: the stream is empty, or holds only the final envelope of another ring.
    Free,
    /// Envelopes from an earlier session, but not the final one.
    Begun,
    /// The final envelope, so there is nothing left to send.
    Complete,
}

/// Finds whose stream this is from its oldest and newest messages. One that is in use for anything else is refused.
async fn ownership(stage: &Stage, stream: Stream<'_>, state: &State) -> Result<Ownership> {
    let mut ownership = Ownership::Free;
    if state.messages == 0 {
        return Ok(ownership);
    }
    for sequence in [state.first_seq, state.last_seq] {
        // The receiver may have deleted it since.
        let Some(message) = stream.message(sequence).await? else { continue };
        let Envelope { source, extent, .. } = Envelope::decode(&message)
            .with_context(|| format!("cannot add to stream {:?}, because of its message {sequence}", stream.name))?;
        if source.id == stage.source().id {
            let complete = extent.last && extent.end <= stage.released();
            ownership = if complete { Ownership::Complete } else { Ownership::Begun };
        } else {
            // A receiver that has read a ring to its end leaves the final envelope, and deletes all before it.
            ensure!(
                extent.last && (sequence < state.last_seq || state.messages == 1),
                "stream {:?} carries another ring, which has not been read to its end: name a new stream, or stop \
                 that ring's sender and delete the stream",
                stream.name,
            );
        }
    }
    Ok(ownership)
}

struct Session<'a> {
    stage: &'a mut Stage,
    outbox: Outbox<'a>,
    /// The end of the last batch.
    sent: u64,
    /// The last batch was sent before the one ahead of it was released.
    overlapped: bool,
    body: Vec<u8>,
}

impl Session<'_> {
    async fn run(mut self) -> Result<()> {
        // From an empty batch the receiver can make its ring, and tell whether it has missed anything.
        self.send(self.sent, false).await?;
        // That write may be conditional, and nothing must follow it unless it has succeeded.
        self.settle().await?;
        let room = self.outbox.max_message_size() - self.stage.source().overhead();
        loop {
            self.wait_for_room().await?;
            let patience = if self.outbox.is_empty() { RING_WAIT } else { Duration::ZERO };
            let (end, supply) = self.stage.gather(self.sent, &mut self.body, room, patience)?;
            // A receiver that lacks a batch waits for it to come again, until it hears that it has been released.
            if end > self.sent || self.overlapped && self.outbox.is_empty() {
                self.send(end, false).await?;
            }
            match supply {
                Supply::Finished => break,
                Supply::Drained if !self.outbox.is_empty() => self.outbox.collect(GATHERING).await?,
                Supply::Drained | Supply::More => yield_now().await,
            }
            self.release()?;
        }
        // Nothing comes after the last batch, so it must itself tell the receiver that everything has been released.
        self.settle().await?;
        self.send(self.sent, true).await?;
        self.settle().await
    }

    async fn settle(&mut self) -> Result<()> {
        while !self.outbox.is_empty() {
            self.outbox.acknowledge().await?;
            self.release()?;
        }
        Ok(())
    }

    /// Sends the body as the batch that ends at `end`, and empties it.
    async fn send(&mut self, end: u64, last: bool) -> Result<()> {
        let extent = Extent { released: self.stage.released(), start: self.sent, end, last };
        let (source, mut body) = (self.stage.source().clone(), std::mem::take(&mut self.body));
        for envelope in Envelope::cut(&source, extent, &body, self.outbox.max_message_size()) {
            self.wait_for_room().await?;
            self.outbox.send(envelope.encode(), envelope.completes_batch().then_some(end)).await?;
        }
        body.clear();
        (self.sent, self.overlapped, self.body) = (end, extent.released < extent.start, body);
        Ok(())
    }

    async fn wait_for_room(&mut self) -> Result<()> {
        while !self.outbox.has_room() {
            self.outbox.make_room().await?;
            self.release()?;
        }
        Ok(())
    }

    fn release(&mut self) -> Result<()> {
        self.outbox.take_secured().map_or(Ok(()), |position| self.stage.release_to(position))
    }
}
