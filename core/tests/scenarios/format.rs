//! Rings that earlier releases wrote. The files are never regenerated: a new format adds its own.

use std::fs;
use std::path::Path;

use disruptor_core::raw::binding::{self, Mark};
use disruptor_core::{Bookmark, Error, FORMAT_VERSION, Feed, OpenOptions, Ring, raw};
use tempfile::NamedTempFile;

use crate::support::*;

fn copy_of(name: &str) -> NamedTempFile {
    let copy = NamedTempFile::new().unwrap();
    fs::write(&copy, fs::read(format!("{}/tests/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()).unwrap();
    copy
}

/// The copy's name is removed through the library, since some systems cannot otherwise open its file again.
fn open_copy<R>(name: &str, open: fn(&Path, &OpenOptions) -> disruptor_core::Result<R>) -> R {
    let copy = copy_of(name).into_temp_path();
    let ring = open(&copy, &OpenOptions::new()).unwrap();
    disruptor_core::directory::unlink(&copy).unwrap();
    ring
}

fn open<T: disruptor_core::Event + ?Sized>(name: &str) -> Ring<T> {
    open_copy(name, |path, options| Ring::open(path, options))
}

const _: () = assert!(FORMAT_VERSION == 2, "add rings of the new format, and tests of them");

/// Eleven events from sequence 100 on, the last with a bookmark. Their producer died in its next claim.
#[test]
fn version_1_with_one_producer_and_a_schema() {
    check(|| {
        let ring = open::<[u32; 2]>("ring-v1-single");
        assert_eq!(ring.layout().to_string(), "schema 8 number:u32@0,square:u32@4");
        assert_eq!((ring.slots(), ring.first_sequence(), ring.cursor(), ring.feed()), (8, 100, 111, Feed::Died));
        let stats = ring.stats();
        let stages = stats.stages.iter().map(|stage| (stage.name.as_deref().unwrap(), stage.position, stage.skipped));
        assert_eq!(Vec::from_iter(stages), [("journal", 109, 0), ("risk", 107, 1), ("strategy", 105, 0)]);
        assert_eq!(stats.stage("strategy").unwrap().after, ["journal", "risk"]);

        let mut strategy = ring.consumer("strategy").unwrap();
        assert_eq!(*strategy.try_next_batch(8).unwrap(), [[5, 25], [6, 36]]);
        assert_eq!(strategy.into_raw().origin(), 100);
        let mut producer = ring.producer().unwrap();
        assert_eq!((producer.try_publish([11, 121]).unwrap(), ring.stats().abandoned), (111, 1));
        assert_eq!(producer.into_raw().bookmark(), Some(Bookmark { source: 1 << 100, position: 77 }));
    });
}

/// Four messages around an aborted claim and a dead producer's, then the end. A worker of the pool died with the second.
#[test]
fn version_1_with_several_producers_messages_and_a_pool() {
    check(|| {
        let ring = open::<[u8]>("ring-v1-multi");
        assert_eq!((ring.layout().to_string(), ring.max_producers()), ("message 12".into(), 2));
        let expected: [&[u8]; 4] = [b"zero", b"", b"two\0\xff", b"twelve bytes"];
        for (stage, from) in [("work", 1), ("last", 0)] {
            let mut consumer = ring.consumer(stage).unwrap();
            let mut messages = Vec::from_iter(std::iter::from_fn(|| until_finished(consumer.recv())));
            messages.sort_by_key(|message| expected.iter().position(|known| known == message));
            assert_eq!(messages, expected[from..]);
        }
        assert_eq!(ring.stats().abandoned, 1);
        assert_fails!(ring.producer().unwrap().publish(b""), Error::Finished);
    });
}

fn open_raw(name: &str) -> raw::Ring {
    open_copy(name, |path, options| raw::Ring::open(path, options))
}

/// The payload of event `number` in the rings with a heap.
fn payload(number: u8, size: usize) -> Vec<u8> {
    (0..size).map(|index| number.wrapping_add((index % 251) as u8)).collect()
}

/// The sequence, the record and the payload of each event that a stage has yet to read.
fn unread(ring: &raw::Ring, stage: &str) -> Vec<(u64, Vec<u8>, Vec<u8>)> {
    ring.finish().unwrap();
    let mut consumer = ring.consumer(stage).unwrap();
    let next = || {
        let (mut record, mut payload) = (vec![0; ring.layout().size()], Vec::new());
        let received = until_finished(consumer.recv_with_payload(&mut record, &mut payload, PATIENCE))?;
        Some((received.sequence, record, payload))
    };
    std::iter::from_fn(next).collect()
}

/// The heap wrapped for the third event, and grew for the fifth. The producer died in its next claim.
#[test]
fn version_2_with_one_producer_and_a_heap_that_has_grown() {
    check(|| {
        let ring = open_raw("ring-v2-heap-single");
        assert_eq!((ring.format_version(), ring.layout().to_string()), (2, "schema 1 number:u8@0".into()));
        assert_eq!(ring.stats().heap.map(|heap| (heap.allocated, heap.max)), Some((8192, 8192)));
        ring.producer().unwrap().publish_with_payload(&[5], &[&payload(5, 3000)], PATIENCE).unwrap();
        let event = |(number, size)| (100 + u64::from(number), vec![number], payload(number, size));
        assert_eq!(unread(&ring, "reader"), [(1, 500), (2, 99), (3, 0), (4, 4096), (5, 3000)].map(event));
        assert_eq!(ring.stats().abandoned, 1);
    });
}

/// The heap wrapped for an aborted claim, which gave its bytes back. A producer died with the claim after the next.
#[test]
fn version_2_with_several_producers_and_payloads_alone() {
    check(|| {
        let ring = open_raw("ring-v2-heap-multi");
        assert_eq!((ring.format_version(), ring.layout().is_payloads(), ring.max_producers()), (2, true, 2));
        let mut producer = ring.producer().unwrap();
        assert_fails!(producer.publish(&payload(6, 400), BRIEF), Error::Full(_), "of bytes");
        producer.publish(&payload(6, 200), PATIENCE).unwrap();
        let event = |(number, size)| (u64::from(number), vec![], payload(number, size));
        assert_eq!(unread(&ring, "reader"), [(1, 500), (3, 10), (5, 33), (6, 200)].map(event));
        assert_eq!(ring.stats().abandoned, 1);
    });
}

/// One event, whose bytes count up from zero.
#[test]
fn version_2_with_the_types_that_version_1_lacks() {
    check(|| {
        let ring = open_raw("ring-v2-types");
        let text = "schema 72 at:time[ns]@0,lap:duration[100ms]@8,half:f16@16,name:utf32[2]@20,small:c64@28,\
                    large:c128@40,bids:{price:i32@0,size:u8@4;8}[2]@56";
        assert_eq!((ring.format_version(), ring.layout().to_string(), ring.stats().heap), (2, text.into(), None));
        let mut event = [0; 72];
        ring.consumer("reader").unwrap().recv_into(&mut event, PATIENCE).unwrap();
        assert_eq!(event[..], payload(0, 72));
    });
}

/// From sequence 100 on, `east` committed two events with a bookmark, and then `west` one without.
#[test]
fn version_2_with_named_producers() {
    check(|| {
        let (ring, bookmark) = (open_raw("ring-v2-bookmarks"), Bookmark { source: 1 << 100, position: 77 });
        assert_eq!((ring.format_version(), ring.bookmarks(), ring.cursor()), (2, 3, 103));
        let names = ring.stats().names.into_iter().map(|name| (name.name, name.bookmark, name.sequence));
        assert_eq!(Vec::from_iter(names), [("east".into(), Some(bookmark), Some(100)), ("west".into(), None, None)]);
        let marks = [100, 101, 102].map(|sequence| binding::mark(&ring, sequence).unwrap());
        assert_eq!(marks, [Mark::Inside, Mark::Bookmark { name: 0, bookmark }, Mark::End]);
    });
}
