//! Deaths inside the making of a ring, and the ending of its stream.

use std::collections::BTreeSet;

use disruptor_core::raw::Ring;
use disruptor_core::{Error, OpenOptions};

use super::at_every_step;
use crate::peer::Peer;
use crate::scene::*;

const CREATION: [&str; 5] = ["create.reserved", "join.gating", "create.built", "create.linking", "create.linked"];

#[test]
fn sixteen_creators_agree_on_one_ring_while_another_dies_at_any_step() {
    at_every_step("create open", &CREATION, |victim| {
        let directory = directory();
        let path = directory.path().join("ring");
        victim.run(&path);
        if cfg!(any(portable, windows)) {
            // These leave a hidden file, until the next ring is created there.
            Peer::start(&directory.path().join("next"), None).run("create open");
            std::fs::remove_file(directory.path().join("next")).unwrap();
        }
        let left = std::fs::read_dir(&directory).unwrap().count();
        assert_eq!(left, usize::from(victim.died_at.is_none() || victim.died_at("create.linked")));

        let mut creators = [(); 16].map(|()| Peer::start(&path, None));
        creators.iter_mut().for_each(|creator| creator.tell("create open"));
        let ids = BTreeSet::from_iter(creators.iter_mut().map(|creator| creator.answer().unwrap()));
        let ring = Ring::open(&path, &OpenOptions::new()).unwrap();
        assert_eq!(ids, BTreeSet::from([ring.id().to_string()]));
        creators[3].run("producer; publish 7");
        creators[5].run("consumer first; take 1; release 1");
        assert_eq!(creators[9].run("consumer second; take 1"), "[7]");
    });
}

#[test]
fn a_replacement_that_dies_leaves_the_old_ring_or_the_new_one_or_none() {
    at_every_step("create replace", &CREATION, |victim| {
        let directory = directory();
        let path = directory.path().join("ring");
        Peer::start(&path, None).run("create open; producer; publish 7");
        victim.run(&path);
        match Ring::open(&path, &OpenOptions::new()) {
            Ok(ring) => {
                let is_new = victim.died_at.is_none() || victim.died_at("create.linked");
                assert_eq!((ring.cursor(), ring.stats().stages.len()), (u64::from(!is_new), 2));
            }
            Err(error) => assert!(victim.died_at("create.linking"), "{error}"),
        }
        assert_eq!(Peer::start(&path, None).run("create replace; producer"), "0");
    });
}

#[test]
fn a_stream_whose_finisher_dies_is_either_finished_for_everyone_or_open() {
    for (max_producers, orders, points) in [
        (1, "producer; claim 2 from 666; finish", &["finish.marked", "finish.sealed"][..]),
        (1, "producer; finish; publish 666", &["finish.refusing"]),
        (1, "finish", &["finish.sealed"]),
        (2, "producer; claim 2 from 666; finish", &["finish.sealed"]),
    ] {
        at_every_step(orders, points, |victim| {
            let scene = Scene::new(max_producers, "reader");
            scene.publish([1]);
            let mut reader = scene.peer("consumer reader; take 1; release 1");
            reader.tell("take 1");
            reader.await_state('S');
            victim.run(&scene.path);
            if scene.ring.is_finished() {
                assert_eq!(reader.answer().unwrap(), "error Finished");
                assert!(matches!(scene.ring.producer().unwrap().publish(&[0; 8], NOW), Err(Error::Finished)));
            } else {
                scene.publish([2]);
                assert_eq!(reader.answer().unwrap(), "[2]");
            }
        });
    }
}
