//! The receiver's side of its ring: events committed together with their place in the source.

use std::ptr;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use disruptor_core::raw::{Producer, Ring, Span};
use disruptor_core::{Bookmark, Error, Layout, OpenOptions, RingOptions};
use tokio::task::yield_now;

use super::envelope::{Run, Shape, Source};
use super::link::Notices;
use super::{LONG_WAIT, RING_WAIT};

/// Which ring to publish into, and how to make it if there is none.
#[derive(clap::Args)]
pub struct Blueprint {
    /// The ring's name or path; if there is none, it is created with the sender's layout
    #[arg(value_name = "RING")]
    pub name: String,
    /// The stages of a new ring, such as "risk -> strategy"
    #[arg(long, value_name = "GRAPH")]
    stages: Option<String>,
    /// The slots of a new ring [default: as many as the sender's]
    #[arg(long, value_name = "N")]
    slots: Option<usize>,
}

impl Blueprint {
    /// Finds a mistake in the options now, and not when a sender turns up.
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
    /// The source's id, and the sequence after the last event from it. `None` until its layout has been checked.
    place: Option<Bookmark>,
}

impl Sink {
    /// Attaches to the ring, if there is one.
    pub fn open(blueprint: &Blueprint) -> Result<Option<Self>> {
        match Ring::open(&blueprint.name, &OpenOptions::new()) {
            Err(error) if super::is_absent(&error) => Ok(None),
            opened => Self::attach(&blueprint.name, opened?).map(Some),
        }
    }

    /// Makes a ring like the source, unless one has appeared meanwhile.
    pub fn create(blueprint: &Blueprint, source: &Source) -> Result<Self> {
        let options = blueprint.options(blueprint.slots.unwrap_or(source.slots as usize), layout_of(source)?);
        match Ring::create(&blueprint.name, &options) {
            Ok(ring) => Self::attach(&blueprint.name, ring),
            Err(error) => Self::open(blueprint)?
                .ok_or(error)
                .with_context(|| format!("cannot create ring {:?} like the sender's", blueprint.name)),
        }
    }

    fn attach(name: &str, ring: Ring) -> Result<Self> {
        let producers = ring.max_producers();
        ensure!(
            producers == 1,
            "ring {name:?} has max_producers {producers}, and a bridge can keep its place only in a ring with 1",
        );
        Ok(Self { name: name.to_owned(), producer: ring.producer()?, ring, place: None })
    }

    pub fn shape(&self) -> Shape {
        Shape::of(self.ring.layout())
    }

    /// Whether the ring has had events from a source, and not yet its end.
    pub fn is_under_way(&self) -> bool {
        self.producer.bookmark().is_some() && !self.ring.is_finished()
    }

    /// The sequence in the sending ring of the next event that this ring needs, if it has begun to follow one.
    pub fn position(&self) -> Option<u64> {
        self.place.or(self.producer.bookmark()).map(|place| place.position)
    }

    /// Whether the end of this source can be meant for this ring.
    pub fn may_end_with(&self, source: u128) -> bool {
        self.place.or(self.producer.bookmark()).map_or(self.ring.is_finished(), |place| place.source == source)
    }

    /// Checks that the ring can take this source's events, and returns the place in it.
    pub fn follow(&mut self, source: &Source) -> Result<&mut Bookmark> {
        let name = &self.name;
        let start = Bookmark { source: source.id, position: source.origin };
        let place = self.place.or(self.producer.bookmark()).unwrap_or(start);
        ensure!(
            place.source == source.id,
            "ring {name:?} holds the events of another ring than the one that the stream carries: name a new ring, \
             or remove that one",
        );
        if self.place.is_none() {
            let expected = OpenOptions::new().layout(layout_of(source)?);
            Ring::from_fd(&self.ring, &expected).with_context(|| format!("ring {name:?} is not like the sender's"))?;
        }
        Ok(self.place.insert(place))
    }

    /// Publishes whatever the ring does not have yet of these runs, which come from the source that it follows.
    pub async fn publish(&mut self, runs: Vec<Run<'_>>, notices: &Notices) -> Result<()> {
        let shape = self.shape();
        let mut place = self.place.context("no source is being followed")?;
        for mut run in runs {
            run.split_off(place.position.saturating_sub(run.first) as usize, shape)?;
            while run.count > 0 {
                let span = self.claim(run.count, notices).await?;
                let part = run.split_off(span.count, shape)?;
                self.fill(&span, &part)?;
                place.position = part.end();
                self.producer.commit_with_bookmark(part.count, place)?;
                self.place = Some(place);
            }
        }
        Ok(())
    }

    pub fn finish(&self) -> Result<()> {
        Ok(self.ring.finish()?)
    }

    async fn claim(&mut self, most: usize, notices: &Notices) -> Result<Span> {
        // A quarter of the ring at a time, so that consumers work on one part while the next is copied.
        let most = most.min(self.ring.slots().div_ceil(4));
        let (mut patience, mut waited) = (Duration::ZERO, Duration::ZERO);
        loop {
            match self.producer.claim_up_to(most, patience) {
                Err(Error::Full(_)) => yield_now().await,
                Err(Error::Finished) => bail!("ring {:?} is finished, but the stream has more events", self.name),
                claimed => return Ok(claimed?),
            }
            waited += patience;
            if waited >= LONG_WAIT {
                notices.say(format_args!("ring {:?} is full; waiting for its consumers", self.name));
            }
            patience = RING_WAIT;
        }
    }

    fn fill(&mut self, span: &Span, run: &Run) -> Result<()> {
        let copy = |bytes: &[u8], index: usize| {
            assert!(bytes.len() <= (span.count - index) * span.stride);
            // SAFETY: the slots are claimed, and hold that many bytes.
            unsafe { ptr::copy_nonoverlapping(bytes.as_ptr(), span.slot(index).as_ptr(), bytes.len()) };
        };
        match self.shape() {
            Shape::Fixed(_) => copy(run.events, 0),
            Shape::Message(_) => {
                for (index, message) in run.messages().enumerate() {
                    self.producer.set_length(index, message.len())?;
                    copy(message, index);
                }
            }
        }
        Ok(())
    }
}

fn layout_of(source: &Source) -> Result<Layout> {
    source.layout.parse().context("cannot read the sender's layout")
}
