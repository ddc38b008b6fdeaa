//! Statistics of a ring and its stages.

use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;
use std::ptr;

use disruptor_core::{Feed, NameStats, StageStats, Stats, Suspect};

use crate::pointers::{c_string, or_null};
use crate::producer::disruptor_bookmark;
use crate::ring::disruptor_ring;
use crate::status::{close, disruptor_status};

/// No producer has attached yet.
pub const DISRUPTOR_FEED_NOT_STARTED: u32 = 0;
/// A producer is attached, though it may be idle or paused.
pub const DISRUPTOR_FEED_LIVE: u32 = 1;
/// Every producer has closed, and the stream is not finished.
pub const DISRUPTOR_FEED_CLOSED: u32 = 2;
/// No producer is attached, and one died without closing.
pub const DISRUPTOR_FEED_DIED: u32 = 3;
/// The stream is finished.
pub const DISRUPTOR_FEED_FINISHED: u32 = 4;

/// An unreleased event that has been delivered alone without success. The library may add fields at the end.
#[repr(C)]
pub struct disruptor_suspect {
    /// The event's sequence.
    pub sequence: u64,
    /// How often it has been delivered alone.
    pub deliveries: u32,
    /// 1 if it has used up its deliveries, so that a read returns DISRUPTOR_POISONED for it.
    pub poisoned: u32,
}

/// The statistics of one stage. The library may add fields at the end.
#[repr(C)]
pub struct disruptor_stage_stats {
    /// NULL for an unnamed consumer's.
    pub name: *const c_char,
    /// The names of the stages that it follows.
    pub after: *const *const c_char,
    /// How many those are.
    pub after_count: usize,
    /// The first sequence that it has not released.
    pub position: u64,
    /// How far that is behind the cursor.
    pub lag: u64,
    /// How many consumers it takes: more than one for a pool.
    pub workers: usize,
    /// The process id of each live consumer, as that process knows it.
    pub consumers: *const u32,
    /// How many are attached.
    pub consumer_count: usize,
    /// How many events disruptor_ring_skip() has moved it past, and how many poison events it has set aside.
    pub skipped: u64,
    /// How many failures its handlers have reported.
    pub failures: u64,
    /// On a ring with max_deliveries, the unreleased event that its consumers have failed at most often; or NULL.
    pub suspect: *const disruptor_suspect,
}

/// The statistics of one producer's name. The library may add fields at the end.
#[repr(C)]
pub struct disruptor_name_stats {
    /// The name.
    pub name: *const c_char,
    /// The last bookmark that was committed under it; or NULL.
    pub bookmark: *const disruptor_bookmark,
    /// The first sequence of the commit that carried that bookmark; NULL if there is none, or the ring was restored with it.
    pub sequence: *const u64,
    /// 1 if a live producer has the name now.
    pub attached: u32,
    /// Zero.
    pub reserved: u32,
}

/// The statistics of a ring, read while events may flow. The library may add fields at the end.
#[repr(C)]
pub struct disruptor_stats {
    /// The first sequence that is not yet committed or skipped.
    pub cursor: u64,
    /// The end of the latest claim, open or not.
    pub claimed: u64,
    /// How many slots could be claimed.
    pub free_slots: usize,
    /// How many sequences before the cursor the ring is keeping for a stage, or for its next consumer.
    pub unread: u64,
    /// How many claims were skipped because their producer died.
    pub abandoned: u64,
    /// How many claims and publishes found the ring full.
    pub found_full: u64,
    /// 1 if the stream has been finished.
    pub finished: u32,
    /// One of DISRUPTOR_FEED_*.
    pub feed: u32,
    /// The process id of each live producer, as that process knows it.
    pub producers: *const u32,
    /// How many are attached.
    pub producer_count: usize,
    /// Every stage, those of unnamed consumers included.
    pub stages: *const *const disruptor_stage_stats,
    /// How many there are.
    pub stage_count: usize,
    /// The stage that holds the ring back; NULL if all have caught up.
    pub slowest: *const disruptor_stage_stats,
    /// The bytes of the heap that unreleased payloads take, padding included; 0 if there is no heap.
    pub heap_used: u64,
    /// The bytes of the heap that have been given memory so far. It never falls.
    pub heap_allocated: u64,
    /// The bytes that the heap may grow to.
    pub heap_max: u64,
    /// The names that its producers have had, in the order of their first use.
    pub names: *const *const disruptor_name_stats,
    /// How many there are.
    pub name_count: usize,
}

/// A [`disruptor_stats`] and all that it points to. It comes first, so a pointer to it is a pointer to this.
#[repr(C)]
struct Snapshot {
    public: disruptor_stats,
    pointers: Vec<*const disruptor_stage_stats>,
    stages: Vec<Stage>,
    name_pointers: Vec<*const disruptor_name_stats>,
    names: Vec<Name>,
    source: Stats,
}

struct Stage {
    public: disruptor_stage_stats,
    _strings: (Option<CString>, Vec<CString>, Vec<*const c_char>),
    _suspect: Option<Box<disruptor_suspect>>,
}

impl Stage {
    fn new(stage: &StageStats) -> Self {
        let name = stage.name.as_deref().map(c_string);
        let after: Vec<_> = stage.after.iter().map(|name| c_string(name.as_str())).collect();
        let pointers: Vec<_> = after.iter().map(|name| name.as_ptr()).collect();
        let suspect = stage.suspect.map(|Suspect { sequence, deliveries, poisoned, .. }| {
            Box::new(disruptor_suspect { sequence, deliveries, poisoned: poisoned.into() })
        });
        let public = disruptor_stage_stats {
            name: or_null(name.as_ref()),
            after: pointers.as_ptr(),
            after_count: pointers.len(),
            position: stage.position,
            lag: stage.lag,
            workers: stage.workers,
            consumers: stage.consumers.as_ptr(),
            consumer_count: stage.consumers.len(),
            skipped: stage.skipped,
            failures: stage.failures,
            suspect: suspect.as_deref().map_or(ptr::null(), ptr::from_ref),
        };
        Self { public, _strings: (name, after, pointers), _suspect: suspect }
    }
}

struct Name {
    public: disruptor_name_stats,
    _text: CString,
    _bookmark: Option<Box<disruptor_bookmark>>,
}

impl Name {
    fn new(name: &NameStats) -> Self {
        let (text, bookmark) = (c_string(name.name.as_str()), name.bookmark.map(|bookmark| Box::new(bookmark.into())));
        let public = disruptor_name_stats {
            name: text.as_ptr(),
            bookmark: bookmark.as_deref().map_or(ptr::null(), ptr::from_ref),
            sequence: name.sequence.as_ref().map_or(ptr::null(), ptr::from_ref),
            attached: name.attached.into(),
            reserved: 0,
        };
        Self { public, _text: text, _bookmark: bookmark }
    }
}

impl Snapshot {
    fn new(source: Stats) -> Self {
        let stages: Vec<_> = source.stages.iter().map(Stage::new).collect();
        let pointers: Vec<_> = stages.iter().map(|stage| &raw const stage.public).collect();
        let names: Vec<_> = source.names.iter().map(Name::new).collect();
        let name_pointers: Vec<_> = names.iter().map(|name| &raw const name.public).collect();
        let public = disruptor_stats {
            cursor: source.cursor,
            claimed: source.claimed,
            free_slots: source.free_slots,
            unread: source.unread,
            abandoned: source.abandoned,
            found_full: source.found_full,
            finished: source.finished.into(),
            feed: feed_code(source.feed),
            producers: source.producers.as_ptr(),
            producer_count: source.producers.len(),
            stages: pointers.as_ptr(),
            stage_count: pointers.len(),
            slowest: source.slowest.map_or(ptr::null(), |index| pointers[index]),
            heap_used: source.heap.map_or(0, |heap| heap.used),
            heap_allocated: source.heap.map_or(0, |heap| heap.allocated),
            heap_max: source.heap.map_or(0, |heap| heap.max),
            names: name_pointers.as_ptr(),
            name_count: name_pointers.len(),
        };
        Self { public, pointers, stages, name_pointers, names, source }
    }
}

fn feed_code(feed: Feed) -> u32 {
    match feed {
        Feed::NotStarted => DISRUPTOR_FEED_NOT_STARTED,
        Feed::Live => DISRUPTOR_FEED_LIVE,
        Feed::Closed => DISRUPTOR_FEED_CLOSED,
        Feed::Died => DISRUPTOR_FEED_DIED,
        Feed::Finished => DISRUPTOR_FEED_FINISHED,
        other => unreachable!("the feed {} has no constant", other.name()),
    }
}

/// Gets whether anyone is publishing, as one of DISRUPTOR_FEED_*: it tells an idle feed from a dead one. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_ring_feed(
    ring: Option<&disruptor_ring>,
    feed: Option<&mut MaybeUninit<u32>>,
) -> disruptor_status {
    disruptor_ring::query(ring, feed, |ring| Ok(feed_code(ring.feed())))
}

/// Reads the ring's statistics, which changes nothing in it.
///
/// The caller frees the result with disruptor_stats_free(). It may outlive the ring. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_ring_stats(
    ring: Option<&disruptor_ring>,
    stats: Option<&mut MaybeUninit<*mut disruptor_stats>>,
) -> disruptor_status {
    disruptor_ring::query(ring, stats, |ring| Ok(Box::into_raw(Box::new(Snapshot::new(ring.stats()))).cast()))
}

/// Frees what disruptor_ring_stats() gave, and all that it points to. NULL is harmless. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_stats_free(stats: *mut disruptor_stats) {
    // SAFETY: by the header's terms it came from `disruptor_ring_stats`, which boxed a snapshot that starts with it.
    close((!stats.is_null()).then(|| unsafe { Box::from_raw(stats.cast::<Snapshot>()) }));
}
