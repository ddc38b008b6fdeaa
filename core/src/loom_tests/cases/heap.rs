//! Payloads in a heap of eight words.

use super::*;
use crate::loom_tests::payloads::{glimpse_payload, scribble_payload};
use crate::raw::{Producer, Tap};

fn heap(producers: usize, stages: &str) -> RingOptions {
    single(8, stages).heap(64).max_producers(producers)
}

fn check_heaps(bounds: Bounds, options: RingOptions, case: impl Fn(&Rig) + Copy + Send + Sync + 'static) {
    [1, 2].into_iter().for_each(|producers| check(bounds, options.clone().max_producers(producers), case));
}

fn all_of<const N: usize>(sent: [Option<u64>; N]) -> Vec<u64> {
    sorted(sent.into_iter().flatten().collect())
}

#[test]
fn bytes_are_used_again_only_once_their_event_is_released() {
    check_heaps(USUAL, heap(1, "a"), |rig| {
        let (mut producer, mut consumer) = (rig.producer(), rig.consumer("a"));
        [1, 2].into_iter().for_each(|value| _ = rig.send(&mut producer, value, 4, TRY));
        Race::new()
            .thread(|| _ = rig.send(&mut producer, 3, 6, FOREVER))
            .thread(|| (1..=3).for_each(|value| assert_eq!(rig.receive(&mut consumer, FOREVER), Some(value))))
            .run();
    });
}

#[test]
fn two_producers_never_share_bytes_as_the_heap_wraps() {
    check(USUAL, heap(2, "a"), |rig| {
        let (mut first, mut second, mut consumer) = (rig.producer(), rig.producer(), rig.consumer("a"));
        rig.send(&mut first, 1, 4, TRY);
        let (mut a, mut b) = (None, None);
        Race::new()
            .thread(|| a = rig.send(&mut first, 2, 3, TRY))
            .thread(|| b = rig.send(&mut second, 3, 3, TRY))
            .thread(|| assert_eq!(rig.receive(&mut consumer, TRY), Some(1)))
            .run();
        assert!(a.or(b).is_some());
        assert_eq!(sorted(rig.receive_rest(&mut consumer)), all_of([a, b]));
    });
}

#[test]
fn a_claim_at_the_tail_is_seen_while_it_is_being_won() {
    check(WIDE, heap(2, "a"), |rig| {
        let (mut first, mut second, mut consumer) = (rig.producer(), rig.producer(), rig.consumer("a"));
        let (mut a, mut b) = (None, None);
        Race::new()
            .thread(|| a = rig.send(&mut first, 1, 5, TRY))
            .thread(|| b = rig.send(&mut second, 2, 5, TRY))
            .run();
        assert_eq!(rig.receive_rest(&mut consumer), [a.xor(b).expect("exactly one fits")]);
    });
}

#[test]
fn a_claim_at_the_tail_is_seen_while_its_producer_commits_and_moves_on() {
    check(WIDE, heap(2, "a"), |rig| {
        let (mut first, mut second, mut consumer) = (rig.producer(), rig.producer(), rig.consumer("a"));
        rig.fill_payload(&mut first, 1, 4, TRY).unwrap();
        rig.send(&mut second, 2, 3, TRY);
        Race::new()
            .thread(|| assert_eq!(rig.send(&mut second, 99, 2, TRY), None))
            .thread(|| {
                first.commit(1).unwrap();
                rig.send(&mut first, 3, 1, TRY);
            })
            .run();
        assert_eq!(rig.receive_rest(&mut consumer), [1, 2, 3]);
    });
}

#[test]
fn a_claim_at_the_tail_keeps_no_bytes_before_its_own() {
    check(NARROW, heap(2, "a"), |rig| {
        let (mut first, mut second, mut consumer) = (rig.producer(), rig.producer(), rig.consumer("a"));
        rig.send(&mut first, 1, 4, TRY);
        rig.receive(&mut consumer, TRY);
        Race::new()
            .thread(|| _ = rig.send(&mut first, 2, 4, TRY))
            .thread(|| _ = rig.send(&mut second, 3, 4, TRY))
            .run();
        assert_eq!(sorted(rig.receive_rest(&mut consumer)), [2, 3]);
    });
}

#[test]
fn bytes_that_are_given_back_go_to_the_next_claim_or_to_no_one() {
    check(WIDE, heap(2, "a"), |rig| {
        let (mut first, mut second, mut consumer) = (rig.producer(), rig.producer(), rig.consumer("a"));
        rig.send(&mut second, 1, 1, TRY);
        Race::new()
            .thread(|| {
                rig.fill_payload(&mut first, 2, 4, TRY).unwrap();
                first.set_length(0, 8).and(first.commit(1)).unwrap();
            })
            .thread(|| _ = rig.send(&mut second, 3, 2, TRY))
            .run();
        rig.send(&mut first, 4, 1, TRY);
        assert_eq!(sorted(rig.receive_rest(&mut consumer)), [1, 2, 3, 4]);
    });
}

#[test]
fn two_producers_grow_a_heap_that_has_wrapped() {
    check(NARROW, heap(2, "a").max_heap(256), |rig| {
        let (mut first, mut second, mut consumer) = (rig.producer(), rig.producer(), rig.consumer("a"));
        [1, 2].into_iter().for_each(|value| _ = rig.send(&mut first, value, 4, TRY));
        rig.receive(&mut consumer, TRY);
        rig.send(&mut first, 3, 2, TRY);
        Race::new()
            .thread(|| _ = rig.send(&mut first, 4, 3, TRY))
            .thread(|| _ = rig.send(&mut second, 5, 6, TRY))
            .run();
        assert_eq!(sorted(rig.receive_rest(&mut consumer)), [2, 3, 4, 5]);
    });
}

#[test]
fn a_payload_that_races_with_finish_is_delivered_or_refused() {
    check_heaps(WIDE, heap(1, "a"), |rig| {
        let (mut producer, mut consumer, mut sent) = (rig.producer(), rig.consumer("a"), None);
        rig.send(&mut producer, 1, 2, TRY);
        Race::new().thread(|| sent = rig.send(&mut producer, 2, 2, TRY)).thread(|| rig.finish().unwrap()).run();
        assert_eq!(rig.receive_rest(&mut consumer), all_of([Some(1), sent]));
        assert!(matches!(consumer.next_batch(1, TRY), Err(Error::Finished)));
    });
}

#[test]
fn a_producer_that_dies_harms_no_payload_and_leaks_no_bytes() {
    check(NARROW, heap(2, "a"), |rig| {
        let (mut victim, mut survivor, mut consumer) = (away(|| rig.producer()), rig.producer(), rig.consumer("a"));
        rig.send(&mut survivor, 1, 2, TRY);
        Race::new()
            .victim(move || {
                rig.fill_payload(&mut victim, 2, 4, TRY).unwrap();
                victim.set_length(0, 8).and(victim.commit(1)).unwrap();
            })
            .thread(|| _ = rig.send(&mut survivor, 3, 2, TRY))
            .run();
        assert_one_of(&rig.receive_rest(&mut consumer), &[&[1, 3], &[1, 2, 3], &[1, 3, 2]]);
        assert_eq!(rig.send(&mut survivor, 4, 8, TRY), Some(4));
    });
}

/// Publishes two words that each hold the event's sequence plus one.
fn publish(producer: &mut Producer) {
    let claim = producer.claim_payloads(&[16], FOREVER).unwrap();
    scribble_payload(&claim, claim.first + 1);
    producer.commit(1).unwrap();
}

/// Reads once, and checks the payload and the count of those missed.
fn read_checked(tap: &mut Tap) {
    if let Some((sequence, value)) = glimpse_payload(tap) {
        assert_eq!((value, tap.missed()), (sequence + 1, sequence));
    }
}

#[test]
fn a_tap_returns_no_payload_that_the_head_has_come_round_to() {
    check_heaps(USUAL, heap(1, "").overwrite(true), |rig| {
        let (mut producer, mut tap) = (rig.producer(), rig.tap(&[]).unwrap());
        // The first claim of a lap reads the gate, and has fences for that, so the race is with the second.
        (0..5).for_each(|_| publish(&mut producer));
        Race::new().thread(|| read_checked(&mut tap)).thread(|| publish(&mut producer)).run();
    });
}

#[test]
fn a_tap_disowns_bytes_that_were_written_and_given_back() {
    check_heaps(USUAL, heap(1, "").overwrite(true), |rig| {
        let (mut producer, mut tap) = (rig.producer(), rig.tap(&[]).unwrap());
        (0..4).for_each(|_| publish(&mut producer));
        Race::new()
            .thread(|| read_checked(&mut tap))
            .thread(|| {
                scribble_payload(&producer.claim_payloads(&[16], TRY).unwrap(), 99);
                producer.abort();
            })
            .run();
    });
}

#[test]
fn a_tap_does_not_trust_the_mark_of_one_lap_with_the_head_of_another() {
    check(USUAL, heap(1, "").overwrite(true), |rig| {
        let (mut producer, mut tap) = (rig.producer(), rig.tap(&[]).unwrap());
        (0..4).for_each(|_| publish(&mut producer));
        tap.seek(1).unwrap();
        publish(&mut producer);
        Race::new()
            .thread(|| {
                glimpse_payload(&mut tap).into_iter().for_each(|(sequence, value)| assert_eq!(value, sequence + 1))
            })
            .thread(|| {
                scribble_payload(&producer.claim_payloads(&[16], TRY).unwrap(), 99);
                producer.abort();
                // This takes the whole heap, and so starts another lap.
                producer.claim_payloads(&[16; 4], TRY).unwrap();
                producer.abort();
            })
            .run();
    });
}

#[test]
fn a_tap_trusts_an_unreleased_payload_only_until_its_release() {
    check(USUAL, heap(1, "a"), |rig| {
        let (mut producer, mut consumer, mut tap) = (rig.producer(), rig.consumer("a"), rig.tap(&[]).unwrap());
        (0..4).for_each(|_| publish(&mut producer));
        Race::new()
            .thread(|| read_checked(&mut tap))
            .thread(|| {
                consumer.next_batch(1, TRY).and(consumer.release(1)).unwrap();
                publish(&mut producer);
            })
            .run();
    });
}
