//! Measures the latencies of the rings on the screen, between one frame and the next.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use crate::inspect::{ListEntry, Snapshot};
use crate::latency::{Report, Watch};
use crate::values::monitor;

/// The least time between two looks.
const LOOK_INTERVAL: Duration = Duration::from_millis(1);
/// The pause after a look is at least this many times the look's own length, so that many rings cannot take a core.
const PAUSE_PER_LOOK: u32 = 20;

/// A watch on each ring that has stages and is in use, by the ring's id.
#[derive(Default)]
pub struct Latencies(HashMap<String, Watch>);

impl Latencies {
    /// Reports on the time since the last call, and goes on to watch those of `rings` in which events can flow.
    pub fn take_reports(&mut self, rings: &[ListEntry]) -> HashMap<String, Report> {
        self.look();
        let reports = self.0.iter_mut().map(|(id, watch)| (id.clone(), watch.take_report())).collect();
        let mut earlier = std::mem::take(&mut self.0);
        for ring in rings.iter().filter_map(ListEntry::ring).filter(|ring| ring.in_use && !ring.stages.is_empty()) {
            self.0.extend(earlier.remove(&ring.id).or_else(|| start_watch(ring)).map(|watch| (ring.id.clone(), watch)));
        }
        reports
    }

    /// Looks at every ring, and returns how long to pause before the next look.
    pub fn look(&mut self) -> Duration {
        if self.0.is_empty() {
            return Duration::MAX;
        }
        let start = Instant::now();
        self.0.values_mut().for_each(Watch::look);
        LOOK_INTERVAL.max(start.elapsed() * PAUSE_PER_LOOK)
    }
}

/// `None` if the ring has been removed or replaced since its snapshot, which the next frame will show.
fn start_watch(snapshot: &Snapshot) -> Option<Watch> {
    monitor(&snapshot.file).ok().filter(|ring| Snapshot::id_of(ring) == snapshot.id).map(|ring| Watch::start(&ring))
}
