//! One process's hold on a ring: what a ring handle shares with the handles that are opened from it.

use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use crate::failures::Failures;
use crate::format::{Region, Shape};
use crate::sync::{Instant, sleep};
use crate::sys::fork::ForkGeneration;
use crate::sys::lock::{self, LockGuard, Mode, RecoveryGuard, RecoveryLock};
use crate::sys::memory;
use crate::sys::registry::OwnedFile;
use crate::{Error, Result};

/// How long a taken seat is tried again. The kernel frees a killed process's memory before it drops its locks.
pub(crate) const RESTART_GRACE: Duration = Duration::from_millis(if cfg!(fuzzing) { 0 } else { 300 });

/// How many seats are tried in order, before the search for a free one turns to likelier places.
const SEATS_TRIED_IN_ORDER: usize = 64;

#[derive(Debug)]
pub(crate) struct Attachment {
    pub region: Region,
    pub shape: Shape,
    /// What messages call the ring: `ring "ticks"`.
    pub label: String,
    pub path: Option<PathBuf>,
    /// The description that is mapped and lent out. It holds no lock, so it sees all of them.
    pub file: OwnedFile,
    /// The description that holds the shared "in use" lock. A forked child shares it.
    pub in_use: OwnedFile,
    pub recovery_lock: RecoveryLock,
    pub failures: Failures,
    /// The generation, plus one, that the mapping was last prefaulted in. A fork does not copy its page tables.
    pub prefaulted: AtomicU64,
}

impl Attachment {
    /// Whether a live handle, in any process, has one of these seats.
    pub fn is_held(&self, seats: &Range<u64>) -> bool {
        lock::is_contended(&self.file, seats, Mode::Shared)
    }

    pub fn holder(&self) -> Result<LockGuard> {
        self.file.get().and_then(LockGuard::new).map_err(|cause| self.lock_error(cause))
    }

    /// Comes before any wait in this process, so that [`lock_for_recovery`](Self::lock_for_recovery) can serve it.
    pub fn prepare_for_recovery(&self) -> Result<()> {
        self.recovery_lock.prepare(&self.file).map_err(|cause| self.lock_error(cause))
    }

    /// Locks `bytes` for a moment, if that can be done at once, with nothing but what the process already has.
    pub fn lock_for_recovery(&self, bytes: Range<u64>, mode: Mode) -> Result<Option<RecoveryGuard<'_>>> {
        self.recovery_lock.try_lock(bytes, mode).map_err(|cause| self.lock_error(cause))
    }

    pub fn lock_error(&self, cause: std::io::Error) -> Error {
        Error::io(format!("cannot take a lock on {}", self.label), cause)
    }

    /// Locks `bytes`, trying for as long as `patience`.
    pub fn lock(&self, bytes: Range<u64>, mode: Mode, patience: Duration) -> Result<Option<LockGuard>> {
        let mut holder = self.holder()?;
        let attempt =
            || Ok(holder.try_lock(bytes.clone(), mode).map_err(|cause| self.lock_error(cause))?.then_some(()));
        Ok(retry(patience, attempt)?.map(|()| holder))
    }

    /// Locks a free one of `seats`, whose bytes `locate` gives, and returns its number.
    ///
    /// The lowest free seat is preferred, since its last occupant may have died and left work in it. But each try costs
    /// the kernel a walk of the file's locks, so among many seats the search goes on with those that `looks_free`.
    pub fn take_seat(
        &self,
        seats: Range<usize>,
        locate: fn(Range<usize>) -> Range<u64>,
        looks_free: impl Fn(usize) -> bool,
    ) -> Result<Option<(usize, LockGuard)>> {
        self.prepare_for_recovery()?;
        let mut holder = self.holder()?;
        let rest = seats.end.min(seats.start + SEATS_TRIED_IN_ORDER)..seats.end;
        // The seats of the dead look taken. If all who replace them began at the same seat, each would try all before it.
        let middle = rest.start + RandomState::new().hash_one(std::process::id()) as usize % rest.len().max(1);
        let mut attempt = || {
            let likely = rest.clone().filter(|&seat| looks_free(seat));
            for seat in (seats.start..rest.start).chain(likely).chain(middle..rest.end).chain(rest.start..middle) {
                if holder.try_lock(locate(seat..seat + 1), Mode::Exclusive).map_err(|cause| self.lock_error(cause))? {
                    return Ok(Some(seat));
                }
            }
            Ok(None)
        };
        let seat = match attempt()? {
            None => retry(self.grace(&locate(seats.clone())), attempt)?,
            seat => seat,
        };
        Ok(seat.map(|seat| (seat, holder)))
    }

    /// How long to try for these seats. If they are all ours, no dying process is about to free one.
    pub fn grace(&self, seats: &Range<u64>) -> Duration {
        lock::if_held_here(&self.file, seats, || Duration::ZERO).unwrap_or(RESTART_GRACE)
    }

    pub fn prefault(&self) {
        let generation = ForkGeneration::current().offset() + 1;
        if self.prefaulted.swap(generation, Relaxed) != generation {
            memory::prefault(self.region.mapping());
        }
    }

    pub fn corrupt(&self, fault: impl std::fmt::Display) -> Error {
        Error::Corrupt(format!("{} is damaged: {fault}", self.label))
    }

    /// Checks a sequence that was read from the ring before a handle makes it its own.
    pub fn sound(&self, sequence: u64) -> Result<u64> {
        match sequence < crate::limits::SEQUENCE_END {
            true => Ok(sequence),
            false => Err(self.corrupt(format!("{sequence} is not a possible sequence"))),
        }
    }
}

/// Repeats `attempt`, with growing pauses, until it yields something or `patience` runs out.
pub(crate) fn retry<T>(patience: Duration, mut attempt: impl FnMut() -> Result<Option<T>>) -> Result<Option<T>> {
    let (started, mut pause) = (Instant::now(), Duration::from_micros(50));
    loop {
        let found = attempt()?;
        let left = patience.saturating_sub(started.elapsed());
        if found.is_some() || left.is_zero() {
            return Ok(found);
        }
        sleep(pause.min(left));
        pause = (pause * 2).min(Duration::from_millis(10));
    }
}
