//! The receiver's side of its ring: it commits events atomically with a bookmark, its position in the sending ring.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use disruptor_core::raw::binding::PayloadRuns;
use disruptor_core::raw::{Producer, Ring, Span, binding};
use disruptor_core::{Bookmark, Error, Layout, OpenOptions, RingOptions};
use tokio::task::yield_now;

use super::connection::Notices;
use super::envelope::{Framing, Run, Source};
use super::{LONG_WAIT, RING_WAIT};

/// Which ring to publish into, and how to make it if there is none.
#[derive(clap::Args)]
pub struct RingArgs {
    /// The ring's name or path; if there is none, it is created with the sender's layout and heap
    #[arg(value_name = "RING")]
    pub name: String,
    /// The stages of a new ring, such as "risk -> strategy"
    #[arg(long, value_name = "GRAPH")]
    stages: Option<String>,
    /// The slots of a new ring [default: as many as the sender's]
    #[arg(long, value_name = "N")]
    slots: Option<usize>,
}

impl RingArgs {
    /// Checks the options at start-up, since the ring may not be created until a sender appears much later.
    pub fn check(&self) -> Result<()> {
        if let Some(slots) = self.slots {
            ensure!(slots.is_power_of_two(), "--slots must be a power of two, not {slots}");
        }
        Ok(Ring::anonymous(&self.options(64, Layout::bytes(1)?)).map(drop)?)
    }

    fn options(&self, slots: usize, layout: Layout) -> RingOptions {
        RingOptions::new(slots).layout(layout).stages(self.stages.as_deref().unwrap_or_default())
    }
}

pub struct Sink {
    name: String,
    ring: Ring,
    producer: Producer,
    /// The sending ring's id, and the sequence there of the next event to publish. It is `None` until the two rings'
    /// layouts have been compared.
    bookmark: Option<Bookmark>,
    /// How the sending ring's events are written. It is set with `bookmark`.
    framing: Framing,
    /// How to claim for payloads, if the ring has a heap.
    payload_runs: Option<PayloadRuns>,
}

impl Sink {
    /// Attaches to the ring, if there is one.
    pub fn open(args: &RingArgs) -> Result<Option<Self>> {
        match Ring::open(&args.name, &OpenOptions::new()) {
            Err(error) if super::is_not_found(&error) => Ok(None),
            opened => Self::attach(&args.name, opened?).map(Some),
        }
    }

    /// Makes a ring like the source, unless one has appeared meanwhile.
    pub fn create(args: &RingArgs, source: &Source) -> Result<Self> {
        let options = args.options(args.slots.unwrap_or(source.slots as usize), layout_of(source)?);
        let options =
            source.heap.into_iter().fold(options, |options, heap| options.heap(heap.initial).max_heap(heap.max));
        match Ring::create(&args.name, &options) {
            Ok(ring) => Self::attach(&args.name, ring),
            Err(error) => Self::open(args)?
                .ok_or(error)
                .with_context(|| format!("cannot create ring {:?} like the sender's", args.name)),
        }
    }

    fn attach(name: &str, ring: Ring) -> Result<Self> {
        let producers = ring.max_producers();
        ensure!(
            producers == 1,
            "ring {name:?} has max_producers {producers}, and a bridge can keep its place only in a ring with 1",
        );
        let (framing, payload_runs) = (Framing::of(ring.layout(), None), PayloadRuns::of(&ring));
        Ok(Self { name: name.to_owned(), producer: ring.producer()?, ring, bookmark: None, framing, payload_runs })
    }

    pub fn framing(&self) -> Framing {
        self.framing
    }

    /// Whether the ring has received events from a sending ring, and is not finished yet.
    pub fn is_in_mid_stream(&self) -> bool {
        self.producer.bookmark().is_some() && !self.ring.is_finished()
    }

    /// The sequence in the sending ring of the next event that this ring needs, if it has begun to follow one.
    pub fn position(&self) -> Option<u64> {
        self.bookmark.or(self.producer.bookmark()).map(|bookmark| bookmark.position)
    }

    /// Whether this ring receives the events of the sending ring with this id. A finished ring without a bookmark
    /// counts too, because a sending ring that had no events leaves none.
    pub fn is_fed_by(&self, source: u128) -> bool {
        self.bookmark.or(self.producer.bookmark()).map_or(self.ring.is_finished(), |bookmark| bookmark.source == source)
    }

    /// Checks that the ring can take this source's events, and returns the bookmark.
    pub fn follow(&mut self, source: &Source) -> Result<&mut Bookmark> {
        let name = &self.name;
        let start = Bookmark { source: source.id, position: source.origin };
        let bookmark = self.bookmark.or(self.producer.bookmark()).unwrap_or(start);
        ensure!(
            bookmark.source == source.id,
            "ring {name:?} holds the events of another ring than the one that the stream carries: name a new ring, \
             or remove that one",
        );
        if self.bookmark.is_none() {
            let expected = OpenOptions::new().layout(layout_of(source)?);
            Ring::from_fd(&self.ring, &expected).with_context(|| format!("ring {name:?} is not like the sender's"))?;
            ensure!(
                source.heap.is_none() || self.ring.heap().is_some(),
                "ring {name:?} is not like the sender's: it has no heap for the events' payloads",
            );
            ensure!(source.heap.is_some() || !self.ring.layout().is_payloads(), "the sender's layout needs a heap");
            self.framing = Framing::of(self.ring.layout(), source.heap);
        }
        Ok(self.bookmark.insert(bookmark))
    }

    /// Publishes the events of these runs from the bookmark on. [`Self::follow`] must have accepted their source.
    pub async fn publish(&mut self, runs: Vec<Run<'_>>, notices: &Notices) -> Result<()> {
        let framing = self.framing();
        let mut bookmark = self.bookmark.context("no source is being followed")?;
        for mut run in runs {
            run.split_off(bookmark.position.saturating_sub(run.first) as usize, framing)?;
            while run.count > 0 {
                let span = self.claim(&run, notices).await?;
                let part = run.split_off(span.count, framing)?;
                self.fill(&part)?;
                bookmark.position = part.end();
                self.producer.commit_with_bookmark(part.count, bookmark)?;
                self.bookmark = Some(bookmark);
            }
        }
        Ok(())
    }

    pub fn finish(&self) -> Result<()> {
        Ok(self.ring.finish()?)
    }

    /// Claims room for the first few events of `run`. While the ring is full, it lets the connection run between waits.
    async fn claim(&mut self, run: &Run<'_>, notices: &Notices) -> Result<Span> {
        let most = run.count.min(binding::pipelined_batch(self.ring.slots()));
        let (mut max_wait, mut waited) = (Duration::ZERO, Duration::ZERO);
        loop {
            let claimed = match (self.framing, &mut self.payload_runs) {
                (Framing::Payload { slot_size, .. }, Some(runs)) => {
                    let sizes = run.slots_and_payloads(slot_size).map(|(_, payload)| payload.len());
                    runs.claim(&mut self.producer, sizes, max_wait)
                }
                _ => self.producer.claim_up_to(most, max_wait),
            };
            match claimed {
                Err(Error::Full(_)) => yield_now().await,
                Err(Error::Finished) => bail!("ring {:?} is finished, but the stream has more events", self.name),
                claimed => {
                    return claimed.with_context(|| format!("cannot publish event {} of the sending ring", run.first));
                }
            }
            waited += max_wait;
            if waited >= LONG_WAIT {
                notices.say(format_args!("ring {:?} is full; waiting for its consumers", self.name));
            }
            max_wait = RING_WAIT;
        }
    }

    fn fill(&mut self, run: &Run) -> Result<()> {
        match self.framing() {
            Framing::Fixed(_) => self.producer.write(0, run.events)?,
            Framing::Message(_) => {
                run.messages().enumerate().try_for_each(|(index, message)| self.producer.write(index, message))?
            }
            Framing::Payload { slot_size, .. } => {
                for (index, (slot, payload)) in run.slots_and_payloads(slot_size).enumerate() {
                    if slot_size != 0 {
                        self.producer.write(index, slot)?;
                    }
                    self.producer.write_payload(index, payload)?;
                }
            }
        }
        Ok(())
    }
}

fn layout_of(source: &Source) -> Result<Layout> {
    source.layout.parse().context("cannot read the sender's layout")
}
