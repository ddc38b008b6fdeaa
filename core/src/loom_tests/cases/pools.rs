//! Several workers on one stage.

use super::*;
use crate::format::locks;
use crate::raw::Consumer;
use crate::sys::lock::Access;

/// Takes one event, if there is one.
fn take_one(rig: &Rig, worker: &mut Consumer) -> Vec<u64> {
    or_nothing(rig.take(worker, 1, TRY))
}

#[test]
fn each_event_goes_to_one_worker() {
    check(USUAL, single(2, "p*2"), |rig| {
        let (mut first, mut second) = (rig.consumer("p"), rig.consumer("p"));
        rig.publish(&mut rig.producer(), &[1, 2], TRY).unwrap();
        let (mut a, mut b) = (Vec::new(), Vec::new());
        Race::new().thread(|| a = take_one(rig, &mut first)).thread(|| b = take_one(rig, &mut second)).run();
        // No one looks again before this, so the later of the two releases must have moved the stage past both.
        assert_eq!(rig.position("p").unwrap(), (a.len() + b.len()) as u64);
        assert_eq!(sorted([a, b, rig.rest(&mut first)].concat()), [1, 2]);
    });
}

#[test]
fn a_later_stage_sees_ring_order_and_the_workers_writes() {
    check(NARROW, single(2, "p*2 -> b"), |rig| {
        let [mut first, mut second, mut b] = ["p", "p", "b"].map(|stage| rig.consumer(stage));
        rig.publish(&mut rig.producer(), &[1, 2], TRY).unwrap();
        let mut got = Vec::new();
        Race::new()
            .thread(|| _ = rig.amend(&mut first, 1, 10, FOREVER).unwrap())
            .thread(|| _ = rig.amend(&mut second, 1, 10, FOREVER).unwrap())
            .thread(|| got = rig.poll(&mut b))
            .run();
        assert_eq!([got, rig.rest(&mut b)].concat(), [11, 12]);
    });
}

#[test]
fn a_worker_that_moves_the_stage_passes_on_the_others_writes() {
    check(DEEP, single(2, "p*2 -> b"), |rig| {
        let [mut first, mut second, mut b] = ["p", "p", "b"].map(|stage| rig.consumer(stage));
        rig.publish(&mut rig.producer(), &[1, 2], TRY).unwrap();
        let mut got = [rig.peek(&mut first, 1, TRY).unwrap(), rig.peek(&mut second, 1, TRY).unwrap()].concat();
        Race::new()
            .thread(|| _ = rig.amend(&mut first, 1, 10, TRY).unwrap())
            .thread(|| {
                second.release(1).unwrap();
                got = rig.poll(&mut b);
            })
            .run();
        assert_eq!([got, rig.rest(&mut b)].concat(), [11, 2]);
    });
}

#[test]
fn a_pool_never_moves_past_an_event_that_is_held() {
    check(DEEP, single(2, "p*2"), |rig| {
        let (mut producer, mut workers) = (rig.producer(), ["p"; 2].map(|stage| rig.consumer(stage)));
        rig.publish(&mut producer, &[1, 2], TRY).unwrap();
        Race::new()
            .thread(|| workers.iter_mut().for_each(|worker| _ = rig.peek(worker, 1, TRY).unwrap()))
            .thread(|| assert!(matches!(rig.publish(&mut producer, &[3], TRY), Err(Error::Full(_)))))
            .run();
        assert_eq!(rig.position("p").unwrap(), 0);
    });
}

#[test]
fn workers_pass_gaps_and_follow_a_producer_around_the_ring() {
    check(NARROW, multi(2, "p*2"), |rig| {
        let (mut producer, mut first, mut second) = (rig.producer(), rig.consumer("p"), rig.consumer("p"));
        rig.fill(&mut producer, &[99], TRY).unwrap();
        producer.abort();
        rig.publish(&mut producer, &[1], TRY).unwrap();
        let (mut a, mut b) = (Vec::new(), Vec::new());
        Race::new()
            .thread(|| {
                a = take_one(rig, &mut first);
                rig.publish(&mut producer, &[2], FOREVER).unwrap();
            })
            .thread(|| b = take_one(rig, &mut second))
            .run();
        assert_eq!(sorted([a, b, rig.rest(&mut first)].concat()), [1, 2]);
    });
}

#[test]
fn a_dead_workers_event_goes_to_another_before_the_end() {
    check(NARROW, single(2, "p*2"), |rig| {
        let (mut victim, mut heir) = (away(|| rig.consumer("p")), rig.consumer("p"));
        rig.publish(&mut rig.producer(), &[1, 2], TRY).unwrap();
        rig.finish().unwrap();
        let (mut read, mut released, mut got) = (Vec::new(), false, Vec::new());
        Race::new()
            .victim(|| {
                read = or_nothing(rig.peek(&mut victim, 1, TRY));
                victim.release(read.len()).unwrap();
                released = true;
                drop(victim);
            })
            .thread(|| got = rig.until_finished(&mut heir))
            .run();
        // What the victim read but may not have released can come again. Nothing else can.
        read.retain(|value| released || !got.contains(value));
        assert_eq!(sorted([read, got].concat()), [1, 2]);
        assert_eq!(rig.position("p").unwrap(), 2);
    });
}

#[test]
fn only_one_of_two_workers_adopts_what_a_third_left() {
    check(NARROW, single(1, "p*3"), |rig| {
        let [mut gone, mut first, mut second] = ["p"; 3].map(|stage| rig.consumer(stage));
        rig.publish(&mut rig.producer(), &[1], TRY).unwrap();
        rig.peek(&mut gone, 1, TRY).unwrap();
        drop(gone);
        let (mut a, mut b) = (Vec::new(), Vec::new());
        Race::new().thread(|| a = take_one(rig, &mut first)).thread(|| b = take_one(rig, &mut second)).run();
        assert_eq!([a, b].concat(), [1]);
    });
}

#[test]
fn a_producer_moves_a_pool_past_what_a_dead_worker_released() {
    check(NARROW, single(1, "p*2"), |rig| {
        let (mut producer, mut victim) = (rig.producer(), away(|| rig.consumer("p")));
        rig.publish(&mut producer, &[1], TRY).unwrap();
        Race::new().victim(move || _ = take_one(rig, &mut victim)).run();
        let has_room = or_nothing(rig.publish(&mut producer, &[2], TRY).map(|_| true));
        assert_eq!(rig.rest(&mut rig.consumer("p")), if has_room { [2] } else { [1] });
    });
}

#[test]
fn a_producer_that_advances_a_pool_never_touches_its_successor() {
    check(NARROW, single(2, "p*2; a"), |rig| {
        let (mut producer, mut victim) = (rig.producer(), away(|| rig.consumer("p")));
        rig.publish(&mut producer, &[1, 2], TRY).unwrap();
        Race::new().victim(move || _ = take_one(rig, &mut victim)).run();
        Race::new()
            .thread(|| assert!(matches!(rig.publish(&mut producer, &[3], TRY), Err(Error::Full(_)))))
            .thread(|| {
                rig.remove_stage("p").unwrap();
                rig.add_stage("q*2", &["a"]).unwrap();
            })
            .run();
        let mut successor = rig.consumer("q");
        assert_eq!(rig.rest(&mut successor), [0; 0], "nothing is released to it yet");
        rig.rest(&mut rig.consumer("a"));
        assert_eq!(rig.rest(&mut successor), [1, 2]);
    });
}

#[test]
fn skip_takes_the_oldest_event_whatever_a_dead_worker_left() {
    check(NARROW, multi(4, "p*2"), |rig| {
        let (mut producer, mut poisoned, mut victim) = (rig.producer(), rig.consumer("p"), away(|| rig.consumer("p")));
        rig.fill(&mut producer, &[99], TRY).unwrap();
        producer.abort();
        Race::new().victim(move || _ = take_one(rig, &mut victim)).run();
        rig.publish(&mut producer, &[1, 2], TRY).unwrap();
        // With the victim's seat taken, its gap is not adopted.
        let locked = rig.ring.lock(locks::consumer(3), Access::Exclusive, TRY);
        assert_eq!(rig.peek(&mut poisoned, 1, TRY).unwrap(), [1]);
        drop((poisoned, locked.unwrap().unwrap()));
        assert_eq!(rig.skip("p", 1).unwrap(), 1);
        assert_eq!(rig.rest(&mut rig.consumer("p")), [2]);
    });
}

#[test]
fn a_worker_that_restarts_while_another_adopts_its_events_gets_a_seat() {
    check(USUAL, single(1, "p*2"), |rig| {
        let (mut gone, mut heir) = (rig.consumer("p"), rig.consumer("p"));
        rig.publish(&mut rig.producer(), &[1], TRY).unwrap();
        rig.peek(&mut gone, 1, TRY).unwrap();
        drop(gone);
        let (mut got, mut restarted) = (Vec::new(), None);
        Race::new().thread(|| got = take_one(rig, &mut heir)).thread(|| restarted = Some(rig.consumer("p"))).run();
        assert_eq!([got, rig.rest(&mut restarted.unwrap())].concat(), [1]);
    });
}
