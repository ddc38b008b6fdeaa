//! What a queue needs of a pool: an exact bound on the events that wait for it, and costs that go by its workers.

use std::thread;
use std::time::Duration;

use disruptor_core::raw::binding;
use disruptor_core::{Error, ProducerOptions, Ring, RingOptions, select};

use crate::support::*;

fn at_most(most: u64) -> ProducerOptions {
    binding::with_max_backlog(ProducerOptions::new(), "pool", most)
}

#[test]
fn the_backlog_counts_claims_that_have_begun_less_events_that_were_taken() {
    check(|| {
        let ring = ring(16, "pool*2; sole", 4);
        let [mut first, mut second] = [(); 2].map(|()| ring.producer_with(&at_most(2)).unwrap());
        let backlog = || binding::backlog(&ring, "pool").unwrap();
        first.publish(1).unwrap();
        let claim = first.claim(1).unwrap();
        assert_eq!(backlog(), 2);
        assert_fails!(second.publish_timeout(2, BRIEF), Error::Full(_), "at most 2 events may wait for stage \"pool\"");
        drop(claim);
        assert_eq!(backlog(), 1);
        second.try_publish(2).unwrap();
        assert_fails!(second.try_publish(3), Error::Full(_));
        assert_eq!(select(&mut [&mut second], Duration::ZERO).unwrap(), []);

        let mut worker = ring.consumer("pool").unwrap();
        thread::scope(|scope| {
            let waiting = scope.spawn(|| second.publish(3));
            let _unreleased = worker.next_batch(1).unwrap();
            waiting.join().unwrap().unwrap();
        });
        assert_eq!(backlog(), 2);
        assert_eq!((take_ready(&mut worker), backlog()), (vec![1, 2, 3], 0));
        assert_fails!(binding::backlog(&ring, "sole"), Error::InvalidArgument(_), "not a pool");
    });
}

#[test]
fn racing_producers_fill_the_backlog_exactly() {
    check(|| {
        let ring = Ring::<[u8]>::anonymous(&RingOptions::new(64).heap(4096).stages("pool*2").max_producers(4)).unwrap();
        let mut worker = ring.consumer("pool").unwrap();
        for round in 1..=50 {
            let fill = || {
                let mut producer = ring.producer_with(&at_most(7)).unwrap();
                while producer.try_publish(b"task").is_ok() {}
            };
            thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(fill))));
            assert_eq!(ring.cursor(), 7 * round);
            (0..7).for_each(|_| assert_eq!(worker.try_recv().unwrap(), b"task"));
        }
    });
}

#[test]
fn a_pool_of_format_2_shares_its_events_among_the_seats_that_have_been_used() {
    check(|| {
        let options = RingOptions::new(64).stages("pool*2048").max_consumers(2048).max_deliveries(9);
        let ring = Ring::<u64>::anonymous(&options).unwrap();
        let mut workers = [(); 2].map(|()| ring.consumer("pool").unwrap());
        publish(&ring, 0..16);
        let [first, second] = workers.each_mut().map(|worker| worker.next_batch(64).unwrap());
        assert_eq!((first.to_vec(), second.to_vec()), (numbers(0..8), numbers(8..12)));
        first.release().unwrap();
        assert_eq!(ring.position("pool").unwrap(), 8);
    });
}
