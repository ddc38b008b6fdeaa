//! Deaths inside the count of deliveries, and while a handle closes or a temporary ring is opened.

use disruptor_core::raw::Ring;
use disruptor_core::{ConsumerOptions, Error, OpenOptions, Until};

use super::at_every_step;
use crate::peer::Peer;
use crate::scene::*;

#[test]
fn no_death_lets_an_event_be_delivered_alone_more_often_than_the_limit() {
    for graph in ["a", "a*2"] {
        at_every_step("consumer a; take 1; take 1", &["delivery.counted", "delivery.noted"], |victim| {
            let scene = Scene::with(&options(1, graph).max_deliveries(3));
            scene.publish([1]);
            let delivered = victim.run(&scene.path).saturating_sub(1);
            let mut heir = scene.ring.consumer("a").unwrap();
            let delivered = delivered + std::iter::from_fn(|| take(&mut heir, 1, PATIENCE).ok()).count();
            // A death just after the count was stored uses a delivery up.
            let may_have_lost_one = victim.died_at("delivery.counted") || victim.died_at("delivery.noted");
            assert!(delivered == 3 || delivered == 2 && may_have_lost_one, "{delivered}");
        });
    }
}

#[test]
fn a_poison_event_is_reported_until_it_is_released_and_is_counted_once() {
    let points = ["delivery.poisoned", "skip.noted", "skip.counted"];
    for graph in ["a", "a*2"] {
        at_every_step("consumer a; read past poison", &points, |victim| {
            let scene = Scene::with(&options(1, graph).max_deliveries(1));
            scene.publish([1]);
            take(&mut scene.ring.consumer("a").unwrap(), 1, NOW).unwrap();
            victim.run(&scene.path);
            let skipped = || scene.ring.stats().stages[0].skipped;
            let (at_the_death, mut heir) = (skipped(), scene.ring.consumer("a").unwrap());
            scene.publish([2]);
            if at_the_death == 0 {
                assert!(matches!(receive(&mut heir), Err(Error::Poisoned(_))));
            }
            assert_eq!((read(&mut heir, 1), skipped()), (vec![2], 1));
        });
    }
}

#[test]
fn a_producer_that_dies_while_it_closes_counts_as_closed() {
    at_every_step("producer; publish 1; close", &["producer.leaving"], |victim| {
        let scene = Scene::new(1, "a");
        let mut consumer = scene.ring.consumer_with("a", &ConsumerOptions::new().until(Until::NoProducers)).unwrap();
        if victim.run(&scene.path) >= 2 {
            assert_eq!(read_to_end(&mut consumer), [1]);
        }
    });
}

#[test]
fn a_temporary_ring_outlives_any_death_but_that_of_its_last_user() {
    at_every_step("open; drop", &["temporary.joining", "temporary.left"], |victim| {
        let scene = Scene::with(&options(1, "").temporary(true));
        victim.run(&scene.path);
        assert_eq!(Ring::open(&scene.path, &OpenOptions::new()).unwrap().id(), scene.ring.id());
    });
    at_every_step("create temporary; drop", &["temporary.left", "temporary.abandoned"], |victim| {
        let directory = directory();
        let path = directory.path().join("ring");
        let mut earlier = Peer::start(&path, None);
        earlier.run("create temporary");
        earlier.kill();
        victim.run(&path);
        assert!(Ring::open(&path, &OpenOptions::new()).is_err() && !path.exists());
    });
}

#[test]
fn one_who_is_joining_a_temporary_ring_keeps_it_from_a_finder_though_its_last_user_dies() {
    let directory = directory();
    let path = directory.path().join("ring");
    let mut last_user = Peer::start(&path, None);
    let id = last_user.run("create temporary");
    let mut joiner = Peer::start(&path, Some(("DISRUPTOR_PAUSE_AT", "temporary.joining:1".into())));
    joiner.tell("open");
    joiner.await_state('T');
    last_user.kill();
    let mut finder = Peer::start(&path, None);
    finder.run("pid");
    finder.tell("open");
    finder.await_state('S');
    joiner.signal(crate::peer::Signal::CONT);
    assert_eq!([joiner.answer().unwrap(), finder.answer().unwrap()], [&*id, &*id]);
}
