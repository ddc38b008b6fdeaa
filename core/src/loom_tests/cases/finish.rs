//! The end of the stream: consumers get every publish that succeeded, and then `Finished`.

use super::*;
use crate::raw::{Consumer, Producer};

/// A producer's first claim takes the slow path, with a fence of its own. A `warm` one relies on the finisher's.
fn open(rig: &Rig, warm: bool) -> (Producer, Consumer) {
    let (mut producer, mut consumer) = (rig.producer(), rig.consumer("a"));
    if warm {
        rig.publish(&mut producer, &[1], TRY).unwrap();
        rig.rest(&mut consumer);
    }
    (producer, consumer)
}

#[test]
fn a_publish_that_races_with_finish_is_delivered_or_refused() {
    for warm in [false, true] {
        check_both(USUAL, 2, "a", move |rig| {
            let (mut producer, mut consumer) = open(rig, warm);
            let (mut sent, mut got) = (Vec::new(), Vec::new());
            Race::new()
                .thread(|| sent = or_nothing(rig.publish(&mut producer, &[2], TRY).map(|_| vec![2])))
                .thread(|| {
                    rig.finish().unwrap();
                    got = rig.until_finished(&mut consumer);
                })
                .run();
            assert_eq!(got, sent);
        });
    }
}

#[test]
fn whoever_sees_the_end_sees_a_claim_that_slipped_in() {
    for warm in [false, true] {
        check(USUAL, single(2, "a"), move |rig| {
            let (mut producer, mut consumer) = open(rig, warm);
            let (mut claimed, mut ended) = (false, false);
            Race::new()
                .thread(|| claimed = rig.fill(&mut producer, &[2], TRY).is_ok())
                .thread(|| rig.finish().unwrap())
                .thread(|| ended = matches!(consumer.next_batch(1, TRY), Err(Error::Finished)))
                .run();
            assert!(!(claimed && ended));
        });
    }
}

#[test]
fn a_consumer_that_learns_of_the_end_has_seen_the_last_event() {
    check_both(WIDE, 2, "a", |rig| {
        let (mut producer, mut consumer) = (rig.producer(), rig.consumer("a"));
        Race::new()
            .thread(|| {
                rig.publish(&mut producer, &[1], TRY).unwrap();
                rig.finish().unwrap();
            })
            .thread(|| assert_eq!(rig.until_finished(&mut consumer), [1]))
            .run();
    });
}

#[test]
fn a_claim_that_is_open_at_the_end_may_commit_or_abort() {
    for kept in [0, 1] {
        check_both(NARROW, 2, "a", move |rig| {
            let (mut producer, mut consumer) = (rig.producer(), rig.consumer("a"));
            rig.fill(&mut producer, &[1, 2], TRY).unwrap();
            Race::new()
                .thread(|| assert_eq!(rig.until_finished(&mut consumer), [1][..kept]))
                .thread(|| producer.commit(kept).unwrap())
                .thread(|| rig.finish().unwrap())
                .run();
        });
    }
}

#[test]
fn a_producer_that_dies_while_finishing_leaves_a_stream_that_can_end() {
    check_both(NARROW, 2, "a", |rig| {
        let (mut producer, mut consumer) = (away(|| rig.producer()), rig.consumer("a"));
        let (mut sent, mut got) = (false, Vec::new());
        Race::new()
            .victim(|| {
                sent = rig.publish(&mut producer, &[1], TRY).is_ok();
                rig.finish().unwrap();
                drop(producer);
            })
            .thread(|| got = rig.poll(&mut consumer))
            .run();
        if !rig.is_finished() {
            rig.finish().unwrap();
        }
        got.extend(rig.rest(&mut consumer));
        assert!(got == [1] || got.is_empty() && !sent, "got {got:?}");
        assert!(matches!(consumer.next_batch(1, TRY), Err(Error::Finished)));
    });
}
