//! The loop that feeds a handler, and what it does about failures.

use std::ops::Range;
use std::sync::Arc;

use super::delivery::{Delivery, Handler};
use super::hooks::guarded;
use crate::protocol::retry;
use crate::raw::{Consumer, Span, binding};
use crate::ring::failures::HANDLING;
use crate::wait::{HaltScope, check_thread};
use crate::{Cause, Error, Failure, FailurePolicy, Flow, Result, RunOptions, sys};

impl Consumer {
    /// Runs `handler` on this thread until the stream ends or the handler stops.
    ///
    /// A failure that stops it comes back as [`Error::StageFailed`], here and to the producers and drains of the same
    /// ring handle that would otherwise wait for it. An interruption is noticed between batches and between events.
    /// It also ends any wait that the handler is in, on any ring, and then the event or batch in hand stays unreleased.
    pub fn run(&mut self, options: &RunOptions, handler: &mut (impl Handler + ?Sized)) -> Result<()> {
        self.generation.check()?;
        options.check()?;
        options.core.map_or(Ok(()), pin)?;
        options.wait.into_iter().for_each(|wait| self.set_wait(wait));
        self.ring.failures.forget(self.stage_id());

        let outer = HANDLING.replace(Some(self.handling()));
        let policy = options.on_failure.unwrap_or_default();
        let outcome = Run { consumer: self, handler, policy, rewound: None }.start_to_stop(options);
        HANDLING.set(outer);
        if let Err(Error::StageFailed(failure)) = &outcome {
            binding::report_stopped(self, failure.clone());
        }
        outcome
    }
}

pub(super) fn pin(core: usize) -> Result<()> {
    sys::thread::pin(core)
        .map_err(|cause| crate::error::invalid!("cannot pin a thread to core {core}: it is not available ({cause})"))
}

struct Run<'a, H: ?Sized> {
    consumer: &'a mut Consumer,
    handler: &'a mut H,
    policy: FailurePolicy,
    rewound: Option<Rewound>,
}

/// A batch that is being tried again.
#[derive(Clone, Copy)]
struct Rewound {
    /// The batch's end, which stays fixed. If it grew, giving up would drop events that had not had all their tries.
    end: u64,
    failed_at: u64,
    tries: u32,
}

impl<H: Handler + ?Sized> Run<'_, H> {
    fn start_to_stop(&mut self, options: &RunOptions) -> Result<()> {
        let scope = HaltScope::enter(self.consumer.interrupter());
        let halted_or =
            |run: &mut Self, cause| if HaltScope::has_ended_a_wait() { Error::Interrupted } else { run.stop(cause) };
        guarded(|| self.handler.on_start()).map_err(|cause| halted_or(self, cause))?;
        let outcome = self.work(options);
        // `on_stop` is where a handler flushes after a halt, so its waits are left to run their course.
        drop(scope);
        let stopped = guarded(|| self.handler.on_stop()).map_err(|cause| self.stop(cause));
        // An interruption is how a run is halted, so it must not hide a failure to stop.
        if matches!(outcome, Err(Error::Interrupted)) { stopped.and(outcome) } else { outcome.and(stopped) }
    }

    fn work(&mut self, options: &RunOptions) -> Result<()> {
        let cap = options.batch_cap(self.consumer.ring.shape.slots);
        while !self.consumer.is_interrupted() {
            let most = self.rewound.map_or(cap, |batch| (batch.end - self.consumer.position()) as usize);
            let flow = match self.consumer.next_batch(most, options.idle_timeout_or_forever()) {
                Ok(span) => self.deliver(span)?,
                Err(Error::Empty(_)) => guarded(|| self.handler.on_idle()).or_else(|cause| {
                    let position = self.consumer.position();
                    self.give_up(position..position, cause)
                })?,
                Err(Error::Finished) => Flow::Stop,
                Err(poisoned @ Error::Poisoned(_)) => self.fail_poison_event(poisoned)?,
                Err(error) => return Err(error),
            };
            if flow == Flow::Stop {
                return Ok(());
            }
        }
        Err(Error::Interrupted)
    }

    fn deliver(&mut self, span: Span) -> Result<Flow> {
        HANDLING.set(Some(self.consumer.handling()));
        let backlog = self.consumer.backlog();
        let mut batch = Delivery { consumer: self.consumer, span, event: None, end: span.end(), counts_if_left: false };
        let outcome = guarded(|| {
            self.handler.on_batch_start(span.count, backlog)?;
            self.handler.on_batch(&mut batch)
        });
        let Delivery { event, end, counts_if_left, .. } = batch;
        match outcome {
            // A halt cut a wait short. Whatever the handler returned, its event or batch is neither done nor failed.
            _ if HaltScope::has_ended_a_wait() => {
                self.consumer.release_and_hand_back(event.unwrap_or(span.first)).and(Err(Error::Interrupted))
            }
            Ok(flow) if counts_if_left => self.consumer.release_to(end).map(|()| flow),
            Ok(flow) => {
                self.rewound = None;
                self.consumer.release_and_hand_back(end).map(|()| flow)
            }
            Err(cause) => {
                let failed = event.map_or(self.consumer.position()..span.end(), |sequence| sequence..sequence + 1);
                self.fail(failed, span.end(), cause)
            }
        }
    }

    #[cold]
    fn fail(&mut self, failed: Range<u64>, end: u64, cause: Cause) -> Result<Flow> {
        // A later event has tries of its own.
        let earlier = self.rewound.take().filter(|batch| failed.start <= batch.failed_at);
        let (failed_at, tries) = earlier.map_or((failed.start, 1), |batch| (batch.failed_at, batch.tries + 1));
        if tries >= self.policy.tries || self.consumer.position() == end {
            return self.give_up(failed, cause);
        }
        self.rewound = Some(Rewound { end, failed_at, tries });
        retry(self.policy.pause, || check_thread().map(|()| self.consumer.is_interrupted().then_some(())))?;
        Ok(Flow::Continue)
    }

    /// Reports a poison event as a failure that is not tried again. It is set aside only if the run goes on.
    #[cold]
    fn fail_poison_event(&mut self, poisoned: Error) -> Result<Flow> {
        let position = self.consumer.position();
        self.rewound = None;
        let outcome = self.give_up(position..position, Box::new(poisoned));
        if outcome.is_ok() {
            self.consumer.release_poisoned()?
        } else {
            self.consumer.keep_poisoned()
        }
        outcome
    }

    fn give_up(&mut self, failed: Range<u64>, cause: Cause) -> Result<Flow> {
        self.consumer.release_to(failed.start)?;
        if HaltScope::has_ended_a_wait() {
            return Err(Error::Interrupted);
        }
        match self.report(failed.start, cause) {
            Ok(_) if self.policy.goes_on && !HaltScope::has_ended_a_wait() => {
                self.consumer.release_to(failed.end).map(|()| Flow::Continue)
            }
            Ok(failure) | Err(failure) => Err(Error::StageFailed(failure)),
        }
    }

    /// The error for a failure that no policy can pass over.
    fn stop(&mut self, cause: Cause) -> Error {
        let (Ok(failure) | Err(failure)) = self.report(self.consumer.position(), cause);
        Error::StageFailed(failure)
    }

    /// Counts a failure and passes it to `on_failure`. Returns it, or as an error the failure of that hook.
    fn report(&mut self, sequence: u64, cause: Cause) -> Result<Arc<Failure>, Arc<Failure>> {
        let consumer = &*self.consumer;
        binding::count_failure(consumer);
        let wrap = |cause| Arc::new(Failure { stage: consumer.stage().map(str::to_owned), sequence, cause });
        let failure = wrap(cause);
        guarded(|| self.handler.on_failure(&failure)).map(|()| failure).map_err(wrap)
    }
}
