//! A note that an unnamed single producer commits together with its events.
//!
//! There are two records. The next bookmark goes into the spare one, labelled with the cursor at which it will hold, so
//! the store that commits the events commits it too. Only whoever holds the producer's seat touches them.

use crate::format::{BookmarkWords, Region};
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

impl Bookmark {
    pub(super) fn load(words: &BookmarkWords) -> Self {
        let [low, high] = [0, 1].map(|half| u128::from(words.source[half].load(Relaxed)));
        Self { source: high << 64 | low, position: words.position.load(Relaxed) }
    }

    pub(super) fn store(self, words: &BookmarkWords) {
        words.source[0].store(self.source as u64, Relaxed);
        words.source[1].store((self.source >> 64) as u64, Relaxed);
        words.position.store(self.position, Relaxed);
    }
}

fn current(region: &Region) -> usize {
    let [first, second] = &*region.control().bookmarks;
    usize::from(second.cursor.load(Relaxed) > first.cursor.load(Relaxed))
}

pub(crate) fn read(region: &Region) -> Option<Bookmark> {
    let record = &region.control().bookmarks[current(region)];
    (record.cursor.load(Relaxed) != 0).then(|| Bookmark::load(&record.bookmark))
}

/// Prepares a bookmark that holds once the cursor reaches `end`.
pub(crate) fn prepare(region: &Region, end: u64, bookmark: Bookmark) {
    let record = &region.control().bookmarks[1 - current(region)];
    bookmark.store(&record.bookmark);
    // Release: a death at any instruction leaves the record either whole or older than the other.
    record.cursor.store(end, Release);
    crash_point!("bookmark.prepared");
}

/// Drops a bookmark whose producer died before its commit.
pub(crate) fn discard_uncommitted(region: &Region, cursor: u64) {
    let ahead = region.control().bookmarks.iter().filter(|record| record.cursor.load(Relaxed) > cursor);
    ahead.for_each(|record| record.cursor.store(0, Relaxed));
}
