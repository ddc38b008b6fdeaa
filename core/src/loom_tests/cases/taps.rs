//! Copies from slots that are being overwritten. Both words of an event hold its sequence plus one.

use super::*;
use crate::loom_tests::rig::{glimpse, scribble};
use crate::raw::{Producer, Tap};

fn publish(producer: &mut Producer) {
    let claim = producer.claim(1, FOREVER).unwrap();
    scribble(&claim, claim.first + 1);
    producer.commit(1).unwrap();
}

/// Reads once, and checks the event and the count of those missed.
fn read_checked(tap: &mut Tap, newest: bool) {
    if let Some((sequence, value)) = glimpse(tap, newest) {
        assert_eq!((value, tap.missed()), (sequence + 1, sequence));
    }
}

fn check_overwriting(bounds: Bounds, slots: usize, case: impl Fn(&Rig) + Copy + Send + Sync + 'static) {
    check(bounds, single(slots, "").overwrite(true), case);
    check(bounds, multi(slots, "").overwrite(true), case);
}

#[test]
fn a_tap_that_is_lapped_returns_nothing_torn() {
    // A single producer's first claim of a lap has a fence of its own, so the last of these laps the tap with its second.
    for (slots, before, racing, newest) in [(1, 0, 2, false), (2, 1, 2, true), (2, 3, 1, false)] {
        check_overwriting(WIDE, slots, move |rig| {
            let (mut producer, mut tap) = (rig.producer(), rig.tap(&[]).unwrap());
            (0..before).for_each(|_| publish(&mut producer));
            Race::new()
                .thread(|| (0..racing).for_each(|_| publish(&mut producer)))
                .thread(|| read_checked(&mut tap, newest))
                .run();
        });
    }
}

#[test]
fn a_tap_disowns_a_slot_that_an_aborted_claim_wrote_to() {
    check_overwriting(WIDE, 1, |rig| {
        let (mut producer, mut tap) = (rig.producer(), rig.tap(&[]).unwrap());
        publish(&mut producer);
        Race::new()
            .thread(|| {
                scribble(&producer.claim(1, TRY).unwrap(), 99);
                producer.abort();
            })
            .thread(|| read_checked(&mut tap, false))
            .run();
    });
}

#[test]
fn a_tap_disowns_a_slot_that_a_dead_producer_wrote_to() {
    check(USUAL, single(1, "").overwrite(true), |rig| {
        let (mut victim, mut tap) = (away(|| rig.producer()), rig.tap(&[]).unwrap());
        publish(&mut victim);
        Race::new().victim(move || scribble(&victim.claim(1, TRY).unwrap(), 99)).run();
        Race::new().thread(|| drop(rig.producer())).thread(|| read_checked(&mut tap, false)).run();
    });
}

#[test]
fn a_tap_sees_what_the_stage_that_it_follows_wrote() {
    check_both(WIDE, 1, "a", |rig| {
        let (mut producer, mut a, mut tap) = (rig.producer(), rig.consumer("a"), rig.tap(&["a"]).unwrap());
        publish(&mut producer);
        Race::new()
            .thread(|| {
                scribble(&a.next_batch(1, TRY).unwrap(), 7);
                a.release(1).unwrap();
                publish(&mut producer);
            })
            .thread(|| glimpse(&mut tap, false).into_iter().for_each(|event| assert_eq!(event, (0, 7))))
            .run();
    });
}
