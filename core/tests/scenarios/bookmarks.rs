//! Named producers, their bookmarks, and the marks that show where commits end.

use std::time::Duration;
use std::{fs, thread};

use disruptor_core::raw::binding::{self, Events, Mark};
use disruptor_core::raw::{Consumer, Producer, Ring};
use disruptor_core::{Bookmark, Error, IfExists, Layout, OpenOptions, ProducerOptions, Reason, Result, RingOptions};

use crate::support::*;

fn options(producers: usize) -> RingOptions {
    RingOptions::new(8).stages("read").max_producers(producers).bookmarks(2)
}

fn bytes_ring(producers: usize) -> Ring {
    Ring::anonymous(&options(producers).layout(Layout::bytes(1).unwrap())).unwrap()
}

fn named(ring: &Ring, name: &str) -> Result<Producer> {
    ring.producer_with(&ProducerOptions::new().name(name))
}

fn at(position: u64) -> Bookmark {
    Bookmark { source: u128::MAX - u128::from(position), position }
}

fn publish_at(producer: &mut Producer, events: Events<'_>, position: u64) -> Result<u64> {
    binding::publish_with_bookmark(producer, events, at(position), BRIEF)
}

/// Reads and releases all that is there. Returns each event's slot followed by its payload, and its mark.
fn take_marked(ring: &Ring, consumer: &mut Consumer) -> Vec<(Vec<u8>, Mark)> {
    let mut events = Vec::new();
    while let Ok(batch) = consumer.next_batch(1, Duration::ZERO) {
        let mark = binding::mark(ring, batch.first).unwrap();
        let (mut record, mut payload) = (vec![0; ring.layout().size()], Vec::new());
        let received = match ring.heap() {
            Some(_) => consumer.recv_with_payload(&mut record, &mut payload, PATIENCE),
            None => consumer.recv_into(&mut record, PATIENCE),
        };
        record.truncate(received.unwrap().length);
        events.push(([record, payload].concat(), mark));
    }
    events
}

#[test]
fn each_name_has_its_own_bookmark_which_outlasts_its_producer_and_its_slot() {
    check_both(|producers| {
        let ring = bytes_ring(producers);
        assert_eq!((ring.bookmarks(), ring.format_version()), (2, 2));
        for (name, position) in [("east", 10), ("west", 20), ("east", 11), ("east", 5)] {
            publish_at(&mut named(&ring, name).unwrap(), Events::One(b"x"), position).unwrap();
        }
        for _ in 0..3 {
            ring.skip("read", 8).unwrap();
            ring.producer().unwrap().publish_packed(b"12345678", PATIENCE).unwrap();
        }
        assert_eq!(ring.producer().unwrap().bookmark(), None);
        assert_eq!(named(&ring, "west").unwrap().bookmark(), Some(at(20)));
        let east = named(&ring, "east").unwrap();
        assert_eq!((east.name(), east.bookmark()), (Some("east"), Some(at(5))));
        let names = ring.stats().names.into_iter().map(|name| (name.name, name.bookmark, name.sequence, name.attached));
        assert_eq!(
            Vec::from_iter(names),
            [("east".into(), Some(at(5)), Some(3), true), ("west".into(), Some(at(20)), Some(1), false)]
        );
    });
}

#[test]
fn marks_show_where_each_commit_ends_through_aborts_and_partial_commits() {
    check_both(|producers| {
        let ring = bytes_ring(producers);
        let (mut consumer, mut seen, mut expected) = (ring.consumer("read").unwrap(), Vec::new(), Vec::new());
        drop(named(&ring, "east").unwrap());
        // Each round starts in another slot, so claims wrap, and land on the marks of earlier laps.
        for round in 0..9 {
            let mut west = named(&ring, "west").unwrap();
            west.claim(4, PATIENCE).unwrap();
            west.write(0, b"abc!").unwrap();
            west.commit_with_bookmark(3, at(round)).unwrap();
            west.claim(2, PATIENCE).unwrap();
            west.abort();
            assert_eq!(west.bookmark(), Some(at(round)));
            drop(west);
            seen.extend(take_marked(&ring, &mut consumer));

            let mut unnamed = ring.producer().unwrap();
            unnamed.publish(b"d", PATIENCE).unwrap();
            unnamed.claim(3, PATIENCE).unwrap();
            unnamed.write(0, b"ef!").unwrap();
            unnamed.commit(2).unwrap();
            unnamed.publish_packed(b"ghi", PATIENCE).unwrap();
            seen.extend(take_marked(&ring, &mut consumer));

            let (inside, end, last) = (Mark::Inside, Mark::End, Mark::Bookmark { name: 1, bookmark: at(round) });
            let marks = [inside, inside, last, end, inside, end, end, end, end];
            expected.extend(b"abcdefghi".map(|event| vec![event]).into_iter().zip(marks));
        }
        assert_eq!(seen, expected);
    });
}

#[test]
fn every_form_of_event_can_be_published_with_a_bookmark() {
    check_both(|producers| {
        let (pairs, messages) = (Layout::bytes(2).unwrap(), Layout::message(3).unwrap());
        let cases: [(_, _, &[&[u8]]); 9] = [
            (options(producers).layout(pairs.clone()), Events::Packed(b"abcd"), &[b"ab", b"cd"]),
            (options(producers).layout(pairs.clone()), Events::Each(&[b"ab", b"cd"]), &[b"ab", b"cd"]),
            (options(producers).layout(messages.clone()), Events::One(b"a"), &[b"a"]),
            (options(producers).layout(messages), Events::Each(&[b"abc", b""]), &[b"abc", b""]),
            (options(producers).heap(256), Events::One(b"payload"), &[b"payload"]),
            (options(producers).heap(256), Events::Each(&[b"one", b"", b"three"]), &[b"one", b"", b"three"]),
            (options(producers).heap(256), Events::WithPayload(b"", &[b"a", b"bc"]), &[b"abc"]),
            (
                options(producers).heap(256).layout(pairs.clone()),
                Events::WithPayload(b"id", &[b"a", b"bc"]),
                &[b"idabc"],
            ),
            (options(producers).heap(256).layout(pairs), Events::Packed(b"abcd"), &[b"ab", b"cd"]),
        ];
        for (options, events, expected) in cases {
            let ring = Ring::anonymous(&options.first_sequence(7)).unwrap();
            assert_eq!(publish_at(&mut named(&ring, "east").unwrap(), events, 9).unwrap(), 7);
            let mut expected = Vec::from_iter(expected.iter().map(|event| (event.to_vec(), Mark::Inside)));
            expected.last_mut().unwrap().1 = Mark::Bookmark { name: 0, bookmark: at(9) };
            assert_eq!(take_marked(&ring, &mut ring.consumer("read").unwrap()), expected);
        }
    });
}

#[test]
fn events_that_cannot_be_one_commit_are_refused_and_nothing_is_claimed() {
    check_both(|producers| {
        let ring = bytes_ring(producers);
        let mut east = named(&ring, "east").unwrap();
        publish_at(&mut east, Events::Packed(b"abc"), 1).unwrap();
        assert_fails!(publish_at(&mut east, Events::Packed(b"123456"), 2), Error::Full(_));
        assert_fails!(publish_at(&mut east, Events::Packed(b"123456789"), 2), Error::InvalidArgument(_), "at most 8");
        assert_fails!(publish_at(&mut east, Events::Packed(b""), 2), Error::InvalidArgument(_), "at least one event");
        assert_fails!(publish_at(&mut east, Events::Each(&[b"1", b"22"]), 2), Error::InvalidArgument(_), "event 1");
        assert_fails!(publish_at(&mut east, Events::WithPayload(b"1", &[]), 2), Error::InvalidArgument(_), "no heap");
        assert_fails!(east.commit_with_bookmark(1, at(2)), Error::InvalidArgument(_), "no claim open");
        assert_eq!((east.bookmark(), ring.stats().claimed), (Some(at(1)), 3));

        let ring = Ring::anonymous(&options(producers).heap(64)).unwrap();
        let too_large = publish_at(&mut named(&ring, "east").unwrap(), Events::Each(&[&[0; 40], &[0; 40]]), 1);
        assert_fails!(too_large, Error::InvalidArgument(_), "holds 64");
    });
}

#[test]
fn an_unnamed_producer_has_a_bookmark_only_if_it_is_the_single_one() {
    check(|| {
        let refused = publish_at(&mut bytes_ring(2).producer().unwrap(), Events::One(b"x"), 1);
        assert_fails!(refused, Error::InvalidArgument(_), "only a named one");

        let ring = bytes_ring(1);
        publish_at(&mut ring.producer().unwrap(), Events::Packed(b"ab"), 1).unwrap();
        assert_eq!(named(&ring, "east").unwrap().bookmark(), None);
        assert_eq!(ring.producer().unwrap().bookmark(), Some(at(1)));
        let marked = take_marked(&ring, &mut ring.consumer("read").unwrap());
        assert_eq!(marked, [(b"a".into(), Mark::Inside), (b"b".into(), Mark::End)]);
    });
}

#[test]
fn a_name_has_one_producer_at_a_time_and_a_standby_goes_on_from_its_bookmark() {
    check_both(|producers| {
        let ring = bytes_ring(producers);
        let mut first = named(&ring, "east").unwrap();
        let standby = |timeout| ring.producer_with(&ProducerOptions::new().name("east").timeout(timeout));
        assert_fails!(named(&ring, "east"), Error::Busy(_), "already has a producer named \"east\"");
        assert_eq!(standby(BRIEF).unwrap_err().reason(), Some(Reason::NoFreeSeat));
        thread::scope(|scope| {
            let second = scope.spawn(|| standby(PATIENCE).unwrap().bookmark());
            publish_at(&mut first, Events::One(b"x"), 7).unwrap();
            drop(first);
            assert_eq!(second.join().unwrap(), Some(at(7)));
        });
    });
}

#[test]
fn bad_names_and_options_are_refused() {
    check(|| {
        let ring = bytes_ring(4);
        for name in ["", " east", "east ", "a b", "a\0", "a*2", &"x".repeat(65)] {
            assert_fails!(named(&ring, name), Error::InvalidArgument(_), "bad producer name");
        }
        let longest = "é".repeat(32);
        assert_eq!([&longest, "b", &longest].map(|name| named(&ring, name).is_ok()), [true; 3]);
        let full = named(&ring, "c");
        assert_eq!(full.as_ref().unwrap_err().reason(), Some(Reason::NoRoomForName));
        assert_fails!(full, Error::Busy(_), &format!("bookmarks is 2, and its names are {longest}, b"));

        let options = options(1).layout(Layout::bytes(1).unwrap());
        let plain = Ring::anonymous(&options.clone().bookmarks(0)).unwrap();
        assert_eq!((plain.format_version(), binding::mark(&plain, 0).unwrap()), (1, Mark::End));
        assert_fails!(named(&plain, "east"), Error::InvalidArgument(_), "the option bookmarks");
        assert_fails!(Ring::anonymous(&options.clone().bookmarks(4097)), Error::InvalidArgument(_), "at most 4096");

        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("ring");
        drop(named(&Ring::create(&path, &options).unwrap(), "east").unwrap());
        let other = Ring::create(&path, &options.bookmarks(3).if_exists(IfExists::Open));
        assert_fails!(other, Error::Mismatch(_), "bookmarks = 2");
        let read_only = Ring::open(&path, &OpenOptions::new().read_only(true)).unwrap();
        assert_eq!(read_only.stats().names[0].name, "east");
        assert_fails!(named(&read_only, "east"), Error::Io(_), "cannot write");
        assert_fails!(named(&read_only, "west"), Error::Io(_), "cannot write");
    });
}

#[test]
fn statistics_show_whole_bookmarks_that_only_rise_while_producers_commit() {
    check(|| {
        const COMMITS: u64 = 20_000;
        let options = RingOptions::new(1 << 16).layout(Layout::bytes(1).unwrap()).max_producers(2).bookmarks(2);
        let ring = &Ring::anonymous(&options).unwrap();
        thread::scope(|scope| {
            for name in ["east", "west"] {
                scope.spawn(move || {
                    let mut producer = named(ring, name).unwrap();
                    (1..=COMMITS)
                        .for_each(|position| _ = publish_at(&mut producer, Events::One(b"x"), position).unwrap());
                });
            }
            let mut latest = [0; 2];
            wait_until(|| {
                for (latest, name) in latest.iter_mut().zip(binding::names(ring)) {
                    let bookmark = name.bookmark.unwrap_or(at(0));
                    assert!(bookmark == at(bookmark.position) && bookmark.position >= *latest, "{bookmark:?}");
                    *latest = bookmark.position;
                }
                latest == [COMMITS; 2]
            });
        });
    });
}

#[test]
fn damage_to_names_and_marks_causes_no_panic_and_no_mark_of_an_unknown_name() {
    check_both(|producers| {
        let options = options(producers).layout(Layout::bytes(1).unwrap()).max_stages(1).max_consumers(1);
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("ring");
        let ring = Ring::create(&path, &options).unwrap();
        publish_at(&mut named(&ring, "east").unwrap(), Events::Packed(b"ab"), 1).unwrap();
        let (image, file) = (fs::read(&path).unwrap(), fs::File::options().write(true).open(&path).unwrap());
        // A name's text is 128 bytes into its record. Two records of 256 bytes come before the marks, of 40 each.
        let names = image.windows(4).position(|bytes| bytes == b"east").unwrap() - 128;
        let mut refusals = 0;
        for offset in (names..names + 2 * 256 + 4 * 40).step_by(8) {
            for value in [0, 2, 3, u64::MAX] {
                file.write_all_at(&image, 0).unwrap();
                file.write_all_at(&value.to_le_bytes(), offset as u64).unwrap();
                let known = ring.stats().names.len();
                match binding::mark(&ring, 1) {
                    Ok(Mark::Bookmark { name, .. }) => assert!(name < known),
                    Err(Error::Corrupt(_)) => refusals += 1,
                    mark => assert!(mark.is_ok()),
                }
                match named(&ring, "east") {
                    Ok(mut east) => assert_eq!(publish_at(&mut east, Events::One(b"c"), 2).unwrap(), 2),
                    Err(error) => assert_eq!(error.reason(), Some(Reason::NoRoomForName)),
                }
            }
        }
        assert!(refusals > 0);
    });
}
