//! The names of a ring's producers, and the locks that give each name to one producer at a time.
//!
//! A name is added under the graph lock, to the first unused record, and is never changed or removed. So its index is
//! stable, and anyone may read it without a lock.

use super::bookmark::Bookmark;
use super::{Attempts, Editor, SharedRing, explain, named_bookmark, sequencer};
use crate::error::invalid;
use crate::format::{NameRecord, Region, locks};
use crate::limits::MAX_NAME;
use crate::sync::Ordering::*;
use crate::sys::crash_point;
use crate::sys::lock::LockGuard;
use crate::text::Scanner;
use crate::{Reason, Result};

/// A name that a producer holds.
#[derive(Debug)]
pub(crate) struct HeldName {
    pub index: usize,
    pub text: String,
    _lock: LockGuard,
}

impl HeldName {
    /// Takes the name `text`, adding it to the ring if it is new, and clears up after its last holder.
    pub fn take(ring: &SharedRing, text: &str, attempts: Attempts) -> Result<Self> {
        let (region, index) = (&ring.region, find_or_add(ring, text, None)?);
        let (_, lock) = ring.take_seat(index..index + 1, locks::names, |_| true, attempts)?.ok_or_else(|| {
            let (label, note) = (&ring.label, explain::of_taken_seats(ring, &locks::name(index)));
            Reason::NoFreeSeat.error(format_args!("{label} already has a producer named {text:?} attached{note}"))
        })?;
        // Only the name's holder could have made that commit, and it is gone.
        named_bookmark::discard_if(&region.names()[index], |first| !sequencer::is_decided(region, first));
        Ok(Self { index, text: text.into(), _lock: lock })
    }
}

/// The ring's names, in the order of their indexes.
pub(crate) fn all(region: &Region) -> impl Iterator<Item = String> {
    // Acquire: pairs with the store in `find_or_add`, so the text is whole.
    region.names().iter().take_while(|record| record.is_used.load(Acquire) != 0).map(text_of)
}

fn text_of(record: &NameRecord) -> String {
    let words = record.text.iter().flat_map(|word| word.load(Relaxed).to_le_bytes());
    let bytes: Vec<u8> = words.take_while(|&byte| byte != 0).collect();
    String::from_utf8_lossy(&bytes).replace(char::is_control, "\u{fffd}")
}

pub(crate) fn find(region: &Region, text: &str) -> Option<usize> {
    all(region).position(|known| known == text)
}

/// The latest bookmark that was committed under a name, and the first sequence of its commit if that was on this ring.
pub(crate) fn bookmark(region: &Region, index: usize) -> Option<(Bookmark, Option<u64>)> {
    named_bookmark::read(&region.names()[index], |first| sequencer::is_decided(region, first))
}

/// The index of the name `text`. If the ring lacks that name it is added, with `inherited` as its bookmark.
pub(crate) fn find_or_add(ring: &SharedRing, text: &str, inherited: Option<Bookmark>) -> Result<usize> {
    let region = &ring.region;
    check(ring, text)?;
    if let Some(index) = find(region, text) {
        return Ok(index);
    }
    let _graph_lock = Editor::new(ring)?;
    let known = Vec::from_iter(all(region));
    if let Some(index) = known.iter().position(|known| known == text) {
        return Ok(index);
    }
    let record = region.names().get(known.len()).ok_or_else(|| {
        let (label, most, known) = (&ring.label, known.len(), known.join(", "));
        Reason::NoRoomForName.error(format_args!(
            "{label} has no room for the name {text:?}: bookmarks is {most}, and its names are {known}"
        ))
    })?;
    let mut padded = [0; MAX_NAME];
    padded[..text.len()].copy_from_slice(text.as_bytes());
    for (word, bytes) in record.text.iter().zip(padded.as_chunks().0) {
        word.store(u64::from_le_bytes(*bytes), Relaxed);
    }
    inherited.into_iter().for_each(|bookmark| named_bookmark::inherit(record, bookmark));
    crash_point!("name.written");
    // Release: pairs with the load in `all`.
    record.is_used.store(1, Release);
    Ok(known.len())
}

fn check(ring: &SharedRing, text: &str) -> Result<()> {
    if ring.region.names().is_empty() {
        return Err(invalid!("{} has no room for named producers: create it with the option bookmarks", ring.label));
    }
    let mut scanner = Scanner::new("producer name", text)?;
    match scanner.name("a name")? {
        name if name == text => Ok(()),
        _ => Err(invalid!("bad producer name {text:?}: it may have only letters, digits, \"_\", \".\" and \"-\"")),
    }
}
