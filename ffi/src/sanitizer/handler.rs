//! Handlers, as they are run under the sanitizer.

use std::cell::Cell;
use std::sync::Arc;

use disruptor_core::raw::binding::Participant;
use disruptor_core::raw::{Delivery, Handler};
use disruptor_core::{Cause, Failure, Hooks, Outcome};

use super::{Key, OwnKeys, Scope, acquire_predecessors};
use crate::handler::ForeignHandler;

/// A handler whose callbacks the sanitizer watches.
pub(crate) struct Watched {
    handler: ForeignHandler,
    known_gate: Cell<u64>,
}

impl Watched {
    pub fn new(handler: ForeignHandler) -> Self {
        Self { handler, known_gate: Cell::new(0) }
    }

    fn call<T>(&mut self, callback: impl FnOnce(&mut ForeignHandler) -> Result<T, Cause>) -> Result<T, Cause> {
        let _scope = Scope::program();
        callback(&mut self.handler).inspect_err(|_| Key::Endings.release())
    }
}

impl Handler for Watched {
    fn on_batch(&mut self, batch: &mut Delivery<'_>) -> Outcome {
        let keys = OwnKeys::of(batch.precedence());
        acquire_predecessors(batch.precedence(), &self.known_gate);
        let outcome = self.call(|handler| handler.deliver(batch, Some(keys)));
        keys.release();
        outcome
    }
}

impl Hooks for Watched {
    fn on_start(&mut self) -> Result<(), Cause> {
        Scope::adopt_thread();
        self.call(Hooks::on_start)
    }

    fn on_stop(&mut self) -> Result<(), Cause> {
        Key::Endings.acquire();
        let outcome = self.call(Hooks::on_stop);
        Key::Endings.release();
        Key::Progress.release();
        outcome
    }

    fn on_batch_start(&mut self, size: usize, backlog: u64) -> Result<(), Cause> {
        self.call(|handler| handler.on_batch_start(size, backlog))
    }

    fn on_idle(&mut self) -> Outcome {
        self.call(Hooks::on_idle)
    }

    fn on_failure(&mut self, failure: &Arc<Failure>) -> Result<(), Cause> {
        let outcome = self.call(|handler| handler.on_failure(failure));
        Key::Endings.release();
        outcome
    }
}
