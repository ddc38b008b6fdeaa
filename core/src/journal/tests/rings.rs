//! The recorder as a stage of a real ring.

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, AtomicU8, Ordering::Relaxed};
use std::thread;

use super::*;
use crate::journal::{next_sequence, verify};

/// Notes where the journal stage stands at each of this thread's syncs of a file, while the injector lives.
fn watch_syncs(ring: &Ring) -> (Injector, Rc<RefCell<Vec<u64>>>) {
    let (ring, positions) = (ring.clone(), Rc::new(RefCell::new(Vec::new())));
    let seen = positions.clone();
    let injector = Injector::new(move |call| {
        if matches!(call, Call::Sync(_)) {
            seen.borrow_mut().push(ring.position("journal").unwrap());
        }
        None
    });
    (injector, positions)
}

fn abort(ring: &Ring, count: usize) {
    ring.producer().unwrap().claim(count, PATIENCE).unwrap();
}

#[test]
fn a_batch_is_released_after_its_one_sync_though_it_wraps_and_has_gaps() {
    for layout in EVERY_KIND {
        let sample = Sample::new(layout, Options::new());
        let ring = Ring::anonymous(&sample.ring_options(16).max_producers(2)).unwrap();
        let mut recorder = sample.recorder(&ring).unwrap();
        let (_injector, syncs) = watch_syncs(&ring);
        sample.publish(&ring, 10);
        assert_eq!(consume(&ring, "logic"), []);
        assert_eq!(recorder.record_batch(usize::MAX, PATIENCE).unwrap(), 10);
        assert_eq!(consume(&ring, "logic"), sample.events(0..10));

        sample.publish(&ring, 2);
        abort(&ring, 3);
        sample.publish(&ring, 9);
        assert_eq!(recorder.record_batch(usize::MAX, PATIENCE).unwrap(), 11);
        assert_eq!((syncs.take(), ring.position("journal").unwrap()), (vec![0, 10], 24));
        sample.assert_holds((0..12).chain(15..24));
    }
}

#[test]
fn without_sync_only_the_end_of_the_stream_is_synced() {
    let sample = Sample::new(FIXED, Options::new().sync(false));
    let ring = Ring::anonymous(&sample.ring_options(16)).unwrap();
    let mut recorder = sample.recorder(&ring).unwrap();
    let (_injector, syncs) = watch_syncs(&ring);
    sample.publish(&ring, 10);
    assert_eq!(recorder.record_batch(4, PATIENCE).unwrap(), 4);
    sample.assert_holds(0..4);
    ring.finish().unwrap();
    recorder.run().unwrap();
    // The segment, and then its side file.
    assert_eq!((syncs.take(), recorder.recorded()), (vec![10, 10], 10));
}

#[test]
fn a_failed_sync_stops_the_stage_and_its_batch_is_written_afresh() {
    let sample = Sample::new(FIXED, Options::new());
    let ring = Ring::anonymous(&sample.ring_options(8)).unwrap();
    let mut recorder = sample.recorder(&ring).unwrap();
    sample.publish(&ring, 8);
    recorder.record_batch(3, PATIENCE).unwrap();
    assert_says(with_failing_syncs(|| recorder.run()), INJECTED_WORDS);
    assert_says(recorder.run(), "cannot sync");
    sample.assert_holds(0..3);
    assert_eq!(consume(&ring, "logic"), sample.events(0..3));
    assert_says(ring.producer().unwrap().claim(4, PATIENCE), "stage \"journal\" failed at sequence 3");
    assert_eq!(ring.stats().stage("journal").unwrap().failures, 1);

    drop(recorder);
    assert_eq!(sample.recorder(&ring).unwrap().record_batch(8, PATIENCE).unwrap(), 5);
    sample.assert_holds(0..8);
}

#[test]
fn a_recorder_whose_open_segment_is_taken_away_stops_before_its_next_release() {
    type Mishap = fn(&Path);
    let mishaps: [(Mishap, &str); 6] = [
        (|file| fs::remove_file(file).unwrap(), "was removed"),
        (|file| fs::remove_dir_all(file.parent().unwrap()).unwrap(), "was removed"),
        (|file| fs::rename(file, file.with_extension("old")).unwrap(), "was removed"),
        (replace_with_copy, "was replaced"),
        (|file| edit(file, Vec::clear), "another program"),
        (|file| edit(file, |bytes| bytes.extend(b"more")), "another program"),
    ];
    // The larger batch fills the segment, and ends in a new one that is in order.
    for (sync, count) in [(true, 2), (false, 2), (true, 400), (false, 400)] {
        for (mishap, words) in mishaps {
            let sample = Sample::new(FIXED, Options::new().segment_size(4096).sync(sync));
            let ring = Ring::anonymous(&sample.ring_options(512)).unwrap();
            let mut recorder = sample.recorder(&ring).unwrap();
            sample.publish(&ring, 3 + count);
            recorder.record_batch(3, PATIENCE).unwrap();
            mishap(&sample.files()[0]);
            assert_says(recorder.record_batch(count, PATIENCE), words);
            assert_eq!(ring.position("journal").unwrap(), 3);
        }
    }
}

#[test]
fn a_run_does_not_end_well_if_its_segment_was_removed_after_the_last_event() {
    let sample = Sample::new(FIXED, Options::new());
    let ring = Ring::anonymous(&sample.ring_options(8)).unwrap();
    let mut recorder = sample.recorder(&ring).unwrap();
    sample.publish(&ring, 3);
    recorder.record_batch(3, PATIENCE).unwrap();
    remove_open_file(&sample.files()[0]);
    ring.finish().unwrap();
    assert_says(recorder.run(), "00000000000000000000.journal\" was removed");
}

#[test]
fn a_batch_takes_two_writes_one_sync_and_one_look_at_the_segment() {
    let sample = Sample::new(FIXED, Options::new());
    let ring = Ring::anonymous(&sample.ring_options(8)).unwrap();
    let mut recorder = sample.recorder(&ring).unwrap();
    sample.publish(&ring, 8);
    // The first batch after a pause also writes its time.
    assert_eq!(count_calls(|| assert_eq!(recorder.record_batch(8, PATIENCE).unwrap(), 8)), (4 + 1, 0));
}

#[test]
fn checksums_hold_while_a_stage_beside_the_journal_writes() {
    let sample = Sample::new("bytes 4096", Options::new());
    let ring = Ring::anonymous(&sample.ring_options(1024).stages("journal, beside")).unwrap();
    sample.publish(&ring, 1024);
    ring.finish().unwrap();
    let (mut beside, done) = (ring.consumer("beside").unwrap(), AtomicBool::new(false));
    let span = beside.next_batch(1024, PATIENCE).unwrap();
    // SAFETY: the batch is held until the scope ends, and this stage alone writes each event's first byte.
    let flag = |index| unsafe { AtomicU8::from_ptr(span.slot(index).as_ptr()) };
    thread::scope(|scope| {
        scope.spawn(|| {
            (0..1024)
                .cycle()
                .take_while(|_| !done.load(Relaxed))
                .for_each(|index| _ = flag(index).fetch_add(1, Relaxed));
        });
        let outcome = sample.recorder(&ring).and_then(|mut recorder| recorder.run());
        done.store(true, Relaxed);
        outcome.unwrap();
    });
    let (events, error) = sample.read();
    assert!(error.is_none() && events.len() == 1024, "{error:?}");
    assert!(events.iter().all(|(sequence, bytes)| bytes[1..] == sample.event(*sequence).1[1..]));
}

#[test]
fn after_a_reboot_only_a_ring_that_starts_at_the_end_goes_on() {
    let sample = Sample::new(MESSAGES, Options::new());
    for end in [5, 10, 15] {
        let first = next_sequence(sample.path()).unwrap();
        let ring = Ring::anonymous(&sample.ring_options(8).first_sequence(first)).unwrap();
        sample.publish(&ring, 5);
        ring.finish().unwrap();
        sample.recorder(&ring).unwrap().run().unwrap();
        sample.assert_holds(0..end);
    }
    let stranger = Ring::anonymous(&sample.ring_options(8)).unwrap();
    assert!(matches!(sample.recorder(&stranger), Err(Error::Mismatch(words)) if words.contains("first sequence 15")));
}

#[test]
fn a_journal_that_lacks_released_events_is_refused_unless_they_were_skipped() {
    for producers in [1, 2] {
        let sample = Sample::new(FIXED, Options::new());
        let ring = Ring::anonymous(&sample.ring_options(32).max_producers(producers)).unwrap();
        let record = |count| sample.recorder(&ring).unwrap().record_batch(count, PATIENCE).unwrap();
        sample.publish(&ring, 12);
        record(4);
        ring.skip("journal", 2).unwrap();
        record(2);
        let backup = fs::read(&sample.files()[0]).unwrap();
        record(4);
        sample.assert_holds((0..4).chain(6..12));
        fs::write(&sample.files()[0], backup).unwrap();
        assert_says(sample.recorder(&ring), "lacks events from sequence 8");
    }
}

#[test]
fn lost_events_are_not_taken_for_aborted_claims_once_their_slots_are_reused() {
    let sample = Sample::new(FIXED, Options::new());
    let ring = Ring::anonymous(&sample.ring_options(8).stages("journal").max_producers(2)).unwrap();
    drop(sample.recorder(&ring).unwrap());
    let backup = fs::read(&sample.files()[0]).unwrap();
    sample.publish(&ring, 8);
    sample.recorder(&ring).unwrap().record_batch(8, PATIENCE).unwrap();
    sample.publish(&ring, 8);
    fs::write(&sample.files()[0], backup).unwrap();
    assert_says(sample.recorder(&ring), "lacks events from sequence 0 to 7");
}

#[test]
fn gaps_that_the_stage_has_passed_are_not_taken_for_lost_events() {
    let sample = Sample::new(FIXED, Options::new());
    let ring = Ring::anonymous(&sample.ring_options(8).stages("journal").max_producers(2)).unwrap();
    sample.publish(&ring, 3);
    sample.recorder(&ring).unwrap().record_batch(8, PATIENCE).unwrap();
    for _ in 0..4 {
        abort(&ring, 5);
        assert!(matches!(sample.recorder(&ring).unwrap().record_batch(8, Duration::ZERO), Err(Error::Empty(_))));
    }
    sample.publish(&ring, 2);
    sample.recorder(&ring).unwrap().record_batch(8, PATIENCE).unwrap();
    sample.assert_holds((0..3).chain(23..25));
    assert_eq!(verify(sample.path()).unwrap().skipped, 20);
}

#[test]
fn an_old_copy_of_the_recorded_ring_is_refused() {
    let sample = Sample::new(FIXED, Options::new());
    let (path, copy) = (sample.path().join("ring"), sample.path().join("copy"));
    let ring = Ring::create(&path, &sample.ring_options(8).max_stages(2).max_consumers(2)).unwrap();
    fs::copy(&path, &copy).unwrap();
    sample.publish(&ring, 5);
    sample.recorder(&ring).unwrap().record_batch(8, PATIENCE).unwrap();
    assert_says(sample.recorder(&Ring::open(&copy, &crate::OpenOptions::new()).unwrap()), "an old copy");
}

#[test]
fn a_pool_and_a_second_writer_are_refused() {
    let sample = Sample::new(FIXED, Options::new());
    let ring = Ring::anonymous(&sample.ring_options(8).stages("journal, other, pool*2")).unwrap();
    let open = |stage| Recorder::open(sample.path(), &ring, stage, &Options::new());
    assert_says(open("pool"), "cannot be a pool");
    let _first = open("journal").unwrap();
    assert!(matches!(open("other"), Err(Error::Busy(words)) if words.contains("already has a writer")));
}

#[test]
fn an_interrupt_ends_a_run() {
    let sample = Sample::new(FIXED, Options::new());
    let ring = Ring::anonymous(&sample.ring_options(8).stages("journal")).unwrap();
    let mut recorder = sample.recorder(&ring).unwrap();
    let interrupter = recorder.interrupter();
    let run = thread::spawn(move || recorder.run());
    sample.publish(&ring, 100);
    ring.drain(PATIENCE).unwrap();
    interrupter.interrupt();
    assert!(matches!(run.join().unwrap(), Err(Error::Interrupted)));
    sample.assert_holds(0..100);
}

#[cfg(unix)]
#[test]
fn the_journal_of_a_private_ring_is_private() {
    use std::os::unix::fs::PermissionsExt;
    let sample = Sample::new(FIXED, Options::new());
    let ring = Ring::anonymous(&sample.ring_options(8)).unwrap();
    let journal = sample.path().join("new/journal");
    Recorder::open(&journal, &ring, "journal", &Options::new()).unwrap();
    let mode = |path: &Path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    assert_eq!((mode(&journal), mode(&directory::segment_path(&journal, 0))), (0o700, 0o600));
}
