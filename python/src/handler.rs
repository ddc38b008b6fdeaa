//! Runs a Python `disruptor.Handler` as one of the library's handlers.

use std::sync::Arc;

use disruptor_core::raw::{self, Delivery};
use disruptor_core::{Cause, Error, Failure, FailurePolicy, Hooks, Outcome, RunOptions, Shard};
use pyo3::exceptions::{PyException, PyKeyboardInterrupt};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::arguments::{Count, Seconds};
use crate::batch::Batch;
use crate::codec::Codec;
use crate::errors::{ExceptionStore, OrRaise, poisoned, stage_failed};
use crate::interpreter::{ThreadState, call};
use crate::memory::{SharedMemory, Slots};
use crate::wait::Wait;

/// What a handler may return to steer its run. Any other value, including `None`, means `CONTINUE`.
///
/// Attributes:
///     CONTINUE: Go on. Events are released at the end of their batch.
///     RELEASE: Release everything up to and including this event now, and go on.
///     STOP: Release everything up to and including this event, or this batch, and end the run.
#[pyclass(frozen, eq, hash, module = "disruptor", rename_all = "UPPERCASE")]
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Flow {
    /// Go on. Events are released at the end of their batch.
    Continue,
    /// Release everything up to and including this event now, and go on.
    Release,
    /// Release everything up to and including this event, or this batch, and end the run.
    Stop,
}

fn flow_of(answer: &Bound<'_, PyAny>) -> disruptor_core::Flow {
    match answer.cast_exact::<Flow>().map(Bound::get) {
        Ok(Flow::Release) => disruptor_core::Flow::Release,
        Ok(Flow::Stop) => disruptor_core::Flow::Stop,
        _ => disruptor_core::Flow::Continue,
    }
}

/// The fields of a `disruptor.Handler`.
#[derive(FromPyObject)]
pub struct HandlerFields {
    function: Py<PyAny>,
    /// The shard's index and count if the function takes one event at a time, and `None` if it takes batches.
    shard: Option<(u32, u32)>,
    writable: bool,
    max_batch: Option<Count>,
    idle_timeout: Option<Seconds>,
    policy: PolicyFields,
    wait: Option<Wait>,
    core: Option<Count>,
    on_start: Option<Py<PyAny>>,
    on_stop: Option<Py<PyAny>>,
    on_batch_start: Option<Py<PyAny>>,
    on_idle: Option<Py<PyAny>>,
    on_failure: Option<Py<PyAny>>,
}

/// The fields of a `disruptor.FailurePolicy`.
#[derive(FromPyObject)]
struct PolicyFields {
    goes_on: bool,
    tries: Count,
    pause: Seconds,
}

impl HandlerFields {
    pub fn options(&self) -> RunOptions {
        let PolicyFields { goes_on, tries, pause } = self.policy;
        let policy = if goes_on { FailurePolicy::CONTINUE } else { FailurePolicy::STOP };
        let options = RunOptions::new().on_failure(policy.rewind(tries.0.try_into().unwrap_or(u32::MAX), pause.0));
        let options = self.max_batch.iter().fold(options, |options, most| options.max_batch(most.0));
        let options = self.idle_timeout.iter().fold(options, |options, timeout| options.idle_timeout(timeout.0));
        let options = self.wait.iter().fold(options, |options, wait| options.wait(wait.0));
        self.core.iter().fold(options, |options, core| options.core(core.0))
    }
}

pub struct Handler {
    fields: HandlerFields,
    shard: Option<Shard>,
    codec: Arc<Codec>,
    exceptions: ExceptionStore,
    /// What views of the slots share, from the first batch on.
    memory: Option<SharedMemory>,
    /// The `disruptor.Running` that a thread of the library's keeps alive. `None` if the thread is the caller's.
    running: Option<Py<PyAny>>,
    /// An exception such as `KeyboardInterrupt`, which is no failure of the handler's. It ends the run whatever the
    /// policy, and `Consumer.run` raises it.
    pub interruption: Option<PyErr>,
    /// It must be the last field. The fields above are dropped without the GIL, so PyO3 defers freeing their objects
    /// until a thread next takes the GIL, and dropping this one does that.
    thread_state: Option<ThreadState>,
}

/// Runs `act` with the GIL. Once the interpreter is exiting this fails, and so does `on_failure`, so the run stops
/// without releasing any more events.
fn with_gil<T>(act: impl FnOnce(Python<'_>) -> Result<T, Cause>) -> Result<T, Cause> {
    Python::try_attach(act).unwrap_or_else(|| Err("the interpreter is exiting".into()))
}

impl Handler {
    pub fn new(
        py: Python<'_>,
        fields: HandlerFields,
        codec: Arc<Codec>,
        exceptions: &ExceptionStore,
        running: Option<Py<PyAny>>,
    ) -> PyResult<Self> {
        let shard = fields.shard.map(|(index, count)| Shard::new(index, count)).transpose().or_raise(py)?;
        let exceptions = exceptions.clone_ref(py);
        Ok(Self { fields, shard, codec, exceptions, memory: None, running, interruption: None, thread_state: None })
    }

    fn shared_memory(&mut self, delivery: &Delivery<'_>) -> SharedMemory {
        if delivery.is_catching_up() {
            return SharedMemory::new(delivery.memory());
        }
        self.memory.get_or_insert_with(|| SharedMemory::new(delivery.memory())).clone()
    }

    /// Turns an exception into the handler's failure. On the caller's own thread, one that is not an `Exception`, such
    /// as `KeyboardInterrupt`, is saved as the `interruption` instead.
    fn on_exception(&mut self, py: Python<'_>, error: PyErr) -> Outcome {
        if self.running.is_some() || error.is_instance_of::<PyException>(py) {
            return Err(Box::new(self.exceptions.keep(py, error)));
        }
        self.interruption = Some(error);
        Ok(disruptor_core::Flow::Stop)
    }

    /// Ends the run for the `interruption`. Ctrl-C is no fault of the event, but `sys.exit` may well be.
    fn leave(&self, py: Python<'_>, delivery: &mut Delivery<'_>) -> disruptor_core::Flow {
        let is_ctrl_c = self.interruption.as_ref().is_some_and(|error| error.is_instance_of::<PyKeyboardInterrupt>(py));
        if is_ctrl_c { delivery.leave() } else { delivery.leave_to_exit() }
    }

    /// The `Poisoned` that a failure stands for, if it is a poison event's.
    fn poison_of(&self, py: Python<'_>, failure: &Failure) -> Result<Option<PyErr>, Cause> {
        let Some(Error::Poisoned(poison)) = failure.cause.downcast_ref() else { return Ok(None) };
        poisoned(py, poison, &self.codec).map(Some).map_err(|error| self.exceptions.keep(py, error).into())
    }

    /// Calls the hook that `select` picks, if the handler has it.
    fn hook<A>(
        &mut self,
        select: fn(&HandlerFields) -> &Option<Py<PyAny>>,
        arguments: impl FnOnce(Python<'_>) -> A,
    ) -> Outcome
    where
        A: for<'py> IntoPyObject<'py, Target = PyTuple, Error: Into<PyErr>>,
    {
        if select(&self.fields).is_none() {
            return Ok(disruptor_core::Flow::Continue);
        }
        with_gil(|py| {
            let answer = select(&self.fields).as_ref().map(|hook| call(hook.bind(py), arguments(py))).transpose();
            answer
                .map(|answer| answer.as_ref().map(flow_of).unwrap_or_default())
                .or_else(|error| self.on_exception(py, error))
        })
    }

    fn handle_batch(&mut self, py: Python<'_>, delivery: &mut Delivery<'_>) -> Outcome {
        let memory = self.shared_memory(delivery);
        let (function, writable) = (self.fields.function.bind(py), self.fields.writable);
        let answer = Batch::lend(py, delivery, self.codec.clone(), writable, memory, |batch| call(function, (batch,)));
        answer
            .map(|answer| flow_of(&answer))
            .or_else(|error| self.on_exception(py, error).map(|_| self.leave(py, delivery)))
    }

    fn handle_events(&mut self, py: Python<'_>, delivery: &mut Delivery<'_>, shard: Shard) -> Outcome {
        let (codec, writable, memory) = (self.codec.clone(), self.fields.writable, self.shared_memory(delivery));
        let (whole, function) = (delivery.span(), self.fields.function.bind(py).clone());
        let slots = || Slots::all(whole, writable, memory.clone());
        let array = match codec.has_schema.then(|| codec.array(py, slots())).transpose() {
            Ok(array) => array,
            Err(error) => return self.on_exception(py, error).map(|_| self.leave(py, delivery)),
        };
        let outcome = delivery.each_event(shard, |span, index, is_last| {
            let record = || match &array {
                Some(array) if writable => codec.slot(array, index),
                Some(array) => array.get_item(index),
                // SAFETY: the event has not been released. Only its length is read.
                None => slots().view_of(py, index, unsafe { span.event(index) }.len()).map(Bound::into_any),
            };
            let event = if codec.has_heap {
                // SAFETY: the consumer makes no other read during a delivery.
                let payload = unsafe { slots().view_of_payload(py, index) };
                payload.and_then(|payload| codec.with_payload(record, payload.into_any()))
            } else {
                record()
            };
            match event.and_then(|event| call(&function, (event, span.first + index as u64, is_last))) {
                Ok(answer) => Ok(flow_of(&answer)),
                Err(error) => self.on_exception(py, error),
            }
        });
        if self.interruption.is_some() { Ok(self.leave(py, delivery)) } else { outcome }
    }
}

impl raw::Handler for Handler {
    fn on_batch(&mut self, delivery: &mut Delivery<'_>) -> Outcome {
        with_gil(|py| {
            // The interpreter looks for signals only while it runs Python code, and the function may be a built-in one.
            self.interruption = self.interruption.take().or_else(|| py.check_signals().err());
            match self.shard {
                _ if self.interruption.is_some() => Ok(self.leave(py, delivery)),
                Some(shard) => self.handle_events(py, delivery, shard),
                None => self.handle_batch(py, delivery),
            }
        })
    }
}

impl Hooks for Handler {
    fn on_start(&mut self) -> Result<(), Cause> {
        if self.running.is_some() {
            self.thread_state = Python::try_attach(ThreadState::keep);
        }
        self.hook(|fields| &fields.on_start, |_| ())?;
        if self.interruption.is_some() { Err("it was interrupted".into()) } else { Ok(()) }
    }

    fn on_stop(&mut self) -> Result<(), Cause> {
        self.hook(|fields| &fields.on_stop, |_| ()).map(drop)
    }

    fn on_batch_start(&mut self, size: usize, backlog: u64) -> Result<(), Cause> {
        self.hook(|fields| &fields.on_batch_start, |_| (size, backlog)).map(drop)
    }

    fn on_idle(&mut self) -> Outcome {
        self.hook(|fields| &fields.on_idle, |_| ())
    }

    fn on_failure(&mut self, failure: &Arc<Failure>) -> Result<(), Cause> {
        with_gil(|py| {
            let poison = self.poison_of(py, failure)?;
            if self.interruption.is_none() {
                let arguments = |py: Python<'_>| {
                    let error = stage_failed(py, failure);
                    poison.iter().for_each(|poison| error.set_cause(py, Some(poison.clone_ref(py))));
                    (error.into_value(py),)
                };
                self.hook(|fields| &fields.on_failure, arguments)?;
            }
            match poison {
                _ if self.interruption.is_some() => Err("it was interrupted".into()),
                // The run stops in any case. This makes the exception, with its event, the cause of the `StageFailed`.
                Some(poison) if !self.fields.policy.goes_on => Err(Box::new(self.exceptions.keep(py, poison))),
                _ => Ok(()),
            }
        })
    }
}
