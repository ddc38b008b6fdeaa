//! Pausing between looks at a busy peer.
//!
//! Each look at the other side's position takes a cache line from it. A reader that keeps up with a fast producer would do
//! that for every event, and slow both to the speed at which the line can travel. Pausing first lets the other side run
//! undisturbed, so that one look finds many events. This controller lengthens the pause while it gathers more, and drops
//! it when it does not, so a lone event never pays for it.

use std::time::Duration;

use crate::format::{ProducerMode, Region};
use crate::sync::{Instant, spin_loop};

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

#[derive(Debug)]
pub(super) struct Pacer {
    /// How many units to pause for before the next look.
    units: u32,
    slots: u64,
    /// Whether the ring is so small that its producers would fill it during a pause.
    is_small: bool,
}

impl Pacer {
    pub fn new(region: &Region) -> Self {
        // Several producers are slower than one.
        let fewest = if region.producer_mode() == ProducerMode::Multi { 256 } else { 512 };
        Self { units: 0, slots: region.slots(), is_small: cfg!(loom) || region.slots() < fewest }
    }

    #[inline]
    pub fn is_pausing(&self) -> bool {
        self.units != 0
    }

    /// Spins for its number of `unit`s, and no longer than `limit`.
    pub fn pause(&self, unit: Duration, limit: Duration) {
        let pause = unit.saturating_mul(self.units).min(limit);
        if !pause.is_zero() {
            let started = Instant::now();
            while started.elapsed() < pause {
                spin_loop();
            }
        }
    }

    /// Notes how many slots a look found without waiting.
    #[inline]
    pub fn found(&mut self, count: u64) {
        // A pause must not let the other side run out of slots.
        let (half, quarter) = (self.slots / 2, self.slots / 4);
        self.units = match (self.units, count / u64::from(self.units.max(1))) {
            _ if self.is_small || count >= AMPLE => 0,
            (units, _) if count >= half => units / 2,
            (0, 2..) => 1,
            (_, ..WORTH_REPEATING) => 0,
            (units, VERY_BUSY..) if count < quarter.min(AMPLE / 2) => (units * 2).min(LONGEST_PAUSE),
            (units, WORTH_LENGTHENING..VERY_BUSY) if count < quarter => (units * 2).min(LONG_PAUSE),
            (units, VERY_BUSY..) => units,
            (units, WORTH_KEEPING..) => units.min(LONG_PAUSE),
            _ => 1,
        };
    }
}
