use super::*;
use crate::journal::format::SegmentHeader;
use crate::journal::segment_reader::SegmentReader;
use crate::journal::{segment_writer::SegmentWriter, verify};

#[test]
fn a_size_limit_holds_after_every_batch_and_keeps_the_newest() {
    let sample = Sample::new(FIXED, Options::new().retain_bytes(32_768));
    let mut writer = sample.writer().unwrap();
    for batch in batches(0..10_000, 90) {
        store(&mut writer, &sample.slots(batch));
        assert!(sample.files().iter().map(|file| size(file)).sum::<usize>() <= 32_768);
    }
    let report = verify(sample.path()).unwrap();
    assert!(report.bytes > 32_768 * 3 / 4 - 4096, "{report:?}");
    sample.assert_holds(report.first_sequence..10_000);
    assert_says(Reader::open_at(sample.path(), 0), &format!("it starts at sequence {}", report.first_sequence));
}

#[test]
fn a_reader_that_retention_overtakes_is_told_so() {
    let sample = Sample::new(FIXED, Options::new().retain_bytes(32_768));
    sample.record(batches(0..100, 100));
    let mut reader = Reader::open(sample.path()).unwrap();
    sample.record(batches(100..10_000, 100));
    let (events, error) = drain(&mut reader);
    assert_eq!(events, sample.events(0..events.len() as u64));
    assert!(error.unwrap().to_string().contains(&format!("does not reach back to sequence {}", events.len())));
}

#[test]
fn an_age_limit_removes_only_segments_whose_events_are_all_older() {
    const HOUR: Duration = Duration::from_secs(3600);
    let mut sample = Sample::new("bytes 8", Options::new());
    drop(sample.writer().unwrap());
    let now = SegmentReader::open(sample.path(), 0).unwrap().header;
    for (first, hours) in [(0, 30), (1, 26), (2, 25), (3, 4)] {
        let header = SegmentHeader { first, created: now.created - (HOUR * hours).as_nanos() as u64, ..now.clone() };
        let mut record = [vec![0; 32], sample.event(first).1].concat();
        SegmentWriter::create(sample.path(), header, 0o600).unwrap().write(first, 1, &mut record).unwrap();
    }
    sample.record(batches(4..5, 1));
    sample.assert_holds(0..5);

    // The third segment is older than a day, but its event may be only four hours old. The last is too old to add to.
    sample.options = Options::new().retain_age(HOUR * 24);
    sample.record(batches(5..7, 1));
    sample.assert_holds(2..7);
    assert_eq!(sample.firsts(), [2, 3, 5]);
}

#[test]
fn an_age_limit_holds_while_no_events_come() {
    let sample = Sample::new(FIXED, Options::new().retain_age(Duration::from_millis(80)));
    let ring = Ring::anonymous(&sample.ring_options(16)).unwrap();
    let mut recorder = sample.recorder(&ring).unwrap();
    sample.publish(&ring, 10);
    assert_eq!(recorder.record_batch(10, PATIENCE).unwrap(), 10);
    let started = std::time::Instant::now();
    while sample.firsts() != [10] {
        assert!(matches!(recorder.record_batch(1, Duration::from_millis(25)), Err(Error::Empty(_))));
        assert!(started.elapsed() < PATIENCE);
    }
    sample.publish(&ring, 1);
    assert_eq!((recorder.record_batch(10, PATIENCE).unwrap(), recorder.next_sequence()), (1, 11));
}
