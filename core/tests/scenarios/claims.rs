//! Claiming, committing and aborting.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;
use std::time::{Duration, Instant};

use disruptor_core::{Bookmark, Error, Layout, Ring, RingOptions};

use crate::support::*;

#[test]
fn a_full_ring_takes_exactly_as_many_more_as_are_released() {
    check_both(|producers| {
        let ring = ring(16, "idle", producers);
        let mut producer = ring.producer().unwrap();
        for free in (0..16).rev() {
            let claim = producer.try_claim(1).unwrap();
            assert_eq!(ring.free_slots(), free, "room falls at the claim");
            claim.commit().unwrap();
            assert_eq!(ring.free_slots(), free);
        }
        assert_fails!(producer.try_claim(1), Error::Full(stall) if stall.is_gated());

        ring.consumer("idle").unwrap().recv().unwrap();
        assert_eq!(producer.try_publish(16).unwrap(), 16);
        assert_fails!(
            producer.publish_timeout(17, BRIEF),
            Error::Full(_),
            "\"idle\" is 16 events behind",
            "no consumer"
        );
        assert_eq!(ring.stats().found_full, 2);
    });
}

#[test]
fn a_later_commit_waits_for_an_earlier_claim() {
    check(|| {
        for commits in [true, false] {
            let ring = Ring::<u64>::anonymous(&RingOptions::new(8).stages("a").max_producers(2).first_sequence(13));
            let ring = ring.unwrap();
            let (mut first, mut second) = (ring.producer().unwrap(), ring.producer().unwrap());
            let mut consumer = ring.consumer("a").unwrap();
            let mut claim = first.claim(1).unwrap();
            claim[0] = 130;
            assert_eq!((claim.sequence(), second.publish(140).unwrap()), (13, 14));
            assert_fails!(consumer.recv_timeout(BRIEF), Error::Empty(_), "has claimed sequence 13");
            assert_eq!(ring.cursor(), 13);

            if commits {
                claim.commit().unwrap()
            } else {
                drop(claim)
            }
            assert_eq!(take_ready(&mut consumer), if commits { vec![130, 140] } else { vec![140] });
            assert_eq!((ring.cursor(), ring.stats().abandoned), (15, 0));
        }
    });
}

#[test]
fn claims_and_batches_are_contiguous_where_sequences_pass_32_bits() {
    check_both(|producers| {
        for first in [0, (1 << 31) - 5, (1 << 32) - 5, (1 << 48) - 5, 1 << 61] {
            let options = RingOptions::new(8).stages("a -> b*2").max_producers(producers).first_sequence(first);
            let ring = Ring::<u64>::anonymous(&options).unwrap();
            let (mut producer, mut tap) = (ring.producer().unwrap(), ring.tap(&["b"]).unwrap());
            let mut consumers = ["a", "b"].map(|stage| ring.consumer(stage).unwrap());
            let mut next = first;
            for count in [3, 7, 8, 1, 5, 8, 6] {
                let mut claim = producer.try_claim(count).unwrap();
                assert_eq!((claim.sequence(), claim.len()), (next, count));
                let events = numbers(next..next + count as u64);
                claim.copy_from_slice(&events);
                claim.commit().unwrap();
                for consumer in &mut consumers {
                    let mut seen = Vec::new();
                    while let Ok(batch) = consumer.try_next_batch(8) {
                        assert_eq!(batch.sequence(), batch[0]);
                        seen.extend_from_slice(&batch);
                        batch.release().unwrap();
                    }
                    assert_eq!(seen, events);
                }
                assert_eq!(Vec::from_iter(std::iter::from_fn(|| tap.try_recv().ok())), events);
                next += count as u64;
            }
            assert_eq!((ring.cursor(), ring.position("b").unwrap()), (next, next));
        }
    });
}

#[test]
fn a_claim_starts_with_what_its_slots_last_held() {
    check_both(|producers| {
        let options = RingOptions::new(4).stages("a").max_producers(producers);
        let ring = Ring::create_with(None, &options, |index| 100 + index as u64).unwrap();
        let (mut producer, mut consumer) = (ring.producer().unwrap(), ring.consumer("a").unwrap());
        let mut claim = producer.claim(3).unwrap();
        assert_eq!(*claim, [100, 101, 102]);
        claim[1] = 7;
        claim.commit().unwrap();
        assert_eq!(take_ready(&mut consumer), [100, 7, 102]);
        assert_eq!(*producer.claim(4).unwrap(), [103, 100, 7, 102], "across the wrap too");
    });
}

#[test]
fn no_one_sees_a_half_filled_claim() {
    check_both(|producers| {
        let ring = ring(8, "a", producers);
        let (mut producer, mut consumer) = (ring.producer().unwrap(), ring.consumer("a").unwrap());
        for round in 0..20 {
            let in_claim = catch_unwind(AssertUnwindSafe(|| {
                let mut claim = producer.claim(4).unwrap();
                claim[..2].fill(666);
                panic!("halfway");
            }));
            let in_closure = catch_unwind(AssertUnwindSafe(|| {
                producer.publish_with(|slot, _| {
                    *slot = 666;
                    panic!("halfway")
                })
            }));
            assert!(in_claim.is_err() && in_closure.is_err());
            producer.try_publish(round).unwrap();
            assert_eq!(take_ready(&mut consumer), [round]);
        }
        assert_eq!(producer.published(), 20);
    });
}

#[test]
fn a_partial_commit_aborts_the_rest() {
    check_both(|producers| {
        let ring = ring(8, "a -> b", producers);
        let mut producer = ring.producer().unwrap();
        let mut claim = producer.claim(5).unwrap();
        claim.copy_from_slice(&[1, 2, 666, 666, 666]);
        claim.commit_first(2).unwrap();
        producer.publish(3).unwrap();
        for stage in ["a", "b"] {
            assert_eq!(take_ready(&mut ring.consumer(stage).unwrap()), [1, 2, 3]);
        }
        assert_eq!(ring.free_slots(), 8);
    });
}

#[test]
fn publishing_many_stops_at_a_known_prefix() {
    check_both(|producers| {
        let ring = ring(8, "a", producers);
        let mut producer = ring.producer().unwrap();
        assert_fails!(producer.publish_many_timeout(&numbers(0..20), BRIEF), Error::Full(_));
        assert_eq!(producer.published(), 8);
        assert_eq!(take_ready(&mut ring.consumer("a").unwrap()), numbers(0..8));
    });
}

#[test]
fn producers_that_time_out_leave_no_gap_and_the_others_sleep() {
    check(|| {
        let ring = ring(8, "a", 17);
        publish(&ring, 0..8);
        thread::scope(|scope| {
            let attempt = |event: u64, timeout| {
                let mut producer = ring.producer().unwrap();
                scope.spawn(move || {
                    let (started, cpu) = (Instant::now(), cpu_time());
                    (producer.publish_timeout(event, timeout), started.elapsed(), cpu_time() - cpu)
                })
            };
            let patient = Vec::from_iter((8..16).map(|event| attempt(event, PATIENCE)));
            let limit = Duration::from_millis(50);
            for hasty in Vec::from_iter((100..108).map(|event| attempt(event, limit))) {
                let (outcome, waited, _) = hasty.join().unwrap();
                assert_fails!(outcome, Error::Full(_), "after 0.05 s");
                assert!((limit..PATIENCE / 10).contains(&waited), "{waited:?}");
            }
            assert_eq!(ring.stats().claimed, 8);

            let mut consumer = ring.consumer("a").unwrap();
            assert_fails!(ring.drain(Duration::from_millis(500)), Error::TimedOut(_));
            let mut seen = Vec::from_iter((0..16).map(|_| consumer.recv().unwrap()));
            seen.sort();
            assert_eq!((seen, ring.cursor()), (numbers(0..16), 16));
            for sleeper in patient {
                let (outcome, waited, cpu) = sleeper.join().unwrap();
                assert!(outcome.is_ok() && cpu < waited / 20, "{cpu:?} of {waited:?}");
            }
        });
    });
}

#[cfg(unix)]
#[test]
fn a_producer_with_room_to_spare_is_still_refused_in_a_forked_child() {
    check_alone(|| {
        for options in [RingOptions::new(8), RingOptions::new(8).overwrite(true), RingOptions::new(8).max_producers(2)]
        {
            let ring = Ring::<u64>::anonymous(&options).unwrap();
            let mut producer = ring.producer().unwrap();
            producer.publish(0).unwrap();
            let child = fork(|| {
                assert_fails!(producer.publish(1), Error::Forked);
                assert_fails!(producer.claim(1), Error::Forked);
            });
            assert_eq!((child.wait(), ring.stats().claimed, producer.publish(1).unwrap()), (0, 1, 1));
        }
    });
}

#[test]
fn messages_come_out_as_they_went_in() {
    check_both(|producers| {
        let options = RingOptions::new(4).stages("a").max_producers(producers).layout(Layout::message(13).unwrap());
        let ring = Ring::<[u8]>::anonymous(&options).unwrap();
        let (mut producer, mut consumer) = (ring.producer().unwrap(), ring.consumer("a").unwrap());
        for length in 0..=13 {
            let message = &b"\0one\r\ntwo\xff\0\0\0"[..length];
            producer.publish(message).unwrap();
            let mut claim = producer.claim(2).unwrap();
            claim.message(1, length).unwrap().copy_from_slice(message);
            claim.commit().unwrap();
            assert_eq!([(); 3].map(|()| consumer.try_recv().unwrap()), [message, b"", message]);
        }
    });
}

#[test]
fn an_event_of_any_size_is_copied_whole_and_no_further() {
    check(|| {
        let bytes = Vec::from_iter(1..=200u8);
        for size in 1..=bytes.len() {
            let options = RingOptions::new(4).layout(Layout::bytes(size).unwrap());
            let ring = disruptor_core::raw::Ring::anonymous(&options).unwrap();
            let (mut producer, mut consumer) = (ring.producer().unwrap(), ring.unnamed_consumer(&[]).unwrap());
            (0..2).for_each(|_| _ = producer.publish(&bytes[..size], PATIENCE).unwrap());
            producer.claim(1, PATIENCE).and_then(|_| producer.commit(1)).unwrap();
            for expected in [&bytes[..size], &bytes[..size], &vec![0; size]] {
                let mut buffer = vec![0xff; size + 1];
                consumer.recv_into(&mut buffer, PATIENCE).unwrap();
                assert_eq!(buffer, [expected, &[0xff]].concat());
            }
        }
    });
}

#[test]
fn a_bookmark_is_committed_with_its_events_and_outlives_the_producer() {
    check(|| {
        let ring = ring(8, "", 1);
        let mut producer = ring.producer().unwrap().into_raw();
        assert_eq!(producer.bookmark(), None);
        for position in [10, 20, 30] {
            producer.claim(2, PATIENCE).unwrap();
            producer.commit_with_bookmark(2, Bookmark { source: u128::MAX - 1, position }).unwrap();
        }
        drop(producer);
        let bookmark = ring.producer().unwrap().into_raw().bookmark();
        assert_eq!(bookmark, Some(Bookmark { source: u128::MAX - 1, position: 30 }));
    });
}
