//! Waiting for a journal to grow, and learning that its stream has ended.

use std::thread;
use std::time::Instant;

use super::*;
use crate::sys::disk::simulation::SimulatedDisk;
use crate::{FOREVER, set_wait_check};

/// Every event up to the first error, and that error.
fn follow(reader: &mut Reader, timeout: Duration) -> (Vec<Event>, Error) {
    let mut events = Vec::new();
    loop {
        match reader.follow(usize::MAX, timeout) {
            Ok(batch) => events.extend((0..batch.len()).map(|index| event_at(batch, index))),
            Err(error) => return (events, error),
        }
    }
}

fn is_finished(journal: &Path) -> bool {
    match follow(&mut Reader::open(journal).unwrap(), Duration::ZERO).1 {
        Error::Finished => true,
        Error::Empty(_) => false,
        error => panic!("{error}"),
    }
}

/// A journal of ten events whose stream goes on, and a reader at its end.
fn at_the_end() -> (Sample, Reader) {
    let sample = Sample::segmented(FIXED);
    sample.record(batches(0..10, 5));
    let reader = Reader::open_at(sample.path(), 10).unwrap();
    (sample, reader)
}

#[test]
fn a_follower_gets_every_event_through_segments_and_recorders_and_then_the_end() {
    for layout in EVERY_KIND {
        let sample = Sample::segmented(layout);
        let ring = Ring::anonymous(&sample.ring_options(2048)).unwrap();
        drop(sample.recorder(&ring).unwrap());
        let mut reader = Reader::open(sample.path()).unwrap();
        let follower = thread::spawn(move || follow(&mut reader, PATIENCE));
        for _ in 0..10 {
            sample.publish(&ring, 200);
            let mut recorder = sample.recorder(&ring).unwrap();
            while recorder.record_batch(30, Duration::ZERO).is_ok() {}
        }
        ring.finish().unwrap();
        sample.recorder(&ring).unwrap().run().unwrap();
        let (events, end) = follower.join().unwrap();
        assert!(events == sample.events(0..2000) && matches!(end, Error::Finished), "{layout}: {end}");
    }
}

#[test]
fn a_stream_without_events_ends_too_and_stays_ended_for_later_recorders() {
    let sample = Sample::segmented(FIXED);
    sample.writer().unwrap().finish().unwrap();
    let size_of_times = || size(&directory::times_path(sample.path(), 0));
    let before = size_of_times();
    let mut writer = sample.writer().unwrap();
    assert!(is_finished(sample.path()));
    writer.finish().unwrap();
    assert!(is_finished(sample.path()) && size_of_times() == before);
}

#[test]
fn a_new_ring_that_goes_on_with_the_journal_undoes_the_end() {
    for count in [0, 10] {
        let mut sample = Sample::segmented(FIXED);
        sample.record(batches(0..count, 5));
        sample.writer().unwrap().finish().unwrap();
        let mut reader = Reader::open(sample.path()).unwrap();
        assert!(matches!(follow(&mut reader, PATIENCE).1, Error::Finished));

        sample.source = SourceRing { id: 2, first_sequence: count, ..sample.source };
        drop(sample.writer().unwrap());
        assert!(!is_finished(sample.path()));
        sample.record(batches(count..20, 5));
        let (events, end) = follow(&mut reader, Duration::ZERO);
        assert!(events == sample.events(count..20) && matches!(end, Error::Empty(_)), "{end}");
    }
}

#[test]
fn the_end_does_not_count_if_events_before_it_are_missing() {
    let (sample, _) = at_the_end();
    sample.writer().unwrap().finish().unwrap();
    edit(&sample.files()[0], |bytes| bytes.truncate(bytes.len() - 40));
    assert!(!is_finished(sample.path()));
}

#[test]
fn the_end_survives_a_power_failure_and_the_removal_of_the_side_file() {
    let sample = Sample::new(FIXED, Options::new().sync(false));
    let (disk, copy) = (SimulatedDisk::new(sample.path()), tempfile::tempdir().unwrap());
    let injector = Injector::with_disk(&disk, |_| None);
    let mut writer = sample.writer().unwrap();
    store(&mut writer, &sample.slots(0..10));
    fs::remove_file(directory::times_path(sample.path(), 0)).unwrap();
    writer.finish().unwrap();
    drop(injector);
    disk.copy_after_power_failure(copy.path(), None);
    let (events, end) = follow(&mut Reader::open(copy.path()).unwrap(), Duration::ZERO);
    assert!(events == sample.events(0..10) && matches!(end, Error::Finished), "{end}");
}

#[test]
fn an_idle_follower_looks_ever_more_seldom_and_times_out() {
    let (_sample, mut reader) = at_the_end();
    // The first look lists the directory.
    assert_says(reader.follow(1, Duration::ZERO), "has no new event after 0 s: it ends at sequence 10");
    let (one_look, _) = count_calls(|| assert!(reader.follow(1, Duration::ZERO).is_err()));
    let (timeout, started) = (Duration::from_millis(400), Instant::now());
    assert_says(reader.follow(1, timeout), "after 0.4 s");
    assert!(started.elapsed() >= timeout);
    let (calls, listings) = count_calls(|| assert!(reader.follow(1, timeout).is_err()));
    assert!(calls <= 5 * one_look && listings == 0, "{calls} calls, where a look takes {one_look}");
}

#[test]
fn an_interrupter_or_the_threads_check_ends_a_wait_and_loses_nothing() {
    let (sample, mut reader) = at_the_end();
    let interrupter = reader.interrupter();
    thread::scope(|scope| {
        let follower = scope.spawn(|| follow(&mut reader, PATIENCE).1);
        interrupter.interrupt();
        assert!(matches!(follower.join().unwrap(), Error::Interrupted));
    });
    sample.record(batches(10..15, 5));
    assert_eq!(follow(&mut reader, FOREVER).0, sample.events(10..15));

    interrupter.clear();
    assert!(matches!(reader.follow(1, Duration::from_millis(1)), Err(Error::Empty(_))));
    set_wait_check(Some(|| false));
    assert!(matches!(reader.follow(1, PATIENCE), Err(Error::Interrupted)));
    set_wait_check(None);
}

#[test]
fn a_follower_whose_segment_is_taken_from_the_end_does_not_wait_for_ever() {
    let sample = Sample::segmented(FIXED);
    sample.record(batches(0..1000, 100));
    let mut reader = Reader::open_at(sample.path(), 1000).unwrap();
    remove_open_file(sample.files().last().unwrap());
    assert_says(reader.follow(1, PATIENCE), "was removed while it was being followed");
}
