//! How a handler is run.

use std::time::Duration;

use crate::error::invalid;
use crate::{FOREVER, Result, Wait};

/// What happens when a handler fails.
///
/// ```
/// # use {disruptor_core::FailurePolicy, std::time::Duration};
/// // Try three times, 10 ms apart. Then report the event and go on without it.
/// let policy = FailurePolicy::CONTINUE.rewind(3, Duration::from_millis(10));
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[must_use]
pub struct FailurePolicy {
    pub(super) goes_on: bool,
    pub(super) tries: u32,
    pub(super) pause: Duration,
}

impl FailurePolicy {
    /// Report the failure and end the run. The failed event, or a batch handler's batch, stays unreleased. The default.
    pub const STOP: Self = Self { goes_on: false, tries: 1, pause: Duration::ZERO };
    /// Report the failure, release the failed event, or a batch handler's batch, and go on.
    pub const CONTINUE: Self = Self { goes_on: true, ..Self::STOP };

    /// First deliver the batch again from its first unreleased event, after `pause`, until there have been `tries` in all.
    pub const fn rewind(self, tries: u32, pause: Duration) -> Self {
        Self { tries, pause, ..self }
    }
}

impl Default for FailurePolicy {
    fn default() -> Self {
        Self::STOP
    }
}

/// How one handler is run.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct RunOptions {
    pub(super) max_batch: Option<usize>,
    pub(super) idle_timeout: Option<Duration>,
    pub(super) on_failure: Option<FailurePolicy>,
    pub(super) wait: Option<Wait>,
    pub(super) core: Option<usize>,
}

impl RunOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The most events in a batch. By default a quarter of the ring and at most 8,192, so that a long backlog is
    /// released in pieces, and producers and later stages keep moving.
    pub fn max_batch(self, max_batch: usize) -> Self {
        Self { max_batch: Some(max_batch), ..self }
    }

    /// The default of [`max_batch`](Self::max_batch) on a ring of `slots` slots.
    pub fn default_max_batch(slots: usize) -> usize {
        crate::raw::binding::pipelined_batch(slots).min(8192)
    }

    /// Calls [`Hooks::on_idle`](crate::Hooks::on_idle) each time that this long passes without an event.
    pub fn idle_timeout(self, timeout: Duration) -> Self {
        Self { idle_timeout: Some(timeout), ..self }
    }

    /// What happens when the handler fails, if not what its wiring says.
    pub fn on_failure(self, policy: FailurePolicy) -> Self {
        Self { on_failure: Some(policy), ..self }
    }

    /// How the consumer waits, from this run on.
    pub fn wait(self, wait: Wait) -> Self {
        Self { wait: Some(wait), ..self }
    }

    /// Pins the thread that runs the handler to this core, for good.
    pub fn core(self, core: usize) -> Self {
        Self { core: Some(core), ..self }
    }

    pub(super) fn check(&self) -> Result<()> {
        if self.max_batch == Some(0) {
            Err(invalid!("max_batch must be at least 1"))
        } else if self.on_failure.is_some_and(|policy| policy.tries == 0) {
            Err(invalid!("a failure policy's tries must be at least 1"))
        } else {
            Ok(())
        }
    }

    pub(super) fn batch_cap(&self, slots: usize) -> usize {
        self.max_batch.unwrap_or(Self::default_max_batch(slots))
    }

    pub(super) fn idle_timeout_or_forever(&self) -> Duration {
        self.idle_timeout.unwrap_or(FOREVER)
    }
}

/// The events whose sequence leaves a given remainder. Stages side by side can split a stream with one each.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shard {
    index: u32,
    count: u32,
}

impl Shard {
    /// Every event.
    pub const ALL: Self = Self { index: 0, count: 1 };

    /// The events whose sequence is `index` modulo `count`.
    pub fn new(index: u32, count: u32) -> Result<Self> {
        match index < count {
            true => Ok(Self { index, count }),
            false => Err(invalid!(
                "a shard's index must be less than the number of shards, but {index} is not less than {count}"
            )),
        }
    }

    /// How far after `sequence` the shard's next event is, and how far apart its events are.
    #[inline]
    pub(super) fn steps_from(self, sequence: u64) -> (usize, usize) {
        let count = u64::from(self.count);
        let offset = if count == 1 { 0 } else { (u64::from(self.index) + count - sequence % count) % count };
        (offset as usize, count as usize)
    }
}
