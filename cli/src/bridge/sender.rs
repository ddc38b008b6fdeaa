//! `bridge out`: from a stage to a stream.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use tokio::task::yield_now;

use super::RING_WAIT;
use super::connection::Connection;
use super::envelope::{BatchRange, Envelope};
use super::info::{Config, State};
use super::options::Options;
use super::source::{Stage, StopReason};
use super::stream::{self, Stream};
use super::writer::Writer;

const DEFAULT_MAX_BYTES: u64 = 256 << 20;
/// After a batch that was not full, the sender lets events accumulate until an acknowledgement comes, or for this long.
const LINGER: Duration = Duration::from_millis(1);

#[derive(clap::Args)]
pub struct Args {
    /// The ring's name or path
    ring: String,
    /// The stage to consume; the stages after it see an event only once the server has it
    #[arg(long, value_name = "NAME")]
    stage: String,
    /// The JetStream stream, created if there is none
    #[arg(long, value_name = "NAME", value_parser = stream::name)]
    stream: String,
    /// How many servers keep a new stream
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=5))]
    replicas: u8,
    /// How much a new stream holds unread before the sender waits [default: 256 MiB, or 8 of the largest events
    /// (4 with a heap) if that is more]
    #[arg(long, value_name = "BYTES", value_parser = clap::value_parser!(u64).range(1 << 16..1 << 63))]
    max_bytes: Option<u64>,
    /// Use a stream that loses events when its server is killed: one in memory, or with persist_mode async
    #[arg(long)]
    accept_loss: bool,
    #[command(flatten)]
    server: Options,
}

pub async fn run(args: &Args) -> Result<()> {
    let mut stage = Stage::open(&args.ring, &args.stage, args.server.wait)?;
    let connection = Connection::connect(&args.server).await?;
    let stream = Stream { connection: &connection, name: &args.stream };
    connection.run_sessions(async || session(args, &mut stage, stream).await).await
}

/// Finds or creates the stream, checks that this ring may use it, and sends what the stage has not released.
async fn session(args: &Args, stage: &mut Stage, stream: Stream<'_>) -> Result<()> {
    let info = match stream.find().await? {
        Some(info) => info,
        None => {
            // The server reserves all of it, and a `max_heap` is often large, so that gets less to spare.
            let events = if stage.source().heap.is_some() { 4 } else { 8 };
            let default = DEFAULT_MAX_BYTES.max(events * stage.largest_body() as u64);
            stream.create(args.replicas.into(), args.max_bytes.unwrap_or(default)).await?
        }
    };
    stream.connection.clear_deadline();
    check_durability(args, &info.config)?;
    let ownership = ownership(stage, stream, &info.state).await?;
    if ownership == Ownership::Complete {
        return Ok(());
    }
    let mut writer = Writer::open(stream, &info, stage.source().overhead()).await?;
    writer.check_fits(stage.source().overhead(), stage.largest_body_without_payload())?;
    if writer.check_fits(stage.source().overhead(), stage.largest_body()).is_err() {
        stream.connection.notices.say(format_args!(
            "stream {:?} is too small for a payload as large as the ring's max_heap; the sender stops if one does not fit",
            stream.name,
        ));
    }
    if ownership == Ownership::Free {
        // Another sender may have found it free too. The server takes the first message of only one of them.
        writer.expect_last_sequence(info.state.last_seq);
    }
    Session { sent: stage.released(), owes_release_notice: false, stage, writer, body: Vec::new() }.run().await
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
        let Envelope { source, range, .. } = Envelope::decode(&message)
            .with_context(|| format!("cannot add to stream {:?}, because of its message {sequence}", stream.name))?;
        if source.id == stage.source().id {
            let complete = range.is_final && range.end <= stage.released();
            ownership = if complete { Ownership::Complete } else { Ownership::Begun };
        } else {
            // A receiver that has read a ring to its end leaves the final envelope, and deletes all before it.
            ensure!(
                range.is_final && (sequence < state.last_seq || state.messages == 1),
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
    writer: Writer<'a>,
    /// The position in the ring at which the latest batch ended.
    sent: u64,
    /// The latest envelope was sent while earlier batches were unreleased, so no envelope says yet that they are.
    owes_release_notice: bool,
    body: Vec<u8>,
}

impl Session<'_> {
    async fn run(mut self) -> Result<()> {
        // An empty batch lets the receiver create its ring, and tells it whether it has missed any released event.
        self.send(self.sent, false).await?;
        // That write may be conditional, and nothing must follow it unless it has succeeded.
        self.flush().await?;
        let room = self.writer.max_message_size() - self.stage.source().overhead();
        loop {
            self.wait_for_room().await?;
            let max_wait = if self.writer.is_idle() { RING_WAIT } else { Duration::ZERO };
            let (end, stop_reason) = self.stage.read_batch(self.sent, &mut self.body, room, max_wait)?;
            if self.body.len() > room {
                self.check_large_event(end - 1).await?;
            }
            // A receiver that lacks a batch expects it to be sent again, unless an envelope says that it was released.
            // So before the sender goes idle it says that with an empty batch, and such a receiver reports the loss.
            if end > self.sent || self.owes_release_notice && self.writer.is_idle() {
                self.send(end, false).await?;
            }
            match stop_reason {
                StopReason::Finished => break,
                StopReason::CaughtUp if !self.writer.is_idle() => self.writer.collect_acks(LINGER).await?,
                StopReason::CaughtUp | StopReason::Full => yield_now().await,
            }
            self.release()?;
        }
        // No envelope follows the final one, so everything must be released first for it to say so.
        self.flush().await?;
        self.send(self.sent, true).await?;
        self.flush().await
    }

    /// Stops at the event in the body if the stream can never hold it, once all the events before it are stored.
    async fn check_large_event(&mut self, sequence: u64) -> Result<()> {
        let fits = self.writer.check_fits(self.stage.source().overhead(), self.body.len());
        if fits.is_err() {
            self.flush().await?;
        }
        fits.with_context(|| format!("cannot send event {sequence}"))
    }

    /// Waits until every message in flight is stored, and releases their events.
    async fn flush(&mut self) -> Result<()> {
        while !self.writer.is_idle() {
            self.writer.wait_for_ack().await?;
            self.release()?;
        }
        Ok(())
    }

    /// Sends the body as the batch that ends at `end`, and empties it.
    async fn send(&mut self, end: u64, is_final: bool) -> Result<()> {
        let range = BatchRange { released: self.stage.released(), start: self.sent, end, is_final };
        let (source, mut body) = (self.stage.source().clone(), std::mem::take(&mut self.body));
        for envelope in Envelope::cut(&source, range, &body, self.writer.max_message_size()) {
            self.wait_for_room().await?;
            self.writer.send(envelope.encode(), envelope.completes_batch().then_some(end)).await?;
        }
        body.clear();
        (self.sent, self.owes_release_notice, self.body) = (end, range.released < range.start, body);
        Ok(())
    }

    async fn wait_for_room(&mut self) -> Result<()> {
        while !self.writer.has_room() {
            self.writer.make_room().await?;
            self.release()?;
        }
        Ok(())
    }

    fn release(&mut self) -> Result<()> {
        self.writer.take_stored_position().map_or(Ok(()), |position| self.stage.release_to(position))
    }
}
