//! Rings that earlier releases wrote. The files are never regenerated: a new format adds its own.

use std::fs;

use disruptor_core::{Bookmark, Error, FORMAT_VERSION, Feed, OpenOptions, Ring};
use tempfile::NamedTempFile;

use crate::support::*;

fn open<T: disruptor_core::Event + ?Sized>(name: &str) -> Ring<T> {
    let copy = NamedTempFile::new().unwrap();
    fs::write(&copy, fs::read(format!("{}/tests/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()).unwrap();
    Ring::open(copy.path(), &OpenOptions::new()).unwrap()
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
