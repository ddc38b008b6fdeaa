//! Helpers for the layers over [`raw`](super): the typed API, the journal, the command and the other languages.
//! None of it is a stable API.

use std::sync::Arc;
use std::time::Duration;

pub use super::backlog_gauge::BacklogGauge;
pub use super::bookmarks::Events;
pub(crate) use super::catch_up::{Copies, History};
pub use super::commits::{has_commits, only_gaps_came, read_commits};
pub use super::draft::DraftRing;
pub use super::payload_runs::PayloadRuns;
pub use super::positions::{Positions, StageKey};
pub use super::precedence::{Participant, Party, Precedence};
pub use super::ring_watch::RingWatch;
pub use super::select::Selected;
use super::{Consumer, Destination, Producer, Received, Ring, Tap};
use crate::arch::{SMALL_SIZES, prefetch_ahead, prefetch_distance};
pub use crate::error::RoutineError;
pub(crate) use crate::layout::Upgrade;
use crate::protocol::backlog::Backlog;
pub use crate::protocol::mark::Mark;
use crate::protocol::{Gate, event, mark, plan, sequencer, sole};
use crate::sync::Ordering::Relaxed;
pub use crate::sys::fork::ForkGeneration;
pub use crate::sys::interop;
pub(crate) use crate::wait::check_thread;
pub use crate::wait::{Deadline, Latch, SignalCheck, check_halt};
use crate::{Bookmark, Failure, NameStats, OpenOptions, ProducerOptions, Result};

/// How error messages name the ring: `ring "ticks"`.
pub fn label(ring: &Ring) -> &str {
    &ring.ring.label
}

/// The most events to move at once through a ring of `slots` slots: a quarter of them. The other side can then work on
/// one part of the ring while the next is being filled or read.
pub fn pipelined_batch(slots: usize) -> usize {
    (slots / 4).max(1)
}

/// The stages that a wiring's next group follows, once a group of `stages` has been added after `before`.
///
/// A stage may be written as a pool, `name*workers`. An empty group is passed over, so that the groups on either side of
/// it keep their order.
pub fn group_after(before: &[impl AsRef<str>], stages: &[impl AsRef<str>]) -> Vec<String> {
    match stages {
        [] => before.iter().map(|stage| plan::bare_name(stage.as_ref())).collect(),
        _ => stages.iter().map(|stage| plan::bare_name(stage.as_ref())).collect(),
    }
}

/// Publishes one event that `fill` writes in place, given its slot and its sequence. A panic aborts the claim.
///
/// # Safety
/// The ring's slots are the size of a `T`, and any bytes are a `T`.
#[inline(always)]
pub unsafe fn publish_in_place<T>(
    producer: &mut Producer,
    timeout: Duration,
    fill: impl FnOnce(&mut T, u64),
) -> Result<u64> {
    producer.fill_next_slot(
        size_of::<T>(),
        timeout,
        #[inline(always)]
        |_: &_, slot: *mut u8, sequence| {
            prefetch_ahead(slot, size_of::<T>(), prefetch_distance(size_of::<T>()));
            // SAFETY: the slot is claimed, so no one else touches it. Slots start on a page, so it is aligned.
            fill(unsafe { &mut *slot.cast() }, sequence);
        },
    )
}

/// The size of each event, unless the ring has messages or a heap.
pub fn plain_slot_size(producer: &Producer) -> Option<usize> {
    (!producer.region.is_message() && !producer.region.has_heap()).then_some(producer.size)
}

/// What [`Producer::publish_at_once`] is for small slots, for small payloads on a ring of payloads alone.
#[inline(always)]
pub fn publish_payload_at_once(producer: &mut Producer, payload: &[u8]) -> Option<u64> {
    // Other sizes are copied by a call, for which the caller would need a stack frame.
    if SMALL_SIZES.contains(&payload.len()) { producer.publish_payload_at_once(payload) } else { None }
}

/// Copies in `events` and commits them and `bookmark` in one step, or publishes nothing. Returns the first sequence.
pub fn publish_with_bookmark(
    producer: &mut Producer,
    events: Events<'_>,
    bookmark: Bookmark,
    timeout: Duration,
) -> Result<u64> {
    producer.publish_with_bookmark(events, bookmark, timeout)
}

/// The place in its commit of an event that one of the caller's stages has read, and not released.
///
/// On a ring without `bookmarks` every event counts as a commit of its own. So does each that was published by a call
/// which promises only a prefix of its events.
#[inline]
pub fn mark(ring: &Ring, sequence: u64) -> Result<Mark> {
    mark::read(&ring.ring, sequence)
}

/// [`Stats::names`](crate::Stats::names) alone. A name keeps its index, and is listed before any [`Mark`] uses it.
pub fn names(ring: &Ring) -> Vec<NameStats> {
    NameStats::all(&ring.ring)
}

/// Copies out the next event as a value, and releases it.
///
/// # Safety
/// The ring's slots are the size of a `T`, any bytes are a `T`, and no stage beside this one writes to them.
#[inline]
pub unsafe fn recv_value<T: Copy>(consumer: &mut Consumer, timeout: Duration) -> Result<T> {
    let read = |consumer: &Consumer, slot: *const u8| {
        if consumer.region().has_heap() {
            return Err(event::would_lose_the_payload(&consumer.ring));
        }
        // SAFETY: the event is readable, the caller vouches for its type, and a slot or its copy is aligned for that.
        Ok(unsafe { slot.cast::<T>().read() })
    };
    consumer.recv_with(
        timeout,
        (),
        |consumer, sequence, ()| read(consumer, consumer.region().slot_at(sequence, size_of::<T>())),
        |consumer, copy, ()| read(consumer, copy.bytes.as_ptr()),
    )
}

/// Like [`Consumer::recv_into`], into a buffer that is chosen once the event's length is known.
#[inline]
pub fn recv(consumer: &mut Consumer, buffer: &mut (impl Destination + ?Sized), timeout: Duration) -> Result<Received> {
    consumer.recv_whole(buffer, timeout)
}

/// The same for a tap's next event, or its newest.
pub fn tap_recv(
    tap: &mut Tap,
    buffer: &mut (impl Destination + ?Sized),
    newest: bool,
    timeout: Duration,
) -> Result<Received> {
    tap.read(buffer, newest, timeout)
}

/// How long the follower of a journal sleeps before it looks at the files again, after so long a `silence`.
pub fn pause_before_journal_poll(silence: Duration) -> Duration {
    (silence / 4).clamp(Duration::from_millis(1), Duration::from_millis(200))
}

/// Adds one to the failures in the statistics of the consumer's stage.
pub fn count_failure(consumer: &Consumer) {
    consumer.stage_id().record(consumer.region()).info.failures.fetch_add(1, Relaxed);
}

/// Has producers and drains of the same ring handle fail with `failure`, rather than wait for the consumer's stage.
pub fn report_stopped(consumer: &Consumer, failure: Arc<Failure>) {
    let sequence = failure.sequence;
    consumer.ring.failures.record(consumer.region(), consumer.stage_id(), failure, sequence);
}

/// What [`Consumer::released`] was `count` events ago, or 0 if that can no longer be told.
pub fn released_before(consumer: &Consumer, count: u64) -> u64 {
    sequencer::end_of_event_before(consumer.region(), consumer.released(), count)
}

/// Makes a stage's only consumer, which has not read yet, start at `start`. That is no further than the cursor. The events
/// from there to the last that the stage has released come from `history`.
pub(crate) fn start_at(consumer: &mut Consumer, start: u64, history: Box<dyn History>) -> Result<()> {
    consumer.start_at(start, history)
}

/// Whether the consumer's batches may be copies, which only a [`Consumer::memory`] that is taken after the read keeps.
#[inline]
pub fn is_catching_up(consumer: &Consumer) -> bool {
    consumer.catch_up.is_some()
}

/// The oldest event that the ring is keeping from producers.
pub(crate) fn oldest_unreleased(ring: &Ring) -> u64 {
    Gate::oldest_unreleased(&ring.ring.region)
}

/// The end of the gaps that start at `from`, if a stage stands just after them, and otherwise `from`.
pub(crate) fn end_of_released_gaps(ring: &Ring, from: u64) -> u64 {
    sole::end_of_released_gaps(&ring.ring.region, from)
}

/// Whether a layout has a type that format 1 lacks, so that whatever stores it must be in format 2.
pub fn has_new_types(layout: &crate::Layout) -> bool {
    layout.has_new_types()
}

/// Makes an open require this slot size even if it accepts extra fields, for a caller that indexes slots as structs.
pub fn with_slot_size(options: crate::OpenOptions, slot_size: Option<usize>) -> crate::OpenOptions {
    crate::OpenOptions { slot_size, ..options }
}

/// Makes an open that of a monitor, which does not keep a temporary ring alive.
pub fn as_monitor(options: OpenOptions) -> OpenOptions {
    OpenOptions { is_monitor: true, ..options }
}

/// How many events are waiting for a pool: the claims that have begun, less the events that a worker has taken, and less
/// the claims that were aborted or are known to be a dead producer's.
pub fn backlog(ring: &Ring, pool: &str) -> Result<u64> {
    Ok(Backlog::of(&ring.ring, pool)?.length(&ring.ring.region))
}

/// Makes the ring count as full for a producer while a claim would take the pool's [`backlog`] past `most`. The bound is
/// exact among the producers that ask for it. A claim of more than `most` events never succeeds.
pub fn with_max_backlog(options: ProducerOptions, pool: &str, most: u64) -> ProducerOptions {
    ProducerOptions { max_backlog: Some((pool.into(), most)), ..options }
}

/// Releases the event that the consumer's last read reported as poisoned, if it did, without waiting for the next read.
pub fn release_poisoned(consumer: &mut Consumer) -> Result<()> {
    consumer.release_poisoned()
}

/// Has the consumer's next read report its poison event again: for a binding that could not pass the copy on.
pub fn keep_poisoned(consumer: &mut Consumer) {
    consumer.keep_poisoned();
}

/// Takes back what is unreleased of the consumer's latest batch, so that it does not count towards `max_deliveries`:
/// for an interruption that is no fault of the events, such as Ctrl-C.
pub fn hand_back(consumer: &mut Consumer) -> Result<()> {
    consumer.release_and_hand_back(consumer.position())
}

/// Exempts a consumer that only stores or forwards events from `max_deliveries`, so that it never sets one aside.
pub fn stop_counting_deliveries(consumer: &mut Consumer) {
    (consumer.counter, consumer.unchecked_reads) = (None, consumer.generation);
}

/// Refuses a ring with a heap, for a program that was compiled before there were any.
pub fn without_payloads(options: crate::OpenOptions) -> crate::OpenOptions {
    crate::OpenOptions { refuses_heap: true, ..options }
}
