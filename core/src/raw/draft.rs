//! Making a ring that already has events, positions and bookmarks when it gets its name.

use std::path::Path;

use super::Ring;
use crate::protocol::{Editor, names, plan, preload, sequencer, stage};
use crate::ring::{Attachment, create};
use crate::sys::namespace::Name;
use crate::sys::{self, crash_point};
use crate::{Bookmark, Result, RingOptions};

/// A new ring that no one else can reach. If it is dropped, or its process dies, nothing is left of it.
#[derive(Debug)]
pub struct DraftRing {
    ring: Attachment,
    name: Name,
    cursor: u64,
}

impl DraftRing {
    /// A ring with these options, but with no stage yet. It counts as having been created with those of `options`.
    pub fn new(name: &Path, options: &RingOptions) -> Result<Self> {
        let name = Name::resolve(name)?;
        Ok(Self { ring: create::build_without_stages(&name, options)?, name, cursor: options.first_sequence })
    }

    /// The id that the ring will have.
    pub fn id(&self) -> u128 {
        self.ring.shape.id
    }

    /// The absolute path that it will have.
    pub fn path(&self) -> &Path {
        &self.name.path
    }

    /// The sequence after its last event or gap.
    pub fn cursor(&self) -> u64 {
        self.cursor
    }

    /// Adds gaps up to `sequence`. Panics if that takes a gap on a ring with one producer, or more slots than there are.
    pub fn skip_to(&mut self, sequence: u64) {
        assert!(sequence == self.cursor || sequence > self.cursor && self.ring.shape.max_producers > 1);
        self.assert_has_room_up_to(sequence);
        preload::commit(&self.ring.region, self.cursor..sequence, 0);
        self.cursor = sequence;
    }

    /// Adds one message, one slot with its payload, or `count` equal slots. Panics if the ring has no room for the slots.
    pub fn push(&mut self, count: usize, slots: &[u8], payload: Option<&[u8]>) -> Result<()> {
        let (region, first) = (&self.ring.region, self.cursor);
        self.assert_has_room_up_to(first + count as u64);
        // SAFETY: the ring has no name, and this handle lends out nothing by which it could be reached.
        unsafe { preload::write_slots(region, first, slots) };
        if let Some(payload) = payload {
            // SAFETY: the same.
            unsafe { preload::write_payload(&self.ring, first, payload) }?;
        }
        preload::commit(region, first..first, count);
        self.cursor += count as u64;
        Ok(())
    }

    /// Adds the stages of `graph`. The one called `caught_up`, and all that it follows, begin at the cursor. The others
    /// begin at the ring's first sequence.
    pub fn add_stages(&mut self, graph: &str, caught_up: &str) -> Result<()> {
        let region = &self.ring.region;
        Editor::new(&self.ring)?.add(&plan::parse(graph)?)?;
        let stages = stage::find(&self.ring, caught_up)?.with_predecessors(region);
        stages.into_iter().for_each(|stage| preload::restart_stage(region, stage, self.cursor));
        Ok(())
    }

    /// Adds a producer's name, with the bookmark that it has at the cursor.
    pub fn add_name(&mut self, name: &str, bookmark: Option<Bookmark>) -> Result<()> {
        names::find_or_add(&self.ring, name, bookmark).map(drop)
    }

    /// Ends the stream at the cursor.
    pub fn finish(&mut self) -> Result<()> {
        sequencer::finish(&self.ring)
    }

    /// Gives the ring its name, or fails with [`AlreadyExists`](std::io::ErrorKind::AlreadyExists).
    pub fn give_name(self) -> Result<Ring> {
        crash_point!("restore.linking");
        if !self.name.give_to(&self.ring.segment)? {
            return Err(self.name.error("create", sys::error::already_exists()));
        }
        crash_point!("restore.linked");
        Ok(Ring::new(self.ring))
    }

    fn assert_has_room_up_to(&self, end: u64) {
        assert!(end - self.ring.shape.first_sequence <= self.ring.region.slots(), "a ring holds one lap of events");
    }
}
