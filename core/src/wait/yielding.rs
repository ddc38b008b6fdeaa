//! Yielding only while another thread wants the core.

use std::time::Duration;

use crate::sync::Instant;
use crate::sys::thread::times_preempted;

/// A yield that takes longer than this has let another thread run, unless the system says otherwise.
const SWITCH: Duration = Duration::from_nanos(1500);
/// The system is asked after this many slow yields in a row, which is seldom enough to cost a shared core little.
const SLOW_YIELDS: u32 = 32;
/// The most that is ever allowed for the system call alone, beyond `SWITCH`.
const MOST_ALLOWANCE: Duration = Duration::from_micros(6);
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
///
/// On some machines the system call alone is slow. So after a run of slow yields it checks the system's count of
/// preemptions, and if that has not moved, allows yields more time.
#[derive(Debug, Default)]
pub(super) struct Yielder {
    gap: Duration,
    next: Option<Instant>,
    allowance: Duration,
    /// How many of the latest yields have all been slow, and the count of preemptions when it was last read.
    slow_run: (u32, Option<u64>),
}

impl Yielder {
    /// Whether to yield at `now`, or else to spin.
    pub fn is_due(&self, now: Instant) -> bool {
        self.next.is_none_or(|next| now >= next)
    }

    /// Notes a yield that lasted from `before` to `after`.
    pub fn yielded(&mut self, before: Instant, after: Instant) {
        self.judge(before, after, times_preempted);
    }

    fn judge(&mut self, before: Instant, after: Instant, times_preempted: impl FnOnce() -> Option<u64>) {
        if after - before > SWITCH + self.allowance {
            self.reset();
            self.slow_run.0 = self.slow_run.0.wrapping_add(1);
            if self.slow_run.0.is_multiple_of(SLOW_YIELDS) {
                let earlier = std::mem::replace(&mut self.slow_run.1, times_preempted());
                if earlier.is_some() && earlier == self.slow_run.1 {
                    self.allowance = (self.allowance + SWITCH / 2).min(MOST_ALLOWANCE);
                }
            }
        } else {
            // The count is kept: if it still holds after the next run, then that run was false too.
            self.slow_run.0 = 0;
            self.gap = (self.gap * 2).clamp(SHORTEST_GAP, LONGEST_GAP);
            self.next = Some(after + self.gap);
        }
    }

    /// Yields at every chance again.
    pub fn reset(&mut self) {
        (self.gap, self.next) = (Duration::ZERO, None);
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    /// How many yields that each `take` so long are made in 10 ms of waiting, with a chance of one every 10 µs.
    fn yields(yielder: &mut Yielder, start: Instant, take: Duration, is_shared: bool) -> usize {
        let mut makes_one = |chance: &u32| {
            let (now, preempted) =
                (start + Duration::from_micros(10) * *chance, if is_shared { chance + 1 } else { 0 });
            yielder.is_due(now).then(|| yielder.judge(now, now + take, || Some(preempted.into()))).is_some()
        };
        (0..1000).filter(|chance| makes_one(chance)).count()
    }

    #[test]
    fn yields_are_rare_on_a_free_core_where_the_system_call_is_slow() {
        let (mut yielder, start, period) = (Yielder::default(), Instant::now(), Duration::from_millis(10));
        assert!(yields(&mut yielder, start, SWITCH * 2, false) < 130);
        assert!(yields(&mut yielder, start + period, SWITCH * 2, false) < 15);
        assert!(yields(&mut yielder, start + 2 * period, SWITCH * 4, true) >= 899);
    }

    #[test]
    fn yields_are_rare_on_a_free_core_and_resume_on_a_shared_one() {
        let (mut yielder, start) = (Yielder::default(), Instant::now());
        assert!((10..25).contains(&yields(&mut yielder, start, SWITCH / 5, false)));
        assert!(yields(&mut yielder, start + Duration::from_millis(10), SWITCH * 2, true) >= 899);
    }
}
