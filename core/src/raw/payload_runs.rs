//! Claiming for a long series of payloads whose sizes are known, as many at a time as there is room for.

use std::time::Duration;

use super::{Producer, Ring, Span, binding};
use crate::protocol::heap::placement::Block;
use crate::{Error, Result};

/// Does for payloads what [`Producer::claim_up_to`] does for slots.
#[derive(Debug)]
pub struct PayloadRuns {
    /// The sizes of the run that is being claimed.
    sizes: Vec<usize>,
    max_events: usize,
    /// A quarter of the heap as it was created. A run then never makes it grow, nor exceeds what any ring takes at once.
    max_bytes: usize,
    /// How many events to ask for next. It follows what the ring last had room for, so that little work goes on claims
    /// that are refused.
    next_count: usize,
}

impl PayloadRuns {
    /// `None` if the ring has no heap.
    pub fn of(ring: &Ring) -> Option<Self> {
        let (max_events, max_bytes) = (binding::pipelined_batch(ring.slots()), binding::pipelined_batch(ring.heap()?));
        Some(Self { sizes: Vec::new(), max_events, max_bytes, next_count: max_events })
    }

    /// Claims slots and payloads for the first few of `sizes`, and waits only if there is no room for the very first.
    ///
    /// A payload that the ring can never hold ends a run, and is [`Error::InvalidArgument`] once it comes first.
    pub fn claim(
        &mut self,
        producer: &mut Producer,
        sizes: impl IntoIterator<Item = usize>,
        timeout: Duration,
    ) -> Result<Span> {
        self.choose_run(sizes);
        let mut count = self.sizes.len();
        loop {
            match producer.claim_payloads(&self.sizes[..count], if count > 1 { Duration::ZERO } else { timeout }) {
                Err(Error::Full(_)) if count > 1 => count /= 2,
                outcome => {
                    self.next_count = self.max_events.min(2 * count.max(1));
                    return outcome;
                }
            }
        }
    }

    fn choose_run(&mut self, sizes: impl IntoIterator<Item = usize>) {
        self.sizes.clear();
        let mut bytes = 0u64;
        for size in sizes.into_iter().take(self.next_count) {
            bytes = bytes.saturating_add(Block::of(&[size]).size);
            if !self.sizes.is_empty() && bytes > self.max_bytes as u64 {
                break;
            }
            self.sizes.push(size);
        }
    }
}
