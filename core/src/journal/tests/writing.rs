//! What a writer stores, and whom it refuses.

use super::*;
use crate::journal::{next_sequence, verify};

#[test]
fn what_goes_in_comes_out_across_segments() {
    for layout in [FIXED, MESSAGES, PAYLOADS, WITH_PAYLOADS, "bytes 1", "schema 16 time:i64@0,size:u32@8"] {
        let sample = Sample::segmented(layout);
        sample.record(batches(0..9000, 700));
        sample.assert_holds(0..9000);
        assert!(sample.files().len() > 2);
        assert!(sample.files().iter().all(|file| size(file) <= 4096));
        assert_eq!(Reader::open(sample.path()).unwrap().layout(), &sample.source.layout);
    }
}

#[test]
fn events_larger_than_a_record_or_a_segment_are_stored_whole() {
    for layout in ["bytes 1500001", "message 1500001", "payloads + 1500001", "bytes 9 + 1500001"] {
        let sample = Sample::segmented(layout);
        sample.record(batches(1_499_999..1_500_004, 3));
        sample.assert_holds(1_499_999..1_500_004);
    }
}

#[test]
fn a_batch_that_is_delivered_again_is_not_stored_again() {
    for layout in EVERY_KIND {
        let sample = Sample::segmented(layout);
        sample.record([0..10, 10..20]);
        sample.record([10..14, 14..25]);
        sample.assert_holds(0..25);
    }
}

#[test]
fn gaps_in_the_sequences_are_kept_and_counted() {
    let sample = Sample::segmented(FIXED);
    let runs = || (0..200).map(|run| run * 10 + 3..run * 10 + 10);
    sample.record(runs());
    sample.assert_holds(runs().flatten());
    let report = verify(sample.path()).unwrap();
    assert_eq!((report.first_sequence, report.next_sequence, report.events, report.skipped), (0, 2000, 1400, 600));
    assert_eq!(report.segments as usize, sample.files().len());
    assert_eq!(report.bytes as usize, sample.files().iter().map(|file| size(file)).sum::<usize>());
}

#[test]
fn a_second_writer_is_refused_until_the_first_is_gone() {
    let sample = Sample::segmented(FIXED);
    let first = sample.writer().unwrap();
    assert_says(sample.writer(), "already has a writer");
    drop(first);
    sample.writer().unwrap();
}

#[test]
fn another_ring_is_refused_and_changes_nothing() {
    let mut sample = Sample::segmented(FIXED);
    sample.record(batches(0..10, 5));
    edit(&sample.files()[0], |bytes| bytes.extend(b"torn"));
    let before = fs::read(&sample.files()[0]).unwrap();
    sample.source.id = 2;
    for first_sequence in [0, 9, 11] {
        sample.source.first_sequence = first_sequence;
        assert_says(sample.writer(), "create the ring with first sequence 10");
    }
    sample.source.first_sequence = 10;
    sample.source.layout = "bytes 16".parse().unwrap();
    assert_says(sample.writer(), r#"its layout is "bytes 12", not "bytes 16""#);
    assert_eq!((sample.firsts(), fs::read(&sample.files()[0]).unwrap()), (vec![0], before));
}

#[test]
fn a_new_ring_goes_on_from_the_end_and_shuts_out_the_old_one() {
    let mut sample = Sample::segmented(FIXED);
    let old = sample.source.clone();
    assert_eq!(next_sequence(sample.path().join("absent")).unwrap(), 0);
    assert_eq!(next_sequence(sample.path()).unwrap(), 0);
    sample.record(batches(0..10, 5));
    edit(&sample.files()[0], |bytes| bytes.extend([7; 50]));
    let mut reader = Reader::open(sample.path()).unwrap();

    // The second ring stores nothing, so the third takes its segment's place under the reader's eyes.
    for (id, end) in [(2, 10), (3, 20)] {
        sample.source = SourceRing { id, first_sequence: next_sequence(sample.path()).unwrap(), ..old.clone() };
        let position = reader.position();
        sample.record(batches(10..end, 5));
        assert_eq!(drain(&mut reader).0, sample.events(position..end));
    }
    sample.assert_holds(0..20);
    sample.source = old;
    assert_says(sample.writer(), "another ring");
}

#[test]
fn a_segment_that_was_never_named_is_ignored() {
    let sample = Sample::segmented(FIXED);
    fs::write(sample.path().join("segment.tmp"), "half a header").unwrap();
    fs::write(sample.path().join("notes.journal"), "someone else's").unwrap();
    sample.record(batches(0..1000, 100));
    sample.assert_holds(0..1000);
    assert!(sample.path().join("notes.journal").exists());
}

#[test]
fn impossible_options_are_refused() {
    let refused = |options, words| assert_says(Sample::new(FIXED, options).writer(), words);
    refused(Options::new().segment_size(4095), "at least 4096 bytes, not 4095");
    refused(Options::new().retain_bytes(100), "at least 32768 bytes, not 100");
    refused(Options::new().retain_age(Duration::ZERO), "longer than 0 s");
}
