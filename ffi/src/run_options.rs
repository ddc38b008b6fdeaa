//! How a handler is run.

use std::ffi::c_void;
use std::mem::offset_of;

use disruptor_core::{FailurePolicy, RunOptions, Shard};

use crate::callback::{disruptor_failure, disruptor_free_fn};
use crate::options::{Options, given};
use crate::pointers::timeout;
use crate::status::{Result, invalid};
use crate::wait::{WAIT_INIT, disruptor_wait};

/// Do as the wiring says, or else stop.
pub const DISRUPTOR_ON_FAILURE_DEFAULT: u32 = 0;
/// Report the failure and end the run. The failed event, or a batch handler's batch, stays unreleased.
pub const DISRUPTOR_ON_FAILURE_STOP: u32 = 1;
/// Report the failure, release the failed event, or a batch handler's batch, and go on.
pub const DISRUPTOR_ON_FAILURE_CONTINUE: u32 = 2;

/// What happens when a handler fails. Start from DISRUPTOR_FAILURE_POLICY_INIT.
#[repr(C)]
#[derive(Clone, Copy, PartialEq)]
pub struct disruptor_failure_policy {
    /// What to do once the tries are used up: one of DISRUPTOR_ON_FAILURE_*.
    pub action: u32,
    /// How many tries in all. Each one after the first rewinds to the batch's first unreleased event.
    pub tries: u32,
    /// The pause before each rewind.
    pub pause_ns: i64,
    /// Zeros.
    pub reserved: [u64; 2],
}

pub(crate) const POLICY_INIT: disruptor_failure_policy =
    disruptor_failure_policy { action: DISRUPTOR_ON_FAILURE_DEFAULT, tries: 1, pause_ns: 0, reserved: [0; 2] };

impl disruptor_failure_policy {
    pub(crate) fn to_core(self) -> Result<FailurePolicy> {
        if self.reserved != [0; 2] {
            return Err(invalid!(
                "a failure policy's reserved must be zeros: start from DISRUPTOR_FAILURE_POLICY_INIT"
            ));
        }
        let policy = match self.action {
            DISRUPTOR_ON_FAILURE_DEFAULT | DISRUPTOR_ON_FAILURE_STOP => FailurePolicy::STOP,
            DISRUPTOR_ON_FAILURE_CONTINUE => FailurePolicy::CONTINUE,
            other => return Err(invalid!("a failure policy's action is one of DISRUPTOR_ON_FAILURE_*, not {other}")),
        };
        Ok(policy.rewind(self.tries, timeout(self.pause_ns)))
    }
}

/// A hook. Anything but DISRUPTOR_OK is a failure, though on_idle may also return DISRUPTOR_STOP.
pub type disruptor_hook_fn = Option<unsafe extern "C" fn(context: *mut c_void) -> i32>;

/// Is told a batch's size, and how many events are known to be waiting, the batch included. A failure is the batch's.
pub type disruptor_batch_start_fn =
    Option<unsafe extern "C" fn(context: *mut c_void, size: usize, backlog: u64) -> i32>;

/// Is told of a failure, which lasts for the call. If this fails too, the run stops whatever the policy.
pub type disruptor_failure_fn =
    Option<unsafe extern "C" fn(context: *mut c_void, failure: *const disruptor_failure) -> i32>;

/// How a handler is run. Each hook may be NULL, and is called on the handler's thread, with the handler's context.
#[repr(C)]
pub struct disruptor_run_options {
    /// Set by DISRUPTOR_RUN_OPTIONS_INIT.
    pub struct_size: usize,
    /// The most events in a batch. With 0, a quarter of the ring and at most 8,192, so that others keep moving.
    pub max_batch: usize,
    /// How long without an event before each call of on_idle.
    pub idle_timeout_ns: i64,
    /// The core to pin the handler's thread to, for good; or -1.
    pub core: i64,
    /// An event handler gets only the events whose sequence is shard_index modulo shard_count.
    pub shard_index: u32,
    /// 1 by default.
    pub shard_count: u32,
    /// What happens when the handler fails.
    pub failure_policy: disruptor_failure_policy,
    /// How it waits for events. Left as it is, a consumer keeps the wait that it has.
    pub wait: disruptor_wait,
    /// Once, before anything else. A failure ends the run, whatever the policy.
    pub on_start: disruptor_hook_fn,
    /// Once, after everything else, however the run ends, provided that on_start succeeded.
    pub on_stop: disruptor_hook_fn,
    /// Before each batch.
    pub on_batch_start: disruptor_batch_start_fn,
    /// Each time that idle_timeout_ns passes without an event.
    pub on_idle: disruptor_hook_fn,
    /// Once for each failure that will not be tried again, before the run stops or goes on.
    pub on_failure: disruptor_failure_fn,
    /// Frees the context once the library is done with it, even if the call that was given it fails.
    pub free_context: disruptor_free_fn,
}

// SAFETY: it starts with its size, and is integers and nullable pointers with no padding.
unsafe impl Options for disruptor_run_options {
    const INIT_NAME: &str = "DISRUPTOR_RUN_OPTIONS_INIT";
    const ODD_OFFSETS: &[usize] = &[offset_of!(Self, shard_count)];
    const INIT: Self = Self {
        struct_size: size_of::<Self>(),
        max_batch: 0,
        idle_timeout_ns: i64::MAX,
        core: -1,
        shard_index: 0,
        shard_count: 1,
        failure_policy: POLICY_INIT,
        wait: WAIT_INIT,
        on_start: None,
        on_stop: None,
        on_batch_start: None,
        on_idle: None,
        on_failure: None,
        free_context: None,
    };
}

impl disruptor_run_options {
    pub(crate) fn to_core(&self) -> Result<RunOptions> {
        let mut options = RunOptions::new().idle_timeout(timeout(self.idle_timeout_ns));
        if let Some(max_batch) = given(self.max_batch) {
            options = options.max_batch(max_batch);
        }
        if self.core != -1 {
            options = options.core(self.core.try_into().map_err(|_| invalid!("there is no core {}", self.core))?);
        }
        if self.failure_policy != POLICY_INIT {
            options = options.on_failure(self.failure_policy.to_core()?);
        }
        if self.wait != WAIT_INIT {
            options = options.wait(self.wait.to_core()?);
        }
        Ok(options)
    }

    pub(crate) fn shard(&self) -> Result<Shard> {
        Ok(Shard::new(self.shard_index, self.shard_count)?)
    }
}
