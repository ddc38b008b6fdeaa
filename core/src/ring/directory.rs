//! Where named rings live.
//!
//! A name with a `/` is a path. Any other is a file in `$DISRUPTOR_DIR`, or else in `/dev/shm/disruptor-UID`.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::create::remove_if_abandoned;
use crate::error::Reason;
use crate::format::{MAGIC, locks};
use crate::protocol::{RESTART_GRACE, retry};
use crate::sys::lock::{Access, UseLock};
use crate::sys::namespace::{self, Name};
use crate::sys::segment::Segment;
use crate::{Error, Result};

/// The directory of rings whose names have no `/`. It may not exist yet.
pub fn path() -> PathBuf {
    namespace::directory()
}

/// The names of the files in that directory that start as rings do, in order. Temporary rings that have no user are
/// removed instead.
pub fn list() -> Result<Vec<PathBuf>> {
    let mut names = namespace::list(MAGIC)?;
    // A ring that cannot be checked is listed, and opening it tells why.
    let is_removed = |name: &PathBuf| Name::resolve(name).and_then(|name| remove_if_abandoned(&name, Duration::ZERO));
    names.retain(|name| !matches!(is_removed(name), Ok(true)));
    names.sort();
    Ok(names)
}

/// Removes a ring's name. Handles that are open keep working, and its memory is freed when the last one closes.
///
/// A name that is a path is refused unless the file is a ring.
pub fn unlink(name: impl AsRef<Path>) -> Result<()> {
    let name = Name::resolve(name.as_ref())?;
    if name.is_path {
        check_is_ring(&name, &name.open()?)?;
    }
    name.remove()
}

/// Removes a ring's name like [`unlink`], but fails with [`Error::Busy`] while any handle has the ring open.
pub fn unlink_unused(name: impl AsRef<Path>) -> Result<()> {
    remove_unused(&Name::resolve(name.as_ref())?)
}

pub(super) fn remove_unused(name: &Name) -> Result<()> {
    let segment = name.open()?;
    if name.is_path {
        check_is_ring(name, &segment)?;
    }
    let failed = |cause| name.error("lock", cause);
    let lock = UseLock::new(&segment).map_err(failed)?;
    // Whoever has the ring open may be a monitor that is about to close it, or a process that was just killed.
    retry(RESTART_GRACE, || Ok(lock.try_lock(&locks::IN_USE, Access::Exclusive).map_err(failed)?.then_some(())))?
        .ok_or_else(|| Reason::RingInUse.error(format_args!("{} is in use", name.label)))?;
    // With the lock held, no one else can remove this file and put a live ring in its place.
    if name.belongs_to(&segment)? { name.remove() } else { Ok(()) }
}

/// A slip in a path must not cost the user some other file.
fn check_is_ring(name: &Name, segment: &Segment) -> Result<()> {
    let mut magic = [0; MAGIC.len()];
    match segment.read_at(&mut magic, 0) {
        Ok(()) if magic == MAGIC => Ok(()),
        Err(cause) if !matches!(cause.kind(), ErrorKind::UnexpectedEof | ErrorKind::NotSeekable) => {
            Err(name.error("read", cause))
        }
        _ => Err(Error::Corrupt(format!("{:?} is not a ring, so it is left alone", name.path))),
    }
}
