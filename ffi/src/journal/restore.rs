//! Making a ring again from its journal.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use disruptor_core::journal;

use super::journal_path;
use crate::create::{disruptor_open_options, expectations};
use crate::pointers::{output, path, required};
use crate::ring::disruptor_ring;
use crate::status::{boundary, disruptor_status};

/// Opens a named ring or, if it is gone, makes it again from the last checkpoint of the journal in directory, which
/// was recorded with the option restorable. Several programs may call this at once, and any may die in it.
/// A ring that is there is opened even if directory has no journal, since its recorder may not have started yet.
///
/// The ring has a new id, and the old one's options, stages, sequences, gaps and named producers' bookmarks. The
/// recorder's stage and those before it start at the journal's end, and all others at the lowest position among them.
/// options, unless NULL, are checked as disruptor_ring_open() checks them, once the ring is there.
///
/// The caller closes the handle with disruptor_ring_close(). Threads: any.
/// Statuses: DISRUPTOR_NOT_FOUND if there is neither a ring nor a journal, and then the caller may create the ring;
/// DISRUPTOR_MISMATCH if another ring has the name, or the journal is not restorable or lacks events that a stage needs;
/// DISRUPTOR_CORRUPT; DISRUPTOR_BUSY if the ring has lost its name and its recorder is still running.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_journal_restore(
    directory: *const c_char,
    name: *const c_char,
    options: *const disruptor_open_options,
    ring: Option<&mut MaybeUninit<Box<disruptor_ring>>>,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms.
        let (directory, name, options) =
            unsafe { (journal_path(directory)?, required(path(name, "name")?, "name")?, expectations(options)?) };
        output(ring, "ring", || Ok(disruptor_ring::new(journal::restore(directory, name, &options)?)))
    })
}
