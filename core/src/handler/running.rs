//! Handlers on threads of their own, and the ways to end them.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::ptr;
use std::sync::atomic::{AtomicBool, Ordering::*};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::run::pin;
use super::wiring::Worker;
use crate::protocol::{StageId, bell};
use crate::raw::drain::{Subset, drain};
use crate::raw::{Consumer, Ring};
use crate::sys::fork::ForkGeneration;
use crate::wait::{Deadline, HaltScope, check_thread};
use crate::{Error, FOREVER, Failure, Interrupter, Result};

/// How long a wait for the threads goes without calling the [wait check](crate::set_wait_check).
const CHECK_INTERVAL: Duration = Duration::from_millis(100);

/// What C and Python code expects of a thread on Linux, and four times Rust's default.
const STACK_SIZE: usize = 8 << 20;

thread_local! {
    /// What this thread shares with its owner, if it runs a handler. Comparing thread ids instead would allocate a
    /// handle that a C program's main thread never frees.
    static SERVING: Cell<*const Shared> = const { Cell::new(ptr::null()) };
}

/// Handlers that are running. Dropping this halts them, and joins their threads unless an earlier halt timed out.
#[derive(Debug)]
#[must_use = "dropping this halts the handlers"]
pub struct Running {
    ring: Ring,
    attached: Vec<Attached>,
    shared: Arc<Shared>,
    threads: Mutex<Vec<JoinHandle<()>>>,
    /// Set by a halt, to end the drain of a shutdown on another thread.
    halted: Interrupter,
    /// A handler has outlasted a timeout, so dropping does not wait for it again.
    overdue: AtomicBool,
    generation: ForkGeneration,
}

/// What the owner keeps of one handler's consumer.
#[derive(Debug)]
struct Attached {
    stage: StageId,
    interrupter: Interrupter,
}

/// What the threads and their owner share.
#[derive(Debug, Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Debug, Default)]
struct State {
    /// Threads that have been pinned, or have failed to be.
    ready: usize,
    /// What each thread is to run, once that is known. If the wiring failed to start, there is nothing for any.
    assignments: Option<Vec<Option<(Consumer, Worker)>>>,
    /// The stage of each thread that has ended.
    ended: Vec<StageId>,
    error: Option<Error>,
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn update(&self, error: Option<Error>, change: impl FnOnce(&mut State)) {
        let mut state = self.lock();
        state.error = state.error.take().or(error);
        change(&mut state);
        self.changed.notify_all();
    }

    fn wait_until(&self, timeout: Duration, done: impl Fn(&State) -> bool) -> bool {
        let waited = self.changed.wait_timeout_while(self.lock(), timeout, |state| !done(state));
        done(&waited.unwrap_or_else(PoisonError::into_inner).0)
    }

    fn serve(&self, number: usize, core: Option<usize>) {
        SERVING.set(self);
        self.update(core.and_then(|core| pin(core).err()), |state| state.ready += 1);
        self.wait_until(FOREVER, |state| state.assignments.is_some());
        let assignment = self.lock().assignments.as_mut().and_then(|all| all.get_mut(number)?.take());
        let Some((mut consumer, mut worker)) = assignment else { return };

        let (ring, stage) = (consumer.ring.clone(), consumer.stage_id());
        let outcome = consumer.run(&worker.options, &mut *worker.handler);
        drop(consumer);
        self.update(outcome.err().filter(|error| !matches!(error, Error::Interrupted)), |state| {
            state.ended.push(stage)
        });
        bell::ring_all(&ring.region);
    }
}

impl Running {
    /// Starts and pins a thread for each worker, and only then has `attach` give each its consumer. That may add
    /// stages, which cannot safely be taken back, so nothing that can fail comes after it.
    pub(super) fn start(
        ring: &Ring,
        mut workers: Vec<Worker>,
        attach: impl FnOnce(&[Worker]) -> Result<Vec<Consumer>>,
    ) -> Result<Self> {
        let mut running = Self {
            ring: ring.clone(),
            attached: Vec::new(),
            shared: Arc::default(),
            threads: Mutex::default(),
            halted: Interrupter::new(&ring.ring.region),
            overdue: false.into(),
            generation: ForkGeneration::current(),
        };
        let spawned = workers.iter_mut().try_for_each(|worker| running.spawn(worker));
        let threads = running.threads().len();
        running.shared.wait_until(FOREVER, |state| state.ready == threads);
        let consumers = spawned.and_then(|()| running.outcome()).and_then(|()| attach(&workers));
        let consumers =
            consumers.inspect_err(|_| running.shared.update(None, |state| state.assignments = Some(Vec::new())))?;

        let handler =
            |consumer: &Consumer| Attached { stage: consumer.stage_id(), interrupter: consumer.interrupter() };
        running.attached = consumers.iter().map(handler).collect();
        let assignments = consumers.into_iter().zip(workers).map(Some).collect();
        running.shared.update(None, |state| state.assignments = Some(assignments));
        Ok(running)
    }

    fn spawn(&self, worker: &mut Worker) -> Result<()> {
        let (shared, number, core) = (self.shared.clone(), self.threads().len(), worker.options.core.take());
        let builder = thread::Builder::new().name(worker.stage.clone()).stack_size(STACK_SIZE);
        let thread = builder.spawn(move || shared.serve(number, core));
        self.threads().push(thread.map_err(|cause| Error::io("cannot start a handler's thread", cause))?);
        Ok(())
    }

    /// Waits for the handlers to end by themselves, as they do at the end of the stream, and joins their threads.
    ///
    /// It returns as soon as one fails, and leaves the others running, as it does when the time runs out.
    pub fn join(&self, timeout: Duration) -> Result<()> {
        self.check_caller()?;
        self.await_threads(Deadline::after(timeout), |state| state.error.is_some())
    }

    /// Lets the handlers finish everything that is committed now, then halts them. Returns the first failure, if any.
    ///
    /// The stream is not finished, and the stages stay. If the time runs out, the handlers are told to halt all the
    /// same, and producers of the same ring handle get [`Error::StageFailed`] rather than wait for them.
    pub fn shutdown(&self, timeout: Duration) -> Result<()> {
        self.check_caller()?;
        let deadline = Deadline::after(timeout);
        let stages: Vec<_> = self.attached.iter().map(|handler| handler.stage).collect();
        let count = |stages: &[StageId], stage| stages.iter().filter(|&&other| other == stage).count();
        let has_no_handler = |stage| count(&self.shared.lock().ended, stage) == count(&stages, stage).max(1);
        let subset = Subset { stages: &stages, has_no_handler: &has_no_handler };
        match drain(&self.ring.ring, Some(subset), &self.halted, timeout) {
            Err(Error::TimedOut(explanation)) => Err(self.abandon(explanation)),
            Err(Error::Interrupted) if !self.halted.is_set() => Err(Error::Interrupted),
            Ok(()) | Err(Error::Interrupted) => self.halt(deadline.left()),
            Err(error) => self.halt(deadline.left()).and(Err(error)),
        }
    }

    /// Stops each handler after the event or batch in hand, and joins the threads. Returns the first failure, if any.
    /// What they had not handled stays for their stages' next consumers.
    ///
    /// A handler that is waiting, as for room in another ring, gets [`Error::Interrupted`] within a fifth of a second.
    /// That is no failure, and its event or batch stays unreleased.
    pub fn halt(&self, timeout: Duration) -> Result<()> {
        self.generation.check()?;
        self.signal_halt();
        self.check_caller()?;
        let outcome = self.await_threads(Deadline::after(timeout), |_| false);
        self.overdue.store(matches!(outcome, Err(Error::TimedOut(_))), Relaxed);
        outcome
    }

    /// Tells the handlers to halt, and does not wait. A handler may call this. Safe in a signal handler.
    pub fn signal_halt(&self) {
        self.halted.interrupt();
        self.attached.iter().for_each(|handler| handler.interrupter.interrupt());
    }

    /// Does the halting and joining that a drop does, for a binding whose handlers can reach this until they end.
    #[doc(hidden)]
    pub fn halt_before_drop(&self) {
        if !self.overdue.load(Relaxed) {
            // A drop cannot report a failure. Whoever wants to know of one calls `halt` first.
            let _ = HaltScope::suspend(|| self.halt(FOREVER));
        }
    }

    /// After a shutdown has timed out: halts the handlers without waiting, and makes those who wait for them fail.
    fn abandon(&self, explanation: String) -> Error {
        let ring = &self.ring.ring;
        self.signal_halt();
        self.overdue.store(true, Relaxed);
        for &Attached { stage, .. } in &self.attached {
            if ring.failures.check(&ring.region, u64::MAX, Some(stage)).is_ok() {
                let (name, sequence) = (stage.name(&ring.region), stage.position(&ring.region));
                let failure =
                    Failure { stage: name, sequence, cause: "it was halted by a shutdown that timed out".into() };
                ring.failures.record(&ring.region, stage, Arc::new(failure), u64::MAX);
            }
        }
        Error::TimedOut(explanation)
    }

    fn await_threads(&self, deadline: Deadline, is_enough: impl Fn(&State) -> bool) -> Result<()> {
        let all_ended = |state: &State| state.ended.len() == self.attached.len();
        while !self.shared.wait_until(deadline.left().min(CHECK_INTERVAL), |state| all_ended(state) || is_enough(state))
        {
            check_thread()?;
            if deadline.has_passed() {
                let ring = &self.ring.ring;
                let live = self.attached.iter().map(|handler| handler.stage).find(|stage| stage.is_attached(ring));
                let who = live.map_or_else(|| "a stage".into(), |stage| stage.label(&ring.region));
                return Err(Error::TimedOut(format!("the handler of {who} of {} is still running", ring.label)));
            }
        }
        if all_ended(&self.shared.lock()) {
            // A thread can only have panicked in its handler's destructor, and the panic hook has told of that.
            self.threads().drain(..).for_each(|thread| drop(thread.join()));
        }
        self.outcome()
    }

    fn outcome(&self) -> Result<()> {
        self.shared.lock().error.clone().map_or(Ok(()), Err)
    }

    fn check_caller(&self) -> Result<()> {
        self.generation.check()?;
        match SERVING.get() == Arc::as_ptr(&self.shared) {
            true => Err(Error::Deadlock("a handler cannot wait for its own thread to end".into())),
            false => Ok(()),
        }
    }

    fn threads(&self) -> MutexGuard<'_, Vec<JoinHandle<()>>> {
        self.threads.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if self.generation.has_forked() {
            let _ = ManuallyDrop::new(std::mem::take(&mut self.threads)); // They do not exist in this process.
        } else {
            self.halt_before_drop();
        }
    }
}
