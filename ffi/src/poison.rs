//! Events that have used up their deliveries, as C sees them.

use std::ffi::{CString, c_char, c_void};
use std::ptr;
use std::sync::Arc;

use disruptor_core::PoisonEvent;

use crate::pointers::{c_string, or_null};

/// An event that a stage was given max_deliveries times, and never released. The library owns it, and may add fields
/// at the end.
#[repr(C)]
pub struct disruptor_poison_event {
    /// The stage; NULL for an unnamed consumer.
    pub stage: *const c_char,
    /// The event's sequence.
    pub sequence: u64,
    /// A copy of its slot or its message, which may be unaligned: read it with memcpy. Never NULL.
    pub event: *const c_void,
    /// How many bytes that has; 0 on a ring of payloads alone.
    pub event_size: usize,
    /// A copy of its payload; NULL on a ring with no heap.
    pub payload: *const c_void,
    /// How many bytes that has.
    pub payload_size: usize,
    /// How often it was delivered alone.
    pub deliveries: u32,
    /// Zero.
    pub reserved: u32,
}

/// A [`disruptor_poison_event`] and all that it points to.
pub(crate) struct PoisonView {
    pub public: disruptor_poison_event,
    _owners: (Option<CString>, Arc<PoisonEvent>),
}

impl PoisonView {
    pub fn new(poison: &Arc<PoisonEvent>) -> Box<Self> {
        let stage = poison.stage.as_deref().map(c_string);
        let public = disruptor_poison_event {
            stage: or_null(stage.as_ref()),
            sequence: poison.sequence,
            event: poison.event.as_ptr().cast(),
            event_size: poison.event.len(),
            payload: poison.payload.as_ref().map_or(ptr::null(), |payload| payload.as_ptr().cast()),
            payload_size: poison.payload.as_ref().map_or(0, Vec::len),
            deliveries: poison.deliveries,
            reserved: 0,
        };
        Box::new(Self { public, _owners: (stage, poison.clone()) })
    }
}
