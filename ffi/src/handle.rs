//! What producers, consumers and taps have in common: one thread uses the handle, while any may interrupt it.

use std::cell::{Cell, UnsafeCell};

use disruptor_core::Interrupter;
use disruptor_core::raw::binding::Participant;

use crate::pointers::required;
use crate::sanitizer::{self, Key, OwnKeys};
use crate::signal::Signalled;
use crate::status::{Fault, Result, boundary, disruptor_status, invalid};

/// How a call may reach what a handle holds. One test tells the first from the rest, so the sanitizer costs a program
/// that has none nothing.
#[derive(Clone, Copy, PartialEq)]
enum Access {
    Direct,
    /// Not at all: a callback is running on the handle, and could call back into it.
    Lent,
    /// After telling the sanitizer.
    Watched,
}

/// Whether a call gets slots or events from others, hands them on, or does both.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Exchange {
    Takes,
    Gives,
    Both,
}

/// Begins an entry point that publishes or reads: `detour!(handle, Gives, this_entry_point(handle, ...))`. Unless the
/// handle's access is direct, it returns the outcome of [`Handle::call_indirectly`].
macro_rules! detour {
    ($handle:ident, $exchange:ident, $call:expr) => {
        // SAFETY: the header's terms, which are those of the call too.
        unsafe {
            match $handle.as_ref() {
                Some(handle) if handle.0.is_direct() => {}
                Some(handle) => return handle.0.call_indirectly($crate::handle::Exchange::$exchange, move || $call),
                // The entry point's own test for NULL then goes, and with it a jump over the making of its error.
                None => return $crate::handle::refuse_null(stringify!($handle)),
            }
        }
    };
}
pub(crate) use detour;

pub(crate) struct Handle<T> {
    inner: UnsafeCell<T>,
    access: Cell<Access>,
    /// The ring's gate, as far as the sanitizer has been told of it.
    known_gate: Cell<u64>,
    pub interrupter: Signalled<Interrupter>,
}

impl<T> Handle<T> {
    pub fn new(interrupter: Interrupter, inner: T) -> Self {
        // It may have taken over a seat.
        Key::Endings.acquire();
        Self {
            inner: inner.into(),
            access: Cell::new(if sanitizer::is_present() { Access::Watched } else { Access::Direct }),
            known_gate: Cell::new(0),
            interrupter: Signalled::new(interrupter),
        }
    }

    #[inline(always)]
    pub fn is_direct(&self) -> bool {
        self.access.get() == Access::Direct
    }

    /// # Safety
    /// No other thread is using the handle, but to interrupt it, and the reference ends with the entry point.
    #[inline(always)]
    #[expect(clippy::mut_from_ref, reason = "the caller vouches that it is alone")]
    pub unsafe fn get(&self) -> Result<&mut T> {
        // SAFETY: as the caller says; and no call further up this thread's stack holds it.
        if self.access.get() == Access::Lent { Err(reentered()) } else { Ok(unsafe { &mut *self.inner.get() }) }
    }

    /// What it holds, if its access is direct.
    ///
    /// # Safety
    /// As for `get`.
    #[inline(always)]
    #[expect(clippy::mut_from_ref, reason = "the caller vouches that it is alone")]
    pub unsafe fn try_get(&self) -> Option<&mut T> {
        // SAFETY: as the caller says; and no call further up this thread's stack holds it.
        self.is_direct().then(|| unsafe { &mut *self.inner.get() })
    }

    /// For work that runs callbacks: any call that they make on the same handle is refused.
    ///
    /// # Safety
    /// As for [`get`](Self::get).
    #[inline]
    pub unsafe fn lend<R>(&self, work: impl FnOnce(&mut T) -> Result<R>) -> Result<R> {
        // SAFETY: as the caller says.
        let inner = unsafe { self.get() }?;
        let before = self.access.replace(Access::Lent);
        let outcome = work(inner);
        self.access.set(before);
        outcome
    }
}

impl<T: Participant> Handle<T> {
    /// Makes `call` with direct access, and tells the sanitizer what it exchanges; or refuses it, if the handle is lent.
    ///
    /// # Safety
    /// As for [`get`](Self::get).
    #[cold]
    #[inline(never)]
    pub unsafe fn call_indirectly(
        &self,
        exchange: Exchange,
        call: impl FnOnce() -> disruptor_status,
    ) -> disruptor_status {
        if self.access.get() == Access::Lent {
            return boundary(|| Err(reentered()));
        }
        // SAFETY: as the caller says. No reference from here is alive during the call.
        let precedence = || unsafe { &*self.inner.get() }.precedence();
        sanitizer::around_call(|| {
            if exchange != Exchange::Takes {
                OwnKeys::of(precedence()).release();
            }
            self.access.set(Access::Direct);
            let status = call();
            self.access.set(Access::Watched);
            if exchange != Exchange::Gives && !sanitizer::promises_no_order(status) {
                sanitizer::acquire_predecessors(precedence(), &self.known_gate);
            }
            status
        })
    }
}

#[cold]
#[inline(never)]
pub(crate) fn refuse_null(name: &'static str) -> disruptor_status {
    boundary(|| required(None, name))
}

#[cold]
#[inline(never)]
fn reentered() -> Fault {
    invalid!("a callback cannot use the handle that is running it; to release early, call disruptor_release_early")
}
