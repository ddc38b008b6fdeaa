//! `bridge in`: from a stream to a ring.

use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use tokio::time::sleep;

use super::RING_WAIT;
use super::connection::Connection;
use super::envelope::{Envelope, Reassembler, Run};
use super::info::Info;
use super::options::Options;
use super::pull_size::PullSize;
use super::reader::Reader;
use super::sink::{RingArgs, Sink};
use super::stream::{self, Stream};
use crate::output::note;

const UNREAD_IS_LOST: &str = "so any unread events are lost; to learn whether there were any, restart `bridge out` and \
                              then run this again";

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    ring: RingArgs,
    /// The JetStream stream; waits for the sender to create it
    #[arg(long, value_name = "NAME", value_parser = stream::name)]
    stream: String,
    /// Where events are gone from the stream, say so and go on instead of stopping
    #[arg(long)]
    accept_loss: bool,
    #[command(flatten)]
    server: Options,
}

pub async fn run(args: &Args) -> Result<()> {
    args.ring.check()?;
    let sink = Sink::open(&args.ring)?;
    let connection = Connection::connect(&args.server).await?;
    let mut receiver = Receiver { args, stream: Stream { connection: &connection, name: &args.stream }, sink };
    let mut pull_size = PullSize::default();
    connection.run_sessions(async || receiver.session(&mut pull_size).await).await
}

struct Receiver<'a> {
    args: &'a Args,
    stream: Stream<'a>,
    /// `None` until there is a ring.
    sink: Option<Sink>,
}

impl Receiver<'_> {
    async fn session(&mut self, pull_size: &mut PullSize) -> Result<()> {
        let Stream { connection, name } = self.stream;
        let info = self.wait_for_stream().await?;
        let mut reader = Reader::open(self.stream, &info.config, pull_size).await?;
        let mut reassembler = Reassembler::default();
        let mut to_keep = 0;
        let mut is_first_message = true;
        // A server loses what it had not synced only by restarting, and that begins a new session. So saying once in
        // each session what the receiver waits for is enough, and a quiet feed does not fill the log.
        let mut wait_reported = false;
        loop {
            let Some((sequence, message)) = reader.next().await? else {
                if !std::mem::replace(&mut wait_reported, true) {
                    self.report_wait();
                }
                continue;
            };
            let describe_failure = || format!("cannot read message {sequence} of stream {name:?}");
            let envelope = Envelope::decode(&message).with_context(describe_failure)?;
            if std::mem::take(&mut is_first_message) && self.is_end_of_earlier_ring(&envelope) {
                connection.notices.say(format_args!("stream {name:?} was read to its end; waiting for a new ring"));
                continue;
            }
            let (sink, position) = self.check_envelope(&envelope)?;
            let range = envelope.range;
            // A batch that starts past the position was stored out of order. The sender saw that, and sends it again.
            if let Some(body) =
                reassembler.add(&envelope).with_context(describe_failure)?.filter(|_| range.start <= position)
            {
                let runs = Run::parse_all(body, range, sink.framing()).with_context(describe_failure)?;
                sink.publish(runs, &connection.notices).await?;
                if range.is_final {
                    sink.finish()?;
                    reader.delete_all_but(1).await?;
                    // The ring is complete either way, but the stream takes no other ring until this is done.
                    if let Err(error) = reader.confirm_deletions().await {
                        note(format_args!(
                            "every event has arrived, but stream {name:?} may still hold some messages ({error:#}); \
                             run this again to delete them"
                        ));
                    }
                    return Ok(());
                }
            }
            // A restart would need every piece of an incomplete batch, so those stay. The newest message always stays
            // too: a sender learns from it which ring the stream carries, and an empty stream is then a sign of loss.
            to_keep = if reassembler.is_incomplete() && envelope.offset > 0 { to_keep + 1 } else { 1 };
            reader.delete_all_but(to_keep).await?;
        }
    }

    /// Says what the receiver waits for. It cannot tell a quiet sender from a stream that has lost its newest messages.
    fn report_wait(&self) {
        let Stream { connection, name } = self.stream;
        match self.sink.as_ref().and_then(Sink::position) {
            Some(position) => connection.notices.say(format_args!(
                "waiting for event {position} of the sending ring, which is not in stream {name:?} yet; if `bridge \
                 out` has exited, run it again to learn whether the server has lost events"
            )),
            None => connection.notices.say(format_args!("waiting for a sender to write to stream {name:?}")),
        }
    }

    async fn wait_for_stream(&self) -> Result<Info> {
        let Stream { connection, name } = self.stream;
        let deadline = Instant::now() + self.args.server.wait;
        let in_mid_stream = self.sink.as_ref().is_some_and(Sink::is_in_mid_stream);
        loop {
            let found = self.stream.find().await?;
            connection.clear_deadline();
            match found {
                Some(info) if !info.was_emptied() || self.args.accept_loss => return Ok(info),
                Some(_) => bail!("stream {name:?} has been emptied, {UNREAD_IS_LOST}"),
                None if in_mid_stream && !self.args.accept_loss && Instant::now() > deadline => {
                    bail!("stream {name:?} is gone, {UNREAD_IS_LOST}")
                }
                None => connection.notices.say(format_args!("waiting for a sender to create stream {name:?}")),
            }
            sleep(RING_WAIT).await;
        }
    }

    /// Whether the stream's oldest message is the final envelope of a ring that some other receiver has had.
    fn is_end_of_earlier_ring(&self, oldest: &Envelope) -> bool {
        oldest.range.is_final && !self.sink.as_ref().is_some_and(|sink| sink.is_fed_by(oldest.source.id))
    }

    /// Checks that the envelope comes from the right ring and that no event before it is lost. Returns the receiving
    /// ring, which it creates if there is none, and the sequence of the next event that it needs.
    fn check_envelope(&mut self, envelope: &Envelope) -> Result<(&mut Sink, u64)> {
        let Envelope { source, range, .. } = envelope;
        let loss = |position: u64| {
            format!(
                "events {position} to {} of the sending ring are lost: stream {:?} does not have them, and ring {:?} \
                 never got them",
                range.released - 1,
                self.stream.name,
                self.args.ring.name,
            )
        };
        let check = |position: u64| {
            let may_go_on = position >= range.released || self.args.accept_loss;
            ensure!(may_go_on, "{}; --accept-loss goes on without them", loss(position));
            Ok(())
        };
        let sink = match &mut self.sink {
            Some(sink) => sink,
            none => {
                check(source.origin)?;
                none.insert(Sink::create(&self.args.ring, source)?)
            }
        };
        let bookmark = sink.follow(source)?;
        check(bookmark.position)?;
        if bookmark.position < range.released {
            note(loss(bookmark.position));
            bookmark.position = range.released;
        }
        let position = bookmark.position;
        Ok((sink, position))
    }
}
