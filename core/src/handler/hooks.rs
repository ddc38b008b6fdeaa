//! What a handler is told, and what it answers.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

use crate::{Cause, Failure};

/// What to do after a handler has succeeded.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Flow {
    /// Go on. Events are released at the end of their batch.
    #[default]
    Continue,
    /// Release everything up to and including this event now, and go on.
    Release,
    /// Release everything up to and including this event, or this batch, and end the run.
    Stop,
}

/// What a handler returns. An error, like a panic, is a failure: see [`FailurePolicy`](crate::FailurePolicy).
pub type Outcome = Result<Flow, Cause>;

/// A handler's other callbacks. All are called on the handler's thread, and do nothing by default.
#[expect(unused_variables, reason = "the defaults ignore their arguments")]
pub trait Hooks {
    /// Once, before anything else. A failure ends the run, whatever the policy.
    fn on_start(&mut self) -> Result<(), Cause> {
        Ok(())
    }

    /// Once, after everything else, however the run ends, provided that `on_start` succeeded.
    fn on_stop(&mut self) -> Result<(), Cause> {
        Ok(())
    }

    /// Before each batch, with its size and the number of events known to be waiting, the batch included.
    /// A failure is the batch's.
    fn on_batch_start(&mut self, size: usize, backlog: u64) -> Result<(), Cause> {
        Ok(())
    }

    /// Each time that the [idle timeout](crate::RunOptions::idle_timeout) passes without an event.
    fn on_idle(&mut self) -> Outcome {
        Ok(Flow::Continue)
    }

    /// Once for each failure that will not be tried again, before the run stops or goes on.
    /// If this fails too, the run stops, and the failed event stays unreleased.
    fn on_failure(&mut self, failure: &Arc<Failure>) -> Result<(), Cause> {
        Ok(())
    }
}

/// The cause of a failure that was a panic.
#[derive(Debug, thiserror::Error)]
#[error("panicked: {message}")]
pub struct Panic {
    message: String,
    payload: Mutex<Option<Box<dyn Any + Send>>>,
}

impl Panic {
    /// The panic's own value, for [`resume_unwind`](std::panic::resume_unwind). Only the first call gets it.
    pub fn take_payload(&self) -> Option<Box<dyn Any + Send>> {
        self.payload.lock().ok()?.take()
    }
}

/// Calls a handler, and makes a panic into a failure like any other.
#[inline]
pub(super) fn guarded<T>(call: impl FnOnce() -> Result<T, Cause>) -> Result<T, Cause> {
    catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|payload| {
        let text =
            payload.downcast_ref::<&str>().copied().or_else(|| payload.downcast_ref::<String>().map(String::as_str));
        let message = text.unwrap_or("a value that is not text").to_owned();
        Err(Box::new(Panic { message, payload: Mutex::new(Some(payload)) }))
    })
}
