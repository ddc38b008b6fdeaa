//! Named producers: their bookmarks through deaths, and what an observer sees of them.

use super::*;
use crate::raw::Producer;
use crate::raw::binding::{self, Mark};
use crate::{Bookmark, ProducerOptions};

fn named(rig: &Rig, name: &str) -> Producer {
    rig.producer_with(&ProducerOptions::new().name(name)).unwrap()
}

/// A bookmark of which every word tells its position.
fn at(position: u64) -> Bookmark {
    Bookmark { source: u128::from(position) << 64 | u128::from(position), position }
}

fn commit_at(rig: &Rig, producer: &mut Producer, values: &[u64], position: u64) {
    rig.fill(producer, values, TRY).unwrap();
    producer.commit_with_bookmark(values.len(), at(position)).unwrap();
}

#[test]
fn a_names_next_producer_finds_the_bookmark_exactly_if_the_events_were_committed() {
    for options in [single(2, "a"), multi(2, "a")] {
        check(NARROW, options.bookmarks(1), |rig| {
            let (mut victim, mut consumer) = (away(|| named(rig, "east")), rig.consumer("a"));
            let (mut got, mut found) = (Vec::new(), None);
            Race::new().victim(move || commit_at(rig, &mut victim, &[1, 2], 2)).run();
            Race::new().thread(|| got = rig.poll(&mut consumer)).thread(|| found = named(rig, "east").bookmark()).run();
            got.extend(rig.rest(&mut consumer));
            assert_eq!(got, if found == Some(at(2)) { &[1, 2][..] } else { &[] });
            assert_eq!(found.is_some(), !got.is_empty());
        });
    }
}

#[test]
fn a_dead_producers_bookmark_and_marks_never_pass_to_later_events() {
    for options in [single(2, "a"), multi(2, "a")] {
        check(NARROW, options.bookmarks(1), |rig| {
            let (mut victim, mut consumer) = (away(|| named(rig, "east")), rig.consumer("a"));
            Race::new().victim(move || commit_at(rig, &mut victim, &[1, 2], 2)).run();
            Race::new()
                .thread(|| {
                    let committed = (rig.rest(&mut consumer) == [1, 2]).then_some(at(2));
                    let sequence = rig.producer().publish(&[0; 16], TRY).unwrap();
                    assert_eq!(binding::mark(rig, sequence).unwrap(), Mark::End);
                    assert_eq!(named(rig, "east").bookmark(), committed);
                })
                .run();
        });
    }
}

#[test]
fn a_slow_recovery_leaves_the_bookmark_of_the_names_next_producer() {
    check(NARROW, multi(2, "a").bookmarks(1), |rig| {
        let (mut victim, mut consumer) = (away(|| named(rig, "east")), rig.consumer("a"));
        Race::new().victim(move || commit_at(rig, &mut victim, &[1], 1)).run();
        Race::new()
            .thread(|| _ = rig.poll(&mut consumer))
            .thread(|| commit_at(rig, &mut named(rig, "east"), &[2], 2))
            .run();
        assert_eq!(named(rig, "east").bookmark(), Some(at(2)));
    });
}

#[test]
fn an_observer_sees_a_whole_bookmark_that_has_been_committed() {
    for options in [single(4, "a"), multi(4, "a")] {
        check(WIDE, options.bookmarks(1), |rig| {
            let mut east = named(rig, "east");
            commit_at(rig, &mut east, &[1], 1);
            Race::new()
                .thread(|| (2..=3).for_each(|position| commit_at(rig, &mut east, &[position], position)))
                .thread(|| {
                    let seen = binding::names(rig).remove(0);
                    let position = seen.sequence.map_or(0, |sequence| sequence + 1);
                    assert_eq!(seen.bookmark, Some(at(position)));
                    assert!(rig.cursor() >= position);
                })
                .run();
        });
    }
}

#[test]
fn two_new_names_are_each_added_once_and_seen_whole() {
    check(USUAL, multi(2, "a").bookmarks(2), |rig| {
        let names = || Vec::from_iter(binding::names(rig).into_iter().map(|name| name.name));
        Race::new()
            .thread(|| drop(named(rig, "east")))
            .thread(|| {
                assert!(names().iter().all(|name| name == "east"));
                drop(named(rig, "west"));
            })
            .run();
        assert!(names() == ["east", "west"] || names() == ["west", "east"]);
    });
}
