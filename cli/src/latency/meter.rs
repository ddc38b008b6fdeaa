//! Times events between two counters: one that they arrive by, and one that they leave by.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use hdrhistogram::Histogram;
use serde::Serialize;

/// The histogram's significant digits. It rounds percentiles up, by less than 1%.
const DIGITS: u8 = 2;

/// Events that were first seen at the same look.
struct Arrival {
    /// The sequence after the last of them.
    end: u64,
    seen: Instant,
}

/// An event's time runs from the first look that finds it arrived to the first that finds it released.
pub struct Meter {
    /// The events that have arrived and are not released, oldest first.
    arrivals: VecDeque<Arrival>,
    arrived: u64,
    released: u64,
    /// Earlier events were there at the first look, so there is no telling when they came.
    first_timed: u64,
    nanoseconds: Histogram<u64>,
}

/// The times of some events. The field names are keys of `latency --json`, so they must not change.
#[derive(Serialize, Debug, PartialEq)]
pub struct Summary {
    pub events: u64,
    pub mean_ns: u64,
    pub p50_ns: u64,
    pub p90_ns: u64,
    pub p99_ns: u64,
    pub p999_ns: u64,
    pub max_ns: u64,
}

impl Meter {
    pub fn new(arrived: u64, released: u64, now: Instant) -> Self {
        let mut meter = Self {
            arrivals: VecDeque::new(),
            arrived: released,
            released,
            first_timed: arrived,
            nanoseconds: Histogram::new(DIGITS).expect("a histogram can have so many digits"),
        };
        meter.observe(arrived, released, now);
        meter
    }

    pub fn observe(&mut self, arrived: u64, released: u64, now: Instant) {
        // The two were not read at one instant, but whatever has been released has arrived.
        let arrived = arrived.max(released);
        if arrived > self.arrived {
            self.arrived = arrived;
            self.arrivals.push_back(Arrival { end: arrived, seen: now });
        }
        while let Some(oldest) = self.arrivals.front().filter(|_| self.released < released) {
            let end = oldest.end.min(released);
            let timed = end.saturating_sub(self.released.max(self.first_timed));
            if timed > 0 {
                self.nanoseconds.record_n(nanoseconds(now - oldest.seen), timed).expect("the histogram grows to fit");
            }
            self.released = end;
            if end == oldest.end {
                self.arrivals.pop_front();
            }
        }
    }

    /// How long the oldest unreleased event has been seen waiting. A stage that is stuck shows in nothing else.
    pub fn waiting(&self, now: Instant) -> Option<Duration> {
        self.arrivals.front().map(|oldest| now - oldest.seen)
    }

    /// The times of the events that were released since the last call, if there were any.
    pub fn take_summary(&mut self) -> Option<Summary> {
        let times = &self.nanoseconds;
        let summary = (!times.is_empty()).then(|| Summary {
            events: times.len(),
            mean_ns: times.mean().round() as u64,
            p50_ns: times.value_at_quantile(0.5),
            p90_ns: times.value_at_quantile(0.9),
            p99_ns: times.value_at_quantile(0.99),
            p999_ns: times.value_at_quantile(0.999),
            max_ns: times.max(),
        });
        self.nanoseconds.reset();
        summary
    }
}

pub fn nanoseconds(time: Duration) -> u64 {
    time.as_nanos().try_into().unwrap_or(u64::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A meter after looks of the form (nanoseconds, arrived, released), and the time of the last.
    fn after(looks: &[(u64, u64, u64)]) -> (Meter, Instant) {
        let start = Instant::now();
        let (mut meter, mut now) = (Meter::new(looks[0].1, looks[0].2, start), start);
        for &(time, arrived, released) in &looks[1..] {
            now = start + Duration::from_nanos(time);
            meter.observe(arrived, released, now);
        }
        (meter, now)
    }

    #[test]
    fn each_event_counts_once_however_its_batches_are_split() {
        // 600 events take 10 ns and 350 take 20. Of the rest, 45 have waited for 40 ns and 5 for 60.
        let looks = [(0, 0, 0), (10, 955, 0), (20, 955, 600), (30, 1000, 950), (70, 1000, 950)];
        let (mut meter, now) = after(&looks);
        assert_eq!(meter.waiting(now), Some(Duration::from_nanos(60)));
        let expected =
            Summary { events: 950, mean_ns: 14, p50_ns: 10, p90_ns: 20, p99_ns: 20, p999_ns: 20, max_ns: 20 };
        assert_eq!(meter.take_summary(), Some(expected));

        meter.observe(1000, 1000, now);
        let expected = Summary { events: 50, mean_ns: 42, p50_ns: 40, p90_ns: 40, p99_ns: 60, p999_ns: 60, max_ns: 60 };
        assert_eq!((meter.take_summary(), meter.waiting(now), meter.take_summary()), (Some(expected), None, None));
    }

    #[test]
    fn events_from_before_the_first_look_wait_but_are_not_timed() {
        let (mut meter, now) = after(&[(0, 8, 2), (50, 9, 5)]);
        assert_eq!((meter.waiting(now), meter.take_summary()), (Some(Duration::from_nanos(50)), None));
        meter.observe(9, 9, now + Duration::from_nanos(7));
        assert_eq!(meter.take_summary().map(|times| (times.events, times.max_ns)), Some((1, 7)));
    }

    #[test]
    fn a_release_that_is_read_before_its_arrival_takes_no_time() {
        let (mut meter, _) = after(&[(0, 0, 0), (10, 0, 3), (20, 3, 3)]);
        assert_eq!(meter.take_summary().map(|times| (times.events, times.max_ns)), Some((3, 0)));
    }

    #[test]
    fn a_long_time_is_rounded_up_by_under_one_percent() {
        for time in [257, 1_000_001, 86_400_000_000_123] {
            let reported = after(&[(0, 0, 0), (0, 1, 0), (time, 1, 1)]).0.take_summary().unwrap().p50_ns;
            assert!((time..=time + time / 100).contains(&reported), "{time}: {reported}");
        }
    }
}
