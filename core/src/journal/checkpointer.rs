//! Working out the checkpoints of a restorable recorder.
//!
//! A ring has only the latest bookmark of each name, which may belong to a commit that the recorder has not reached. So
//! the recorder keeps bookmarks of its own, and moves them on by the marks of the events that it stores.

use super::checkpoint::Checkpoint;
use crate::Result;
use crate::error::invalid;
use crate::limits::MAX_TEXT;
use crate::raw::binding::{self, Mark, RingWatch};
use crate::raw::{Consumer, Ring, Span};

#[derive(Debug)]
pub(super) struct Checkpointer {
    ring: Ring,
    watch: RingWatch,
    /// The checkpoint that is being kept up to date.
    next: Checkpoint,
    /// No checkpoint may come before this sequence, since its bookmarks are only right from there on, or since the
    /// journal already has events up to there.
    pub earliest: u64,
    /// For each name, whether a search has found its last bookmark in a span.
    is_found: Vec<bool>,
}

impl Checkpointer {
    /// Starts from what the ring alone can tell.
    pub fn new(ring: &Ring, consumer: &Consumer) -> Self {
        let (watch, position, names) = (RingWatch::of(consumer), consumer.position(), binding::names(ring));
        let latest_commits = names.iter().filter_map(|name| Some(name.sequence? + 1));
        let nothing_came_before = position == ring.first_sequence() && watch.preloaded_end() == 0;
        // Whoever had the stage before may have stopped inside a commit. The marks of the next events show where it ends.
        let rest_of_a_commit = (ring.bookmarks() != 0 && ring.cursor() > position).then_some(position + 1);
        let earliest = match nothing_came_before {
            true => position,
            false => latest_commits.chain(rest_of_a_commit).fold(watch.preloaded_end(), u64::max),
        };
        let bookmarks =
            names.into_iter().map(|name| (name.name.into(), name.bookmark.filter(|_| !nothing_came_before)));
        let next = Checkpoint {
            end: position,
            lowest: position,
            is_finished: false,
            graph: None,
            bookmarks: bookmarks.collect(),
        };
        Self { ring: ring.clone(), watch, next, earliest, is_found: Vec::new() }
    }

    /// Goes on from the journal's last checkpoint of this ring, if it has one, and from the journal's `end`.
    pub fn resume(&mut self, last: Option<&Checkpoint>, position: u64, end: u64) {
        // The stage is past the checkpoint only if it has been made to skip events, and their bookmarks with them.
        if let Some(last) = last.filter(|last| last.end >= position) {
            (self.next, self.earliest) = (last.clone(), last.end);
        }
        self.earliest = self.earliest.max(end);
    }

    pub fn declared_stages(&self) -> &str {
        self.watch.declared_stages()
    }

    /// Takes in the bookmarks of the next events.
    pub fn pass(&mut self, span: &Span) -> Result<()> {
        self.earliest = self.earliest.max(span.end());
        let bookmarks = &mut self.next.bookmarks;
        if self.watch.has_more_names_than(bookmarks.len()) {
            let new_names = binding::names(&self.ring).into_iter().skip(bookmarks.len());
            bookmarks.extend(new_names.map(|name| (name.name.into(), None)));
        }
        // From the end, so that the search is short unless some producer is silent.
        let mut missing = bookmarks.len();
        self.is_found.clear();
        self.is_found.resize(missing, false);
        for sequence in (span.first..span.end()).rev() {
            if missing == 0 {
                break;
            }
            if let Mark::Bookmark { name, bookmark } = binding::mark(&self.ring, sequence)?
                && let Some(is_found @ false) = self.is_found.get_mut(name)
            {
                (*is_found, bookmarks[name].1) = (true, Some(bookmark));
                missing -= 1;
            }
        }
        Ok(())
    }

    /// Whether a checkpoint may follow these events.
    pub fn may_follow(&self, span: &Span) -> Result<bool> {
        Ok(span.end() >= self.earliest
            && (span.count == 0 || binding::mark(&self.ring, span.end() - 1)? != Mark::Inside))
    }

    /// The checkpoint at the stage's `position`, if there may be one there.
    pub fn without_events(&mut self, position: u64) -> Result<Option<Checkpoint>> {
        (position >= self.earliest).then(|| self.at(position).cloned()).transpose()
    }

    /// The checkpoint at `end`, which is where the events that it has taken in end.
    pub fn at(&mut self, end: u64) -> Result<&Checkpoint> {
        let (graph, lowest) = self.watch.stages();
        if graph.len() > MAX_TEXT {
            let label = binding::label(&self.ring);
            return Err(invalid!(
                "a checkpoint holds a graph of up to {MAX_TEXT} bytes, and that of {label} is longer"
            ));
        }
        let graph = graph.clone();
        self.next.graph = (*graph != *self.watch.declared_stages()).then_some(graph);
        // A stage beside the recorder's may be ahead of it. Only in a damaged ring is one more than a lap behind.
        self.next.lowest = lowest.unwrap_or(end).clamp(end.saturating_sub(self.ring.slots() as u64), end);
        (self.next.end, self.next.is_finished) = (end, self.watch.has_ended(end));
        Ok(&self.next)
    }
}
