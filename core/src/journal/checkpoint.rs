//! The body of a checkpoint: how a ring stood at the end of a commit. Nothing here touches a file.

use std::sync::Arc;

use zerocopy::little_endian::{U16, U32, U64, U128};
use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::format::ALIGNMENT;
use crate::Bookmark;
use crate::limits::{MAX_BOOKMARKS, MAX_NAME, MAX_TEXT};

/// No writer makes a longer body.
pub(super) const MAX_CHECKPOINT: usize =
    size_of::<Fixed>() + MAX_TEXT + MAX_BOOKMARKS * (size_of::<NameEntry>() + MAX_NAME) + ALIGNMENT;

const FINISHED: u16 = 1;

/// The start of the body. The graph follows it, and then each name after its entry.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Fixed {
    lowest: U64,
    graph_length: U32,
    names: U16,
    flags: U16,
}

#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct NameEntry {
    position: U64,
    source: U128,
    has_bookmark: u8,
    name_length: u8,
}

/// A point of the stream from which the ring can be made again.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Checkpoint {
    /// Every sequence before this is a gap, or an event in the journal. No commit lies on both sides of it.
    pub end: u64,
    /// The lowest position of the stages that are neither the recorder's nor before it, and at most `end`.
    pub lowest: u64,
    /// Whether the stream is finished, with no event from `end` on.
    pub is_finished: bool,
    /// The named stages, if they are not those that the ring was created with.
    pub graph: Option<Arc<str>>,
    /// The producers' names in the ring's order, each with the bookmark of its last commit before `end`.
    pub bookmarks: Vec<(Arc<str>, Option<Bookmark>)>,
}

impl Checkpoint {
    /// The length of the body, padding included.
    pub fn length(&self) -> usize {
        let names = self.bookmarks.iter().map(|(name, _)| size_of::<NameEntry>() + name.len());
        (size_of::<Fixed>() + self.graph_text().len() + names.sum::<usize>()).next_multiple_of(ALIGNMENT)
    }

    /// Fills `body`, which has that length. The record's header holds `end`.
    pub fn encode(&self, mut body: &mut [u8]) {
        let mut put = |bytes: &[u8]| body.split_off_mut(..bytes.len()).expect("it fits").copy_from_slice(bytes);
        let fixed = Fixed {
            lowest: self.lowest.into(),
            graph_length: (self.graph_text().len() as u32).into(),
            names: (self.bookmarks.len() as u16).into(),
            flags: if self.is_finished { FINISHED } else { 0 }.into(),
        };
        put(fixed.as_bytes());
        put(self.graph_text().as_bytes());
        for (name, bookmark) in &self.bookmarks {
            let Bookmark { source, position } = bookmark.unwrap_or(Bookmark { source: 0, position: 0 });
            let (has_bookmark, name_length) = (bookmark.is_some().into(), name.len() as u8);
            put(NameEntry { position: position.into(), source: source.into(), has_bookmark, name_length }.as_bytes());
            put(name.as_bytes());
        }
        body.fill(0);
    }

    /// `None` if no recorder of a ring of so many `slots` makes such a body.
    pub fn decode(end: u64, body: &[u8], slots: u64) -> Option<Self> {
        let text = |rest: &mut &[u8], length| Some(Arc::<str>::from(str::from_utf8(rest.split_off(..length)?).ok()?));
        let (fixed, mut rest) = Fixed::read_from_prefix(body).ok()?;
        let graph = Some(text(&mut rest, fixed.graph_length.get() as usize)?).filter(|graph| !graph.is_empty());
        let name = |_| {
            let entry;
            (entry, rest) = NameEntry::read_from_prefix(rest).ok()?;
            let bookmark = Bookmark { source: entry.source.get(), position: entry.position.get() };
            Some((text(&mut rest, entry.name_length.into())?, (entry.has_bookmark != 0).then_some(bookmark)))
        };
        let bookmarks = (0..fixed.names.get()).map(name).collect::<Option<_>>()?;
        let checkpoint =
            Self { end, lowest: fixed.lowest.get(), is_finished: fixed.flags == FINISHED, graph, bookmarks };
        let fits_the_ring = end.checked_sub(checkpoint.lowest).is_some_and(|unread| unread <= slots);
        (fits_the_ring && fixed.flags <= FINISHED && checkpoint.length() == body.len()).then_some(checkpoint)
    }

    fn graph_text(&self) -> &str {
        self.graph.as_deref().unwrap_or_default()
    }
}
