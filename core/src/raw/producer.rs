//! The producer handle. Its ways to publish are in `publish`, `claim` and `bookmarks`, and its wait for room is in `room`.

use std::sync::{Arc, OnceLock};

use super::room::RoomRules;
use super::{Memory, Payload};
use crate::error::invalid;
use crate::format::Region;
use crate::protocol::claimer::Claimer;
use crate::protocol::{Attempts, Gate, sequencer};
use crate::ring::Attachment;
use crate::sys::Pollable;
use crate::sys::fork::ForkGeneration;
use crate::sys::memory::Mapping;
use crate::wait::{Notifier, Waiter};
use crate::{Error, Interrupter, Layout, ProducerOptions, Result, Wait};

/// Claims slots, has them filled in place, then commits or aborts. It has one open claim at a time.
#[derive(Debug)]
pub struct Producer {
    pub(super) region: Region,
    pub(super) claimer: Claimer,
    /// The generation in which a commit need not mark its slots. On a ring with `bookmarks` there is none, so that the
    /// check for a fork serves for both, and other rings pay nothing.
    pub(super) unmarked_commits: ForkGeneration,
    /// The size of an event, or of the longest message.
    pub(super) size: usize,
    /// The lengths of the open claim's messages, which the caller sets.
    pub(super) lengths: Vec<u32>,
    /// The largest payload, on a ring with a heap.
    pub(super) max_payload: Option<usize>,
    /// The open claim's payloads as they were claimed, and as the caller has left them.
    pub(super) claimed_payloads: Vec<Payload>,
    pub(super) payloads: Vec<Payload>,
    /// Room for the sizes of the payloads that share a bookmark, kept so that a call need not allocate.
    pub(super) payload_sizes: Vec<usize>,
    /// After a call that found the heap full, the least that the gate must reach for that to change. Otherwise 0.
    pub(super) gate_for_bytes: u64,
    /// Where a claim that wraps around the end of the ring is filled, so that it is contiguous too. It is mapped on
    /// first use, and never moves.
    pub(super) wrap_buffer: Arc<OnceLock<Mapping>>,
    /// The gate, as it was last read.
    pub(super) gate: Gate,
    pub(super) rules: RoomRules,
    pub(super) waiter: Waiter,
    pub(super) notifier: Option<Box<Notifier>>,
    pub(super) ring: Arc<Attachment>,
}

impl Producer {
    pub(super) fn open(ring: &Arc<Attachment>, options: &ProducerOptions, attempts: Attempts) -> Result<Self> {
        let (rules, claimer) =
            (RoomRules::new(ring, options)?, Claimer::attach(ring, options.name.as_deref(), attempts)?);
        ring.prefault();
        Ok(Self {
            region: ring.region.clone(),
            unmarked_commits: if ring.shape.bookmarks == 0 { claimer.generation } else { ForkGeneration::NONE },
            claimer,
            size: ring.shape.layout.size(),
            lengths: Vec::new(),
            max_payload: ring.shape.max_payload(),
            claimed_payloads: Vec::new(),
            payloads: Vec::new(),
            payload_sizes: Vec::new(),
            gate_for_bytes: 0,
            wrap_buffer: Arc::default(),
            gate: Gate::UNKNOWN,
            rules,
            waiter: Waiter::new(&ring.region),
            notifier: None,
            ring: ring.clone(),
        })
    }

    /// How many events this handle has committed.
    #[inline]
    pub fn published(&self) -> u64 {
        self.claimer.published()
    }

    /// The first sequence that is not yet committed or skipped. A single producer's next event gets this one.
    pub fn cursor(&self) -> u64 {
        sequencer::cursor(&self.region)
    }

    /// What the slots hold.
    pub fn layout(&self) -> &Layout {
        &self.ring.shape.layout
    }

    /// Chooses how to wait for room.
    pub fn set_wait(&mut self, wait: Wait) {
        self.waiter.strategy = wait;
    }

    /// Ends this handle's waits.
    pub fn interrupter(&self) -> Interrupter {
        self.waiter.interrupter.clone()
    }

    /// A descriptor to poll after [`Error::Full`]: it turns readable when there is room for one event, or the stream has
    /// finished, and stays so until the next `Full`. Never read or close it. One thread of the library's serves many descriptors.
    pub fn descriptor(&mut self) -> Result<Pollable<'_>> {
        self.claimer.generation.check()?;
        Notifier::descriptor(&mut self.notifier, &self.ring, self.gate_for_bytes, || self.rules.clone())
    }

    /// Keeps the memory of this handle's claims mapped.
    pub fn memory(&self) -> Memory {
        Memory {
            _slots: self.region.mapping().clone(),
            _wrap_buffer: Some(self.wrap_buffer.clone()),
            _copies: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn check_size(&self, size: usize) -> Result<()> {
        if self.fits(size) { Ok(()) } else { Err(self.bad_size(size)) }
    }

    #[inline(always)]
    pub(super) fn fits(&self, size: usize) -> bool {
        size == self.size || size < self.size && self.region.is_message()
    }

    #[cold]
    fn bad_size(&self, size: usize) -> Error {
        invalid!("{} has {}, but this event has {size} bytes", self.ring.label, self.layout().in_words())
    }
}

impl Drop for Producer {
    fn drop(&mut self) {
        if !self.claimer.generation.has_forked() {
            self.abort();
            self.claimer.leave(&self.region);
        }
    }
}
