//! Long streams through the classic topologies.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;

use disruptor_core::{Error, Plain, Ring, RingOptions};
use zerocopy::{FromBytes, IntoBytes};

use crate::support::*;

/// Publishes `count` events, in claims that do not divide the ring, and finishes.
fn feed<T: Plain>(ring: &Ring<T>, count: u64, fill: impl Fn(&mut T, u64)) {
    let mut producer = ring.producer().unwrap();
    for first in (0..count).step_by(1000) {
        let mut claim = producer.claim(1000).unwrap();
        claim.iter_mut().zip(first..).for_each(|(slot, number)| fill(slot, number));
        claim.commit().unwrap();
    }
    ring.finish().unwrap();
}

fn fold<T: Plain, A>(ring: &Ring<T>, stage: &str, mut total: A, mut step: impl FnMut(A, &T) -> A) -> A {
    let mut consumer = ring.consumer(stage).unwrap();
    while let Some(batch) = until_finished(consumer.next_batch(4096)) {
        total = batch[..].iter().fold(total, &mut step);
        batch.release().unwrap();
    }
    total
}

fn typed<T: Plain>(slots: usize, stages: &str, producers: usize) -> Ring<T> {
    Ring::anonymous(&RingOptions::new(slots).stages(stages).max_producers(producers)).unwrap()
}

#[derive(FromBytes, IntoBytes)]
#[repr(C)]
struct Triple {
    number: u64,
    first: AtomicU64,
    second: AtomicU64,
}

#[test]
fn a_stage_reads_no_further_than_the_slowest_before_it() {
    check_both(|producers| {
        let ring = ring(8, "a, b -> c", producers);
        let mut producer = ring.producer().unwrap();
        let mut consumers = [("a", 21), ("b", 18), ("c", 15)].map(|(name, last)| (ring.consumer(name).unwrap(), last));
        for event in 0..=22 {
            producer.try_publish(event).unwrap();
            for (consumer, _) in consumers.iter_mut().filter(|(_, last)| event <= *last) {
                assert_eq!(consumer.try_recv().unwrap(), event);
            }
        }
        assert_eq!(*consumers[2].0.try_next_batch(8).unwrap(), [16, 17, 18]);
        assert_eq!(producer.try_publish(23).unwrap(), 23);
        assert_fails!(producer.try_publish(24), Error::Full(_));
    });
}

#[test]
fn a_diamond_counts_the_multiples_of_fifteen() {
    check_diamond(1_000_000, 66_667);
}

#[test]
#[ignore = "it is slow: `make test-large SLOW=1` runs it"]
fn a_diamond_counts_them_among_100_million() {
    check_diamond(100_000_000, 6_666_667);
}

fn check_diamond(events: u64, multiples: u64) {
    check_both(move |producers| {
        let ring = typed::<Triple>(65536, "fizz, buzz -> count", producers);
        let both = thread::scope(|scope| {
            scope.spawn(|| feed(&ring, events, |slot, number| slot.number = number));
            scope.spawn(|| fold(&ring, "fizz", (), |(), slot| slot.first.store(slot.number % 3, Relaxed)));
            scope.spawn(|| fold(&ring, "buzz", (), |(), slot| slot.second.store(slot.number % 5, Relaxed)));
            let is_both = |slot: &Triple| slot.first.load(Relaxed) == 0 && slot.second.load(Relaxed) == 0;
            fold(&ring, "count", 0, |count, slot| count + u64::from(is_both(slot)))
        });
        assert_eq!(both, multiples);
    });
}

#[test]
fn a_pipeline_sees_what_earlier_stages_wrote_on_every_lap() {
    check_both(|producers| {
        let ring = typed::<Triple>(1024, "sum -> add -> check", producers);
        let checked = thread::scope(|scope| {
            scope.spawn(|| feed(&ring, 1_000_000, |slot, i| (slot.number, slot.first) = (i, (2 * i).into())));
            let sum = |slot: &Triple| slot.number + slot.first.load(Relaxed);
            let ring = &ring;
            scope.spawn(move || fold(ring, "sum", (), |(), slot| slot.second.store(sum(slot), Relaxed)));
            scope.spawn(|| fold(ring, "add", (), |(), slot| slot.second.store(slot.second.load(Relaxed) + 3, Relaxed)));
            fold(ring, "check", 0, |i, slot| {
                assert_eq!(slot.second.load(Relaxed), 3 * i + 3);
                i + 1
            })
        });
        assert_eq!(checked, 1_000_000);
    });
}

#[test]
fn a_multicast_gives_every_event_to_every_stage() {
    check_multicast(1_000_000, 499_999_500_000);
}

#[test]
#[ignore = "it is slow: `make test-large SLOW=1` runs it"]
fn a_multicast_does_so_for_100_million() {
    check_multicast(100_000_000, 4_999_999_950_000_000);
}

fn check_multicast(events: u64, sum: i64) {
    check_both(move |producers| {
        let ring = typed::<i64>(65536, "add, subtract, and", producers);
        let totals = thread::scope(|scope| {
            scope.spawn(|| feed(&ring, events, |slot, number| *slot = number as i64));
            [
                scope.spawn(|| fold(&ring, "add", 0, |total, event| total + event)),
                scope.spawn(|| fold(&ring, "subtract", 0, |total, event| total - event)),
                scope.spawn(|| fold(&ring, "and", -1, |total, event| total & event)),
            ]
            .map(|stage| stage.join().unwrap())
        });
        assert_eq!(totals, [sum, -sum, 0]);
    });
}

/// Every consumer must get each producer's events once, in that producer's order.
fn fan(slots: usize, producers: usize, consumers: usize, each: u64) {
    let stages = Vec::from_iter((0..consumers).map(|number| format!("c{number}")));
    let ring = typed::<[u64; 2]>(slots, &stages.join(","), producers);
    thread::scope(|scope| {
        let in_order = |mut next: Vec<u64>, &[producer, number]: &[u64; 2]| {
            assert_eq!(number, next[producer as usize]);
            next[producer as usize] += 1;
            next
        };
        for stage in &stages {
            let (ring, start) = (&ring, vec![0; producers]);
            scope.spawn(move || assert_eq!(fold(ring, stage, start, in_order), vec![each; producers]));
        }
        thread::scope(|scope| {
            for id in 0..producers as u64 {
                let mut producer = ring.producer().unwrap();
                scope.spawn(move || (0..each).try_for_each(|number| producer.publish([id, number]).map(drop)).unwrap());
            }
        });
        ring.finish().unwrap();
    });
}

#[test]
fn three_producers_each_keep_their_order() {
    check(|| fan(1024, 3, 1, 1_000_000));
}

#[test]
fn four_producers_on_a_small_ring_get_through() {
    check(|| fan(256, 4, 1, 500_000));
}

#[test]
fn two_hundred_consumers_see_all_that_a_hundred_producers_publish() {
    check_alone(|| fan(1024, 100, 200, 200));
}

#[test]
fn visitors_see_no_hole_and_cost_a_slow_stage_nothing() {
    check_both(|producers| {
        let (ring, visited) = (ring(16, "slow", producers), AtomicBool::new(false));
        thread::scope(|scope| {
            scope.spawn(|| {
                let mut producer = ring.producer().unwrap();
                while producer.published() < 1000 || !visited.load(Relaxed) {
                    producer.publish_with(|slot, sequence| *slot = sequence).unwrap();
                }
                ring.finish().unwrap();
            });
            scope.spawn(|| {
                for visit in 0..200 {
                    let named = visit % 2 == 0 && ring.add_stage("visitor", &[]).is_ok();
                    let mut visitor =
                        if named { ring.consumer("visitor") } else { ring.unnamed_consumer(&[]) }.unwrap();
                    let start = visitor.position();
                    assert_eq!(Vec::from_iter((0..20).map(|_| visitor.recv().unwrap())), numbers(start..start + 20));
                    drop(visitor);
                    assert_eq!(ring.remove_stage("visitor").is_ok(), visit % 2 == 0);
                }
                visited.store(true, Relaxed);
            });
            let seen = fold(&ring, "slow", 0, |next, &event| {
                assert_eq!(event, next);
                thread::yield_now();
                next + 1
            });
            assert_eq!(seen, ring.cursor());
        });
    });
}
