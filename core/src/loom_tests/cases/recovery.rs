//! Deaths of producers and consumers, before each of their writes in turn.

use super::*;
use crate::Bookmark;
use crate::loom_tests::execution::Process;
use crate::raw::Producer;
use crate::sync::Ordering::Relaxed;
use crate::sys::lock::drop_all;

/// Publishes 1 and 2 together, notes that the commit returned, and closes.
fn publish_pair(rig: &Rig, mut producer: Producer, committed: &mut bool) {
    rig.publish(&mut producer, &[1, 2], TRY).unwrap();
    *committed = true;
}

/// Checks that `got` has the live producer's 3, and the victim's pair whole or, if it was not committed, not at all.
#[track_caller]
fn assert_all_or_nothing(got: &[u64], committed: bool) {
    assert_one_of(got, if committed { &[&[1, 2, 3], &[3, 1, 2]] } else { &[&[1, 2, 3], &[3, 1, 2], &[3]] });
}

#[test]
fn a_dead_producers_claim_is_skipped_and_a_live_ones_is_not() {
    check(NARROW, multi(4, "a"), |rig| {
        let (victim, mut live, mut consumer) = (away(|| rig.producer()), rig.producer(), rig.consumer("a"));
        let (mut committed, mut got) = (false, Vec::new());
        Race::new()
            .victim(|| publish_pair(rig, victim, &mut committed))
            .thread(|| _ = rig.publish(&mut live, &[3], TRY).unwrap())
            .thread(|| got = rig.poll(&mut consumer))
            .run();
        got.extend(rig.rest(&mut consumer));
        assert_all_or_nothing(&got, committed);
        let stats = rig.stats();
        assert_eq!((stats.cursor, stats.abandoned), (stats.claimed, (stats.claimed - got.len() as u64) / 2));
    });
}

#[test]
fn a_producer_that_commits_and_leaves_is_not_taken_for_dead() {
    check(WIDE, multi(2, "a"), |rig| {
        let (producer, mut consumer, mut got) = (rig.producer(), rig.consumer("a"), Vec::new());
        Race::new().thread(|| publish_pair(rig, producer, &mut false)).thread(|| got = rig.poll(&mut consumer)).run();
        assert_eq!([got, rig.rest(&mut consumer)].concat(), [1, 2]);
    });
}

#[test]
fn a_producer_that_lost_a_claim_does_not_hide_the_winners_death() {
    check(NARROW, multi(2, "a"), |rig| {
        let (victim, mut live, mut consumer) = (away(|| rig.producer()), rig.producer(), rig.consumer("a"));
        Race::new()
            .victim(move || _ = or_nothing(rig.publish(&mut { victim }, &[1, 2], TRY)))
            .thread(|| _ = or_nothing(rig.publish(&mut live, &[3], TRY)))
            .run();
        assert_one_of(&rig.rest(&mut consumer), &[&[], &[1, 2], &[3]]);
        assert_eq!(rig.free_slots(), 2);
    });
}

#[test]
fn two_recoveries_of_one_claim_agree_while_the_ring_moves_on() {
    check(USUAL, multi(2, "a"), |rig| {
        let (victim, mut live, mut consumer) = (away(|| rig.producer()), rig.producer(), rig.consumer("a"));
        let (mut tap, mut committed, mut got) = (rig.tap(&[]).unwrap(), false, Vec::new());
        Race::new().victim(|| publish_pair(rig, victim, &mut committed)).run();
        if rig.cursor() == rig.stats().claimed {
            return;
        }
        let mut sent = Vec::new();
        Race::new()
            .thread(|| _ = or_nothing(tap.recv_into(&mut [0; 16], TRY).map(Some)))
            .thread(|| {
                got = rig.poll(&mut consumer);
                sent = or_nothing(rig.publish(&mut live, &[3, 4], TRY).map(|_| vec![3, 4]));
            })
            .run();
        assert_eq!([got, rig.rest(&mut consumer)].concat(), sent);
        assert_eq!(rig.stats().abandoned, 1);
    });
}

#[test]
fn a_recovery_that_dies_is_finished_by_the_next() {
    check(Bounds { stale_reads: 2, ..NARROW }, multi(4, "a; b"), |rig| {
        let (mut gone, mut live) = (away(|| rig.producer()), rig.producer());
        rig.fill(&mut gone, &[98, 99], TRY).unwrap();
        rig.publish(&mut live, &[3], TRY).unwrap();
        // It died between its two stamps, so its second slot would pass for an event.
        rig.ring.region.stamp(1).store(0b1010, Relaxed);
        drop_all(Process::Away);

        let (mut victim, mut b, mut got) = (away(|| rig.consumer("a")), rig.consumer("b"), Vec::new());
        Race::new()
            .victim(move || assert_one_of(&or_nothing(rig.peek(&mut victim, 4, TRY)), &[&[], &[3]]))
            .thread(|| got = rig.poll(&mut b))
            .run();
        assert_eq!([got, rig.rest(&mut b)].concat(), [3]);
        assert_eq!(rig.rest(&mut rig.consumer("a")), [3]);
    });
}

#[test]
fn a_new_producer_in_a_dead_ones_seat_does_not_hide_its_claim() {
    check(NARROW, multi(4, "a"), |rig| {
        let (victim, mut consumer) = (away(|| rig.producer()), rig.consumer("a"));
        let (mut committed, mut heir, mut got) = (false, None, Vec::new());
        Race::new().victim(|| publish_pair(rig, victim, &mut committed)).run();
        Race::new().thread(|| heir = Some(rig.producer())).thread(|| got = rig.poll(&mut consumer)).run();
        got.extend(rig.rest(&mut consumer));
        assert_eq!(rig.free_slots(), 4);
        rig.publish(&mut heir.unwrap(), &[3], TRY).unwrap();
        assert_all_or_nothing(&[got, rig.rest(&mut consumer)].concat(), committed);
    });
}

#[test]
fn a_single_producers_successor_goes_on_from_its_bookmark() {
    /// Copies what is left of a source of two events, one commit each.
    fn copy(rig: &Rig, mut producer: Producer) {
        for position in producer.bookmark().map_or(0, |bookmark| bookmark.position)..2 {
            rig.fill(&mut producer, &[position], TRY).unwrap();
            producer.commit_with_bookmark(1, Bookmark { source: 7, position: position + 1 }).unwrap();
        }
    }

    check(NARROW, single(2, "a"), |rig| {
        let (victim, mut consumer, mut got) = (away(|| rig.producer()), rig.consumer("a"), Vec::new());
        Race::new()
            .victim(|| copy(rig, victim))
            .thread(|| copy(rig, rig.producer()))
            .thread(|| got = rig.poll(&mut consumer))
            .run();
        assert_eq!([got, rig.rest(&mut consumer)].concat(), [0, 1]);
    });
}

#[test]
fn a_stage_resumes_at_its_first_unreleased_event_with_what_was_written() {
    check_both(USUAL, 2, "a", |rig| {
        let (mut victim, mut released, mut got) = (away(|| rig.consumer("a")), false, Vec::new());
        rig.publish(&mut rig.producer(), &[1, 2], TRY).unwrap();
        Race::new()
            .victim(|| {
                released = rig.amend(&mut victim, 1, 10, TRY).is_ok();
                drop(victim);
            })
            .thread(|| got = rig.rest(&mut rig.consumer("a")))
            .run();
        assert_one_of(&got, if released { &[&[2]] } else { &[&[2], &[11, 2]] });
    });
}

#[test]
fn a_dead_unnamed_consumer_stops_holding_the_ring() {
    check(NARROW, single(1, "a"), |rig| {
        let (mut producer, mut a) = (rig.producer(), rig.consumer("a"));
        Race::new()
            .victim(|| drop(rig.unnamed_consumer(&[]).unwrap()))
            .thread(|| {
                for value in 1..=2 {
                    rig.publish(&mut producer, &[value], FOREVER).unwrap();
                    assert_eq!(rig.take(&mut a, 1, TRY).unwrap(), [value]);
                }
            })
            .run();
    });
}
