//! Events of any size, in a heap.

use std::time::Duration;

use disruptor_core::raw::{Consumer, Producer, Ring};
use disruptor_core::{Error, Layout, RingOptions, Start, TapOptions};

use crate::support::*;

const NOW: Duration = Duration::ZERO;

fn heap_ring(slots: usize, heap: usize, max_heap: usize, producers: usize) -> Ring {
    Ring::anonymous(&RingOptions::new(slots).heap(heap).max_heap(max_heap).max_producers(producers).stages("a"))
        .unwrap()
}

/// Bytes that differ for each seed, and along their length.
fn pattern(seed: u64, size: usize) -> Vec<u8> {
    let mut bytes = vec![0; size];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

fn receive(consumer: &mut Consumer) -> Vec<u8> {
    let mut payload = Vec::new();
    consumer.recv_with_payload(&mut [], &mut payload, PATIENCE).unwrap();
    payload
}

#[test]
fn payloads_from_nothing_to_the_whole_heap_arrive_whole_and_aligned() {
    check_both(|producers| {
        const MAX: usize = 50_000;
        let ring = heap_ring(16, 1024, MAX, producers);
        let (mut consumer, mut next) = (ring.consumer("a").unwrap(), vec![0; producers]);
        let event = |producer: usize, number: u64| {
            let size = [MAX - 1, fastrand::Rng::with_seed(number).usize(..MAX) >> (number % 16)]
                [usize::from(!number.is_multiple_of(100))];
            [vec![producer as u8], pattern(number, size)].concat()
        };
        std::thread::scope(|scope| {
            for number in 0..producers {
                let mut producer = ring.producer().unwrap();
                scope.spawn(move || (0..500).for_each(|n| _ = producer.publish(&event(number, n), PATIENCE).unwrap()));
            }
            while next != vec![500; producers] {
                let batch = consumer.next_batch(5, PATIENCE).unwrap();
                for index in 0..batch.count {
                    // SAFETY: the batch is held.
                    let payload = unsafe { batch.payload(index) };
                    assert_eq!(payload.as_ptr().addr() % if payload.len() < 4096 { 8 } else { 64 }, 0);
                    let producer = usize::from(payload[0]);
                    assert!(payload == event(producer, next[producer]));
                    next[producer] += 1;
                }
                consumer.release(batch.count).unwrap();
            }
        });
    });
}

#[test]
fn full_says_whether_of_slots_or_of_bytes_and_takes_neither() {
    check_both(|producers| {
        let ring = heap_ring(4, 128, 128, producers);
        let (mut producer, mut consumer) = (ring.producer().unwrap(), ring.consumer("a").unwrap());
        producer.publish(&pattern(0, 100), NOW).unwrap();
        assert_fails!(producer.publish(&[0; 32], NOW), Error::Full(_), "heap is full");
        assert_fails!(producer.claim_payloads(&[8, 24], BRIEF), Error::Full(_), "is full (of bytes)", "stage \"a\"");
        producer.publish_each(&[b"", b"fits", b""], NOW).unwrap();
        assert_fails!(producer.publish(b"", BRIEF), Error::Full(_), "is full (of slots)");
        assert_fails!(producer.publish(&[0; 129], PATIENCE), Error::InvalidArgument(_), "up to 128 bytes", "has 129");
        assert_fails!(
            producer.claim_payloads(&[65, 60], PATIENCE),
            Error::InvalidArgument(_),
            "136 bytes with their padding"
        );
        assert_eq!([(); 4].map(|()| receive(&mut consumer)), [pattern(0, 100), vec![], b"fits".into(), vec![]]);
        assert_eq!((producer.publish(&[0; 128], NOW).unwrap(), ring.format_version()), (4, 2));
    });
}

#[test]
fn a_heap_grows_for_a_backlog_after_a_wrap_and_then_goes_back_to_its_start() {
    check_both(|producers| {
        let ring = heap_ring(4096, 4096, 1 << 30, producers);
        let (mut producer, mut consumer, mut tap) =
            (ring.producer().unwrap(), ring.consumer("a").unwrap(), ring.tap(&[]).unwrap());
        let heap = || ring.stats().heap.unwrap();
        for number in 0..1000 {
            producer.publish(&pattern(number, 1000), NOW).unwrap();
            if number < 3 {
                assert_eq!(receive(&mut consumer), pattern(number, 1000));
            }
        }
        assert!((997_000..1_010_000).contains(&heap().used) && heap().allocated < 1_400_000, "{:?}", heap());
        let (mut copy, grown) = ([0; 1000], heap().allocated);
        tap.seek(3).unwrap();
        for number in 3..1000 {
            tap.recv_into(&mut copy, NOW).unwrap();
            assert_eq!([&copy[..], &receive(&mut consumer)], [&pattern(number, 1000); 2]);
        }
        for _ in 0..5000 {
            producer.publish(&copy, NOW).and(consumer.recv_into(&mut copy, NOW)).unwrap();
        }
        assert_eq!((heap().used, heap().allocated, tap.missed()), (0, grown, 0));
    });
}

#[test]
fn a_claim_gives_back_the_bytes_that_it_does_not_use() {
    check_both(|producers| {
        let options = RingOptions::new(16).layout(Layout::bytes(2).unwrap()).heap(4096).max_producers(producers);
        let ring = Ring::anonymous(&options.stages("a")).unwrap();
        let (mut producer, mut consumer) = (ring.producer().unwrap(), ring.consumer("a").unwrap());
        for number in 0..4 {
            producer.claim_payloads(&[3000], NOW).unwrap();
            producer.abort();
            producer.claim_payloads(&[1000, 2000], NOW).unwrap();
            assert_fails!(producer.write_payload(0, &[0; 1001]), Error::InvalidArgument(_), "claimed with 1000");
            producer
                .write(0, &[number; 2])
                .and(producer.write_payload(0, &[number; 10]))
                .and(producer.commit(1))
                .unwrap();
        }
        assert_eq!(ring.stats().heap.unwrap().used, 64);
        assert_fails!(consumer.recv_into(&mut [0; 100], NOW), Error::InvalidArgument(_), "a record and a payload");
        for number in 0..4 {
            let (mut record, mut payload) = ([0; 2], Vec::new());
            consumer.recv_with_payload(&mut record, &mut payload, NOW).unwrap();
            assert_eq!((record, payload), ([number; 2], vec![number; 10]));
        }
    });
}

#[test]
fn the_bytes_of_an_open_claim_are_never_given_to_another_producer() {
    check(|| {
        let ring = heap_ring(64, 256, 256, 2);
        let (mut slow, mut fast) = (ring.producer().unwrap(), ring.producer().unwrap());
        slow.claim_payloads(&[100], NOW).and(slow.write(0, &pattern(0, 100))).unwrap();
        let fitted = (1..).take_while(|&seed| fast.publish(&pattern(seed, 48), NOW).is_ok()).count();
        slow.commit(1).unwrap();
        let mut consumer = ring.consumer("a").unwrap();
        assert_eq!((fitted, receive(&mut consumer), receive(&mut consumer)), (3, pattern(0, 100), pattern(1, 48)));
    });
}

#[test]
fn a_tap_gets_what_an_overwriting_heap_still_has_and_counts_the_rest() {
    check_both(|producers| {
        let ring = Ring::anonymous(&RingOptions::new(64).heap(1024).overwrite(true).max_producers(producers)).unwrap();
        let (mut producer, mut tap, mut copy) = (ring.producer().unwrap(), ring.tap(&[]).unwrap(), [0; 256]);
        assert_fails!(producer.publish(&[0; 257], NOW), Error::InvalidArgument(_), "a quarter of its heap");
        (0..10).for_each(|number| _ = producer.publish(&pattern(number, 256), NOW).unwrap());
        for number in 6..10 {
            assert_eq!(
                (tap.recv_into(&mut copy, NOW).unwrap().sequence, &copy[..]),
                (number, &pattern(number, 256)[..])
            );
        }
        assert_eq!(tap.missed(), 6);
    });
}

#[test]
fn a_finished_stream_takes_no_more_payloads() {
    check_both(|producers| {
        let ring = heap_ring(8, 128, 128, producers);
        let (mut producer, mut consumer) = (ring.producer().unwrap(), ring.consumer("a").unwrap());
        producer.publish(b"last", NOW).and(ring.finish()).unwrap();
        (0..2).for_each(|_| assert_fails!(producer.publish(b"late", NOW), Error::Finished));
        assert_eq!(receive(&mut consumer), b"last");
        assert_fails!(consumer.next_batch(1, NOW), Error::Finished);
    });
}

/// A ring whose 64 slots outlast its heap, which has gone round and holds the last few of 50 payloads.
fn lapped_heap(producers: usize) -> (Ring, Producer) {
    let ring = Ring::anonymous(&RingOptions::new(64).heap(4096).overwrite(true).max_producers(producers)).unwrap();
    let mut producer = ring.producer().unwrap();
    // An empty payload is never overwritten, so it survives among those that are.
    producer.publish(&[], NOW).unwrap();
    (1..=50).for_each(|number| _ = producer.publish(&[number; 256], NOW).unwrap());
    (ring, producer)
}

/// The first byte of each payload that a tap gets from `Start::Oldest`, and how many events it misses.
fn read_from_oldest(ring: &Ring) -> (Vec<Option<u8>>, u64) {
    let (mut tap, mut payload) = (ring.tap_with(&[], &TapOptions::new().start(Start::Oldest)).unwrap(), Vec::new());
    let next = || tap.recv_with_payload(&mut [], &mut payload, NOW).ok().map(|_| payload.first().copied());
    (Vec::from_iter(std::iter::from_fn(next)), tap.missed())
}

#[test]
fn a_tap_from_the_oldest_event_begins_after_the_overwritten_payloads() {
    check_both(|producers| {
        let (ring, _producer) = lapped_heap(producers);
        assert_eq!(read_from_oldest(&ring), (Vec::from_iter((35..=50).map(Some)), 0));
    });
}

#[test]
fn payloads_that_a_finished_stream_refuses_cost_a_tap_none_of_the_oldest() {
    check_both(|producers| {
        let (ring, mut producer) = lapped_heap(producers);
        let before = read_from_oldest(&ring);
        ring.finish().unwrap();
        for _ in 0..3 {
            assert!(matches!(producer.publish(&[0; 256], NOW), Err(Error::Finished)));
        }
        assert_eq!(read_from_oldest(&ring), before);
    });
}
