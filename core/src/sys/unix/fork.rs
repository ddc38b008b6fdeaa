//! Telling a process from its forked children, and keeping its locks out of them.

use std::cell::Cell;
use std::io;
use std::mem::ManuallyDrop;
use std::sync::MutexGuard;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::*};

use super::registry::Registry;

/// Tells a process from its forked children, at the cost of one load.
///
/// Forks are counted from the moment that the process first opens a ring or a journal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ForkGeneration(u64);

/// The forks between the first process and this one, times [`STEP`].
static GENERATION: AtomicU64 = AtomicU64::new(0);
const STEP: u64 = 1 << 32;

impl ForkGeneration {
    /// A generation that no process is of.
    pub(crate) const NONE: Self = Self(1);

    /// The generation of the calling process.
    #[inline]
    pub fn current() -> Self {
        Self(GENERATION.load(Relaxed))
    }

    /// Whether the calling process is a descendant of the one that this generation was taken in.
    #[inline]
    pub fn has_forked(self) -> bool {
        self != Self::current()
    }

    /// Fails with [`Error::Forked`](crate::Error::Forked) in a descendant.
    #[inline]
    pub fn check(self) -> crate::Result<()> {
        if self.has_forked() { Err(crate::Error::Forked) } else { Ok(()) }
    }

    /// A number that each fork raises by 2^32.
    #[inline]
    pub(crate) fn offset(self) -> u64 {
        self.0
    }
}

thread_local! {
    /// The registry, while this thread forks, so that the child never finds a descriptor opened and not yet listed.
    static FORKING: Cell<Option<ManuallyDrop<MutexGuard<'static, Registry>>>> = const { Cell::new(None) };
}

/// Has every later fork counted. This comes before the first use of the registry, because a fork that did not know of
/// the registry could leave it locked in the child for ever.
///
/// For the same reason no lock or `Once` guards this. Threads that race here each add the hooks, which is harmless.
pub(super) fn watch_for_forks() -> io::Result<()> {
    static WATCHING: AtomicBool = AtomicBool::new(false);

    extern "C" fn before() {
        FORKING.set(FORKING.take().or_else(|| Some(ManuallyDrop::new(Registry::lock()))));
    }
    extern "C" fn in_parent() {
        drop(FORKING.take().map(ManuallyDrop::into_inner));
    }
    extern "C" fn in_child() {
        if let Some(mut registry) = FORKING.take().map(ManuallyDrop::into_inner) {
            GENERATION.fetch_add(STEP, Relaxed);
            registry.close_private_descriptors();
        }
    }

    if !WATCHING.load(Acquire) {
        // SAFETY: the hooks neither allocate nor unwind.
        match unsafe { libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child)) } {
            0 => WATCHING.store(true, Release),
            code => return Err(io::Error::from_raw_os_error(code)),
        }
    }
    Ok(())
}
