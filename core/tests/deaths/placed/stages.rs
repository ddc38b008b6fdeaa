//! Deaths inside a release, a pool's protocol, and a change to the graph.

use disruptor_core::raw::Ring;

use super::at_every_step;
use crate::scene::*;

#[test]
fn a_later_stage_gets_what_was_released_by_a_consumer_that_died_at_once() {
    for (graph, points) in
        [("first -> last", &["stage.released"][..]), ("first*2 -> last", &["pool.released", "pool.advanced"])]
    {
        at_every_step("consumer first; take 1; release 1", points, |victim| {
            let scene = Scene::new(1, graph);
            scene.publish([1]);
            let mut last = scene.peer("consumer last");
            last.tell("take 1");
            last.await_state('S');
            if victim.run(&scene.path) < 2 {
                assert_eq!(scene.rest("first"), [1]);
            }
            assert_eq!(last.answer().unwrap(), "[1]");
        });
    }
}

#[test]
fn a_worker_that_dies_at_any_step_leaves_each_unreleased_event_to_be_delivered_once() {
    let points = ["pool.announced", "pool.taken", "pool.released", "pool.advanced"];
    for is_replaced in [false, true] {
        at_every_step("consumer pool; take 3; release 2", &points, |victim| {
            let scene = Scene::new(2, "pool*2 -> last");
            let survivor = scene.ring.consumer("pool").unwrap();
            scene.publish(0..6);
            let released = if victim.run(&scene.path) >= 2 { 2 } else { 0 };
            scene.ring.finish().unwrap();

            let mut worker = if is_replaced { scene.ring.consumer("pool").unwrap() } else { survivor };
            let mut delivered = read_to_end(&mut worker);
            delivered.sort();
            assert_eq!(delivered, Vec::from_iter(released..6));
            assert_eq!(scene.rest("last"), Vec::from_iter(0..6));
        });
    }
}

#[test]
fn a_worker_that_dies_while_it_adopts_a_dead_ones_events_loses_none() {
    at_every_step("consumer pool; take 8", &["pool.adopting"], |victim| {
        let scene = Scene::new(1, "pool*3");
        scene.publish(0..6);
        // The victim gets this seat, and has to move to the dead worker's.
        let placeholder = scene.ring.consumer("pool").unwrap();
        scene.peer("consumer pool; take 2").kill();
        drop(placeholder);
        victim.run(&scene.path);
        let mut delivered = scene.rest("pool");
        delivered.sort();
        assert_eq!(delivered, Vec::from_iter(0..6));
    });
}

#[test]
fn a_worker_that_dies_while_it_passes_a_gap_does_not_turn_it_into_events() {
    at_every_step("consumer pool; take 1", &["pool.taken", "pool.released"], |victim| {
        let scene = Scene::new(2, "pool*2");
        scene.peer("producer; claim 3 from 666; commit 0; publish 1").kill();
        victim.run(&scene.path);
        assert_eq!(scene.rest("pool"), [1]);
    });
}

/// Sends three laps through `stages`, which must be all that hold the ring.
fn assert_flows(scene: &Scene, stages: &[&str]) {
    let mut consumers: Vec<_> = stages.iter().map(|stage| scene.ring.consumer(stage).unwrap()).collect();
    for value in 100..124 {
        scene.publish([value]);
        consumers.iter_mut().for_each(|consumer| assert_eq!(read(consumer, 1), [value]));
    }
}

#[test]
fn a_stage_whose_editor_dies_is_either_whole_or_absent() {
    let points = ["graph.locked", "join.described", "graph.stored", "join.gating", "join.started"];
    for orders in ["add late", "add late*3 reader"] {
        at_every_step(orders, &points, |victim| {
            let scene = Scene::new(2, "reader");
            let completed = victim.run(&scene.path) == 1;
            let exists = scene.ring.position("late").is_ok();
            assert!(exists || !completed);
            assert_flows(&scene, &["reader", "late"][..1 + usize::from(exists)]);
            assert_eq!(scene.ring.add_stage("late", &[]).is_ok(), !exists);
            assert_flows(&scene, &["reader", "late"]);
        });
    }
}

#[test]
fn unread_events_outlive_a_death_in_any_change_to_the_only_stage() {
    let points = ["join.gating", "remove.floor", "graph.stored"];
    for orders in ["add only; skip only 1; remove only", "unnamed; take 1; release 1; close"] {
        at_every_step(orders, &points, |victim| {
            let scene = Scene::new(1, "");
            scene.publish(0..8);
            victim.run(&scene.path);
            let stats = scene.ring.stats();
            let first = 8 - stats.unread;
            assert!(first <= 1);
            scene.ring.finish().unwrap();
            let heir = if stats.stage("only").is_some() {
                scene.ring.consumer("only")
            } else {
                scene.ring.unnamed_consumer(&[])
            };
            assert_eq!(read_to_end(&mut heir.unwrap()), Vec::from_iter(first..8));
        });
    }
}

#[test]
fn a_waiting_producer_goes_on_when_the_stage_in_its_way_is_removed_by_an_editor_that_dies() {
    at_every_step("remove idle", &["remove.floor", "graph.stored"], |victim| {
        let scene = Scene::new(1, "reader, idle");
        scene.publish(0..8);
        scene.ring.skip("reader", 8).unwrap();
        let mut producer = scene.peer("producer");
        producer.tell("publish 8");
        producer.await_state('S');
        victim.run(&scene.path);
        if scene.ring.position("idle").is_ok() {
            scene.ring.remove_stage("idle").unwrap();
        }
        assert_eq!(producer.answer().unwrap(), "8");
    });
}

#[test]
fn every_stage_of_a_wiring_gets_the_backlog_though_its_first_start_died() {
    at_every_step("wire journal risk*2 risk>last", &["join.started", "join.promised", "join.admitted"], |victim| {
        let scene = Scene::new(2, "");
        scene.publish(0..5);
        victim.run(&scene.path);
        // A stage that exists may be worked in the meantime, and the others must not lose by that.
        let journalled = scene.ring.consumer("journal").map_or(vec![], |mut journal| read(&mut journal, 2));
        drop(wire(&scene.ring, &["journal", "risk*2", "risk>last"]).unwrap());
        assert_eq!([journalled, scene.rest("journal")].concat(), [0, 1, 2, 3, 4]);
        assert_eq!([scene.rest("risk"), scene.rest("last")], [[0, 1, 2, 3, 4]; 2]);
    });
}

#[test]
fn a_wiring_that_died_has_all_of_its_stages_or_none_for_whoever_names_one() {
    let lookups: [fn(&Ring, &str) -> bool; 4] = [
        |ring, stage| ring.consumer(stage).is_ok(),
        |ring, stage| ring.position(stage).is_ok(),
        |ring, stage| ring.tap(&[stage]).is_ok(),
        |ring, stage| ring.skip(stage, 1).is_ok(),
    ];
    for exists in lookups {
        at_every_step("wire first first>second", &["join.promised", "join.admitted"], |victim| {
            let scene = Scene::new(1, "");
            victim.run(&scene.path);
            assert_eq!(exists(&scene.ring, "second"), exists(&scene.ring, "first"));
        });
    }
}

#[test]
fn whatever_a_skip_passed_before_it_died_is_counted_exactly() {
    for (graph, producers) in [("a", 1), ("a", 2), ("a*2", 2)] {
        at_every_step("skip a 4", &["skip.noted", "skip.counted"], |victim| {
            let scene = Scene::new(producers, graph);
            scene
                .peer("producer; publish 0; publish 1; claim 2 from 666; commit 0; publish 2; publish 3; publish 4")
                .kill();
            victim.run(&scene.path);
            let skipped = || scene.ring.stats().stage("a").unwrap().skipped;
            let at_the_death = skipped();
            let mut rest = scene.rest("a");
            rest.sort();
            assert_eq!((rest, skipped()), (Vec::from_iter(at_the_death..5), at_the_death));
        });
    }
}
