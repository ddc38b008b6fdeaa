//! Deaths and pauses inside a claim that has payloads.

use disruptor_core::raw::{Consumer, Tap};
use disruptor_core::{Error, RingOptions};

use super::at_every_step;
use super::races::{paused, resume};
use crate::peer::Peer;
use crate::scene::*;

const MAX_HEAP: usize = 1 << 20;

fn heap_options(max_producers: usize) -> RingOptions {
    RingOptions::new(8).heap(4096).max_producers(max_producers)
}

/// A ring whose payloads have wrapped around its first 4 KiB, with the two of [`unreleased`] still in it.
fn wrapped_ring(max_producers: usize) -> (Scene, Consumer) {
    let scene = Scene::with(&heap_options(max_producers).max_heap(MAX_HEAP).stages("reader"));
    let mut reader = scene.ring.consumer("reader").unwrap();
    publish(&scene, &[pattern(900, 2000), pattern(901, 2000)]);
    next_payload(&mut reader);
    publish(&scene, &[pattern(902, 1000)]);
    (scene, reader)
}

fn unreleased() -> Vec<Vec<u8>> {
    vec![pattern(901, 2000), pattern(902, 1000)]
}

fn publish(scene: &Scene, payloads: &[Vec<u8>]) {
    let mut producer = scene.ring.producer().unwrap();
    payloads.iter().for_each(|payload| _ = producer.publish(payload, PATIENCE).unwrap());
}

fn next_payload(reader: &mut Consumer) -> Vec<u8> {
    let mut payload = Vec::new();
    reader.recv_with_payload(&mut [], &mut payload, PATIENCE).unwrap();
    payload
}

#[track_caller]
fn assert_reads(reader: &mut Consumer, expected: &[Vec<u8>]) {
    for (index, payload) in expected.iter().enumerate() {
        assert!(next_payload(reader) == *payload, "payload {index} differs");
    }
}

/// The sequence and the payload of each event that a tap can read now.
fn tapped(tap: &mut Tap) -> Vec<(u64, Vec<u8>)> {
    let next = || {
        let mut payload = Vec::new();
        match tap.recv_with_payload(&mut [], &mut payload, A_WHILE) {
            Err(Error::Empty(_)) => None,
            received => Some((received.unwrap().sequence, payload)),
        }
    };
    std::iter::from_fn(next).collect()
}

#[test]
fn a_claim_that_grows_the_heap_and_gives_bytes_back_is_all_or_nothing() {
    let steps = [(1, ["heap.reserved", "single.committed"]), (2, ["multi.claimed", "multi.committed"])];
    for (max_producers, [claimed, committed]) in steps {
        let points = ["heap.grown", claimed, "heap.recorded", "heap.marked", "heap.returned", committed];
        at_every_step("producer; payloads 100,9000,300 from 1; shorten 1 to 5000; commit 2", &points, |victim| {
            let (scene, mut reader) = wrapped_ring(max_producers);
            let completed = victim.run(&scene.path);
            let is_committed = completed == 4 || victim.died_at(committed) || victim.died_at("single.retracting");
            let kept = if is_committed { vec![pattern(1, 100), pattern(2, 5000)] } else { vec![] };
            let later = vec![pattern(50, 20_000), pattern(51, 8)];
            publish(&scene, &later);
            assert_reads(&mut reader, &[unreleased(), kept, later].concat());

            // Nothing has leaked, since all of the heap can be had at once.
            let whole = [pattern(60, MAX_HEAP)];
            publish(&scene, &whole);
            assert_reads(&mut reader, &whole);
        });
    }
}

#[test]
fn a_small_payload_that_is_published_by_plain_stores_is_all_or_nothing() {
    // The first publish reads the gate, so the second takes the quick path.
    at_every_step("producer; publish 1; publish 2", &["heap.reserved", "heap.recorded"], |victim| {
        let (scene, mut reader) = wrapped_ring(1);
        let committed = victim.run(&scene.path).saturating_sub(1) + usize::from(victim.died_at("single.committed"));
        let kept = Vec::from_iter((1..=committed as u64).map(|value| value.to_le_bytes().to_vec()));
        let later = vec![pattern(50, 100)];
        publish(&scene, &later);
        assert_reads(&mut reader, &[unreleased(), kept, later].concat());
    });
}

#[test]
fn a_tap_disowns_the_payloads_that_a_dying_producer_wrote_over() {
    for max_producers in [1, 2] {
        at_every_step("producer; payloads 1000 from 666; commit 0", &["heap.marked", "heap.returned"], |victim| {
            let scene = Scene::with(&heap_options(max_producers).overwrite(true));
            let mut tap = scene.ring.tap(&[]).unwrap();
            let mut events = Vec::from_iter((0..4).map(|sequence| (sequence, pattern(sequence, 1000))));
            publish(&scene, &Vec::from_iter(events.iter().map(|(_, payload)| payload.clone())));
            let has_written = victim.run(&scene.path) >= 2;
            drop(scene.ring.producer().unwrap());

            let found = tapped(&mut tap);
            // A claim that died before it could write may have cost the oldest event all the same.
            events.drain(..usize::from(has_written || found.len() < 4));
            assert!(found == events, "the tap read {} events", found.len());
        });
    }
}

#[test]
fn the_bytes_of_a_paused_producer_are_kept_for_it() {
    for point in ["multi.claimed", "heap.recorded"] {
        let scene = Scene::with(&heap_options(2).stages("reader"));
        let mut sleeper = paused(&scene, "producer", "payloads 1000,1000 from 1", point);
        let (mut producer, mut reader) = (scene.ring.producer().unwrap(), scene.ring.consumer("reader").unwrap());
        producer.publish(&pattern(3, 2000), NOW).unwrap();
        assert!(matches!(producer.publish(&pattern(4, 1000), A_WHILE), Err(Error::Full(_))));
        resume(&mut sleeper);
        sleeper.run("commit 2");
        assert_reads(&mut reader, &[pattern(1, 1000), pattern(2, 1000), pattern(3, 2000)]);
    }
}

#[test]
fn bytes_are_not_given_back_from_under_a_later_claim() {
    let (scene, mut reader) = wrapped_ring(2);
    let mut sleeper = paused(&scene, "producer; payloads 9000 from 1; shorten 0 to 8", "commit 1", "heap.marked");
    publish(&scene, &[pattern(2, 100)]);
    resume(&mut sleeper);
    publish(&scene, &[pattern(3, 20_000)]);
    assert_reads(&mut reader, &[unreleased(), vec![pattern(1, 8), pattern(2, 100), pattern(3, 20_000)]].concat());
}

#[test]
fn a_producer_that_is_paused_before_its_swap_places_its_payload_afresh() {
    for point in ["heap.grown", "multi.announced"] {
        let (scene, mut reader) = wrapped_ring(2);
        let mut sleeper = paused(&scene, "producer", "payloads 9000 from 1", point);
        publish(&scene, &[pattern(2, 200_000)]);
        resume(&mut sleeper);
        sleeper.run("commit 1");
        assert_reads(&mut reader, &[unreleased(), vec![pattern(2, 200_000), pattern(1, 9000)]].concat());
    }
}

#[test]
fn the_next_single_producer_has_the_bytes_that_a_dead_one_claimed() {
    // The dead claim either follows the last payload, jumps to grow the heap, or starts a new lap.
    for (max_heap, released, dead) in [(4096, 0, 2000), (MAX_HEAP, 1, 1_000_000), (4096, 2, 2500)] {
        let scene = Scene::with(&heap_options(1).max_heap(max_heap).stages("reader"));
        let mut reader = scene.ring.consumer("reader").unwrap();
        let mut payloads = Vec::from_iter((0..=released).map(|seed| pattern(seed, 1300)));
        publish(&scene, &payloads);
        assert_reads(&mut reader, payloads.drain(..released as usize).as_slice());
        scene.peer(&format!("producer; payloads {dead} from 666")).kill();

        payloads.push(pattern(50, max_heap / 2 - 1200));
        scene.ring.producer().unwrap().publish(&payloads[1], NOW).unwrap();
        assert_reads(&mut reader, &payloads);
    }
}

#[test]
fn a_stage_that_is_joining_does_not_vouch_for_an_overwritten_payload() {
    let scene = Scene::with(&heap_options(1).stages("reader"));
    let (mut reader, mut tap) = (scene.ring.consumer("reader").unwrap(), scene.ring.tap(&[]).unwrap());
    let plan = [("DISRUPTOR_PAUSE_AT", "join.described:1".into()), ("DISRUPTOR_CRASH_AT", "join.gating:1".into())];
    let mut editor = Peer::start(&scene.path, plan);
    editor.tell("add late");
    editor.await_state('T');
    for seed in 0..2 {
        publish(&scene, &[pattern(seed, 4096)]);
        next_payload(&mut reader);
    }
    // Its stage now counts towards the gate, at the position that it chose before those two events.
    assert_eq!(resume(&mut editor), None);
    assert!(tapped(&mut tap) == [(1, pattern(1, 4096))]);
}
