//! The cases. Each sets a ring up, races a few calls on it, and checks what came of them.

mod bookmarks;
mod deliveries;
mod finish;
mod graph;
mod heap;
mod pools;
mod recovery;
mod sequencers;
mod sleeping;
mod stand_ins;
mod taps;

use std::time::Duration;

use super::race::{Bounds, Race, away, check};
use super::rig::{Rig, TRY, or_nothing};
use crate::{Error, FOREVER, RingOptions};

/// For cases whose faults take the most to reach.
const DEEP: Bounds = Bounds { preemptions: 3, stale_reads: 2 };
/// For cases of two threads, or of a few steps.
const WIDE: Bounds = Bounds { preemptions: 2, stale_reads: 2 };
const USUAL: Bounds = Bounds { preemptions: 2, stale_reads: 1 };
/// For cases that have many steps, or are run once for each death.
const NARROW: Bounds = Bounds { preemptions: 1, stale_reads: 1 };

fn single(slots: usize, stages: &str) -> RingOptions {
    RingOptions::new(slots).stages(stages)
}

fn multi(slots: usize, stages: &str) -> RingOptions {
    single(slots, stages).max_producers(2)
}

/// Checks a case with each sequencer.
fn check_both(bounds: Bounds, slots: usize, stages: &str, case: impl Fn(&Rig) + Copy + Send + Sync + 'static) {
    check(bounds, single(slots, stages), case);
    check(bounds, multi(slots, stages), case);
}

#[track_caller]
fn assert_one_of(found: &[u64], allowed: &[&[u64]]) {
    assert!(allowed.contains(&found), "got {found:?}, which is none of {allowed:?}");
}

fn sorted(mut values: Vec<u64>) -> Vec<u64> {
    values.sort_unstable();
    values
}
