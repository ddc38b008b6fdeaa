//! Yielding only while another thread wants the core.

use std::time::Duration;

use crate::sync::Instant;

/// A yield that takes longer than this has let another thread run. Where the system call alone takes as long, the core
/// always seems to be wanted, and no yield is left out.
const SWITCH: Duration = Duration::from_nanos(1500);
/// The time between yields after the first that no thread took up.
const SHORTEST_GAP: Duration = Duration::from_nanos(250);
/// The longest time between yields, which is how long it can take to notice a thread that wants the core.
const LONGEST_GAP: Duration = Duration::from_millis(1);

/// Spaces out the yields of the default wait.
///
/// With more threads than cores, the thread that a waiter needs may be queued behind it, so it must yield. With a core
/// to itself, a yield is a system call for nothing, and an event that arrives during it is late. The time that a yield
/// takes tells the two apart. Each yield that comes straight back doubles the gap before the next, and one that lets
/// another thread run closes the gap.
#[derive(Debug, Default)]
pub(super) struct Yielder {
    gap: Duration,
    next: Option<Instant>,
}

impl Yielder {
    /// Whether to yield at `now`, or else to spin.
    pub fn is_due(&self, now: Instant) -> bool {
        self.next.is_none_or(|next| now >= next)
    }

    /// Notes a yield that lasted from `before` to `after`.
    pub fn yielded(&mut self, before: Instant, after: Instant) {
        if after - before > SWITCH {
            self.reset();
        } else {
            self.gap = (self.gap * 2).clamp(SHORTEST_GAP, LONGEST_GAP);
            self.next = Some(after + self.gap);
        }
    }

    /// Yields at every chance again.
    pub fn reset(&mut self) {
        *self = Self::default();
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    /// How many yields that each `take` so long are made in 10 ms of waiting, with a chance of one every 10 µs.
    fn yields(yielder: &mut Yielder, start: Instant, take: Duration) -> usize {
        let chances = (0..1000).map(|chance| start + Duration::from_micros(10) * chance);
        chances.filter(|&now| yielder.is_due(now).then(|| yielder.yielded(now, now + take)).is_some()).count()
    }

    #[test]
    fn yields_are_rare_on_a_free_core_and_resume_on_a_shared_one() {
        let (mut yielder, start) = (Yielder::default(), Instant::now());
        assert!((10..25).contains(&yields(&mut yielder, start, SWITCH / 5)));
        assert!(yields(&mut yielder, start + Duration::from_millis(10), SWITCH * 2) >= 899);
    }
}
