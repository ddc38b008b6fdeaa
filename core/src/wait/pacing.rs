//! Pausing between looks at a busy peer.
//!
//! Each look at the other side's position takes a cache line from it. A reader that keeps up with a fast producer would
//! do that for every event, and slow both to the speed at which the line can travel. Pausing first lets the other side
//! run undisturbed, so that one look finds many events. The price is latency, and this controller sets two limits on
//! it.
//!
//! The first limit is in *units* of [`Phases::pause`](crate::Phases::pause). It grows while each unit gathers many
//! events, shrinks before the ring could fill, and drops to nothing when a pause gathers little, so a lone event never
//! pays.
//!
//! The second keeps a reader with the default wait from pausing for longer than its producer needs. The evidence is the
//! last batch. A producer that the looks do not hold back is read one event at a time, and one that they do hold back
//! falls behind and is read in batches. So a reader earns [`PAUSE_PER_EVENT`] for each event of a batch but the first.
//! While events come further apart than that, a pause gathers fewer than it took to earn it, and the pauses settle at
//! the little that lets the producer keep its pace. When they come closer together, each pause earns a longer one,
//! until the first limit is reached.

use std::time::Duration;

use crate::format::{ProducerMode, Region};
use crate::sync::{Instant, spin_loop};

/// So a stream of up to 50 million events a second is read for latency, and a faster one for throughput.
const PAUSE_PER_EVENT: Duration = Duration::from_nanos(20);
/// A pause must gather this many events to be worth repeating.
const WORTH_REPEATING: u64 = 4;
/// With fewer than this for each unit, it goes back to one unit.
const WORTH_KEEPING: u64 = 16;
/// With this many for each unit, it is doubled, up to [`LONG_PAUSE`] units.
const WORTH_LENGTHENING: u64 = 32;
const LONG_PAUSE: u32 = 4;
/// With this many, up to [`LONGEST_PAUSE`] units, while it gathers fewer than half of [`AMPLE`].
const VERY_BUSY: u64 = 128;
const LONGEST_PAUSE: u32 = 16;
/// A look that finds this many is rare enough as it is.
const AMPLE: u64 = 8192;
/// One producer would fill a smaller ring during a pause. Several are slower, so their ring may have half as many
/// slots. Their contention keeps them below the rate that earns long pauses, so such a ring has only the first limit.
const FEWEST_SLOTS: u64 = 512;

#[derive(Debug)]
pub(super) struct Pacer {
    /// How many units to pause for before the next look.
    units: u32,
    /// The second limit, or `Duration::MAX` where it does not apply.
    earned: Duration,
    slots: u64,
    /// Whether the ring is so small that its producers would fill it during a pause.
    is_small: bool,
}

impl Pacer {
    pub fn new(region: &Region) -> Self {
        Self::for_ring(region.slots(), region.producer_mode())
    }

    fn for_ring(slots: u64, mode: ProducerMode) -> Self {
        let fewest = if mode == ProducerMode::Multi { FEWEST_SLOTS / 2 } else { FEWEST_SLOTS };
        let is_small = cfg!(loom) || slots < fewest;
        Self { units: 0, earned: Duration::MAX, slots, is_small }
    }

    #[inline]
    pub fn is_pausing(&self) -> bool {
        self.units != 0
    }

    /// Spins for as long as both its limits and the timeout allow.
    pub fn pause(&self, unit: Duration, timeout: Duration) {
        let pause = self.length(unit).min(timeout);
        if !pause.is_zero() {
            let started = Instant::now();
            while started.elapsed() < pause {
                spin_loop();
            }
        }
    }

    fn length(&self, unit: Duration) -> Duration {
        unit.saturating_mul(self.units).min(self.earned)
    }

    /// Notes how many slots a look found, for a handle that has only the first limit.
    #[inline]
    pub fn found(&mut self, count: u64) {
        (self.units, self.earned) = (self.next_units(count), Duration::MAX);
    }

    /// The same, for a reader that has both.
    #[inline]
    pub fn found_in_proportion(&mut self, count: u64) {
        self.found(count);
        if self.is_pausing() && self.slots >= FEWEST_SLOTS {
            self.earned = PAUSE_PER_EVENT * (count - 1) as u32;
        }
    }

    #[inline]
    fn next_units(&self, count: u64) -> u32 {
        if count < 2 {
            return 0;
        }
        // A pause must not let the other side run out of slots.
        let (half, quarter) = (self.slots / 2, self.slots / 4);
        match (self.units, count / u64::from(self.units.max(1))) {
            _ if self.is_small || count >= AMPLE => 0,
            (units, _) if count >= half => units / 2,
            (0, _) => 1,
            (_, ..WORTH_REPEATING) => 0,
            (units, VERY_BUSY..) if count < quarter.min(AMPLE / 2) => (units * 2).min(LONGEST_PAUSE),
            (units, WORTH_LENGTHENING..VERY_BUSY) if count < quarter => (units * 2).min(LONG_PAUSE),
            (units, VERY_BUSY..) => units,
            (units, WORTH_KEEPING..) => units.min(LONG_PAUSE),
            _ => 1,
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    const UNIT: Duration = Duration::from_micros(1);

    /// The pause in nanoseconds once it has settled, after a stall, if events come `gap` ns apart and a look takes 200
    /// ns.
    fn settled(slots: u64, gap: u64, found: fn(&mut Pacer, u64)) -> u64 {
        let mut pacer = Pacer::for_ring(slots, ProducerMode::Single);
        found(&mut pacer, 100);
        for _ in 0..100 {
            let gathered = (pacer.length(UNIT).as_nanos() as u64 + 200) / gap;
            found(&mut pacer, gathered.max(1));
        }
        pacer.length(UNIT).as_nanos() as u64
    }

    #[test]
    fn the_default_pause_follows_the_rate() {
        let pauses = [1000, 50, 25, 10, 4].map(|gap| settled(65536, gap, Pacer::found_in_proportion));
        assert_eq!(pauses, [0, 100, 700, 4000, 16_000]);
    }

    #[test]
    fn a_chosen_pause_is_made_in_full_on_a_busy_stream() {
        assert_eq!([1000, 100, 50, 4].map(|gap| settled(65536, gap, Pacer::found)), [0, 1000, 1000, 16_000]);
    }

    #[test]
    fn a_pause_never_lets_the_ring_fill() {
        for slots in [64, 512, 1024, 4096] {
            assert!(settled(slots, 4, Pacer::found_in_proportion) / 4 <= slots / 2, "{slots} slots");
        }
    }
}
