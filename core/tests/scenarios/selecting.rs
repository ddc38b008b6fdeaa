//! Waiting for any of several handles.

use std::thread;
use std::time::Duration;

use disruptor_core::{ConsumerOptions, Error, FOREVER, Selectable, Until, select};

use crate::support::*;

#[test]
fn select_returns_each_handle_that_is_ready_and_takes_nothing() {
    check_both(|producers| {
        let (first, second) = (ring(1, "a", producers), ring(1, "pool*2", producers));
        let (mut a, mut worker) = (first.consumer("a").unwrap(), second.consumer("pool").unwrap());
        let (mut tap, mut producer) = (second.tap(&[]).unwrap(), second.producer().unwrap());
        assert_eq!(select(&mut [&mut a, &mut worker, &mut tap], BRIEF).unwrap(), []);
        assert_eq!(select(&mut [&mut a, &mut worker, &mut tap, &mut producer], FOREVER).unwrap(), [3]);
        producer.publish(5).unwrap();
        assert_eq!(select(&mut [&mut a, &mut worker, &mut tap, &mut producer], Duration::ZERO).unwrap(), [1, 2]);
        assert_eq!((second.consumer("pool").unwrap().try_recv().unwrap(), tap.try_recv().unwrap()), (5, 5));
        first.finish().unwrap();
        assert_eq!(select(&mut [&mut a, &mut worker, &mut tap], FOREVER).unwrap(), [0]);
        assert_fails!(select(&mut [], FOREVER), Error::InvalidArgument(_));
    });
}

#[test]
fn an_aborted_claim_makes_no_reader_ready() {
    check(|| {
        let ring = ring(2, "a", 2);
        let (mut consumer, mut tap) = (ring.consumer("a").unwrap(), ring.tap(&[]).unwrap());
        drop(ring.producer().unwrap().claim(2).unwrap());
        assert_eq!(select(&mut [&mut consumer, &mut tap], Duration::ZERO).unwrap(), []);
        assert_eq!(ring.free_slots(), 2);
    });
}

#[test]
fn select_follows_a_stream_over_more_rings_than_one_system_call_can_wait_for() {
    check(|| {
        for count in [3, 130] {
            let options = disruptor_core::RingOptions::new(1).stages("a").max_stages(1).max_consumers(1);
            let rings = Vec::from_iter((0..count).map(|_| disruptor_core::Ring::<u64>::anonymous(&options).unwrap()));
            let mut consumers = Vec::from_iter(rings.iter().map(|ring| ring.consumer("a").unwrap()));
            thread::scope(|scope| {
                scope.spawn(|| {
                    for event in 0..50 {
                        let ring = &rings[event * 7 % count];
                        publish(ring, [event as u64]);
                        ring.drain(PATIENCE).unwrap();
                    }
                });
                for event in 0..50 {
                    let mut handles = Vec::from_iter(consumers.iter_mut().map(|one| one as &mut dyn Selectable));
                    assert_eq!(select(&mut handles, PATIENCE).unwrap(), [event * 7 % count]);
                    assert_eq!(consumers[event * 7 % count].try_recv().unwrap(), event as u64);
                }
            });
        }
    });
}

#[test]
fn select_ends_when_a_handle_loses_its_peers_or_is_interrupted() {
    check(|| {
        let ring = ring(1, "a", 1);
        let mut consumer = ring.consumer_with("a", &ConsumerOptions::new().until(Until::NoProducers)).unwrap();
        let (producer, mut tap) = (ring.producer().unwrap(), ring.tap(&[]).unwrap());
        let interrupter = tap.interrupter();
        thread::scope(|scope| {
            scope.spawn(|| drop(producer));
            assert_eq!(select(&mut [&mut tap, &mut consumer], FOREVER).unwrap(), [1]);
            scope.spawn(|| interrupter.interrupt());
            assert_fails!(select(&mut [&mut tap], FOREVER), Error::Interrupted);
        });
    });
}
