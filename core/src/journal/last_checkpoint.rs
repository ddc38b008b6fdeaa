//! Finding a journal's last checkpoint, from the end, and cutting the journal back to it.

use std::path::Path;

use super::checkpoint::Checkpoint;
use super::directory;
use super::errors::Context;
use super::format::SegmentHeader;
use super::segment_reader::SegmentReader;
use super::segment_writer::SegmentWriter;
use crate::Result;
use crate::sys::crash_point;
use crate::sys::disk::{self, Permissions};

/// The last checkpoint of the ring that the journal is recording.
#[derive(Debug)]
pub(super) struct LastCheckpoint {
    pub checkpoint: Checkpoint,
    /// Whether it is known to be on the disk.
    pub is_synced: bool,
    /// Its segment, read to just after it.
    segment: SegmentReader,
    /// The segments after that one, newest first. They hold only events that were never released.
    later: Vec<u64>,
}

impl LastCheckpoint {
    /// Checks all that follows the checkpoint, and whatever before it is not known to be on the disk. It reads no more,
    /// so its cost is that of a batch or two. The caller holds the writer's lock.
    pub fn find(journal: &Path) -> Result<Option<Self>> {
        let (mut later, mut next) = (Vec::new(), None::<SegmentHeader>);
        for first in directory::segments(journal)?.into_iter().rev() {
            let mut segment = SegmentReader::open(journal, first)?;
            if segment.header.blueprint.is_none() || next.as_ref().is_some_and(|next| next.ring != segment.header.ring)
            {
                break;
            }
            segment.skip_to_synced_checkpoint()?;
            segment.read_to_end()?;
            if let Some(next) = next.filter(|next| segment.bytes_left() > 0 || segment.next_sequence() != next.first) {
                // What is missing may have held a later checkpoint.
                let what = format!("records are cut short or missing, for the next segment starts at {}", next.first);
                return Err(segment.damaged(&what));
            }
            if let Some((checkpoint, is_marked)) = segment.return_to_checkpoint()? {
                return Ok(Some(Self { checkpoint, is_synced: is_marked || !later.is_empty(), segment, later }));
            }
            later.push(first);
            next = Some(segment.header);
        }
        Ok(None)
    }

    pub fn header(&self) -> &SegmentHeader {
        &self.segment.header
    }

    /// Removes all that follows the checkpoint, and begins a segment there that has `header` and a copy of it.
    ///
    /// Each step is on the disk before the next is taken, and after each the journal has the same last checkpoint.
    pub fn cut_and_begin(self, journal: &Path, header: SegmentHeader, permissions: Permissions) -> Result<()> {
        for &first in &self.later {
            let path = directory::segment_path(journal, first);
            disk::remove(&path).context("remove", &path)?;
            crash_point!("restore.removed");
            directory::sync(journal)?;
        }
        // A segment that has nothing before the checkpoint is replaced whole, since the new one takes its name.
        if !self.segment.is_at_start() {
            // An earlier attempt may have removed a segment, and failed to sync that.
            directory::change_and_sync(journal, permissions)?;
            // Once it is not the last, even the sync mark that `resume` may add must not be torn.
            SegmentWriter::resume(self.segment)?.sync()?;
        }
        crash_point!("restore.cut");
        SegmentWriter::create(journal, header, Some(&self.checkpoint), permissions).map(drop)
    }
}
