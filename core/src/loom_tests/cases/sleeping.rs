//! What a wake-up costs. The clock moves only when every thread sleeps, so a race's time is that of its lost wake-ups.

use super::*;
use crate::sync::sleep;

const FIRST_SLEEP: Duration = Duration::from_millis(1);
/// Long enough for a waiter to have begun its longest sleep.
const LULL: Duration = Duration::from_millis(50);

#[test]
fn a_wake_up_that_crosses_costs_one_short_sleep() {
    check_both(WIDE, 1, "a", |rig| {
        let (mut producer, mut consumer) = (rig.producer(), rig.consumer("a"));
        let time = Race::new()
            .thread(|| assert_eq!(rig.take(&mut consumer, 1, FOREVER).unwrap(), [1]))
            .thread(|| _ = rig.publish(&mut producer, &[1], TRY).unwrap())
            .run();
        assert!(time <= FIRST_SLEEP, "{time:?}");
    });
}

#[test]
fn a_long_sleep_is_ended_at_once_all_down_a_chain() {
    check_both(NARROW, 1, "a -> b", |rig| {
        let (mut producer, mut a, mut b) = (rig.producer(), rig.consumer("a"), rig.consumer("b"));
        let time = Race::new()
            .thread(|| assert_eq!(rig.take(&mut a, 1, FOREVER).unwrap(), [1]))
            .thread(|| assert_eq!(rig.take(&mut b, 1, FOREVER).unwrap(), [1]))
            .thread(|| {
                sleep(LULL);
                rig.publish(&mut producer, &[1], TRY).unwrap();
            })
            .run();
        assert_eq!(time, LULL);
    });
}

#[test]
fn a_release_wakes_a_producer_and_a_drain() {
    for stages in ["a", "a*2"] {
        check(NARROW, single(1, stages), |rig| {
            let (mut producer, mut consumer) = (rig.producer(), rig.consumer("a"));
            rig.publish(&mut producer, &[1], TRY).unwrap();
            let time = Race::new()
                .thread(|| _ = rig.fill(&mut producer, &[2], FOREVER).unwrap())
                .thread(|| rig.drain(FOREVER).unwrap())
                .thread(|| {
                    sleep(LULL);
                    rig.take(&mut consumer, 1, TRY).unwrap();
                })
                .run();
            assert_eq!(time, LULL);
        });
    }
}

#[test]
fn one_sleeper_does_not_undo_anothers_wake_up() {
    check(USUAL, single(1, "a, b"), |rig| {
        let (mut a, mut b) = (rig.consumer("a"), rig.consumer("b"));
        let stop = a.interrupter();
        let time = Race::new()
            .thread(|| assert!(matches!(a.next_batch(1, FOREVER), Err(Error::Interrupted))))
            .thread(|| stop.interrupt())
            .thread(|| assert!(matches!(b.next_batch(1, Duration::from_nanos(1)), Err(Error::Empty(_)))))
            .run();
        assert!(time < FIRST_SLEEP, "{time:?}");
    });
}

#[test]
fn finish_and_interrupt_never_cross_with_a_sleeper() {
    for interrupt in [false, true] {
        check_both(WIDE, 1, "a", move |rig| {
            let mut consumer = rig.consumer("a");
            let stop = consumer.interrupter();
            let time = Race::new()
                .thread(|| {
                    assert!(matches!(consumer.next_batch(1, FOREVER), Err(Error::Finished | Error::Interrupted)))
                })
                .thread(|| if interrupt { stop.interrupt() } else { rig.finish().unwrap() })
                .run();
            assert_eq!(time, Duration::ZERO);
        });
    }
}

#[test]
fn a_waker_that_dies_costs_at_most_the_longest_sleep() {
    check(USUAL, single(1, "a"), |rig| {
        let (mut victim, mut consumer, mut got) = (away(|| rig.producer()), rig.consumer("a"), Vec::new());
        let time = Race::new()
            .thread(|| got = or_nothing(rig.take(&mut consumer, 1, Duration::from_secs(1))))
            .victim(move || {
                sleep(LULL);
                rig.publish(&mut victim, &[1], TRY).unwrap();
            })
            .run();
        if rig.cursor() == 1 {
            assert_eq!(got, [1]);
            assert!(time < LULL + Duration::from_millis(250), "{time:?}");
        }
    });
}

/// Here a pool has one lookout, so the other worker is a reserve, or is about to become one.
#[test]
fn a_lookout_that_takes_an_event_leaves_no_reserve_asleep_before_the_next() {
    check(USUAL, single(2, "a*2"), |rig| {
        let (mut producer, mut workers) = (rig.producer(), [rig.consumer("a"), rig.consumer("a")]);
        let [early, late] = &mut workers;
        let time = Race::new()
            .thread(|| _ = early.next_batch(1, FOREVER).unwrap())
            .thread(|| {
                sleep(LULL);
                late.next_batch(1, FOREVER).unwrap();
            })
            .thread(|| {
                for event in [1, 2] {
                    sleep(LULL);
                    rig.publish(&mut producer, &[event], TRY).unwrap();
                }
            })
            .run();
        assert_eq!(time, 2 * LULL);
    });
}
