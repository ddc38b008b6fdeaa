//! Seeking, batching, and following a live writer.

use std::thread;
use std::time::Instant;

use super::*;

#[test]
fn reading_starts_at_any_sequence_or_just_after_a_gap() {
    for layout in EVERY_KIND {
        let sample = Sample::segmented(layout);
        let runs = || (0..60).map(|run| run * 12 + run % 3..run * 12 + 12);
        sample.record(runs());
        for start in 0..720 {
            let mut reader = Reader::open_at(sample.path(), start).unwrap();
            let batch = reader.next_batch(1).unwrap().unwrap();
            let expected = runs().flatten().find(|&sequence| sequence >= start).unwrap();
            assert_eq!(event_at(batch, 0), sample.event(expected));
            assert_eq!((batch.get(1).is_none(), reader.position()), (true, expected + 1));
        }
        assert!(Reader::open_at(sample.path(), 720).unwrap().next_batch(1).unwrap().is_none());
        assert_says(Reader::open_at(sample.path(), 721), "its next sequence is 720");
    }
}

#[cfg(unix)]
#[test]
fn finding_a_sequence_reads_a_small_part_of_its_segment() {
    let bytes_read = || -> usize {
        let counters = fs::read_to_string("/proc/thread-self/io").unwrap();
        counters.lines().find_map(|line| line.strip_prefix("rchar: ")).unwrap().parse().unwrap()
    };
    let sample = Sample::new("bytes 4096", Options::new());
    sample.record(batches(0..4096, 1));
    let before = bytes_read();
    let mut reader = Reader::open_at(sample.path(), 4000).unwrap();
    assert_eq!(reader.next_batch(1).unwrap().unwrap().as_bytes(), sample.event(4000).1);
    assert!(bytes_read() - before < size(&sample.files()[0]) / 16);
}

#[test]
fn batches_join_records_but_stop_at_gaps_and_limits() {
    let sample = Sample::segmented(FIXED);
    sample.record(batches(0..500, 1).chain(batches(502..510, 1)));
    let mut reader = Reader::open(sample.path()).unwrap();
    assert_says(reader.next_batch(0), "at least 1");
    let mut next = |limit| reader.next_batch(limit).unwrap().map(|batch| (batch.first(), batch.len()));
    assert_eq!([next(7), next(1000), next(1000), next(1)], [Some((0, 7)), Some((7, 493)), Some((502, 8)), None]);
}

#[test]
fn a_batch_is_aligned_and_bounded_however_long_the_journal() {
    let sample = Sample::new("bytes 4096", Options::new());
    sample.record(batches(0..600, 600));
    let mut reader = Reader::open(sample.path()).unwrap();
    let batch = reader.next_batch(usize::MAX).unwrap().unwrap();
    assert_eq!((batch.len(), batch.as_bytes().as_ptr().addr() % 128), (256, 0));
}

#[test]
fn events_that_hold_a_journal_are_not_taken_for_records() {
    let inner = Sample::new("bytes 8", Options::new());
    inner.record(batches(0..100, 1));
    let copy = fs::read(&inner.files()[0]).unwrap();
    let sample = Sample::new(&format!("bytes {}", copy.len()), Options::new());
    let slots =
        Slots { first: 0, stride: copy.len(), bytes: copy.repeat(20), payloads: vec![Vec::new(); 20], lengths: None };
    store(&mut sample.writer().unwrap(), &slots);
    let (events, error) = drain(&mut Reader::open_at(sample.path(), 18).unwrap());
    assert!(events == [(18, copy.clone()), (19, copy)] && error.is_none());
}

#[test]
fn a_reader_follows_writers_that_keep_dying_in_the_middle_of_a_write() {
    let sample = Sample::segmented(MESSAGES);
    drop(sample.writer().unwrap());
    let mut reader = Reader::open(sample.path()).unwrap();
    let mut events = Vec::new();
    thread::scope(|scope| {
        scope.spawn(|| {
            for run in batches(0..20_000, 50) {
                sample.record(batches(run, 7));
                let mut last = fs::File::options().append(true).open(sample.files().last().unwrap()).unwrap();
                std::io::Write::write_all(&mut last, &[9; 100]).unwrap();
            }
        });
        let deadline = Instant::now() + PATIENCE;
        while events.len() < 20_000 {
            let (more, error) = drain(&mut reader);
            assert!(error.is_none() && Instant::now() < deadline, "{error:?}");
            events.extend(more);
            thread::yield_now();
        }
    });
    assert!(events == sample.events(0..20_000));
}

/// A journal of events 0 to 2, and a reader that has also read 3 to 8 before their failed sync took them back.
fn reader_ahead_of_a_failed_sync(start: u64) -> (Sample, Reader) {
    let sample = Sample::segmented("bytes 8");
    let mut writer = sample.writer().unwrap();
    store(&mut writer, &sample.slots(0..3));
    batches(3..9, 2).for_each(|batch| writer.append(&sample.slots(batch)).unwrap());
    let mut reader = Reader::open_at(sample.path(), start).unwrap();
    assert_eq!(drain(&mut reader).0, sample.events(start..9));
    assert_says(with_failing_syncs(|| writer.commit()), "cannot sync");
    sample.assert_holds(0..3);
    (sample, reader)
}

#[test]
fn a_reader_goes_on_when_events_that_it_has_read_are_cut_off_and_written_in_other_batches() {
    // Among these sizes are some that put a later record's header exactly where the reader stands.
    for (size, start, polls) in (1..30).flat_map(|size| [(size, 0, false), (size, 0, true), (size, 7, false)]) {
        let (sample, mut reader) = reader_ahead_of_a_failed_sync(start);
        let (mut writer, mut events) = (sample.writer().unwrap(), Vec::new());
        for batch in batches(3..500, size) {
            store(&mut writer, &sample.slots(batch.clone()));
            if polls || batch.end == 500 {
                let (more, error) = drain(&mut reader);
                assert!(error.is_none(), "batches of {size}: {error:?}");
                events.extend(more);
            }
        }
        assert!(events == sample.events(9..500), "batches of {size}");
    }
}

#[test]
fn a_reader_is_told_when_another_ring_reuses_the_sequences_of_events_that_it_has_read() {
    let (mut sample, mut reader) = reader_ahead_of_a_failed_sync(0);
    (sample.source.id, sample.source.first_sequence) = (2, 3);
    sample.record(batches(3..1000, 10));
    for _ in 0..2 {
        assert_says(reader.next_batch(1), "from sequence 3 were never stored");
    }
}

#[test]
fn a_reader_follows_a_segment_that_is_replaced_by_a_longer_copy() {
    let sample = Sample::segmented(FIXED);
    sample.record(batches(0..10, 5));
    let mut reader = Reader::open(sample.path()).unwrap();
    assert_eq!(drain(&mut reader).0, sample.events(0..10));
    replace_with_copy(&sample.files()[0]);
    sample.record(batches(10..20, 5));
    assert_eq!(drain(&mut reader).0, sample.events(10..20));
}

#[test]
fn an_idle_poll_costs_the_same_however_many_segments_there_are() {
    let costs = [3, 300].map(|segments| {
        let sample = Sample::segmented("bytes 3000");
        sample.record(batches(0..segments, 1));
        let mut reader = Reader::open_at(sample.path(), segments).unwrap();
        count_calls(|| assert!(reader.next_batch(1).unwrap().is_none()))
    });
    assert_eq!(costs, [(costs[0].0, 0); 2]);
}

#[test]
fn an_idle_reader_notices_that_the_segment_after_its_own_has_come_and_gone() {
    let sample = Sample::segmented("bytes 3000");
    sample.record(batches(0..1, 1));
    // On a file system with coarse times, the changes below might otherwise leave the directory's time as it is.
    #[cfg(unix)]
    fs::File::open(sample.path()).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
    let mut reader = Reader::open_at(sample.path(), 1).unwrap();
    assert!(reader.next_batch(1).unwrap().is_none());
    sample.record(batches(1..3, 1));
    fs::remove_file(&sample.files()[1]).unwrap();
    for _ in 0..2 {
        assert_says(reader.next_batch(1), "events are missing");
    }
}

#[test]
fn a_reader_reports_a_failure_of_any_call_or_else_returns_every_event() {
    let sample = Sample::segmented(MESSAGES);
    sample.record(batches(0..400, 50));
    let (calls, _) = count_calls(|| _ = drain(&mut Reader::open_at(sample.path(), 70).unwrap()));
    for target in 0..calls {
        let mut numbers = 0..;
        let _injector = Injector::new(move |_| (numbers.next() == Some(target)).then_some(Fault::Fail));
        let mut reader = Reader::open_at(sample.path(), 70).unwrap_or_else(|error| {
            assert_says(Err::<(), _>(error), INJECTED_WORDS);
            Reader::open_at(sample.path(), 70).unwrap()
        });
        let (mut events, error) = drain(&mut reader);
        if let Some(error) = error {
            assert_says(Err::<(), _>(error), INJECTED_WORDS);
            events.extend(drain(&mut reader).0);
        }
        assert!(events == sample.events(70..400), "call {target}");
    }
}

#[test]
fn an_absent_or_empty_directory_is_no_journal() {
    let sample = Sample::segmented(FIXED);
    assert_says(Reader::open(sample.path()), "no segment files");
    assert_says(Reader::open(sample.path().join("absent")), system::NO_SUCH_DIRECTORY);
}
