//! The ring handle.

use std::io::ErrorKind;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::attaching::{self, wait_for_seat};
use super::{Consumer, Producer, Tap, drain};
use crate::error::invalid;
use crate::format::locks;
use crate::protocol::plan::StagePlan;
use crate::protocol::{Attempts, Editor, Gate, editor, names, reader, retry, sequencer, stage};
use crate::ring::{Attachment, create, stats};
use crate::sys::interop::{AsDescriptor, Descriptor, descriptor_of};
use crate::sys::namespace::Name;
use crate::wait::check_thread;
use crate::{
    ConsumerOptions, Feed, Interrupter, Layout, OpenOptions, ProducerOptions, Result, RingOptions, Stats, TapOptions,
    Until, sys,
};

/// A handle to a ring of untyped slots. Its clones share its mapping and its interrupter, and it survives `fork`.
///
/// Dropping it never finishes the stream or removes the ring, and the handles that were opened from it keep working.
#[derive(Debug, Clone)]
pub struct Ring {
    pub(crate) ring: Arc<Attachment>,
    interrupter: Interrupter,
}

impl Ring {
    pub(super) fn new(ring: Attachment) -> Self {
        Self { interrupter: Interrupter::new(&ring.region), ring: Arc::new(ring) }
    }

    /// Creates a ring that others can open by its [name](crate::directory). Its slots start as zeros.
    pub fn create(name: impl AsRef<Path>, options: &RingOptions) -> Result<Self> {
        create::create(Some(name.as_ref()), options, None).map(Self::new)
    }

    /// Creates a ring with no name, to be shared by its descriptor. It is gone when the last handle is.
    pub fn anonymous(options: &RingOptions) -> Result<Self> {
        create::create(None, options, None).map(Self::new)
    }

    /// Creates a ring, named or not, and has `init` prepare each slot, by its index, before anyone can see it.
    ///
    /// If `init` fails there is no ring. If an existing ring is opened instead, it is left as it is.
    pub fn create_with(
        name: Option<&Path>,
        options: &RingOptions,
        mut init: impl FnMut(usize, &mut [u8]) -> Result<()>,
    ) -> Result<Self> {
        create::create(name, options, Some(&mut init)).map(Self::new)
    }

    /// Opens a named ring.
    pub fn open(name: impl AsRef<Path>, options: &OpenOptions) -> Result<Self> {
        let name = Name::resolve(name.as_ref())?;
        let attempt = || match create::open_named(&name, options.purpose()) {
            Err(error) if error.is_io(ErrorKind::NotFound) && !options.timeout.is_zero() => {
                check_thread().map(|()| None)
            }
            opened => opened.map(Some),
        };
        let ring = retry(options.timeout, attempt)?.ok_or_else(|| name.error("open", sys::error::not_found()))?;
        create::check_expected(ring, options).map(Self::new)
    }

    /// Opens the ring behind another handle's descriptor, which stays the caller's.
    pub fn from_fd(fd: impl AsDescriptor, options: &OpenOptions) -> Result<Self> {
        create::check_expected(create::open_descriptor(descriptor_of(&fd), options.purpose())?, options).map(Self::new)
    }

    /// The absolute path by which the ring was created or opened, if it was by name.
    pub fn path(&self) -> Option<&Path> {
        self.ring.name.as_ref().map(|name| name.path.as_path())
    }

    /// Whether the name by which the ring was created or opened is gone, or is another ring's. Those who open that name
    /// can then never be this handle's peers. It is `false` if the handle was not got by name.
    pub fn is_unlinked(&self) -> Result<bool> {
        self.ring.is_unlinked()
    }

    /// Whether the ring is named, and lasts only for as long as it has a user.
    pub fn is_temporary(&self) -> bool {
        self.ring.shape.is_temporary
    }

    /// Whether this handle was opened for reading alone.
    pub fn is_read_only(&self) -> bool {
        !self.ring.region.is_writable()
    }

    /// How often a stage is given an event alone before it is set aside, if there is a limit.
    pub fn max_deliveries(&self) -> Option<u32> {
        self.ring.shape.max_deliveries.map(Into::into)
    }

    /// How many names its producers can have. It is 0 unless the ring was created with [`RingOptions::bookmarks`].
    pub fn bookmarks(&self) -> usize {
        self.ring.shape.bookmarks
    }

    /// A random number that tells this ring from every other, those of the same name included.
    pub fn id(&self) -> u128 {
        self.ring.shape.id
    }

    /// How many slots there are.
    pub fn slots(&self) -> usize {
        self.ring.shape.slots
    }

    /// What the slots hold.
    pub fn layout(&self) -> &Layout {
        &self.ring.shape.layout
    }

    /// The bytes that the heap was created with, if the ring has one.
    pub fn heap(&self) -> Option<usize> {
        self.ring.shape.heap.map(|heap| heap.initial as usize)
    }

    /// The bytes that the heap may grow to, if the ring has one.
    pub fn max_heap(&self) -> Option<usize> {
        self.ring.shape.heap.map(|heap| heap.max as usize)
    }

    /// The largest payload, if the ring has a heap: `max_heap`, or a quarter of it if the ring overwrites.
    pub fn max_payload(&self) -> Option<usize> {
        self.ring.shape.max_payload()
    }

    /// The version of the format that the ring is in: the oldest that can hold it.
    pub fn format_version(&self) -> u32 {
        self.ring.shape.version()
    }

    /// The sequence that the ring started at.
    pub fn first_sequence(&self) -> u64 {
        self.ring.shape.first_sequence
    }

    /// How many producers may be attached at once.
    pub fn max_producers(&self) -> usize {
        self.ring.shape.max_producers
    }

    /// How many stages there is room for.
    pub fn max_stages(&self) -> usize {
        self.ring.shape.max_stages
    }

    /// How many consumers there is room for.
    pub fn max_consumers(&self) -> usize {
        self.ring.shape.max_consumers
    }

    /// Whether producers overwrite old events rather than wait.
    pub fn overwrites(&self) -> bool {
        self.ring.shape.overwrite
    }

    /// Attaches a producer, or fails with [`Error::Busy`](crate::Error::Busy) if `max_producers` live ones are attached.
    pub fn producer(&self) -> Result<Producer> {
        self.producer_with(&ProducerOptions::new())
    }

    /// Like [`producer`](Self::producer), with options.
    pub fn producer_with(&self, options: &ProducerOptions) -> Result<Producer> {
        let name = || options.name.as_ref().and_then(|name| names::find(&self.ring.region, name)).map(locks::name);
        let seats =
            || name().filter(|name| self.ring.is_held(name)).or(Some(locks::producers(0..self.max_producers())));
        wait_for_seat(&self.ring, &self.interrupter, options.timeout, seats, |attempts| {
            Producer::open(&self.ring, options, attempts)
        })
    }

    /// Attaches to a stage at its first unreleased event, or fails with [`Error::Busy`](crate::Error::Busy) if it takes no more consumers.
    pub fn consumer(&self, stage: &str) -> Result<Consumer> {
        self.consumer_with(stage, &ConsumerOptions::new())
    }

    /// Like [`consumer`](Self::consumer), with options.
    pub fn consumer_with(&self, stage: &str, options: &ConsumerOptions) -> Result<Consumer> {
        if options.start.is_some() {
            return Err(invalid!(
                "stage {stage:?} resumes at its first unreleased event: start is for taps and unnamed consumers"
            ));
        }
        let seats =
            || stage::find(&self.ring, stage).ok().map(|stage| locks::consumers(stage.seats(&self.ring.region)));
        self.attach_consumer(options, seats, |attempts| Consumer::named(&self.ring, stage, attempts))
    }

    /// Attaches a consumer with a stage of its own, which follows `after` and ends when the consumer closes or dies.
    pub fn unnamed_consumer(&self, after: &[&str]) -> Result<Consumer> {
        self.unnamed_consumer_with(after, &ConsumerOptions::new())
    }

    /// Like [`unnamed_consumer`](Self::unnamed_consumer), with options.
    pub fn unnamed_consumer_with(&self, after: &[&str], options: &ConsumerOptions) -> Result<Consumer> {
        self.attach_consumer(options, || None, |_| Consumer::unnamed(&self.ring, after, options.start))
    }

    fn attach_consumer(
        &self,
        options: &ConsumerOptions,
        seats: impl Fn() -> Option<Range<u64>>,
        attach: impl Fn(Attempts) -> Result<Consumer>,
    ) -> Result<Consumer> {
        let mut consumer = wait_for_seat(&self.ring, &self.interrupter, options.timeout, seats, attach)?;
        consumer.ends_with_producers = options.until == Until::NoProducers;
        Ok(consumer)
    }

    /// Opens a tap at the cursor. It sees an event only once the stages in `after` have released it.
    pub fn tap(&self, after: &[&str]) -> Result<Tap> {
        self.tap_with(after, &TapOptions::new())
    }

    /// Like [`tap`](Self::tap), with options.
    pub fn tap_with(&self, after: &[&str], options: &TapOptions) -> Result<Tap> {
        Tap::open(&self.ring, after, options)
    }

    /// Waits until `stage` has at least `count` consumers attached, or fails with [`Error::TimedOut`](crate::Error::TimedOut).
    pub fn wait_for_consumers(&self, stage: &str, count: usize, timeout: Duration) -> Result<()> {
        attaching::wait_for_consumers(&self.ring, &self.interrupter, stage, count, timeout)
    }

    /// Adds a stage, or with `name*4` a pool, that follows `after`.
    ///
    /// It starts at the slowest of those, or else at the cursor; on a ring with no stage, at the oldest unread event.
    pub fn add_stage(&self, name: &str, after: &[&str]) -> Result<()> {
        let plan = StagePlan::parse(name, after)?;
        Editor::new(&self.ring)?.add(&[plan])
    }

    /// Removes a stage, or fails with [`Error::Busy`](crate::Error::Busy) if it is attached or followed.
    pub fn remove_stage(&self, name: &str) -> Result<()> {
        Editor::new(&self.ring)?.remove(name)
    }

    /// Moves an unattached stage past its next `count` events, or as many as it could read now. Returns how many.
    /// In a pool, its [suspect](crate::StageStats::suspect) goes first.
    pub fn skip(&self, stage: &str, count: u64) -> Result<u64> {
        reader::skip_events(&self.ring, editor::find_or_complete(&self.ring, stage)?, stage, count)
    }

    /// Ends the stream for good, without waiting. Open claims may still commit; new ones get [`Error::Finished`](crate::Error::Finished).
    ///
    /// Where there is one producer and another process holds it, this fails with [`Error::Busy`](crate::Error::Busy).
    pub fn finish(&self) -> Result<()> {
        sequencer::finish(&self.ring)
    }

    /// Waits until every stage has released all that was committed before the call, or fails with [`Error::TimedOut`](crate::Error::TimedOut).
    /// On a ring with no stage, that takes a consumer to come and read it.
    pub fn drain(&self, timeout: Duration) -> Result<()> {
        drain::drain(&self.ring, None, &self.interrupter, timeout)
    }

    /// Ends this handle's drains, and its waits for a seat or for consumers.
    pub fn interrupter(&self) -> Interrupter {
        self.interrupter.clone()
    }

    /// Whether the stream has been finished. Stages may still have events to read.
    pub fn is_finished(&self) -> bool {
        sequencer::is_finished(&self.ring.region)
    }

    /// The first sequence that is not yet committed or skipped.
    pub fn cursor(&self) -> u64 {
        sequencer::cursor(&self.ring.region)
    }

    /// How many slots could be claimed now.
    pub fn free_slots(&self) -> usize {
        stats::free_slots(&self.ring, &Gate::read(&self.ring))
    }

    /// The first sequence that a stage has not released.
    pub fn position(&self, stage: &str) -> Result<u64> {
        Ok(editor::find_or_complete(&self.ring, stage)?.position(&self.ring.region))
    }

    /// Whether anyone is publishing: tells an idle feed from a dead one.
    pub fn feed(&self) -> Feed {
        Feed::of(&self.ring)
    }

    /// Whether any other ring handle, in any process, has the ring open.
    pub fn is_open_elsewhere(&self) -> bool {
        self.ring.is_open_elsewhere()
    }

    /// The ring's statistics. Reading them changes nothing in the ring.
    pub fn stats(&self) -> Stats {
        Stats::of(&self.ring)
    }
}

/// The descriptor to pass to [`Ring::from_fd`] elsewhere. It closes on `exec`. On Windows it is a handle, which no child
/// inherits.
impl AsDescriptor for Ring {
    #[cfg(unix)]
    fn as_fd(&self) -> Descriptor<'_> {
        self.ring.segment.descriptor()
    }

    #[cfg(windows)]
    fn as_handle(&self) -> Descriptor<'_> {
        self.ring.segment.descriptor()
    }
}
