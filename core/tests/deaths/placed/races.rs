//! A process is paused inside a protocol while others go on, or die.

use disruptor_core::Error;

use crate::peer::{Peer, Signal};
use crate::scene::*;

/// A peer that has carried out `before`, and is paused at `point` in `order`.
pub fn paused(scene: &Scene, before: &str, order: &str, point: &str) -> Peer {
    let mut peer = Peer::start(&scene.path, Some(("DISRUPTOR_PAUSE_AT", format!("{point}:1"))));
    peer.run(before);
    peer.tell(order);
    peer.await_state('T');
    peer
}

pub fn resume(peer: &mut Peer) -> Option<String> {
    peer.signal(Signal::CONT);
    peer.answer()
}

#[test]
fn a_producer_that_is_paused_at_any_step_loses_nothing() {
    for (before, order, point) in
        [("producer", "claim 3 from 1", "multi.claimed"), ("producer; claim 3 from 1", "commit 3", "multi.tail")]
    {
        let scene = Scene::new(2, "reader");
        let mut sleeper = paused(&scene, before, order, point);
        scene.publish([4]);
        let mut reader = scene.ring.consumer("reader").unwrap();
        assert!(matches!(take(&mut reader, 8, A_WHILE), Err(Error::Empty(_))));
        resume(&mut sleeper);
        sleeper.ask("commit 3");
        assert_eq!((read(&mut reader, 4), scene.ring.stats().abandoned), (vec![1, 2, 3, 4], 0));
    }
}

#[test]
fn a_recovery_leaves_alone_a_claim_that_was_committed_while_it_looked() {
    let scene = Scene::new(2, "reader");
    let mut producer = scene.peer("producer; claim 3 from 1");
    let mut reader = paused(&scene, "consumer reader", "take 8", "recover.suspecting");
    producer.run("commit 3");
    assert_eq!(resume(&mut reader).unwrap(), "[1, 2, 3]");
    assert_eq!(scene.ring.stats().abandoned, 0);
}

#[test]
fn a_recovery_that_resumes_a_lap_later_changes_nothing() {
    for point in ["recover.scanned", "recover.judged", "recover.tail"] {
        let scene = Scene::new(2, "reader");
        scene.peer("producer; claim 3 from 666").kill();
        let mut late = paused(&scene, "pid", "glance", point);
        let mut reader = scene.ring.consumer("reader").unwrap();
        scene.publish(0..5);
        assert_eq!(read(&mut reader, 5), [0, 1, 2, 3, 4]);
        scene.publish(5..10);

        resume(&mut late);
        assert_eq!((read(&mut reader, 5), scene.ring.stats().abandoned), (vec![5, 6, 7, 8, 9], 1));
    }
}

#[test]
fn a_producer_that_lost_a_claim_does_not_hide_the_death_of_the_winner() {
    let scene = Scene::new(2, "reader");
    let mut loser = paused(&scene, "producer", "claim 8 from 1", "multi.announced");
    scene.peer("producer; claim 2 from 666").kill();
    // It finds no room for its next try, and waits for the reader, who is behind the dead claim.
    loser.signal(Signal::CONT);
    let mut reader = scene.peer("consumer reader");
    reader.tell("take 8");
    assert_eq!(loser.answer().unwrap(), "2");
    loser.run("commit 2");
    assert_eq!(reader.answer().unwrap(), "[1, 2]");
}

#[test]
fn a_producer_that_dies_having_lost_a_claim_does_not_cost_the_winner_its_events() {
    let scene = Scene::new(2, "reader");
    let plan = [("DISRUPTOR_PAUSE_AT", "multi.announced"), ("DISRUPTOR_CRASH_AT", "multi.lost")];
    let mut loser = Peer::start(&scene.path, plan.map(|(action, point)| (action, format!("{point}:1"))));
    loser.run("producer");
    loser.tell("claim 4 from 666");
    loser.await_state('T');
    let mut winner = scene.peer("producer; claim 2 from 1");
    assert_eq!(resume(&mut loser), None);
    loser.kill();

    let mut reader = scene.ring.consumer("reader").unwrap();
    assert!(matches!(take(&mut reader, 8, A_WHILE), Err(Error::Empty(_))));
    winner.run("commit 2");
    assert_eq!((read(&mut reader, 2), scene.ring.stats().abandoned), (vec![1, 2], 0));
}

#[test]
fn the_run_that_a_dead_worker_only_tried_for_is_not_delivered_twice() {
    let scene = Scene::new(1, "pool*3");
    scene.publish(0..6);
    let mut loser = paused(&scene, "consumer pool", "take 2", "pool.announced");
    let mut winner = scene.peer("consumer pool; take 2");
    loser.kill();
    let mut worker = scene.ring.consumer("pool").unwrap();
    assert_eq!(read(&mut worker, 4), [2, 3, 4, 5]);
    assert!(matches!(take(&mut worker, 8, A_WHILE), Err(Error::Empty(_))));
    winner.run("release 2");
    scene.ring.drain(NOW).unwrap();
}

#[test]
fn a_stage_that_is_paused_while_it_joins_starts_at_an_event_that_is_still_there() {
    for point in ["join.described", "join.gating", "join.started"] {
        let scene = Scene::new(1, "reader");
        let mut editor = paused(&scene, "pid", "add late", point);
        let (mut producer, mut reader) = (scene.ring.producer().unwrap(), scene.ring.consumer("reader").unwrap());
        let mut passes =
            |value: &u64| producer.publish(&value.to_le_bytes(), NOW).is_ok() && receive(&mut reader).is_ok();
        let end = (0..20).take_while(&mut passes).count() as u64;
        assert_eq!(resume(&mut editor).unwrap(), "done");
        let start = scene.ring.position("late").unwrap();
        assert_eq!(scene.rest("late"), Vec::from_iter(start..end), "{point}");
    }
}
