//! The two things that the GIL gives this module's state, and the locks that stand in for it in free-threaded CPython.
//!
//! With the GIL, both types cost nothing. Without it, their locks are held only by a thread that is attached to the
//! interpreter and makes no call into Python. Such a thread cannot be stopped for a collection or a fork, so the locks
//! neither deadlock with the collector nor reach a child while they are held.

#[cfg(Py_GIL_DISABLED)]
use std::sync::{Mutex, MutexGuard, PoisonError};

use pyo3::Python;

/// Whether other threads can run Python while this one does.
pub const IS_FREE_THREADED: bool = cfg!(Py_GIL_DISABLED);

/// A value that is read or written whole. Steps that must happen together need an [`Exclusion`] too.
#[derive(Default)]
pub struct GilCell<T>(#[cfg(not(Py_GIL_DISABLED))] std::cell::Cell<T>, #[cfg(Py_GIL_DISABLED)] Mutex<T>);

// SAFETY: every access takes a `Python` token, and in this build that proves that the thread holds the GIL.
#[cfg(not(Py_GIL_DISABLED))]
unsafe impl<T: Send> Sync for GilCell<T> {}

impl<T: Copy> GilCell<T> {
    pub fn new(value: T) -> Self {
        Self(value.into())
    }
}

#[cfg(not(Py_GIL_DISABLED))]
impl<T: Copy> GilCell<T> {
    #[inline]
    pub fn get(&self, _: Python<'_>) -> T {
        self.0.get()
    }

    #[inline]
    pub fn set(&self, _: Python<'_>, value: T) {
        self.0.set(value);
    }
}

#[cfg(Py_GIL_DISABLED)]
impl<T: Copy> GilCell<T> {
    #[inline]
    pub fn get(&self, _: Python<'_>) -> T {
        *lock(&self.0)
    }

    #[inline]
    pub fn set(&self, _: Python<'_>, value: T) {
        *lock(&self.0) = value;
    }
}

/// Lets one thread at a time take some steps, none of which may call Python, drop its objects or wait.
#[derive(Default)]
pub struct Exclusion(#[cfg(Py_GIL_DISABLED)] Mutex<()>);

impl Exclusion {
    /// Takes the steps.
    #[inline(always)]
    pub fn run<T>(&self, _: Python<'_>, steps: impl FnOnce() -> T) -> T {
        #[cfg(Py_GIL_DISABLED)]
        let _guard = lock(&self.0);
        steps()
    }
}

#[cfg(Py_GIL_DISABLED)]
#[inline]
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
