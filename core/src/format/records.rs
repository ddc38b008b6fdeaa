//! The records of the region. Each is nothing but atomics, so any bytes are a valid value, and zero is a fresh one.

use std::ops::Deref;

use crate::limits::{MAX_NAME, MAX_STAGES};
use crate::sync::{AtomicU32, AtomicU64};

/// 128 bytes to itself: two cache lines, since processors fetch them in pairs.
#[derive(Debug, Default)]
#[repr(C, align(128))]
pub(crate) struct Line<T>(T);

impl<T> Deref for Line<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.0
    }
}

/// The word that a waiter sleeps on: see `protocol::Bell`.
type BellWord = AtomicU32;

/// What the ring has one of.
#[derive(Debug, Default)]
#[repr(C)]
pub(crate) struct Control {
    /// With one producer, the first sequence that it has not committed. Unused with several.
    pub cursor: Line<AtomicU64>,
    pub claims: Line<Claims>,
    pub signals: Line<Signals>,
    pub graph: Line<Graph>,
    /// Claims of dead producers. Whoever recovers one adds to it.
    pub abandoned: Line<AtomicU64>,
    /// The single producer's current bookmark and its next one, in either order.
    pub bookmarks: Line<[BookmarkRecord; 2]>,
}

/// Written by producers on every claim; read by taps, and by whoever suspects a death or an end.
#[derive(Debug, Default)]
#[repr(C)]
pub(crate) struct Claims {
    /// The end of the latest claim. With several producers, its top bit marks the end of the stream.
    pub end: AtomicU64,
    /// The furthest that `end` had reached when the single producer took a claim back. Several producers take nothing
    /// back, and keep the heap's head here instead.
    pub high_water: AtomicU64,
    /// With one producer, the position at which the latest claim's payloads end.
    pub heap_head: AtomicU64,
    /// The furthest that the heap's head had reached, on its lap, when a claim gave bytes back.
    pub heap_high_water: AtomicU64,
}

/// Where the payload of a slot's event is. Written by the producer that has claimed the slot.
#[derive(Debug, Default)]
#[repr(C)]
pub(crate) struct PayloadRecord {
    pub position: AtomicU64,
    pub size: AtomicU64,
}

/// Read on every commit, and seldom written.
#[derive(Debug, Default)]
#[repr(C)]
pub(crate) struct Signals {
    /// Rung after a commit or an abort.
    pub events: BellWord,
    /// How far `finish` has got, with one producer.
    pub ending: AtomicU32,
    /// How many bytes from the start of the heap have memory. Readers check each payload against it.
    pub heap_allocated: AtomicU64,
    /// Once the ring has had a real-time producer, the longest that anyone may sleep, in microseconds. Until then, 0.
    pub wake_delay: AtomicU32,
}

/// Written under the graph lock.
#[derive(Debug, Default)]
#[repr(C)]
pub(crate) struct Graph {
    /// Moves on after every change, so that a reader without the lock can tell that it should look again.
    pub version: AtomicU64,
    /// What holds producers back where no stage does: the oldest unread event. On an `overwrite` ring, producers raise
    /// it to the cursor.
    pub floor: AtomicU64,
    /// No stage record from this index on has ever been used.
    pub extent: AtomicU32,
    /// Rung after a change.
    pub bell: BellWord,
    /// The cursor that a restored ring began with, and 0 in any other. Its first bookmarks are as of that sequence.
    pub preloaded_end: AtomicU64,
}

#[derive(Debug, Default)]
#[repr(C)]
pub(crate) struct BookmarkRecord {
    /// The cursor from which the record holds, or 0 for none.
    pub cursor: AtomicU64,
    pub bookmark: BookmarkWords,
}

#[derive(Debug, Default)]
#[repr(C)]
pub(crate) struct BookmarkWords {
    pub position: AtomicU64,
    pub source: [AtomicU64; 2],
}

/// A producer's name, on a ring with `bookmarks`.
#[derive(Debug, Default)]
#[repr(C)]
pub(crate) struct NameRecord {
    /// Its current bookmark and its next one, in either order. Written by the producer that holds the name's lock.
    pub bookmarks: Line<[NamedBookmarkRecord; 2]>,
    /// UTF-8, padded with zeros. Written under the graph lock.
    pub text: [AtomicU64; MAX_NAME / 8],
    /// Non-zero once the text is whole.
    pub is_used: AtomicU32,
}

#[derive(Debug, Default)]
#[repr(C)]
pub(crate) struct NamedBookmarkRecord {
    /// Says which commit the bookmark belongs to: see `protocol::named_bookmark`.
    pub label: AtomicU64,
    pub bookmark: BookmarkWords,
}

/// A slot's place in its commit, on a ring with `bookmarks`. Written by the producer that has claimed the slot.
#[derive(Debug, Default)]
#[repr(C)]
pub(crate) struct MarkRecord {
    /// The sequence that the rest of the record is about, plus 1.
    pub label: AtomicU64,
    /// The index of the producer's name, plus 1. It is 0 if more of the commit follows.
    pub name: AtomicU64,
    pub bookmark: BookmarkWords,
}

#[derive(Debug, Default)]
#[repr(C)]
pub(crate) struct StageRecord {
    /// The first unreleased sequence. The stage's consumer stores it; anyone may raise a pool's.
    pub position: Line<AtomicU64>,
    pub info: Line<StageInfo>,
    /// A bit for each stage record that this one follows. Written before the stage is installed.
    pub follows: Line<[AtomicU64; MAX_STAGES / 64]>,
    /// A pool's first untaken sequence, and which worker took the one before it.
    pub taken: AtomicU64,
    /// While the stage is being added together with others: its state, above 16 bits for the index of the first of them.
    pub joins_with: AtomicU64,
    pub skip: SkipRecord,
    /// Which use of the record its count of attachments belongs to.
    pub attachments_of: AtomicU64,
    /// How many of its seats, from the first on, may have had a consumer. On a ring of format 1 it is 0, for all of them.
    pub used_seats: AtomicU32,
    /// Rung after a pool's worker has taken events.
    pub taking_bell: BellWord,
    /// How many of a pool's idle workers watch for events, in the low byte, above which the rounds are counted.
    pub lookouts: AtomicU32,
    /// Where its other idle workers sleep.
    pub reserve_bell: BellWord,
}

/// A skip that has been counted, and may or may not have moved the stage yet.
#[derive(Debug, Default)]
#[repr(C)]
pub(crate) struct SkipRecord {
    /// The stage's state while the rest of this record holds, and otherwise 0.
    pub state: AtomicU64,
    /// The first of the events.
    pub sequence: AtomicU64,
    /// The stage's count of skipped events without these.
    pub skipped_before: AtomicU64,
}

/// Read on every release, and seldom written.
#[derive(Debug, Default)]
#[repr(C)]
pub(crate) struct StageInfo {
    /// A phase in the low byte, above which the stages that have had this record are counted.
    pub state: AtomicU64,
    /// Rung after a release.
    pub bell: BellWord,
    /// How many consumer seats the stage has, from `first_seat` on.
    pub width: AtomicU32,
    pub first_seat: AtomicU32,
    /// Counts the consumers that have attached.
    pub attachments: AtomicU32,
    /// Events that `skip` passed over.
    pub skipped: AtomicU64,
    /// Failures that its handlers reported.
    pub failures: AtomicU64,
    /// UTF-8, padded with zeros. Empty for an unnamed consumer.
    pub name: [AtomicU64; MAX_NAME / 8],
    /// The position at which the stage began.
    pub origin: AtomicU64,
    /// The latest run of aborted claims that it passed over is `gap_start..gap_end`. Not kept for a pool.
    pub gap_start: AtomicU64,
    pub gap_end: AtomicU64,
}

/// Written by the producer that holds the seat's lock.
#[derive(Debug, Default)]
#[repr(C, align(128))]
pub(crate) struct ProducerSeat {
    /// The claim that it holds or is trying for, or 0. Used with several producers.
    pub range: AtomicU64,
    /// The range that a dead occupant left, which helps to count abandoned claims.
    pub orphan: AtomicU64,
    /// Calls that found the ring full, over all occupants.
    pub found_full: AtomicU64,
    /// Its process id. A clean close clears it.
    pub pid: AtomicU32,
    /// Counts the seat's occupants, and never returns to zero. One of version 0.1 sets it to 1.
    pub used: AtomicU32,
    /// The position at which the payloads of `range` start.
    pub heap_start: AtomicU64,
}

/// Written by the consumer that holds the seat's lock.
#[derive(Debug, Default)]
#[repr(C, align(128))]
pub(crate) struct ConsumerSeat {
    /// In a pool, the seat's unreleased events are `start..end`. They stay with the seat when its worker goes.
    pub start: AtomicU64,
    /// Raised by whoever sees that the worker has won a range.
    pub end: AtomicU64,
    pub pid: AtomicU32,
    /// With `max_deliveries`, the end of the events that have been handed out from this seat.
    pub delivered_end: AtomicU64,
    /// The low half of an event's sequence, above how often it has been handed out alone.
    pub deliveries: AtomicU64,
    /// Poison events that were set aside from this seat.
    pub skipped: AtomicU64,
    pub skip: SkipRecord,
}

const _: () = {
    assert!(size_of::<Control>() == 768);
    assert!(size_of::<StageRecord>() == 512);
    assert!(size_of::<NameRecord>() == 256);
    assert!(size_of::<MarkRecord>() == 40);
    assert!(size_of::<ProducerSeat>() == 128);
    assert!(size_of::<ConsumerSeat>() == 128);
};
