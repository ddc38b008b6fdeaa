//! Calls that tell another thread to stop waiting. That thread may close the handle before the call has returned.

use std::ops::Deref;
use std::sync::Arc;

use disruptor_core::raw::binding::ForkGeneration;

use crate::sanitizer::Key;
use crate::status::{DISRUPTOR_INVALID_ARGUMENT, DISRUPTOR_OK, disruptor_status};

/// The part of a handle that such a call uses. Dropping it waits for the calls that are under way.
pub(crate) struct Signalled<T> {
    target: Arc<T>,
    generation: ForkGeneration,
}

impl<T> Signalled<T> {
    pub fn new(target: T) -> Self {
        Self { target: Arc::new(target), generation: ForkGeneration::current() }
    }
}

impl<T> Deref for Signalled<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.target
    }
}

impl<T> Drop for Signalled<T> {
    fn drop(&mut self) {
        // Without this wait, a call could be left to free the target, which is not safe in a signal handler. A forked
        // child does not wait, because the call may be on a thread that exists only in its parent.
        while Arc::strong_count(&self.target) > 1 && !self.generation.has_forked() {
            std::thread::sleep(std::time::Duration::from_micros(10));
        }
    }
}

/// Calls `act` on `part` of a handle, and touches the handle no more once `act` has begun.
///
/// It may run in a signal handler, so even for NULL it leaves the thread's last error alone.
///
/// # Safety
/// `handle` is NULL, or stays open until `act` has taken effect.
pub(crate) unsafe fn signal<H, T>(handle: *const H, part: fn(&H) -> &Signalled<T>, act: fn(&T)) -> disruptor_status {
    // SAFETY: as the caller says. The reference ends with this statement.
    let Some(target) = unsafe { handle.as_ref() }.map(|handle| part(handle).target.clone()) else {
        return DISRUPTOR_INVALID_ARGUMENT;
    };
    Key::Endings.release();
    act(&target);
    DISRUPTOR_OK
}
