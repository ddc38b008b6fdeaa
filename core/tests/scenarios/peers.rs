//! Handles that end with their peers, wait for them, or choose where to begin. `deaths` has the peers that are killed.

use std::thread;

use disruptor_core::{
    ConsumerOptions, Error, FOREVER, Feed, ProducerOptions, Reason, Ring, RingOptions, Start, TapOptions, Until,
};

use crate::support::*;

fn until_no_producers() -> ConsumerOptions {
    ConsumerOptions::new().until(Until::NoProducers)
}

fn needs_consumers() -> ProducerOptions {
    ProducerOptions::new().needs_consumers(true)
}

#[test]
fn a_first_producer_that_is_attaching_does_not_seem_to_have_closed() {
    check(|| {
        for _ in 0..30 {
            // The more seats there are to look through, the likelier it is that the producer attaches meanwhile.
            let ring = ring(8, "a", 1024);
            thread::scope(|scope| {
                let attaching = scope.spawn(|| ring.producer().unwrap());
                let first_change = std::iter::repeat_with(|| ring.feed()).find(|&feed| feed != Feed::NotStarted);
                assert_eq!(first_change, Some(Feed::Live));
                drop(attaching.join().unwrap());
            });
        }
    });
}

#[test]
fn a_stream_ends_while_it_has_had_a_producer_and_has_none() {
    check_both(|producers| {
        for graph in ["a", "a*2"] {
            let ring = ring(8, graph, producers);
            let mut consumer = ring.consumer_with("a", &until_no_producers()).unwrap();
            let mut tap = ring.tap_with(&[], &TapOptions::new().until(Until::NoProducers)).unwrap();
            assert_fails!(consumer.recv_timeout(BRIEF), Error::Empty(_));
            for event in [1, 2] {
                let mut producer = ring.producer().unwrap();
                assert_fails!(consumer.try_recv(), Error::Empty(_));
                assert_fails!(tap.try_recv(), Error::Empty(_));
                producer.publish(event).unwrap();
                drop(producer);
                assert_eq!((consumer.recv().unwrap(), tap.recv().unwrap()), (event, event));
                assert_fails!(consumer.try_recv(), Error::Finished);
                assert_fails!(consumer.recv(), Error::Finished);
                assert_fails!(tap.try_recv(), Error::Finished);
            }
            assert!(!ring.is_finished());
        }
    });
}

#[test]
fn a_later_stage_ends_only_after_the_events_that_an_earlier_one_still_holds() {
    check_both(|producers| {
        let ring = ring(8, "a -> b", producers);
        let mut b = ring.consumer_with("b", &until_no_producers()).unwrap();
        publish(&ring, 0..3);
        assert_fails!(b.recv_timeout(BRIEF), Error::Empty(stall) if stall.is_gated());
        take_ready(&mut ring.consumer("a").unwrap());
        assert_eq!(take_all(&mut b), [0, 1, 2]);
    });
}

#[test]
fn descriptors_turn_readable_when_the_last_peer_goes() {
    check_both(|producers| {
        let ring = ring(1, "a", producers);
        let mut consumer = ring.consumer_with("a", &until_no_producers()).unwrap();
        let mut tap = ring.tap_with(&[], &TapOptions::new().until(Until::NoProducers)).unwrap();
        let producer = ring.producer().unwrap();
        assert!(!is_readable(consumer.descriptor().unwrap(), BRIEF) && !is_readable(tap.descriptor().unwrap(), BRIEF));
        let (of_consumer, of_tap) = (consumer.descriptor().unwrap(), tap.descriptor().unwrap());
        drop(producer);
        assert!(is_readable(of_consumer, PATIENCE) && is_readable(of_tap, PATIENCE));

        let mut producer = ring.producer_with(&needs_consumers()).unwrap();
        assert_fails!(consumer.try_recv(), Error::Empty(_));
        assert!(!is_readable(consumer.descriptor().unwrap(), BRIEF));
        producer.publish(1).unwrap();
        let of_producer = producer.descriptor().unwrap();
        assert!(!is_readable(of_producer, BRIEF));
        drop(consumer);
        assert!(is_readable(of_producer, PATIENCE));
        assert_fails!(producer.try_publish(2), Error::PeerDied(_));
    });
}

#[test]
fn a_producer_that_needs_consumers_waits_for_the_first_and_not_after_the_last() {
    check_both(|producers| {
        let ring = ring(2, "never, pool*2", producers);
        let mut producer = ring.producer_with(&needs_consumers()).unwrap();
        producer.publish_many(&[1, 2]).unwrap();
        assert_fails!(producer.publish_timeout(3, BRIEF), Error::Full(_));
        let (first, second) = (ring.consumer("pool").unwrap(), ring.consumer("pool").unwrap());
        drop(first);
        assert_fails!(producer.publish_timeout(3, BRIEF), Error::Full(_));
        drop(second);
        assert_fails!(producer.publish(3), Error::PeerDied(_), "stage \"pool\"");

        // A stage that has gone after releasing everything is not in the way.
        assert_eq!(take_ready(&mut ring.consumer("pool").unwrap()), [1, 2]);
        assert_fails!(producer.publish_timeout(3, BRIEF), Error::Full(_), "never");
        ring.remove_stage("never").unwrap();
        assert_eq!(producer.publish(3).unwrap(), 2);
    });
}

#[test]
fn a_producer_that_needs_consumers_misses_an_unnamed_one_but_not_its_records_next_stage() {
    check(|| {
        let ring = ring(1, "", 1);
        let mut producer = ring.producer_with(&needs_consumers()).unwrap();
        producer.publish(1).unwrap();
        assert_fails!(producer.try_publish(2), Error::Full(_));
        drop(ring.unnamed_consumer(&[]).unwrap());
        assert_fails!(producer.publish(2), Error::PeerDied(_));
        ring.add_stage("new", &[]).unwrap();
        assert_fails!(producer.try_publish(2), Error::Full(_));
    });
}

#[test]
fn a_wait_for_consumers_ends_when_enough_are_attached() {
    check(|| {
        let ring = ring(8, "pool*3", 1);
        let _first = ring.consumer("pool").unwrap();
        drop(ring.consumer("pool").unwrap());
        assert_fails!(ring.wait_for_consumers("pool", 2, BRIEF), Error::TimedOut(_), "has 1 of 2 consumers");
        assert_fails!(ring.wait_for_consumers("pool", 4, FOREVER), Error::InvalidArgument(_), "it takes 3");
        assert_fails!(ring.wait_for_consumers("pol", 1, FOREVER), Error::UnknownStage(_));
        thread::scope(|scope| {
            let waiter = scope.spawn(|| ring.wait_for_consumers("pool", 2, FOREVER));
            let _second = ring.consumer("pool").unwrap();
            waiter.join().unwrap().unwrap();
        });
        ring.interrupter().interrupt();
        assert_fails!(ring.wait_for_consumers("pool", 3, FOREVER), Error::Interrupted);
    });
}

#[test]
fn a_standby_gets_the_seat_when_its_holder_closes() {
    check(|| {
        let ring = ring(8, "a", 1);
        let (mut producer, mut consumer) = (ring.producer().unwrap(), ring.consumer("a").unwrap());
        producer.publish_many(&[1, 2]).unwrap();
        consumer.recv().unwrap();
        let error = ring.producer_with(&ProducerOptions::new().timeout(BRIEF)).unwrap_err();
        assert_eq!(error.reason(), Some(Reason::NoFreeSeat));
        assert_fails!(ring.consumer("a"), Error::Busy(_), "in this process", "give a timeout");
        thread::scope(|scope| {
            let next_producer = scope.spawn(|| ring.producer_with(&ProducerOptions::new().timeout(FOREVER)));
            let next_consumer = scope.spawn(|| ring.consumer_with("a", &ConsumerOptions::new().timeout(FOREVER)));
            assert_fails!(consumer.next_batch(1).and(ring.drain(BRIEF)), Error::TimedOut(_));
            drop((producer, consumer));
            next_producer.join().unwrap().unwrap().publish(3).unwrap();
            assert_eq!(take_ready(&mut next_consumer.join().unwrap().unwrap()), [2, 3]);
        });
        let _holder = ring.producer().unwrap();
        ring.interrupter().interrupt();
        assert_fails!(ring.producer_with(&ProducerOptions::new().timeout(FOREVER)), Error::Interrupted);
    });
}

#[test]
fn a_tap_starts_at_the_oldest_event_the_newest_or_the_cursor() {
    check_both(|producers| {
        let options = RingOptions::new(4).overwrite(true).max_producers(producers).first_sequence(100);
        let ring = Ring::<u64>::anonymous(&options).unwrap();
        let read_from = |start| {
            let mut tap = ring.tap_with(&[], &TapOptions::new().start(start)).unwrap();
            let events = Vec::from_iter(std::iter::from_fn(|| tap.try_recv().ok()));
            assert_eq!(tap.missed(), 0);
            events
        };
        let from_each = || [Start::Oldest, Start::Newest, Start::Cursor].map(read_from);
        assert_eq!(from_each(), [[0; 0]; 3]);
        publish(&ring, 0..2);
        assert_eq!(from_each(), [vec![0, 1], vec![1], vec![]]);
        publish(&ring, 2..7);
        drop(ring.producer().unwrap().claim(1).unwrap());
        assert_eq!(from_each(), [vec![4, 5, 6], vec![6], vec![]]);
    });
}

#[test]
fn an_unnamed_consumer_starts_no_earlier_than_the_ring_keeps_events() {
    check_both(|producers| {
        let ring = ring(8, "slow, fast", producers);
        let read_from =
            |start| take_ready(&mut ring.unnamed_consumer_with(&[], &ConsumerOptions::new().start(start)).unwrap());
        let from_each = || [Start::Oldest, Start::Newest, Start::Cursor].map(read_from);
        publish(&ring, 0..5);
        assert_eq!((ring.skip("slow", 2).unwrap(), ring.skip("fast", 5).unwrap()), (2, 5));
        assert_eq!(from_each(), [vec![2, 3, 4], vec![4], vec![]]);
        ring.skip("slow", 3).unwrap();
        assert_eq!(from_each(), [[0; 0]; 3]);
        let options = ConsumerOptions::new().start(Start::Oldest);
        assert_fails!(ring.consumer_with("slow", &options), Error::InvalidArgument(_), "unnamed");
    });
}
