//! The stand-ins must not hide from loom what real processors do.

use std::cell::RefCell;
use std::collections::BTreeSet;

use super::*;
use crate::sync::{AtomicU64, Ordering::*, compiler_fence, fence};
use crate::sys::fence::fence_all_threads;

/// Every pair of results that two threads get from two words.
fn outcomes(first: fn(&AtomicU64, &AtomicU64) -> u64, second: fn(&AtomicU64, &AtomicU64) -> u64) -> Vec<(u64, u64)> {
    thread_local! {
        static SEEN: RefCell<BTreeSet<(u64, u64)>> = RefCell::default();
    }
    check(WIDE, single(1, ""), move |_| {
        let (x, y, mut a, mut b) = (AtomicU64::new(0), AtomicU64::new(0), 0, 0);
        Race::new().thread(|| a = first(&x, &y)).thread(|| b = second(&y, &x)).run();
        SEEN.with_borrow_mut(|seen| seen.insert((a, b)));
    });
    SEEN.take().into_iter().collect()
}

fn store_then_load(own: &AtomicU64, between: fn(), other: &AtomicU64) -> u64 {
    own.store(1, Release);
    between();
    other.load(Acquire)
}

#[test]
fn only_a_pair_of_fences_keeps_a_store_before_a_load() {
    let light = |own: &_, other: &_| store_then_load(own, || compiler_fence(SeqCst), other);
    let full = |own: &_, other: &_| store_then_load(own, || fence(SeqCst), other);
    let heavy = |own: &_, other: &_| store_then_load(own, || fence_all_threads().unwrap(), other);
    assert_eq!(outcomes(light, light), [(0, 0), (0, 1), (1, 0), (1, 1)]);
    assert_eq!(outcomes(light, full), [(0, 0), (0, 1), (1, 0), (1, 1)]);
    assert_eq!(outcomes(full, full), [(0, 1), (1, 0), (1, 1)]);
    assert_eq!(outcomes(light, heavy), [(0, 1), (1, 0), (1, 1)]);
}

#[test]
fn a_writer_that_loads_first_hides_no_reader() {
    let increment = |_: &AtomicU64, x: &AtomicU64| x.fetch_add(x.load(Relaxed) + 1, Relaxed);
    assert_eq!(outcomes(|x, _| x.load(Relaxed), increment), [(0, 0), (1, 0)]);
}
