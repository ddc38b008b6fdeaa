//! What is particular to events with payloads. The other modules run most of their tests on such events too.

use super::*;
use crate::Layout;
use crate::journal::body::Parts;
use crate::journal::format::checksum;
use crate::journal::{Replay, verify};
use crate::limits::MAX_HEAP;

fn heap_ring(slots: usize, heap: usize) -> RingOptions {
    RingOptions::new(slots).heap(heap).stages("logic")
}

/// A journal of payloads alone that have these sizes, each filled with its own sequence.
fn recorded(options: RingOptions, sizes: &[usize]) -> Sample {
    let (sample, ring) = (Sample::segmented(PAYLOADS), Ring::anonymous(&options.stages("journal")).unwrap());
    record_more(&sample, &ring, sizes);
    sample
}

fn record_more(sample: &Sample, ring: &Ring, sizes: &[usize]) {
    let (mut producer, mut recorder) = (ring.producer().unwrap(), sample.recorder(ring).unwrap());
    for &size in sizes {
        producer.publish(&vec![ring.cursor() as u8; size], PATIENCE).unwrap();
        assert_eq!(recorder.record_batch(usize::MAX, PATIENCE).unwrap(), 1);
    }
}

fn filled(sizes: &[usize]) -> Vec<Event> {
    (0..).zip(sizes).map(|(sequence, &size)| (sequence, vec![sequence as u8; size])).collect()
}

/// Changes the first segment's header, and gives it the checksum that it then needs.
fn forge_header(sample: &Sample, at: usize, value: u64) {
    edit(&sample.files()[0], |bytes| {
        bytes[at..at + 8].copy_from_slice(&value.to_le_bytes());
        let sum = checksum(0, &bytes[16..144 + "payloads".len()]);
        bytes[12..16].copy_from_slice(&sum.to_le_bytes());
    });
}

#[test]
fn payloads_from_nothing_to_the_whole_heap_are_recorded_and_replayed() {
    let sizes = [0, 1, 3 << 20, 0, 4097, 7, 1 << 20];
    let sample = recorded(heap_ring(2, 64).max_heap(3 << 20), &sizes);
    assert!(sample.read().0 == filled(&sizes));
    let reader = Reader::open(sample.path()).unwrap();
    assert_eq!((reader.heap(), reader.max_heap()), (Some(64), Some(3 << 20)));

    let ring = Ring::anonymous(&heap_ring(4, 64).max_heap(3 << 20)).unwrap();
    let (mut replay, mut events) = (Replay::open(sample.path(), &ring, None).unwrap(), Vec::new());
    while replay.publish_batch(PATIENCE).unwrap() != 0 {
        events.extend(consume(&ring, "logic"));
    }
    assert!(events == filled(&sizes));
}

#[test]
#[ignore = "needs 9 GiB of memory"]
fn a_payload_of_over_2_gib_is_recorded() {
    let size = (2 << 30) + 5;
    let sample = recorded(heap_ring(2, 64).max_heap(size), &[3, size]);
    let mut reader = Reader::open_at(sample.path(), 1).unwrap();
    let payload = reader.next_batch(1).unwrap().unwrap().payload(0).unwrap();
    assert!(payload.len() == size && payload.chunks(4096).all(|chunk| *chunk == [1; 4096][..chunk.len()]));
}

#[test]
fn a_record_of_one_event_can_state_the_length_of_the_largest_payload() {
    let sample = recorded(heap_ring(2, 100), &[1]);
    let (parts, mut table) = (Parts::of(Reader::open(sample.path()).unwrap().header(), 1), [0; 8]);
    parts.set_length(&mut table, 0, MAX_HEAP);
    assert_eq!(parts.length(&table, 0), MAX_HEAP);
}

#[test]
fn a_journal_grows_by_the_payloads_and_not_by_the_heap() {
    let sample = Sample::new("payloads + 100", Options::new());
    let ring = Ring::anonymous(&sample.ring_options(1024).max_heap(1 << 32)).unwrap();
    sample.publish(&ring, 1000);
    assert_eq!(sample.recorder(&ring).unwrap().record_batch(usize::MAX, PATIENCE).unwrap(), 1000);
    let bytes: usize = sample.events(0..1000).iter().map(|(_, payload)| 4 + payload.len()).sum();
    assert_eq!(size(&sample.files()[0]), 152 + 32 + bytes.next_multiple_of(8) + 32);
}

#[test]
fn one_sync_covers_a_bounded_amount_of_payloads() {
    let sample = Sample::new(PAYLOADS, Options::new());
    let ring = Ring::anonymous(&heap_ring(8, 66 << 20).stages("journal")).unwrap();
    let mut producer = ring.producer().unwrap();
    producer.claim_payloads(&[32 << 20, 32 << 20, 1, 1], PATIENCE).and_then(|_| producer.commit(4)).unwrap();
    let mut recorder = sample.recorder(&ring).unwrap();
    for released in [2, 4] {
        assert_eq!(recorder.record_batch(usize::MAX, PATIENCE).unwrap(), 2);
        assert_eq!(ring.position("journal").unwrap(), released);
    }
}

#[test]
fn a_batch_of_payloads_is_aligned_and_bounded() {
    let sample = Sample::new("bytes 3 + 9000", Options::new());
    sample.record(batches(0..1000, 1000));
    let mut reader = Reader::open(sample.path()).unwrap();
    let batch = reader.next_batch(usize::MAX).unwrap().unwrap();
    let payloads = Vec::from_iter((0..).map_while(|index| batch.payload(index)));
    assert_eq!(payloads.len(), batch.len());
    assert!((1_000_000..(1 << 20) + 9000).contains(&payloads.concat().len()));
    assert!(payloads.iter().all(|payload| payload.as_ptr().addr() % if payload.len() < 4096 { 8 } else { 64 } == 0));
    let next = batch.len() as u64;
    assert!(drain(&mut reader).0 == sample.events(next..1000));
}

#[test]
fn a_limit_on_size_counts_payloads() {
    let sample = Sample::new("payloads + 900", Options::new().retain_bytes(32_768));
    sample.record(batches(0..500, 7));
    let report = verify(sample.path()).unwrap();
    assert!((20_000..=32_768).contains(&report.bytes), "{report:?}");
    sample.assert_holds(report.first_sequence..500);
}

#[test]
fn a_journal_goes_on_with_a_heap_of_another_size_and_reports_the_largest() {
    let sample = recorded(heap_ring(2, 100), &[100]);
    for (first, heap) in [(1, 5000), (2, 200)] {
        record_more(
            &sample,
            &Ring::anonymous(&heap_ring(2, heap).stages("journal").first_sequence(first)).unwrap(),
            &[heap],
        );
    }
    assert_eq!(sample.read().0, filled(&[100, 5000, 200]));
    let reader = Reader::open(sample.path()).unwrap();
    assert_eq!((reader.heap(), reader.max_heap()), (Some(100), Some(5000)));
}

#[test]
fn a_journal_does_not_go_on_with_a_ring_that_gains_or_loses_a_heap() {
    for (old, new, words) in [(FIXED, WITH_PAYLOADS, "had no heap"), (WITH_PAYLOADS, FIXED, "had a heap")] {
        let sample = Sample::segmented(old);
        sample.record(batches(0..3, 3));
        let ring = Ring::anonymous(&Sample::segmented(new).ring_options(8).first_sequence(3)).unwrap();
        assert_says(sample.recorder(&ring), words);
        sample.assert_holds(0..3);
    }
}

#[test]
fn an_unknown_feature_is_a_mismatch_and_an_impossible_heap_is_damage() {
    let sample = recorded(heap_ring(2, 100), &[1]);
    forge_header(&sample, 80, 0b1001);
    assert!(matches!(verify(sample.path()), Err(Error::Mismatch(message)) if message.contains("does not know (0x8)")));
    assert_says(sample.writer(), "does not know");
    for (at, value) in [(80, 0), (80, 0b11), (80, 0b101), (88, 0), (96, 99), (96, u64::MAX)] {
        let sample = recorded(heap_ring(2, 100), &[1]);
        forge_header(&sample, at, value);
        assert_says(verify(sample.path()), "describes no possible ring");
    }
}

#[test]
fn a_replay_refuses_a_ring_with_no_heap() {
    for (old, new) in [(WITH_PAYLOADS, FIXED), (PAYLOADS, MESSAGES)] {
        let sample = Sample::segmented(old);
        sample.record(batches(0..3, 3));
        let ring = Ring::anonymous(&Sample::segmented(new).ring_options(8)).unwrap();
        let outcome = Replay::open(sample.path(), &ring, None);
        assert!(matches!(&outcome, Err(Error::Mismatch(message)) if message.contains("has no heap")), "{outcome:?}");
        assert_eq!(ring.feed(), crate::Feed::NotStarted);
    }
}

#[test]
fn a_replay_stops_at_a_payload_that_is_too_large_and_stays_there() {
    let sample = recorded(heap_ring(2, 5000), &[10, 20, 1001, 30]);
    let ring = Ring::anonymous(&heap_ring(16, 1000)).unwrap();
    for _ in 0..2 {
        let mut replay = Replay::open(sample.path(), &ring, None).unwrap();
        assert_says(replay.run(), "event 2 cannot be replayed");
        assert!(matches!(replay.run(), Err(Error::Mismatch(message)) if message.contains("up to 1000 bytes")));
        assert_eq!(replay.position(), 2);
    }
    assert_eq!(consume(&ring, "logic"), filled(&[10, 20]));
}

#[test]
fn a_replay_fills_the_heap_before_it_waits() {
    let sample = recorded(heap_ring(2, 64), &[64; 40]);
    let ring = Ring::anonymous(&heap_ring(64, 19 * 64)).unwrap();
    let mut replay = Replay::open(sample.path(), &ring, None).unwrap();
    let full = std::iter::repeat_with(|| replay.publish_batch(Duration::ZERO)).take(40).find_map(Result::err);
    assert!(matches!(full, Some(Error::Full(_))));
    assert_eq!(consume(&ring, "logic"), filled(&[64; 19]));
}

#[test]
fn messages_become_payloads_and_records_gain_empty_ones() {
    for (old, new) in [(MESSAGES, Layout::payloads()), (FIXED, FIXED.parse().unwrap())] {
        let sample = Sample::segmented(old);
        sample.record(batches(0..100, 30));
        let ring = Ring::anonymous(&heap_ring(128, 4096).layout(new)).unwrap();
        Replay::open(sample.path(), &ring, None).unwrap().run().unwrap();
        assert_eq!(consume(&ring, "logic"), sample.events(0..100));
    }
}
