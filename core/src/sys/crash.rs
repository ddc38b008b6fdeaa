//! Deaths and pauses placed inside the protocols. Only builds with `--cfg crash_points` have this.
//!
//! `DISRUPTOR_CRASH_AT=point:n` kills the process the n-th time that it reaches the point, and `DISRUPTOR_PAUSE_AT` stops
//! it there until it is resumed. The point `*` is any.

use std::io::Write;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::provider::crash::{die, pause};

struct Plan {
    point: String,
    visits_left: AtomicU64,
    act: fn(),
}

static PLANS: LazyLock<Vec<Plan>> = LazyLock::new(|| {
    let read = |(variable, act)| {
        let plan = std::env::var(variable).ok()?;
        let (point, visits) = plan.split_once(':')?;
        Some(Plan { point: point.to_owned(), visits_left: AtomicU64::new(visits.parse().ok()?), act })
    };
    [("DISRUPTOR_PAUSE_AT", pause as fn()), ("DISRUPTOR_CRASH_AT", die)].into_iter().filter_map(read).collect()
});

pub(crate) fn reach(point: &str) {
    for plan in PLANS.iter().filter(|plan| plan.point == point || plan.point == "*") {
        if plan.visits_left.fetch_sub(1, Relaxed) == 1 {
            let _ = writeln!(std::io::stderr(), "crash point {point}");
            (plan.act)();
        }
    }
}
