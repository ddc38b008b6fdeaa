//! What the storm's events carry on a ring with a heap.

use std::sync::LazyLock;

use disruptor_core::raw::Producer;
use fastrand::Rng;

use crate::scene::pattern;

/// The heap starts small, so that it wraps before it grows, and does both again whenever a backlog has gone.
pub const HEAP: usize = 4096;
pub const MAX_HEAP: usize = 1 << 19;
/// How many different payloads of each length there are. It is a prime, so that every bit of an id counts.
const VARIANTS: usize = 65521;

static NOISE: LazyLock<Vec<u8>> = LazyLock::new(|| pattern(1, MAX_HEAP + VARIANTS));

/// The payload of the event with this id.
pub fn contents(id: u64, length: usize) -> &'static [u8] {
    &NOISE[id as usize % VARIANTS..][..length]
}

/// The sizes for one claim: mostly small or empty, now and then large, and seldom the whole heap.
pub fn sizes(rng: &mut Rng) -> Vec<usize> {
    match rng.u8(..100) {
        0 => vec![MAX_HEAP],
        1 => vec![rng.usize(..MAX_HEAP)],
        _ => (0..rng.usize(1..=12)).map(|_| rng.usize(..1 << 14) >> rng.u32(..16)).collect(),
    }
}

/// Writes over all of an open claim's payloads, so that any byte that it shares with an event is noticed.
pub fn poison(producer: &mut Producer, sizes: &[usize]) -> disruptor_core::Result<()> {
    sizes.iter().enumerate().try_for_each(|(index, &size)| producer.write_payload(index, contents(0, size)))
}
