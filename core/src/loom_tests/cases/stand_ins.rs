//! The stand-ins must not hide from loom what real processors do.

use std::cell::RefCell;
use std::collections::BTreeSet;

use super::*;
use crate::arch::compare_exchange_pair;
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

/// Swaps both words from zero to `value`. Returns 1 if it did.
fn swap_both(words: [&AtomicU64; 2], value: u64) -> u64 {
    // SAFETY: the stand-in has no terms.
    unsafe { compare_exchange_pair(words, [0; 2], [value; 2]) }.into()
}

#[test]
fn a_swap_of_two_words_is_one_step() {
    assert_eq!(outcomes(|x, y| swap_both([x, y], 1), |y, x| swap_both([x, y], 2)), [(0, 1), (1, 0)]);
    assert_eq!(outcomes(|x, y| swap_both([x, y], 1), |_, x| x.fetch_or(2, Relaxed)), [(0, 0), (1, 1)]);
    assert_eq!(outcomes(|x, y| swap_both([x, y], 1), |y, _| y.fetch_or(2, Relaxed)), [(0, 0), (1, 1)]);
    check(WIDE, single(1, ""), |_| {
        let (x, y) = (AtomicU64::new(0), AtomicU64::new(0));
        Race::new().victim(|| _ = swap_both([&x, &y], 1)).run();
        assert_eq!(x.load(Relaxed), y.load(Relaxed));
    });
}
