//! The limits on size and age, and reading beside them.

use super::*;
use crate::journal::format::SegmentHeader;
use crate::journal::segment_reader::SegmentReader;
use crate::journal::{next_sequence, segment_writer::SegmentWriter, verify};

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

const HOUR: Duration = Duration::from_secs(3600);

/// A journal with one event in each segment. The segments were begun so many hours ago.
fn with_ages(hours: &[u32]) -> Sample {
    let sample = Sample::new("bytes 8", Options::new());
    drop(sample.writer().unwrap());
    let now = SegmentReader::open(sample.path(), 0).unwrap().header;
    for (first, hours) in (0..).zip(hours.iter().copied()) {
        let header = SegmentHeader { first, created: now.created - (HOUR * hours).as_nanos() as u64, ..now.clone() };
        let mut record = [vec![0; 32], sample.event(first).1].concat();
        SegmentWriter::create(sample.path(), header, None, Permissions::PRIVATE)
            .unwrap()
            .write(first, 1, None, &mut record)
            .unwrap();
    }
    sample
}

#[test]
fn an_age_limit_removes_only_segments_whose_events_are_all_older() {
    let mut sample = with_ages(&[30, 26, 25, 4]);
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

#[test]
fn a_damaged_header_is_reported_once_and_its_neighbour_goes_by_the_age_of_a_later_segment() {
    // The magic, the version, and the time that only the checksum protects.
    for at in [0, 8, 60] {
        for (ages, kept) in [([30, 29, 28, 2], 2), ([30, 29, 2, 1], 0)] {
            let sample =
                Sample { options: Options::new().retain_age(HOUR * 24).segment_size(4096), ..with_ages(&ages) };
            edit(&sample.files()[1], |bytes| bytes[at] ^= 4);
            let ring = Ring::anonymous(&sample.ring_options(2048).first_sequence(4)).unwrap();
            sample.publish(&ring, 2000);
            ring.finish().unwrap();
            let mut recorder = sample.recorder(&ring).unwrap();
            recorder.run().unwrap();

            assert_eq!(sample.firsts()[0], kept);
            assert_eq!(drain(&mut Reader::open_at(sample.path(), 2).unwrap()).0, sample.events(2..2004));
            let warnings = recorder.take_warnings();
            assert!(matches!(&warnings[..], [only] if only.to_string().contains("00001.journal")), "{warnings:?}");
            assert!(recorder.take_warnings().is_empty());
            assert_eq!(ring.stats().stage("journal").unwrap().failures, 1);
        }
    }
}

#[test]
fn old_segments_that_someone_else_removes_do_not_stop_the_writer() {
    let sample = Sample::new("bytes 3000", Options::new().retain_bytes(32_768).retain_age(HOUR));
    sample.record(batches(0..8, 1));
    let mut writer = sample.writer().unwrap();
    sample.files()[..5].iter().for_each(|file| fs::remove_file(file).unwrap());
    batches(8..30, 1).for_each(|batch| store(&mut writer, &sample.slots(batch)));
    sample.assert_holds(20..30);
}

#[test]
fn a_new_segment_costs_the_same_however_many_are_retained() {
    let costs = [30, 300].map(|segments| {
        let options = Options::new().segment_size(4096).retain_bytes(segments * 3000).retain_age(HOUR);
        let sample = Sample::new("bytes 3000", options);
        let mut writer = sample.writer().unwrap();
        batches(0..segments, 1).for_each(|batch| store(&mut writer, &sample.slots(batch)));
        let oldest = sample.firsts()[0];
        let cost = count_calls(|| store(&mut writer, &sample.slots(segments..segments + 1)));
        assert_eq!(sample.firsts()[0], oldest + 1);
        cost
    });
    assert_eq!(costs, [(costs[0].0, 0); 2]);
}

/// Asks a question of a journal of events 0 to 2, again and again. Each time, just before a later one of its system
/// calls, a writer goes on to event 29, and retention removes every segment that there was. Returns the answers.
fn ask_beside_retention<T>(question: impl Fn(&Path) -> T) -> Vec<T> {
    let ask = |target| {
        let sample = Rc::new(Sample::new("bytes 3000", Options::new().retain_bytes(32_768)));
        sample.record(batches(0..3, 1));
        let (written, mut numbers) = (sample.clone(), 0..);
        let injector = Injector::new(move |_| {
            if numbers.next() == Some(target) {
                written.record(batches(3..30, 1));
            }
            None
        });
        let answer = question(sample.path());
        drop(injector);
        (sample.firsts()[0] > 2).then_some(answer)
    };
    (0..).map_while(ask).collect()
}

#[test]
fn the_next_sequence_is_found_whenever_retention_strikes() {
    let mut answers = ask_beside_retention(|journal| next_sequence(journal).unwrap());
    answers.dedup();
    assert_eq!(answers, [30, 3]);
}

#[test]
fn verify_finds_a_journal_sound_whenever_retention_strikes() {
    let mut answers = ask_beside_retention(|journal| {
        let report = verify(journal).unwrap();
        (report.first_sequence, report.next_sequence, report.events, report.segments)
    });
    answers.dedup();
    assert_eq!(answers, [(20, 30, 10, 10), (0, 3, 3, 3)]);
}

#[test]
fn a_reader_is_told_that_it_was_overtaken_whenever_retention_strikes() {
    let errors = ask_beside_retention(|journal| drain(&mut Reader::open(journal).unwrap()).1);
    assert!(errors.iter().any(Option::is_some));
    errors.into_iter().flatten().for_each(|error| assert_says(Err::<(), _>(error), "it starts at sequence 20"));
}
