//! Finishing and draining.

use std::thread;

use disruptor_core::{Error, Feed, Ring, RingOptions};

use crate::support::*;

#[test]
fn an_open_claim_may_commit_after_the_finish() {
    check_both(|producers| {
        for commits in [true, false] {
            let ring = ring(8, "a -> b", producers);
            let mut producer = ring.producer().unwrap();
            let mut consumers = ["a", "b"].map(|stage| ring.consumer(stage).unwrap());
            let mut claim = producer.claim(1).unwrap();
            claim[0] = 7;
            ring.finish().unwrap();
            assert_fails!(consumers[0].try_recv(), Error::Empty(_));

            if commits {
                claim.commit().unwrap()
            } else {
                drop(claim)
            }
            assert_fails!(producer.publish(8), Error::Finished);
            for consumer in &mut consumers {
                assert_eq!(take_all(consumer), if commits { vec![7] } else { vec![] });
            }
            ring.finish().unwrap();
            assert_eq!(ring.feed(), Feed::Finished);
        }
    });
}

#[test]
fn finishing_ends_the_wait_of_a_producer() {
    check_both(|producers| {
        let ring = ring(2, "a", producers);
        thread::scope(|scope| {
            let mut producer = ring.producer().unwrap();
            let waiting = scope.spawn(move || producer.publish_many(&[0, 1, 2]));
            wait_until(|| ring.stats().found_full == 1);
            ring.finish().unwrap();
            assert_fails!(waiting.join().unwrap(), Error::Finished);
        });
        assert_eq!(take_all(&mut ring.consumer("a").unwrap()), [0, 1]);
    });
}

#[test]
fn consumers_get_exactly_the_publishes_that_raced_the_finish_and_won() {
    check_both(|producers| {
        for round in 0..300 {
            let ring = ring(64, "a", producers);
            thread::scope(|scope| {
                let feeds = Vec::from_iter((0..producers).map(|_| {
                    let mut producer = ring.producer().unwrap();
                    let publish = move || until_finished(producer.publish_with(|slot, sequence| *slot = sequence));
                    scope.spawn(|| Vec::from_iter(std::iter::from_fn(publish)))
                }));
                let mut consumer = ring.consumer("a").unwrap();
                let mut seen = Vec::from_iter((0..round).map(|_| consumer.recv().unwrap()));
                ring.finish().unwrap();
                seen.extend(take_all(&mut consumer));
                let mut published = Vec::from_iter(feeds.into_iter().flat_map(|feed| feed.join().unwrap()));
                published.sort();
                assert_eq!(seen, published);
            });
        }
    });
}

#[test]
fn a_finished_producer_costs_a_tap_nothing_however_often_it_tries() {
    check(|| {
        let ring = Ring::<u64>::anonymous(&RingOptions::new(8).overwrite(true)).unwrap();
        let (mut producer, mut tap) = (ring.producer().unwrap(), ring.tap(&[]).unwrap());
        producer.publish_many(&numbers(0..9)).unwrap();
        ring.finish().unwrap();
        assert_fails!(producer.claim(7), Error::Finished);
        thread::scope(|scope| {
            let watcher = scope.spawn(|| (0..20_000).all(|_| ring.stats().claimed == 9));
            while !watcher.is_finished() {
                assert_fails!(producer.claim(7), Error::Finished);
            }
            assert!(watcher.join().unwrap());
        });
        assert_eq!((tap.recv().unwrap(), tap.missed()), (1, 1));
    });
}

#[cfg(unix)]
#[test]
fn only_the_process_with_the_single_producer_may_finish() {
    check_alone(|| {
        let ring = ring(8, "a", 1);
        let mut producer = ring.producer().unwrap();
        assert_eq!(fork(|| assert_fails!(ring.finish(), Error::Busy(_), "holds its only producer")).wait(), 0);
        producer.publish(1).unwrap();
        drop(producer);
        assert!(!ring.is_finished(), "closing does not finish");
        assert_eq!(fork(|| ring.finish().unwrap()).wait(), 0);
        assert_eq!(take_all(&mut ring.consumer("a").unwrap()), [1]);
    });
}

#[test]
fn a_drain_waits_for_the_last_stage_and_names_the_one_in_the_way() {
    check_both(|producers| {
        let ring = ring(8, "a -> b", producers);
        ring.drain(std::time::Duration::ZERO).unwrap();
        publish(&ring, 0..3);
        assert_fails!(ring.drain(BRIEF), Error::TimedOut(_), "\"a\" is 3 events behind");
        take_ready(&mut ring.consumer("a").unwrap());
        assert_fails!(ring.drain(BRIEF), Error::TimedOut(_), "\"b\" is 3 events behind");
        thread::scope(|scope| {
            scope.spawn(|| take_ready(&mut ring.consumer("b").unwrap()));
            ring.drain(PATIENCE).unwrap();
            assert_eq!(ring.position("b").unwrap(), 3);
        });
    });
}
