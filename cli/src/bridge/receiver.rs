//! `bridge in`: from a stream to a ring.

use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use tokio::time::sleep;

use super::RING_WAIT;
use super::envelope::{Assembly, Envelope, Run};
use super::inbox::Inbox;
use super::info::Info;
use super::link::Link;
use super::options::Options;
use super::pull_size::PullSize;
use super::sink::{Blueprint, Sink};
use super::stream::{self, Stream};
use crate::output::note;

const UNREAD_IS_LOST: &str = "and whatever was unread is lost: if `bridge out` can be restarted, do that and then run \
                              this again to learn whether anything was";

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    ring: Blueprint,
    /// The JetStream stream; waits for the sender to create it
    #[arg(long, value_name = "NAME", value_parser = stream::name)]
    stream: String,
    /// Where events are gone from the stream, say so and go on instead of stopping
    #[arg(long)]
    accept_loss: bool,
    #[command(flatten)]
    connection: Options,
}

pub async fn run(args: &Args) -> Result<()> {
    args.ring.check()?;
    let sink = Sink::open(&args.ring)?;
    let link = Link::connect(&args.connection).await?;
    let mut receiver = Receiver { args, stream: Stream { link: &link, name: &args.stream }, sink };
    let mut pull_size = PullSize::default();
    link.persist(async || receiver.session(&mut pull_size).await).await
}

struct Receiver<'a> {
    args: &'a Args,
    stream: Stream<'a>,
    /// `None` until there is a ring.
    sink: Option<Sink>,
}

impl Receiver<'_> {
    async fn session(&mut self, pull_size: &mut PullSize) -> Result<()> {
        let Stream { link, name } = self.stream;
        let info = self.wait_for_stream().await?;
        let mut inbox = Inbox::open(self.stream, &info.config, pull_size).await?;
        let mut assembly = Assembly::default();
        let mut pieces = 0;
        let mut at_head = true;
        // A server loses what it had not synced only by restarting, and that begins a new session. So saying once in
        // each session what the receiver waits for is enough, and a quiet feed does not fill the log.
        let mut wait_reported = false;
        loop {
            let Some((sequence, message)) = inbox.next().await? else {
                if !std::mem::replace(&mut wait_reported, true) {
                    self.report_wait();
                }
                continue;
            };
            let unreadable = || format!("cannot read message {sequence} of stream {name:?}");
            let envelope = Envelope::decode(&message).with_context(unreadable)?;
            if std::mem::take(&mut at_head) && self.is_left_over(&envelope) {
                link.notices.say(format_args!("stream {name:?} was read to its end; waiting for a new ring"));
                continue;
            }
            let (sink, position) = self.admit(&envelope)?;
            let extent = envelope.extent;
            // A batch from further on was stored out of turn. Its sender knows, and sends it again.
            if let Some(body) = assembly.add(&envelope).with_context(unreadable)?.filter(|_| extent.start <= position) {
                let runs = Run::parse_all(body, extent, sink.shape()).with_context(unreadable)?;
                sink.publish(runs, &link.notices).await?;
                if extent.last {
                    sink.finish()?;
                    inbox.delete_all_but(1).await?;
                    // The ring is complete either way, but the stream takes no other ring until this is done.
                    if let Err(error) = inbox.confirm_deletions().await {
                        note(format_args!(
                            "every event has arrived, but stream {name:?} may still hold some messages ({error:#}); \
                             run this again to delete them"
                        ));
                    }
                    return Ok(());
                }
            }
            // A restart would need all the pieces of an unfinished batch. And the last message always stays: it tells
            // a sender whose stream this is, and a receiver that an empty stream has lost something.
            pieces = if assembly.is_open() && envelope.offset > 0 { pieces + 1 } else { 1 };
            inbox.delete_all_but(pieces).await?;
        }
    }

    /// Says what the receiver waits for. It cannot tell a quiet sender from a stream that has lost its newest messages.
    fn report_wait(&self) {
        let Stream { link, name } = self.stream;
        match self.sink.as_ref().and_then(Sink::position) {
            Some(position) => link.notices.say(format_args!(
                "waiting for event {position} of the sending ring, which is not in stream {name:?} yet; if `bridge \
                 out` has exited, run it again to learn whether the server has lost events"
            )),
            None => link.notices.say(format_args!("waiting for a sender to write to stream {name:?}")),
        }
    }

    async fn wait_for_stream(&self) -> Result<Info> {
        let Stream { link, name } = self.stream;
        let deadline = Instant::now() + self.args.connection.wait;
        let under_way = self.sink.as_ref().is_some_and(Sink::is_under_way);
        loop {
            let found = self.stream.find().await?;
            link.established();
            match found {
                Some(info) if !info.was_emptied() || self.args.accept_loss => return Ok(info),
                Some(_) => bail!("stream {name:?} has been emptied, {UNREAD_IS_LOST}"),
                None if under_way && !self.args.accept_loss && Instant::now() > deadline => {
                    bail!("stream {name:?} is gone, {UNREAD_IS_LOST}")
                }
                None => link.notices.say(format_args!("waiting for a sender to create stream {name:?}")),
            }
            sleep(RING_WAIT).await;
        }
    }

    /// Whether the stream's oldest message is only the end of a ring that it carried before.
    fn is_left_over(&self, oldest: &Envelope) -> bool {
        oldest.extent.last && !self.sink.as_ref().is_some_and(|sink| sink.may_end_with(oldest.source.id))
    }

    /// Checks that the envelope belongs in the ring and that nothing before it is lost. Returns the ring, which it
    /// makes if need be, and its position in the source.
    fn admit(&mut self, envelope: &Envelope) -> Result<(&mut Sink, u64)> {
        let Envelope { source, extent, .. } = envelope;
        let loss = |position: u64| {
            format!(
                "events {position} to {} of the sending ring are lost: stream {:?} does not have them, and ring {:?} \
                 never got them",
                extent.released - 1,
                self.stream.name,
                self.args.ring.name,
            )
        };
        let check = |position: u64| {
            let tolerable = position >= extent.released || self.args.accept_loss;
            ensure!(tolerable, "{}; --accept-loss goes on without them", loss(position));
            Ok(())
        };
        let sink = match &mut self.sink {
            Some(sink) => sink,
            none => {
                check(source.origin)?;
                none.insert(Sink::create(&self.args.ring, source)?)
            }
        };
        let place = sink.follow(source)?;
        check(place.position)?;
        if place.position < extent.released {
            note(loss(place.position));
            place.position = extent.released;
        }
        let position = place.position;
        Ok((sink, position))
    }
}
