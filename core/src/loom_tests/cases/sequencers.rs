//! Claims, commits and stages, with everyone alive.

use super::*;

#[test]
fn events_arrive_in_order_around_the_ring() {
    check_both(USUAL, 2, "a", |rig| {
        let (mut producer, mut consumer, mut got) = (rig.producer(), rig.consumer("a"), Vec::new());
        Race::new()
            .thread(|| (1..=3).for_each(|value| _ = rig.publish(&mut producer, &[value], FOREVER).unwrap()))
            .thread(|| {
                while got.len() < 3 {
                    got.extend(rig.take(&mut consumer, 2, FOREVER).unwrap());
                }
            })
            .run();
        assert_eq!(got, [1, 2, 3]);
    });
}

#[test]
fn only_the_committed_part_of_a_claim_that_wraps_is_seen() {
    check(WIDE, single(2, "a").first_sequence(1), partial_commit);
    check(WIDE, multi(2, "a").first_sequence(1), partial_commit);

    fn partial_commit(rig: &Rig) {
        let (mut producer, mut consumer) = (rig.producer(), rig.consumer("a"));
        let (mut sent, mut got) = (vec![1], Vec::new());
        Race::new()
            .thread(|| {
                rig.fill(&mut producer, &[1, 99], TRY).unwrap();
                producer.commit(1).unwrap();
                sent.extend(or_nothing(rig.publish(&mut producer, &[2], TRY).map(|_| Some(2))));
            })
            .thread(|| got = [rig.poll(&mut consumer), rig.poll(&mut consumer)].concat())
            .run();
        assert_eq!([got, rig.rest(&mut consumer)].concat(), sent);
    }
}

#[test]
fn claims_of_two_producers_are_each_seen_whole() {
    check(USUAL, multi(4, "a"), |rig| {
        let (mut first, mut second, mut consumer) = (rig.producer(), rig.producer(), rig.consumer("a"));
        let mut got = Vec::new();
        Race::new()
            .thread(|| _ = rig.publish(&mut first, &[1, 2], TRY).unwrap())
            .thread(|| _ = rig.publish(&mut second, &[3], TRY).unwrap())
            .thread(|| got = rig.poll(&mut consumer))
            .run();
        assert_one_of(&got, &[&[], &[3], &[1, 2], &[1, 2, 3], &[3, 1, 2]]);
        assert_one_of(&[got, rig.rest(&mut consumer)].concat(), &[&[1, 2, 3], &[3, 1, 2]]);
        assert_eq!(rig.stats().abandoned, 0);
    });
}

#[test]
fn two_producers_that_want_the_last_slot_overwrite_nothing() {
    check(USUAL, multi(2, "a"), |rig| {
        let (mut first, mut second, mut consumer) = (rig.producer(), rig.producer(), rig.consumer("a"));
        rig.publish(&mut first, &[1], TRY).unwrap();
        let (mut a, mut b, mut got) = (None, None, Vec::new());
        Race::new()
            .thread(|| a = or_nothing(rig.publish(&mut first, &[2], TRY).map(|sequence| Some((sequence, 2)))))
            .thread(|| b = or_nothing(rig.publish(&mut second, &[3], TRY).map(|sequence| Some((sequence, 3)))))
            .thread(|| got = rig.take(&mut consumer, 1, TRY).unwrap())
            .run();
        got.extend(rig.rest(&mut consumer));
        let sent = [Some((0, 1)), a.min(b), a.max(b)].into_iter().flatten();
        assert!(got.len() >= 2);
        assert_eq!((0..).zip(got).collect::<Vec<_>>(), sent.collect::<Vec<_>>());
    });
}

#[test]
fn producers_that_overwrite_never_share_a_slot() {
    check(USUAL, multi(1, "").overwrite(true), |rig| {
        let (mut first, mut second) = (rig.producer(), rig.producer());
        Race::new()
            .thread(|| (1..=2).for_each(|value| _ = rig.publish(&mut first, &[value], FOREVER).unwrap()))
            .thread(|| _ = rig.publish(&mut second, &[3], FOREVER).unwrap())
            .run();
        assert_eq!(rig.cursor(), 3);
    });
}

#[test]
fn a_chain_hands_on_what_each_stage_wrote() {
    check_both(USUAL, 1, "a -> b", |rig| {
        let (mut producer, mut a, mut b) = (rig.producer(), rig.consumer("a"), rig.consumer("b"));
        rig.publish(&mut producer, &[1], TRY).unwrap();
        let (mut sent, mut got) = (false, Vec::new());
        Race::new()
            .thread(|| _ = rig.amend(&mut a, 1, 10, TRY).unwrap())
            .thread(|| got = rig.take(&mut b, 1, FOREVER).unwrap())
            .thread(|| sent = or_nothing(rig.publish(&mut producer, &[2], TRY).map(|_| true)))
            .run();
        assert_eq!(got, [11]);
        assert_eq!(rig.rest(&mut a), if sent { vec![2] } else { vec![] });
    });
}

#[test]
fn the_end_of_a_diamond_sees_the_writes_of_both_sides() {
    check(USUAL, single(1, "a, b -> c"), |rig| {
        let [mut a, mut b, mut c] = ["a", "b", "c"].map(|stage| rig.consumer(stage));
        rig.publish(&mut rig.producer(), &[1], TRY).unwrap();
        Race::new()
            .thread(|| assert_eq!(rig.take(&mut c, 1, FOREVER).unwrap(), [111]))
            .thread(|| _ = rig.amend(&mut a, 0, 10, TRY).unwrap())
            .thread(|| _ = rig.amend(&mut b, 1, 100, TRY).unwrap())
            .run();
    });
}
