//! What a slot says of its commit, on a ring with `bookmarks`: whether it is the last, and whose bookmark it carries.
//!
//! A producer writes the marks of its claim before it commits, so they become visible together with the events, and last
//! as long as those do. Each is labelled with its sequence, and a slot whose label is another sequence's ends a commit
//! that has no bookmark. So publishing one event without a bookmark writes nothing here.
//!
//! The marks of a producer that dies before its commit must never be read. With several producers its slots become gaps.
//! With one they are claimed again, so the next producer first [erases](erase) them.

use std::ops::Range;

use super::SharedRing;
use super::bookmark::Bookmark;
use crate::Result;
use crate::format::Region;
use crate::sync::Ordering::Relaxed;

/// An event's place in its commit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mark {
    /// More events of the same commit follow it.
    Inside,
    /// It ends a commit that has no named producer's bookmark.
    End,
    /// It ends a commit that has one.
    Bookmark {
        /// The index of the producer's name among the ring's.
        name: usize,
        /// What the producer committed.
        bookmark: Bookmark,
    },
}

/// The label of a mark that is this sequence's. It is never 0.
#[inline]
fn label_of(sequence: u64) -> u64 {
    sequence.wrapping_add(1)
}

/// The mark of an event that the caller's stage has read, and not released.
#[inline]
pub(crate) fn read(ring: &SharedRing, sequence: u64) -> Result<Mark> {
    let record = ring.region.mark(sequence).filter(|record| record.label.load(Relaxed) == label_of(sequence));
    let Some(record) = record else { return Ok(Mark::End) };
    let Some(name) = (record.name.load(Relaxed) as usize).checked_sub(1) else { return Ok(Mark::Inside) };
    match ring.region.names().get(name) {
        Some(named) if named.is_used.load(Relaxed) != 0 => {
            Ok(Mark::Bookmark { name, bookmark: Bookmark::load(&record.bookmark) })
        }
        _ => Err(ring.corrupt(format_args!("event {sequence} has the bookmark of a name that the ring lacks"))),
    }
}

/// Marks a slot that the caller has claimed. On a ring without `bookmarks` it does nothing.
fn write(region: &Region, sequence: u64, mark: Mark) {
    let Some(record) = region.mark(sequence) else { return };
    match mark {
        Mark::Inside => record.name.store(0, Relaxed),
        Mark::End => return record.label.store(0, Relaxed),
        Mark::Bookmark { name, bookmark } => {
            record.name.store(name as u64 + 1, Relaxed);
            bookmark.store(&record.bookmark);
        }
    }
    record.label.store(label_of(sequence), Relaxed);
}

/// Marks the slots that are about to be committed together. `last` is the mark of the last one.
pub(super) fn write_commit(region: &Region, sequences: Range<u64>, last: Mark) {
    if !region.marks().is_empty() && !sequences.is_empty() {
        (sequences.start..sequences.end - 1).for_each(|sequence| write(region, sequence, Mark::Inside));
        write(region, sequences.end - 1, last);
    }
}

/// Erases the marks of sequences that the single producer had claimed, and never committed.
pub(super) fn erase(region: &Region, sequences: Range<u64>) {
    for sequence in sequences.take(region.marks().len()) {
        if region.mark(sequence).is_some_and(|record| record.label.load(Relaxed) == label_of(sequence)) {
            write(region, sequence, Mark::End);
        }
    }
}
