//! What producers, consumers and taps have in common: one thread uses the handle, while any may interrupt it.

use std::cell::{Cell, UnsafeCell};

use disruptor_core::Interrupter;

use crate::signal::Signalled;
use crate::status::{Fault, Result, invalid};

pub(crate) struct Handle<T> {
    inner: UnsafeCell<T>,
    /// Set while a callback runs on the handle, and could call back into it.
    lent: Cell<bool>,
    pub interrupter: Signalled<Interrupter>,
}

impl<T> Handle<T> {
    pub fn new(interrupter: Interrupter, inner: T) -> Self {
        Self { inner: inner.into(), lent: false.into(), interrupter: Signalled::new(interrupter) }
    }

    /// # Safety
    /// No other thread is using the handle, but to interrupt it, and the reference ends with the entry point.
    #[inline(always)]
    #[expect(clippy::mut_from_ref, reason = "the caller vouches that it is alone")]
    pub unsafe fn get(&self) -> Result<&mut T> {
        // SAFETY: the same terms.
        unsafe { self.try_get() }.ok_or_else(reentered)
    }

    /// # Safety
    /// As for `get`.
    #[inline(always)]
    #[expect(clippy::mut_from_ref, reason = "the caller vouches that it is alone")]
    pub unsafe fn try_get(&self) -> Option<&mut T> {
        // SAFETY: as the caller says; and no call further up this thread's stack holds it.
        (!self.lent.get()).then(|| unsafe { &mut *self.inner.get() })
    }

    /// For work that runs callbacks: any call that they make on the same handle is refused.
    ///
    /// # Safety
    /// As for [`get`](Self::get).
    #[inline]
    pub unsafe fn lend<R>(&self, work: impl FnOnce(&mut T) -> Result<R>) -> Result<R> {
        // SAFETY: as the caller says.
        let inner = unsafe { self.get() }?;
        self.lent.set(true);
        let outcome = work(inner);
        self.lent.set(false);
        outcome
    }
}

#[cold]
#[inline(never)]
fn reentered() -> Fault {
    invalid!("a callback cannot use the handle that is running it; to release early, call disruptor_release_early")
}
