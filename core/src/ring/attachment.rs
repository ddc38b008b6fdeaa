//! One process's hold on a ring: what a ring handle shares with the handles that are opened from it.

use std::ops::Deref;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::failures::Failures;
use super::temporary::{self, Admission, Purpose};
use crate::format::{Region, Shape, locks};
use crate::protocol::{RESTART_GRACE, SharedRing, retry};
use crate::sys::fork::ForkGeneration;
use crate::sys::lock::{Access, UseLock};
use crate::sys::namespace::Name;
use crate::sys::segment::Segment;
use crate::sys::{crash_point, memory};
use crate::{Error, Reason, Result};

/// What messages call a ring that has no name.
pub(super) const ANONYMOUS: &str = "the anonymous ring";

#[derive(Debug)]
pub(crate) struct Attachment {
    shared: SharedRing,
    /// Tells others that the ring is in use. A forked child shares it.
    use_lock: UseLock,
    /// Keeps a temporary ring alive. A forked child shares it.
    user_lock: Option<UseLock>,
    pub failures: Failures,
    /// One more than the offset of the generation that last prefaulted the mapping. A fork does not copy page tables.
    prefaulted: AtomicU64,
}

impl Attachment {
    /// Maps a segment that has been found to have this shape.
    pub fn new(segment: Segment, shape: Shape, name: Option<&Name>) -> Result<Self> {
        let label = name.map_or(ANONYMOUS, |name| &name.label).to_owned();
        let failed = |cause| Error::io(format!("cannot open {label}"), cause);
        let use_lock = UseLock::new(&segment).map_err(failed)?;
        retry(RESTART_GRACE, || Ok(use_lock.try_lock(&locks::IN_USE, Access::Shared).map_err(failed)?.then_some(())))?
            .ok_or_else(|| Reason::ChangeUnderWay.error(format_args!("{label} is being removed")))?;
        let region = Region::new(
            memory::map_shared(&segment, shape.file_size()).map_err(failed)?,
            &shape,
            segment.is_writable().map_err(failed)?,
        );
        Ok(Self {
            shared: SharedRing::new(segment, region, shape, label, name.cloned())?,
            use_lock,
            user_lock: None,
            failures: Failures::default(),
            prefaulted: 0.into(),
        })
    }

    /// Makes the creator of a temporary ring its first user.
    pub(super) fn become_first_user(&mut self) -> Result<()> {
        self.user_lock = self.shape.is_temporary.then(|| temporary::join(self)).transpose()?;
        Ok(())
    }

    /// Joins the users of a temporary ring, if that is the `purpose`. Returns `false` if it has been abandoned.
    pub(super) fn admit(&mut self, purpose: Purpose) -> Result<bool> {
        if self.shape.is_temporary {
            let Admission::InUse(lock) = temporary::admit(self, &self.use_lock, purpose)? else { return Ok(false) };
            self.user_lock = lock;
        }
        Ok(true)
    }

    /// Whether any other ring handle, in any process, has the ring open.
    pub fn is_open_elsewhere(&self) -> bool {
        self.use_lock.is_held_elsewhere(&locks::IN_USE).unwrap_or(true)
    }

    /// Takes the mapping's page faults now, unless this process has done so.
    pub fn prefault(&self) {
        let generation = ForkGeneration::current().offset() + 1;
        if self.prefaulted.swap(generation, Relaxed) != generation {
            memory::prefault(self.region.mapping(), 0..self.shape.reserved_size() as u64);
        }
    }
}

impl Drop for Attachment {
    fn drop(&mut self) {
        // The lock is closed and not unlocked, since a forked child may still be using the ring by it.
        if self.user_lock.take().map(drop).is_some() {
            crash_point!("temporary.left");
            // If this fails, the next to find the ring does the same, and reports the cause.
            let _ = self.admit(Purpose::Monitor);
        }
    }
}

impl Deref for Attachment {
    type Target = SharedRing;

    #[inline]
    fn deref(&self) -> &SharedRing {
        &self.shared
    }
}
