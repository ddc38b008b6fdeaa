//! The bookmark of a producer's name, which outlasts both the producer and the slot that carried it.
//!
//! A name has two records, and only the producer that holds the name fills them. It puts its next bookmark into the older
//! one, labelled with the first sequence of the commit. A record *holds* once that sequence is decided, so the store that
//! commits the events commits the bookmark too.
//!
//! But a dead producer's sequence is decided as well: it becomes a gap, or with one producer someone else's event, and a
//! lap later nothing tells that from the commit that was meant. So whoever is about to decide a sequence that a dead
//! producer had claimed first [discards](discard) the record that is labelled with it.

use std::ops::Range;

use super::bookmark::Bookmark;
use crate::format::{NameRecord, Region};
use crate::sync::{Ordering::*, fence};
use crate::sys::crash_point;

/// The label of a record that has no bookmark.
const EMPTY: u64 = 0;
/// The label of a bookmark that the ring was created with, which holds from the start.
const INHERITED: u64 = 1;
/// Any other label is a sequence plus this.
const FIRST_LABEL: u64 = 2;

fn sequence_of(label: u64) -> Option<u64> {
    label.checked_sub(FIRST_LABEL)
}

/// The bookmark that holds, and the first sequence of the commit that carried it, if that was on this ring.
///
/// Anyone may call this while the name's producer commits. `is_decided` must load with `Acquire`, so that it shows the
/// whole record of a commit, and the discarding of any other.
pub(super) fn read(name: &NameRecord, is_decided: impl Fn(u64) -> bool) -> Option<(Bookmark, Option<u64>)> {
    loop {
        // Acquire: pairs with the store in `prepare`, so the commit of the older record is seen with the newer label.
        let labels = [0, 1].map(|index| name.bookmarks[index].label.load(Acquire));
        let newer = usize::from(labels[1] > labels[0]);
        let current = if sequence_of(labels[newer]).is_none_or(&is_decided) { newer } else { 1 - newer };
        let bookmark = Bookmark::load(&name.bookmarks[current].bookmark);
        // Acquire: pairs with the fence in `prepare`. If any word above is of a later bookmark, its label is seen below.
        fence(Acquire);
        if labels == [0, 1].map(|index| name.bookmarks[index].label.load(Relaxed)) {
            return (labels[current] != EMPTY).then_some((bookmark, sequence_of(labels[current])));
        }
    }
}

/// Prepares a bookmark that holds once the claim that starts at `first` is committed.
pub(super) fn prepare(name: &NameRecord, first: u64, bookmark: Bookmark) {
    let [one, other] = &*name.bookmarks;
    let older = if one.label.load(Relaxed) <= other.label.load(Relaxed) { one } else { other };
    // Release: pairs with the first loads in `read`.
    older.label.store(first.wrapping_add(FIRST_LABEL), Release);
    crash_point!("name.labelled");
    // Release: pairs with the fence in `read`, which would otherwise take a part of this bookmark for the old one.
    fence(Release);
    bookmark.store(&older.bookmark);
    crash_point!("name.prepared");
}

/// Gives a name that has no bookmark one that holds from the start.
pub(super) fn inherit(name: &NameRecord, bookmark: Bookmark) {
    bookmark.store(&name.bookmarks[0].bookmark);
    name.bookmarks[0].label.store(INHERITED, Relaxed);
}

/// Discards the bookmarks of commits that were to start within `sequences`, and never will.
pub(super) fn discard(region: &Region, sequences: Range<u64>) {
    region.names().iter().for_each(|name| discard_if(name, |first| sequences.contains(&first)));
}

/// Discards a name's bookmark if `is_dead` says so of the first sequence of its commit.
pub(super) fn discard_if(name: &NameRecord, is_dead: impl Fn(u64) -> bool) {
    for record in &*name.bookmarks {
        let label = record.label.load(Relaxed);
        if sequence_of(label).is_some_and(&is_dead) {
            crash_point!("name.discarding");
            // If this fails, another has discarded it, and the name's next producer may have filled the record again.
            let _ = record.label.compare_exchange(label, EMPTY, Relaxed, Relaxed);
        }
    }
}
