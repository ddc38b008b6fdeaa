//! Counting a pool's backlog again and again.

use std::sync::Arc;

use super::Ring;
use crate::Result;
use crate::protocol::backlog::Backlog;
use crate::ring::Attachment;

/// Gives the same count as [`backlog`](super::binding::backlog). It remembers how far it has searched for gaps, so a
/// count costs no more for a long backlog than for a short one.
#[derive(Debug)]
pub struct BacklogGauge {
    backlog: Backlog,
    ring: Arc<Attachment>,
}

impl BacklogGauge {
    /// A gauge of the pool called `pool`.
    pub fn new(ring: &Ring, pool: &str) -> Result<Self> {
        Ok(Self { backlog: Backlog::of(&ring.ring, pool)?, ring: ring.ring.clone() })
    }

    /// How many events are waiting for the pool.
    pub fn length(&self) -> u64 {
        self.backlog.length(&self.ring.region)
    }
}
