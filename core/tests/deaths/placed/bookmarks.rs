//! Deaths of named producers, and of those who clear up after them.

use disruptor_core::raw::binding::{self, Mark};
use disruptor_core::{Error, ProducerOptions};

use super::at_every_step;
use crate::peer::Peer;
use crate::scene::*;

/// A ring whose next claim of three wraps, and on which `east` has committed the bookmark 400.
fn used_ring(max_producers: usize, has_heap: bool) -> Scene {
    let options = options(max_producers, "reader").bookmarks(2);
    let scene = Scene::with(&if has_heap { options.heap(256) } else { options });
    scene.peer("producer named east; claim 6 from 900; commit 6 at 400; close");
    scene.ring.skip("reader", 6).unwrap();
    scene
}

/// Reads and releases events up to the one whose value is `last`. Returns their values and their marks.
fn read_marked(scene: &Scene, last: u64) -> Vec<(u64, Mark)> {
    let (mut consumer, mut events) = (scene.ring.consumer("reader").unwrap(), Vec::new());
    while events.last().is_none_or(|&(value, _)| value != last) {
        let value = take(&mut consumer, 1, PATIENCE).unwrap()[0];
        events.push((value, binding::mark(&scene.ring, consumer.position()).unwrap()));
        consumer.release(1).unwrap();
    }
    events
}

/// Takes the ring a lap further, so that no slot shows what became of a commit.
fn lap(scene: &Scene) {
    for value in 60..69 {
        scene.publish([value]);
        assert_eq!(read_marked(scene, value), [(value, Mark::End)]);
    }
}

fn position_of_east(scene: &Scene) -> u64 {
    let shown = scene.ring.stats().names[0].bookmark;
    assert_eq!(scene.ring.producer_with(&ProducerOptions::new().name("east")).unwrap().bookmark(), shown);
    shown.unwrap().position
}

#[test]
fn a_named_producers_events_marks_and_bookmark_are_all_or_nothing() {
    let points = ["name.labelled", "name.prepared", "commit.marked"];
    for (max_producers, has_heap, returns_at_once) in (0..8).map(|bits| (1 + bits % 2, bits & 2 != 0, bits & 4 != 0)) {
        at_every_step("producer named east; claim 4 from 1; commit 3 at 500", &points, |victim| {
            let scene = used_ring(max_producers, has_heap);
            let completed = victim.run(&scene.path);
            let past_the_commit = ["single.committed", "single.retracting", "multi.committed"];
            let committed = completed == 3 || past_the_commit.iter().any(|point| victim.died_at(point));
            let position = if committed { 500 } else { 400 };
            if returns_at_once {
                assert_eq!(position_of_east(&scene), position);
            }
            scene.publish([50, 51, 52]);
            let last = Mark::Bookmark { name: 0, bookmark: disruptor_core::Bookmark { source: 1, position } };
            let all =
                [(1, Mark::Inside), (2, Mark::Inside), (3, last), (50, Mark::End), (51, Mark::End), (52, Mark::End)];
            assert_eq!(read_marked(&scene, 52), all[if committed { 0 } else { 3 }..]);
            lap(&scene);
            assert_eq!(position_of_east(&scene), position);
        });
    }
}

#[test]
fn a_death_while_discarding_a_dead_producers_bookmark_leaves_it_for_the_next() {
    for (max_producers, orders) in [(1, "producer"), (2, "consumer reader; take 1"), (2, "producer named east")] {
        at_every_step(orders, &["name.discarding"], |victim| {
            let scene = used_ring(max_producers, false);
            let mut first = Peer::start(&scene.path, Some(("DISRUPTOR_CRASH_AT", "commit.marked:1".into())));
            first.run("producer named east; claim 3 from 666");
            first.tell("commit 3 at 500");
            assert_eq!(first.answer(), None);
            first.kill();

            (max_producers > 1).then(|| scene.publish([49]));
            victim.run(&scene.path);
            (max_producers == 1).then(|| scene.publish([49]));
            assert_eq!(read_marked(&scene, 49), [(49, Mark::End)]);
            lap(&scene);
            assert_eq!(position_of_east(&scene), 400);
        });
    }
}

#[test]
fn a_name_is_added_whole_or_not_at_all() {
    at_every_step("producer named a-rather-long-name", &["name.written"], |victim| {
        let scene = used_ring(2, false);
        victim.run(&scene.path);
        let west = scene.ring.producer_with(&ProducerOptions::new().name("west"));
        let names = Vec::from_iter(scene.ring.stats().names.into_iter().map(|name| name.name));
        match victim.died_at("graph.locked") || victim.died_at("name.written") {
            true => assert_eq!((west.unwrap().bookmark(), names), (None, vec!["east".into(), "west".into()])),
            false => assert!(matches!(west, Err(Error::Busy(_))) && names == ["east", "a-rather-long-name"]),
        }
    });
}
