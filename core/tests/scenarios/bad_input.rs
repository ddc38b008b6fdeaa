//! Arguments that are refused at once, with the cause, and leave the ring as it was.

use std::time::Duration;

use disruptor_core::{Error, FOREVER, Layout, Ring, RingOptions, raw};

use crate::support::*;

#[test]
fn bad_options_name_their_limits() {
    check(|| {
        let eight = || RingOptions::new(8);
        for (options, words) in [
            (RingOptions::new(1000), "the nearest are 512 and 1024"),
            (RingOptions::new(0), "from 1 to 1073741824"),
            (RingOptions::new(usize::MAX), "from 1 to 1073741824"),
            (eight().max_producers(0), "max_producers must be from 1 to 4096"),
            (eight().max_stages(1025), "max_stages must be from 1 to 1024"),
            (eight().max_stages(1).stages("a, b"), "2 stages, but max_stages is 1"),
            (eight().max_consumers(3).stages("a*4"), "4 consumers, but max_consumers is 3"),
            (eight().first_sequence(u64::MAX), "first_sequence"),
            (eight().mode(0o400), "mode"),
        ] {
            assert_fails!(Ring::<u64>::anonymous(&options), Error::InvalidArgument(_), words);
        }
        assert_fails!(Layout::bytes(usize::MAX), Error::InvalidArgument(_), "from 1 to 1073741824");
        let largest = RingOptions::new(1 << 30).layout(Layout::bytes(1 << 30).unwrap());
        assert_fails!(raw::Ring::anonymous(&largest), Error::Io(_), "cannot reserve");
    });
}

#[test]
fn a_bad_graph_is_refused_with_the_place() {
    check(|| {
        for (graph, words) in [
            ("a -> b -> c; c -> a", "cycle"),
            ("a -> a", "cycle, a -> a"),
            ("a ->", "column 5: expected a stage's name, found the end"),
            ("a,,b", "column 3"),
            ("a => b", "column 3: expected \",\", \"->\" or \";\""),
            ("a*0", "column 3: expected a number of workers"),
            ("a*2; a*3", "a pool of 3 here, but of 2 earlier"),
            (&"a".repeat(65), "at most 64 bytes"),
        ] {
            assert_fails!(Ring::<u64>::anonymous(&RingOptions::new(8).stages(graph)), Error::InvalidArgument(_), words);
        }
    });
}

#[test]
fn a_bad_name_is_refused() {
    check(|| {
        for (name, words) in
            [("", "not name a file"), ("..", "not name a file"), ("a\nb", "byte 2"), (&"n".repeat(256), "255")]
        {
            assert_fails!(Ring::<u64>::create(name, &RingOptions::new(8)), Error::InvalidArgument(_), words);
        }
    });
}

#[test]
fn an_unknown_stage_is_refused_with_the_known_ones() {
    check(|| {
        let ring = ring(8, "journal,risk->strategy", 1);
        let words = "no stage \"rsik\"; its stages are journal, risk, strategy";
        assert_fails!(ring.consumer("rsik"), Error::UnknownStage(_), words);
        assert_fails!(ring.unnamed_consumer(&["rsik"]), Error::UnknownStage(_), words);
        assert_fails!(ring.tap(&["rsik"]), Error::UnknownStage(_), words);
        assert_fails!(ring.add_stage("audit", &["rsik"]), Error::UnknownStage(_), words);
        assert_fails!(ring.remove_stage("rsik"), Error::UnknownStage(_), words);
        assert_fails!(ring.skip("rsik", 1), Error::UnknownStage(_), words);
        assert_fails!(ring.add_stage("risk", &[]), Error::InvalidArgument(_), "already has");
        assert_eq!(ring.stats().stages.len(), 3);
    });
}

#[test]
fn impossible_claims_and_payloads_use_nothing_up() {
    check_both(|producers| {
        for layout in [Layout::bytes(8), Layout::message(8)] {
            let options = RingOptions::new(8).layout(layout.unwrap()).stages("a").max_producers(producers);
            let ring = raw::Ring::anonymous(&options).unwrap();
            let mut producer = ring.producer().unwrap();
            // First with room, and then full, where a call that did not check would wait.
            for _ in 0..2 {
                let before = ring.stats();
                for timeout in [Duration::ZERO, PATIENCE, FOREVER] {
                    for count in [0, 9, usize::MAX] {
                        assert_fails!(producer.claim(count, timeout), Error::InvalidArgument(_), "1 to 8 slots");
                    }
                    assert_fails!(producer.publish(&[0; 9], timeout), Error::InvalidArgument(_), "8 bytes", "9 bytes");
                    assert_fails!(producer.publish_packed(&[0; 9], timeout), Error::InvalidArgument(_));
                    let events: [&[u8]; 2] = [&[0; 8], &[0; 9]];
                    assert_fails!(producer.publish_each(&events, timeout), Error::InvalidArgument(_), "event 1");
                }
                assert_eq!(ring.stats(), before);
                while producer.publish(&[0; 8], Duration::ZERO).is_ok() {}
            }
        }
    });
}

#[test]
fn calls_out_of_turn_are_refused() {
    check_both(|producers| {
        let ring = ring(8, "a", producers);
        let (mut producer, mut consumer) =
            (ring.producer().unwrap().into_raw(), ring.consumer("a").unwrap().into_raw());
        assert_fails!(producer.commit(1), Error::InvalidArgument(_), "no claim open");
        producer.claim(2, FOREVER).unwrap();
        assert_fails!(producer.claim(1, FOREVER), Error::InvalidArgument(_), "already has a claim");
        assert_fails!(producer.publish(&[0; 8], FOREVER), Error::InvalidArgument(_), "already has a claim");
        assert_fails!(producer.commit(3), Error::InvalidArgument(_), "3 slots of a claim of 2");
        producer.commit(2).unwrap();

        assert_fails!(consumer.release(1), Error::InvalidArgument(_), "has 0 left");
        assert_fails!(consumer.next_batch(0, FOREVER), Error::InvalidArgument(_), "at least 1");
        assert_fails!(consumer.recv_into(&mut [0; 7], FOREVER), Error::InvalidArgument(_), "only 7");
        assert_eq!(consumer.next_batch(1, FOREVER).unwrap().first, 0);
        assert_fails!(consumer.release(2), Error::InvalidArgument(_), "has 1 left");
    });
}

#[test]
fn a_graph_with_too_many_arrows_is_told_the_limit() {
    check(|| {
        let graph = |side: usize| {
            let group = |prefix| Vec::from_iter((0..side).map(|number| format!("{prefix}{number}"))).join(",");
            let options = RingOptions::new(8).max_stages(1024).max_consumers(1024);
            Ring::<u64>::anonymous(&options.stages(format!("{} -> {}", group("a"), group("b"))))
        };
        assert_fails!(
            graph(512),
            Error::InvalidArgument(_),
            "each stage after all that it follows",
            "the limit is 1048576"
        );
        assert_eq!(graph(400).unwrap().stats().stage("b399").unwrap().after.len(), 400);
    });
}

#[test]
fn busy_and_mismatch_tell_their_reasons() {
    use disruptor_core::{IfExists, OpenOptions, Reason::*, directory};
    check(|| {
        let place = tempfile::tempdir().unwrap();
        let (path, options) = (place.path().join("ring"), RingOptions::new(8).stages("a").max_stages(1));
        let ring = Ring::<u64>::create(&path, &options).unwrap();
        let _handles = (ring.producer().unwrap(), ring.consumer("a").unwrap());
        let failures = [
            (ring.producer().err(), NoFreeSeat),
            (ring.consumer("a").err(), NoFreeSeat),
            (ring.skip("a", 1).err(), StageInUse),
            (ring.remove_stage("a").err(), StageInUse),
            (ring.add_stage("b", &[]).err(), NoRoomForStage),
            (directory::unlink_unused(&path).err(), RingInUse),
            (Ring::<u32>::open(&path, &OpenOptions::new()).err(), OtherLayout),
            (Ring::<u64>::open(&path, &OpenOptions::new().id(1)).err(), OtherRing),
            (Ring::<u64>::create(&path, &options.max_producers(2).if_exists(IfExists::Open)).err(), OtherOptions),
            (ring.wire().after(["b"]).then([("a", idle_handler())]).start().err(), OtherGraph),
        ];
        for (error, reason) in failures {
            assert_eq!(error.as_ref().and_then(Error::reason), Some(reason), "{error:?}");
        }
    });
}

#[test]
fn safe_copies_stay_within_the_claim_and_the_batch() {
    check_both(|producers| {
        let ring = ring(4, "a", producers);
        let (mut producer, mut consumer) =
            (ring.producer().unwrap().into_raw(), ring.consumer("a").unwrap().into_raw());
        assert_fails!(producer.write(0, &[0; 8]), Error::InvalidArgument(_), "a claim of 0");
        producer
            .publish_packed(&[0; 24], PATIENCE)
            .and(consumer.next_batch(3, PATIENCE))
            .and(consumer.release(3))
            .unwrap();

        producer.claim(2, PATIENCE).unwrap();
        assert_fails!(producer.write(1, &[0; 16]), Error::InvalidArgument(_), "not whole slots of a claim of 2");
        assert_fails!(producer.write(0, &[0; 7]), Error::InvalidArgument(_), "7 bytes");
        producer.write(0, b"one slotwrapping").and(producer.commit(2)).unwrap();
        let mut copy = Vec::new();
        for _ in 0..2 {
            let batch = consumer.next_batch(4, PATIENCE).unwrap();
            consumer.view(&batch).unwrap().append_to(0..batch.count, &mut copy).unwrap();
            consumer.release(batch.count).unwrap();
            assert_fails!(consumer.view(&batch), Error::InvalidArgument(_), "not this consumer's latest batch");
        }
        assert_eq!(copy, b"one slotwrapping");
    });
}
