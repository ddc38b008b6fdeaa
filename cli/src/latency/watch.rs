//! Measures every stage of a ring from outside, by looking at the positions again and again.
//!
//! A look reads the positions and then the clock. Whatever it is the first to see happened after the look before it
//! began. So each end of an event's time is noted late by no more than the span from the start of one look to the end of
//! the next, and the time itself is wrong by no more than that, in either direction. The longest such span is the
//! *resolution*.

use std::time::{Duration, Instant};

use disruptor_core::raw::Ring;
use disruptor_core::raw::binding::{Positions, StageKey};
use serde::Serialize;

use super::meter::{Meter, Summary, nanoseconds};
use crate::inspect::StageNamer;

pub struct Watch {
    positions: Positions,
    stages: Vec<WatchedStage>,
    /// Stages that have gone since the last report.
    removed: Vec<WatchedStage>,
    /// What the latest look found, in the order of `stages`.
    found: Vec<(StageKey, u64)>,
    look_started: Instant,
    look_ended: Instant,
    period: Period,
}

/// The looks since the last report.
struct Period {
    start: Instant,
    looks: u64,
    resolution: Duration,
}

struct WatchedStage {
    key: StageKey,
    name: Option<String>,
    /// Where the stages that it follows are in [`Watch::stages`].
    after: Vec<usize>,
    total: Meter,
    own: Meter,
}

/// The field names are keys of `latency --json`, so they must not change.
#[derive(Serialize)]
pub struct Report {
    pub duration_ns: u64,
    /// The mean time from one look to the next.
    pub interval_ns: u64,
    pub resolution_ns: u64,
    pub stages: Vec<StageReport>,
}

#[derive(Serialize)]
pub struct StageReport {
    pub name: String,
    pub removed: bool,
    /// From an event's commit to the stage's release of it.
    pub total: Option<Summary>,
    /// From its release by all the stages that this one follows.
    pub own: Option<Summary>,
    /// How long ago the oldest event that the stage has not released was committed, at least.
    pub waiting_ns: Option<u64>,
    #[serde(skip)]
    pub follows_others: bool,
}

impl Watch {
    /// Takes the first look. The ring's handle may then be dropped.
    pub fn start(ring: &Ring) -> Self {
        let now = Instant::now();
        let mut watch = Self {
            positions: Positions::of(ring),
            stages: Vec::new(),
            removed: Vec::new(),
            found: Vec::new(),
            look_started: now,
            look_ended: now,
            period: Period::starting(now),
        };
        watch.look();
        watch.period = Period::starting(watch.look_ended);
        watch
    }

    pub fn look(&mut self) {
        let previous_start = std::mem::replace(&mut self.look_started, Instant::now());
        self.found.clear();
        self.found.extend(self.positions.stages());
        let cursor = self.positions.cursor();
        let now = Instant::now();

        if !self.found.iter().map(|(key, _)| key).eq(self.stages.iter().map(|stage| &stage.key)) {
            self.follow_graph(cursor, now);
        }
        for (stage, &(_, position)) in self.stages.iter_mut().zip(&self.found) {
            stage.total.observe(cursor, position, now);
            stage.own.observe(readable_end(&stage.after, &self.found, cursor), position, now);
        }
        self.look_ended = now;
        self.period.looks += 1;
        self.period.resolution = self.period.resolution.max(now - previous_start);
    }

    /// Brings `stages` into line with `found`, after a stage has been added or removed.
    fn follow_graph(&mut self, cursor: u64, now: Instant) {
        let mut earlier = std::mem::take(&mut self.stages);
        for &(key, position) in &self.found {
            let place = |before| self.found.iter().position(|&(found, _)| found == before);
            let after: Vec<_> = self.positions.after(key).filter_map(place).collect();
            self.stages.push(match earlier.iter().position(|stage| stage.key == key) {
                Some(known) => WatchedStage { after, ..earlier.swap_remove(known) },
                None => WatchedStage {
                    key,
                    name: self.positions.name(key),
                    total: Meter::new(cursor, position, now),
                    own: Meter::new(readable_end(&after, &self.found, cursor), position, now),
                    after,
                },
            });
        }
        self.removed.extend(earlier);
    }

    /// Whether the stream is finished, and the latest look found that every stage had released all of it.
    pub fn has_ended(&self) -> bool {
        let slowest = self.found.iter().map(|&(_, position)| position).min();
        self.positions.has_ended(slowest.unwrap_or_else(|| self.positions.cursor()))
    }

    /// Reports on the events that were released since the last report.
    pub fn take_report(&mut self) -> Report {
        let now = self.look_ended;
        let Period { start, looks, resolution } = std::mem::replace(&mut self.period, Period::starting(now));
        let mut namer = StageNamer::default();
        let mut report = |stage: &mut WatchedStage, removed: bool| StageReport {
            name: namer.name(stage.name.clone()),
            removed,
            total: stage.total.take_summary(),
            own: stage.own.take_summary(),
            waiting_ns: stage.total.waiting(now).filter(|_| !removed).map(nanoseconds),
            follows_others: !stage.after.is_empty(),
        };
        let mut stages: Vec<_> = self.stages.iter_mut().map(|stage| report(stage, false)).collect();
        stages.extend(self.removed.drain(..).map(|mut stage| report(&mut stage, true)));
        let duration_ns = nanoseconds(now - start);
        Report { duration_ns, interval_ns: duration_ns / looks.max(1), resolution_ns: nanoseconds(resolution), stages }
    }
}

impl Period {
    fn starting(start: Instant) -> Self {
        Self { start, looks: 0, resolution: Duration::ZERO }
    }
}

/// How far a stage could read: to the slowest of those that it follows, or else to the cursor.
fn readable_end(after: &[usize], found: &[(StageKey, u64)], cursor: u64) -> u64 {
    after.iter().map(|&before| found[before].1).min().unwrap_or(cursor)
}
