//! Preparing a producer for a thread that must never enter the kernel.

use std::hint::black_box;
use std::time::Duration;

use super::{Payload, Producer};
use crate::error::invalid;
use crate::protocol::bell;
use crate::sync::Instant;
use crate::sys::clock::Tick;
use crate::sys::memory;
use crate::wait::LONGEST_SLEEP;
use crate::{Result, Wait, buffer};

const SHORTEST_WAKE_DELAY: Duration = Duration::from_micros(10);
/// Several times what any call of a producer needs.
const STACK_BYTES: usize = if cfg!(debug_assertions) { 32 << 10 } else { 8 << 10 };

impl Producer {
    /// Does in advance whatever a later call would need the kernel or the allocator for. Call it on the thread that
    /// will publish. From then on, a publish or a claim of up to `max_claim` slots makes no system call, allocates
    /// nothing and takes no page fault, whether it succeeds, finds the ring full or finds the stream finished.
    ///
    /// The producer therefore wakes no one. For the rest of the ring's life, whoever sleeps on it looks again every
    /// `wake_delay`, which may be from 10 µs to 180 ms. The producer waits for room by spinning, and does not
    /// clear up after a consumer that died: [`Ring::drain`](super::Ring::drain), on another thread, does.
    ///
    /// It is refused if the ring's heap can grow, or the producer [needs consumers](crate::ProducerOptions::needs_consumers).
    pub fn prepare_realtime(&mut self, max_claim: usize, wake_delay: Duration) -> Result<()> {
        self.check_realtime(max_claim, wake_delay)?;
        if max_claim > 1 {
            let start = self.map_wrap_buffer()?;
            // SAFETY: the buffer is this handle's own, has room for every slot, and holds no claim.
            unsafe { start.write_bytes(0, max_claim * self.region.stride()) };
        }
        if self.region.is_message() {
            touch_room(&mut self.lengths, max_claim, 0)?;
        } else if self.region.has_heap() {
            let empty = Payload { data: self.region.heap_at(0), size: 0 };
            touch_room(&mut self.claimed_payloads, max_claim, empty)?;
            touch_room(&mut self.payloads, max_claim, empty)?;
            touch_room(&mut self.payload_sizes, max_claim, 0)?;
        }
        // Opening the producer did this too, unless another thread was doing it then, and may still be.
        memory::prefault(self.region.mapping(), 0..self.ring.shape.reserved_size() as u64);
        memory::prefault_code();
        touch_stack_and_clocks();

        self.set_wait(Wait::BusySpin);
        self.rules.is_realtime = true;
        bell::set_wake_delay(&self.region, wake_delay);
        Ok(())
    }

    fn check_realtime(&self, max_claim: usize, wake_delay: Duration) -> Result<()> {
        self.claimer.generation.check()?;
        let label = &self.ring.label;
        if !(1..=self.region.slots()).contains(&(max_claim as u64)) {
            Err(self.bad_count(max_claim))
        } else if !(SHORTEST_WAKE_DELAY..=LONGEST_SLEEP).contains(&wake_delay) {
            Err(invalid!("a wake delay is from {SHORTEST_WAKE_DELAY:?} to {LONGEST_SLEEP:?}, not {wake_delay:?}"))
        } else if self.claimer.open_claim().count != 0 {
            Err(invalid!("this producer has a claim open: commit or abort it first"))
        } else if self.ring.shape.heap.is_some_and(|heap| heap.max > heap.initial) {
            Err(invalid!("the heap of {label} can grow, which takes system calls: create it without max_heap"))
        } else if self.rules.needs_consumers {
            Err(invalid!("a real-time producer cannot have needs_consumers: looking for them takes a system call"))
        } else {
            Ok(())
        }
    }
}

/// Gives an empty `list` room for `count` values, in memory that has been written to.
fn touch_room<T: Copy>(list: &mut Vec<T>, count: usize, value: T) -> Result<()> {
    list.clear();
    buffer::reserve(list, count, "a real-time producer's claims")?;
    list.resize(count, value);
    black_box(&mut *list).clear();
    Ok(())
}

/// The first reading of a clock faults in the page that the kernel keeps it in.
#[inline(never)]
fn touch_stack_and_clocks() {
    black_box((&mut [0u8; STACK_BYTES], Instant::now(), Tick::now()));
}
