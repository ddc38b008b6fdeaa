//! A graph of typed handlers, as one expression.

use std::marker::PhantomData;

use super::{Event, Handler};
use crate::{FailurePolicy, Result, Running, raw};

/// Handlers that are to run on threads of their own, in groups that follow one another.
///
/// Each handler comes with the name of its stage: see [`raw::Wiring::add`] for stages that exist already, and for pools.
///
/// ```
/// # use disruptor_core::{FOREVER, Flow, Handler, Ring, RingOptions};
/// # let work = || Handler::each(|_, _, _| Ok(Flow::Continue));
/// let ring = Ring::<u64>::anonymous(&RingOptions::new(1024))?;
/// let running = ring
///     .wire()
///     .handle_with([("journal", work()), ("risk", work())])
///     .then([("strategy", work())])
///     .after(["risk"])
///     .then([("audit", work())])
///     .start()?;
///
/// ring.producer()?.publish(7)?;
/// running.shutdown(FOREVER)?;
/// assert_eq!(ring.position("strategy")?, 1);
/// # Ok::<(), disruptor_core::Error>(())
/// ```
#[derive(Debug)]
#[must_use = "nothing runs until `start`"]
pub struct Wiring<T: ?Sized> {
    /// The first error waits here for `start`.
    raw: Result<raw::Wiring>,
    event: PhantomData<fn(&T) -> &T>,
}

impl<T: Event + ?Sized> Wiring<T> {
    pub(super) fn new(ring: &raw::Ring) -> Self {
        Self { raw: Ok(raw::Wiring::new(ring)), event: PhantomData }
    }

    /// Adds a group of handlers side by side. New stages follow the producers, and existing ones keep their place.
    pub fn handle_with<'a>(self, handlers: impl IntoIterator<Item = (&'a str, Handler<'static, T>)>) -> Self {
        self.after([]).then(handlers)
    }

    /// Adds a group of handlers, side by side, that follow all of the group before. An empty group is passed over.
    pub fn then<'a>(self, handlers: impl IntoIterator<Item = (&'a str, Handler<'static, T>)>) -> Self {
        let raw = self.raw.and_then(|mut raw| {
            raw.then();
            for (stage, handler) in handlers {
                raw.add(stage, &[], handler.options, handler.raw)?;
            }
            Ok(raw)
        });
        Self { raw, ..self }
    }

    /// Makes these stages the group that the next `then` follows. They may be from any groups, or any process.
    pub fn after<'a>(mut self, stages: impl IntoIterator<Item = &'a str>) -> Self {
        let stages = Vec::from_iter(stages);
        self.raw.iter_mut().for_each(|raw| raw.after(&stages));
        self
    }

    /// Sets the policy of the handlers that have none of their own.
    pub fn on_failure(mut self, policy: FailurePolicy) -> Self {
        self.raw.iter_mut().for_each(|raw| raw.on_failure(policy));
        self
    }

    /// Adds the stages that are missing, attaches every handler and starts its thread. If this fails, none has run.
    pub fn start(self) -> Result<Running> {
        self.raw?.start()
    }
}
