//! Stages that come and go while events flow. Each event's value is its sequence, so an overwritten one shows.

use super::*;
use crate::raw::{Consumer, Producer, Ring};

/// Publishes and consumes `count` events, or as many as other stages leave room for.
fn flow(rig: &Rig, producer: &mut Producer, consumer: &mut Consumer, count: u64) {
    for _ in 0..count {
        let next = producer.published();
        if or_nothing(rig.publish(producer, &[next], TRY).map(|_| true)) {
            assert_eq!(rig.take(consumer, 1, TRY).unwrap(), [next]);
        }
    }
}

/// Checks that a stage gets every event from its start on.
fn assert_complete(rig: &Rig, consumer: &mut Consumer) {
    let expected: Vec<_> = (consumer.position()..rig.cursor()).collect();
    assert_eq!(rig.rest(consumer), expected);
}

#[test]
fn a_stage_that_joins_is_never_lapped() {
    for after in [&[][..], &["a"]] {
        check_both(USUAL, 1, "a", move |rig| {
            let (mut producer, mut a) = (rig.producer(), rig.consumer("a"));
            Race::new()
                .thread(|| flow(rig, &mut producer, &mut a, 2))
                .thread(|| rig.add_stage("b", after).unwrap())
                .run();
            assert_complete(rig, &mut rig.consumer("b"));
        });
    }
}

#[test]
fn a_consumer_can_attach_as_soon_as_its_stage_is_added() {
    check(USUAL, single(1, "a"), |rig| {
        let (mut producer, mut a, mut b) = (rig.producer(), rig.consumer("a"), None);
        Race::new()
            .thread(|| rig.add_stage("b", &[]).unwrap())
            .thread(|| flow(rig, &mut producer, &mut a, 2))
            .thread(|| b = Ring::consumer(rig, "b").ok())
            .run();
        b.iter_mut().for_each(|b| assert_complete(rig, b));
    });
}

#[test]
fn what_the_last_consumer_leaves_unread_is_kept_for_the_next() {
    check_both(USUAL, 2, "", |rig| {
        let (mut producer, mut first) = (rig.producer(), rig.unnamed_consumer(&[]).unwrap());
        rig.publish(&mut producer, &[0, 1], TRY).unwrap();
        Race::new()
            .thread(|| {
                assert_eq!(rig.take(&mut first, 1, TRY).unwrap(), [0]);
                drop(first);
            })
            .thread(|| {
                rig.publish(&mut producer, &[2], FOREVER).unwrap();
                assert!(matches!(rig.publish(&mut producer, &[3], TRY), Err(Error::Full(_))));
            })
            .run();
        assert_eq!(rig.rest(&mut rig.unnamed_consumer(&[]).unwrap()), [1, 2]);
    });
}

#[test]
fn a_record_that_changes_hands_opens_no_gate() {
    check(USUAL, single(1, "a"), |rig| {
        let mut producer = rig.producer();
        rig.publish(&mut producer, &[0], TRY).unwrap();
        Race::new()
            .thread(|| {
                rig.remove_stage("a").unwrap();
                rig.add_stage("b", &[]).unwrap();
            })
            .thread(|| assert!(matches!(rig.publish(&mut producer, &[1], TRY), Err(Error::Full(_)))))
            .run();
        assert_eq!(rig.rest(&mut rig.consumer("b")), [0]);
    });
}

#[test]
fn a_stage_is_either_removed_or_attached_to() {
    check(WIDE, single(1, "a"), |rig| {
        let (mut removed, mut attached) = (false, None);
        Race::new()
            .thread(|| removed = rig.remove_stage("a").is_ok())
            .thread(|| attached = Ring::consumer(rig, "a").ok())
            .run();
        assert_ne!(removed, attached.is_some());
    });
}

#[test]
fn an_editor_that_dies_leaves_a_whole_stage_or_none() {
    check(NARROW, single(1, "a"), |rig| {
        let (mut producer, mut a) = (rig.producer(), rig.consumer("a"));
        Race::new()
            .victim(|| {
                rig.add_stage("b", &[]).unwrap();
                rig.remove_stage("b").unwrap();
            })
            .thread(|| flow(rig, &mut producer, &mut a, 2))
            .run();
        if rig.position("b").is_ok() {
            assert_complete(rig, &mut rig.consumer("b"));
        }
        let before = producer.published();
        flow(rig, &mut producer, &mut a, 1);
        rig.remove_stage("b").ok();
        flow(rig, &mut producer, &mut a, 1);
        assert_eq!(producer.published(), before + 2);
    });
}
