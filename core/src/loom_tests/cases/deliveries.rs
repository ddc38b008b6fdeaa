//! Counting deliveries and setting events aside, and the other things that a pool does only in format 2.

use super::*;
use crate::raw::{Consumer, binding};

/// Reads once without releasing. Returns the count of deliveries, or `None` for a report of poison or for nothing.
fn deliver(rig: &Rig, worker: &mut Consumer) -> Option<u32> {
    match rig.peek(worker, 1, TRY) {
        Err(Error::Poisoned(_) | Error::Empty(_)) => None,
        read => read.map(|_| Some(worker.deliveries())).unwrap(),
    }
}

#[test]
fn the_count_of_deliveries_goes_from_a_dead_worker_to_the_one_that_adopts_its_event() {
    check(NARROW, single(1, "p*2").max_deliveries(2), |rig| {
        let (mut victim, mut heir) = (away(|| rig.consumer("p")), rig.consumer("p"));
        rig.publish(&mut rig.producer(), &[1], TRY).unwrap();
        let (mut first, mut counts) = (None, Vec::new());
        Race::new()
            .victim(|| {
                first = deliver(rig, &mut victim);
                drop(victim);
            })
            .thread(|| counts.extend(deliver(rig, &mut heir)))
            .run();
        counts.splice(0..0, first);
        loop {
            match rig.peek(&mut heir, 1, FOREVER) {
                Err(Error::Poisoned(_)) => break,
                read => counts.push(read.map(|_| heir.deliveries()).unwrap()),
            }
        }
        // A victim that died just after storing the count has used that delivery up.
        assert!(counts == [1, 2] || counts == [2] && first.is_none(), "{counts:?}");
    });
}

#[test]
fn two_workers_that_set_events_aside_at_once_count_both_or_report_again() {
    check(NARROW, single(2, "p*2").max_deliveries(1), |rig| {
        let (mut victim, mut other) = (away(|| rig.consumer("p")), rig.consumer("p"));
        rig.publish(&mut rig.producer(), &[1, 2], TRY).unwrap();
        for worker in [&mut victim, &mut other] {
            assert_eq!([deliver(rig, worker), deliver(rig, worker)], [Some(1), None]);
        }
        Race::new()
            .victim(move || binding::release_poisoned(&mut victim).unwrap())
            .thread(|| binding::release_poisoned(&mut other).unwrap())
            .run();
        let skipped = || rig.stats().stages[0].skipped;
        let (at_the_death, mut heir) = (skipped(), rig.consumer("p"));
        let is_reported_again = matches!(rig.peek(&mut heir, 1, TRY), Err(Error::Poisoned(_)));
        assert_eq!(at_the_death + u64::from(is_reported_again), 2);
        binding::release_poisoned(&mut heir).unwrap();
        assert_eq!((skipped(), rig.position("p").unwrap()), (2, 2));
    });
}

#[test]
fn a_pool_never_moves_past_the_event_of_a_worker_that_has_just_attached() {
    check(WIDE, single(2, "p*2").max_deliveries(9), |rig| {
        let (mut first, mut second) = (rig.consumer("p"), None);
        rig.publish(&mut rig.producer(), &[1, 2], TRY).unwrap();
        rig.peek(&mut first, 1, TRY).unwrap();
        Race::new()
            .thread(|| first.release(1).unwrap())
            .thread(|| assert_eq!(rig.peek(second.insert(rig.consumer("p")), 1, TRY).unwrap(), [2]))
            .run();
        assert_eq!(rig.position("p").unwrap(), 1);
    });
}
