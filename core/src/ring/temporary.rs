//! Rings that last only for as long as they have a user.
//!
//! Each user holds a shared lock, which goes with its process however that ends. A ring on which no one holds it is
//! *abandoned*, and whoever finds it so removes its name. No one may become a user of an abandoned ring, or a remover
//! could take the name from under it. So looking for users, and then joining them or removing the name, is one step
//! under an exclusive lock. Whoever dies in that step leaves the ring with the users that it had, or with none.

use std::time::Duration;

use crate::format::locks;
use crate::protocol::{SharedRing, retry};
use crate::sys::crash_point;
use crate::sys::lock::{Access, UseLock};
use crate::{Reason, Result};

/// The step takes microseconds, so a lock that stays taken this long is in a paused process.
const PATIENCE: Duration = Duration::from_secs(10);

/// What a ring handle is opened for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Use,
    /// To look at the ring, without keeping a temporary one alive.
    Monitor,
    /// The same, without permission to write.
    ReadOnly,
}

/// What an opener finds of a temporary ring.
#[derive(Debug)]
pub(super) enum Admission {
    /// It has users. The lock makes the opener one of them, if it is not a monitor.
    InUse(Option<UseLock>),
    Abandoned,
}

/// Makes the caller a user: of a ring that it has just made, or of one that it knows to have others.
pub(super) fn join(ring: &SharedRing) -> Result<UseLock> {
    let lock = UseLock::new(&ring.segment).map_err(|cause| ring.lock_error(cause))?;
    match lock.try_lock(&locks::USERS, Access::Shared).map_err(|cause| ring.lock_error(cause))? {
        true => Ok(lock),
        false => Err(Reason::ChangeUnderWay.error(format_args!("another program has locked {}", ring.label))),
    }
}

/// Looks for users, and joins them if that is the `purpose`. If there are none, it removes the ring's name.
///
/// `in_use` is the caller's lock on [`locks::IN_USE`], which keeps the name from being replaced meanwhile.
pub(super) fn admit(ring: &SharedRing, in_use: &UseLock, purpose: Purpose) -> Result<Admission> {
    let held_up = || {
        let label = &ring.label;
        Reason::ChangeUnderWay.error(format_args!("a process that seems to be paused is opening or closing {label}"))
    };
    let has_users = || retry(PATIENCE, || Ok(in_use.is_held_elsewhere(&locks::USERS)))?.ok_or_else(held_up);
    if purpose != Purpose::Use && has_users()? {
        return Ok(Admission::InUse(None));
    } else if purpose == Purpose::ReadOnly {
        return Ok(Admission::Abandoned);
    }
    let _step = ring.lock(locks::ADMISSION, Access::Exclusive, PATIENCE)?.ok_or_else(held_up)?;
    if has_users()? {
        crash_point!("temporary.joining");
        return (purpose == Purpose::Use).then(|| join(ring)).transpose().map(Admission::InUse);
    }
    crash_point!("temporary.abandoned");
    if let Some(name) = &ring.name
        && name.belongs_to(&ring.segment)?
    {
        name.remove().or_else(|error| if error.is_io(std::io::ErrorKind::NotFound) { Ok(()) } else { Err(error) })?;
    }
    Ok(Admission::Abandoned)
}
