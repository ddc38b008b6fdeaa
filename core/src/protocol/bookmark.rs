//! A note that the single producer commits together with its events.
//!
//! There are two records. The next bookmark goes into the spare one, labelled with the cursor at which it will hold, so
//! the store that commits the events commits it too. Only whoever holds the producer's seat touches them.

use crate::format::Region;
use crate::sync::Ordering::*;
use crate::sys::crash_point;

/// How far a producer has got in whatever it copies from, such as a journal or another ring.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Bookmark {
    /// Tells one source from another.
    pub source: u128,
    /// The first position in the source that has not been published.
    pub position: u64,
}

fn current(region: &Region) -> usize {
    let [first, second] = &*region.control().bookmarks;
    usize::from(second.cursor.load(Relaxed) > first.cursor.load(Relaxed))
}

pub(crate) fn read(region: &Region) -> Option<Bookmark> {
    let record = &region.control().bookmarks[current(region)];
    let [low, high] = [0, 1].map(|half| u128::from(record.source[half].load(Relaxed)));
    let bookmark = Bookmark { source: high << 64 | low, position: record.position.load(Relaxed) };
    (record.cursor.load(Relaxed) != 0).then_some(bookmark)
}

/// Prepares a bookmark that holds once the cursor reaches `end`.
pub(crate) fn prepare(region: &Region, end: u64, bookmark: Bookmark) {
    let record = &region.control().bookmarks[1 - current(region)];
    record.source[0].store(bookmark.source as u64, Relaxed);
    record.source[1].store((bookmark.source >> 64) as u64, Relaxed);
    record.position.store(bookmark.position, Relaxed);
    // Release: a death at any instruction leaves the record either whole or older than the other.
    record.cursor.store(end, Release);
    crash_point!("bookmark.prepared");
}

/// Drops a bookmark whose producer died before its commit.
pub(crate) fn discard_uncommitted(region: &Region, cursor: u64) {
    let ahead = region.control().bookmarks.iter().filter(|record| record.cursor.load(Relaxed) > cursor);
    ahead.for_each(|record| record.cursor.store(0, Relaxed));
}
