//! Ending a wait from outside.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::sync::Arc;

use crate::format::Region;
use crate::sync::{AtomicBool, Ordering::*};
use crate::{Error, Result};

/// Ends one handle's waits, from any thread. It may outlive the handle.
#[derive(Debug, Clone)]
pub struct Interrupter(Arc<(AtomicBool, Option<Region>)>);

impl Interrupter {
    pub(crate) fn new(region: &Region) -> Self {
        Self(Arc::new((AtomicBool::new(false), Some(region.clone()))))
    }

    /// For a handle that polls, and so has no sleep in a ring to be woken from.
    pub(crate) fn without_ring() -> Self {
        Self(Arc::new((AtomicBool::new(false), None)))
    }

    /// Makes the handle's wait, and every later one until [`clear`](Self::clear), fail with [`Error::Interrupted`].
    /// Calls that need not wait still succeed. Safe in a signal handler.
    pub fn interrupt(&self) {
        let (flag, region) = &*self.0;
        // Release: pairs with `is_set`, so the waiter sees what its interrupter wrote beforehand.
        flag.store(true, Release);
        region.iter().for_each(crate::protocol::bell::ring_all);
    }

    /// Lets the handle wait again.
    pub fn clear(&self) {
        self.0.0.store(false, Relaxed);
    }

    /// Whether the handle has been interrupted and not cleared.
    #[inline]
    pub fn is_set(&self) -> bool {
        self.0.0.load(Acquire)
    }
}

thread_local! {
    static CHECK: Cell<Option<fn() -> bool>> = const { Cell::new(None) };
}

/// Gives this thread's waits a function to call whenever a signal or a timer ends one of their sleeps, which is at least
/// five times a second. If it returns `false`, the wait fails with [`Error::Interrupted`]. Returns the previous one.
///
/// This is how a language runtime runs its own signal handlers during a wait.
pub fn set_wait_check(check: Option<fn() -> bool>) -> Option<fn() -> bool> {
    CHECK.replace(check)
}

/// Runs this thread's [wait check](set_wait_check).
pub(super) fn check_runtime() -> Result<()> {
    if CHECK.get().is_none_or(|check| check()) { Ok(()) } else { Err(Error::Interrupted) }
}

/// Fails if this thread should stop waiting, whatever it waits for: its runtime says so, or its handler has been halted.
pub(crate) fn check_thread() -> Result<()> {
    check_halt().and_then(|()| check_runtime())
}

/// Fails with [`Error::Interrupted`] if this thread is running a handler that has been halted. The caller gives up its wait.
pub fn check_halt() -> Result<()> {
    let halt = HALT.take();
    let is_halted = halt.as_ref().is_some_and(Interrupter::is_set);
    HALT.set(halt);
    HALT_ENDED_A_WAIT.set(HALT_ENDED_A_WAIT.get() || is_halted);
    if is_halted { Err(Error::Interrupted) } else { Ok(()) }
}

thread_local! {
    /// What halts the handler that this thread is running. A [`HaltScope`] drops it, so the thread needs no destructor.
    static HALT: Cell<ManuallyDrop<Option<Interrupter>>> = const { Cell::new(ManuallyDrop::new(None)) };
    static HALT_ENDED_A_WAIT: Cell<bool> = const { Cell::new(false) };
}

/// While this exists, an interrupter also ends this thread's waits on other handles, at the end of their next sleep.
/// Otherwise a handler that is blocked on another ring could never be halted.
pub(crate) struct HaltScope {
    /// Where one handler runs another, it is the outer one's halt that has to get through.
    is_outermost: bool,
}

impl HaltScope {
    pub fn enter(halt: Interrupter) -> Self {
        let outer = ManuallyDrop::into_inner(HALT.take());
        let is_outermost = outer.is_none();
        HALT.set(ManuallyDrop::new(outer.or(Some(halt))));
        Self { is_outermost }
    }

    /// Runs `wait`, which a halt of this thread's handler must not cut short.
    pub fn suspend<T>(wait: impl FnOnce() -> T) -> T {
        let halt = HALT.take();
        let outcome = wait();
        HALT.set(halt);
        outcome
    }

    /// Whether a halt has ended one of this thread's waits, so that the current event or batch may be unfinished.
    pub fn has_ended_a_wait() -> bool {
        HALT_ENDED_A_WAIT.get()
    }
}

impl Drop for HaltScope {
    fn drop(&mut self) {
        if self.is_outermost {
            drop(ManuallyDrop::into_inner(HALT.take()));
            HALT_ENDED_A_WAIT.set(false);
        }
    }
}
