//! The consumer that goes from the journal to the ring.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use super::*;
use crate::journal::consumer;
use crate::raw::{Consumer, Span};
use crate::{Flow, Handler, Reason, select};

const NOW: Duration = Duration::ZERO;

/// A ring, and its journal.
struct Rig {
    sample: Sample,
    ring: Ring,
}

impl Rig {
    fn new(layout: &str, graph: &str) -> Self {
        Self::with(Sample::segmented(layout), |options| options.stages(graph))
    }

    fn with(sample: Sample, change: impl FnOnce(RingOptions) -> RingOptions) -> Self {
        Self { ring: Ring::anonymous(&change(sample.ring_options(16).max_producers(2))).unwrap(), sample }
    }

    fn record(&self) {
        let mut recorder = self.sample.recorder(&self.ring).unwrap();
        while recorder.record_batch(usize::MAX, NOW).is_ok() {}
    }

    /// Publishes and records `count` events, and has `logic` release them.
    fn run(&self, count: u64) {
        for batch in batches(0..count, 8) {
            self.sample.publish(&self.ring, batch.count());
            self.record();
            consume(&self.ring, "logic");
        }
    }

    fn abort(&self, count: usize) {
        let mut producer = self.ring.producer().unwrap();
        match self.ring.heap() {
            Some(_) => producer.claim_payloads(&vec![1; count], NOW),
            None => producer.claim(count, NOW),
        }
        .unwrap();
        producer.abort();
    }

    fn open(&self, start: u64) -> Result<Consumer> {
        consumer(self.sample.path(), &self.ring, "logic", start)
    }

    fn logic(&self) -> u64 {
        self.ring.position("logic").unwrap()
    }
}

fn events_of(consumer: &Consumer, span: &Span) -> Vec<Event> {
    let view = consumer.view(span).unwrap();
    let event = |index| {
        let mut bytes = Vec::new();
        view.append_to(index..index + 1, &mut bytes).and_then(|()| view.append_payload_to(index, &mut bytes)).unwrap();
        (span.first + index as u64, bytes)
    };
    (0..span.count).map(event).collect()
}

/// Reads and releases batches of up to `most` events, until there are none or a read fails.
fn take(consumer: &mut Consumer, most: usize) -> (Vec<Event>, Error) {
    let mut events = Vec::new();
    loop {
        match consumer.next_batch(most, NOW) {
            Ok(span) => {
                assert!((1..=most).contains(&span.count) && consumer.position() == span.first);
                events.extend(events_of(consumer, &span));
                consumer.release(span.count).unwrap();
            }
            Err(error) => return (events, error),
        }
    }
}

#[track_caller]
fn take_all(consumer: &mut Consumer, most: usize) -> Vec<Event> {
    let (events, error) = take(consumer, most);
    assert!(matches!(error, Error::Empty(_) | Error::Finished), "{error}");
    events
}

fn is_readable(consumer: &mut Consumer, seconds: u64) -> bool {
    system::is_readable(consumer.descriptor().unwrap(), Duration::from_secs(seconds))
}

#[test]
fn every_event_comes_once_from_any_start_wherever_the_stage_stands() {
    for layout in EVERY_KIND {
        for (start, most) in (0..=56).zip([1, 3, usize::MAX].into_iter().cycle()) {
            let rig = Rig::new(layout, "journal -> logic");
            rig.run(20);
            rig.abort(3);
            rig.run(21);
            rig.abort(2);
            rig.record();
            consume(&rig.ring, "logic");
            rig.sample.publish(&rig.ring, 4);
            rig.abort(2);
            rig.sample.publish(&rig.ring, 4);
            rig.record();
            assert_eq!((rig.logic(), rig.ring.cursor()), (46, 56));

            let mut consumer = rig.open(start).unwrap();
            assert!(consumer.position() >= start);
            let events = (0..20).chain(23..44).chain(46..50).chain(52..56).filter(|&sequence| sequence >= start);
            assert_eq!(take_all(&mut consumer, most), rig.sample.events(events), "{layout} from {start}");
            assert_eq!(rig.logic(), 56);

            rig.sample.publish(&rig.ring, 2);
            rig.record();
            rig.ring.finish().unwrap();
            assert_eq!(take_all(&mut consumer, most), rig.sample.events(56..58));
            assert!(matches!(consumer.next_batch(1, NOW), Err(Error::Finished)));
        }
    }
}

#[test]
fn copying_reads_cross_the_seam_and_keep_an_event_that_does_not_fit() {
    for layout in EVERY_KIND {
        let rig = Rig::new(layout, "journal -> logic");
        rig.run(600);
        rig.sample.publish(&rig.ring, 5);
        rig.record();
        let (mut consumer, mut record, mut payload) = (rig.open(7).unwrap(), [0; 64], Vec::new());
        let words = if layout == WITH_PAYLOADS { "a record and a payload" } else { "the buffer holds only 0" };
        assert_says(consumer.recv_into(&mut [], NOW), words);
        for sequence in 7..605 {
            let received = match layout {
                WITH_PAYLOADS => consumer.recv_with_payload(&mut record, &mut payload, NOW),
                PAYLOADS if sequence % 2 == 0 => consumer.recv_with_payload(&mut [], &mut payload, NOW),
                _ => consumer.recv_into(&mut record, NOW).inspect(|_| payload.clear()),
            };
            let received = received.unwrap();
            assert_eq!(
                (received.sequence, [&record[..received.length], &payload].concat()),
                rig.sample.event(sequence)
            );
        }
    }
}

#[test]
fn copies_that_are_not_released_come_again_and_the_stage_stays_until_they_are() {
    let rig = Rig::new(FIXED, "journal -> logic");
    rig.run(40);
    let mut consumer = rig.open(10).unwrap();
    assert_says(consumer.release(1), "the batch has 0 left");
    assert_eq!(consumer.next_batch(5, NOW).unwrap().first, 10);
    assert_eq!(consumer.backlog(), 30);
    assert_says(consumer.release(6), "the batch has 5 left");
    consumer.release(2).unwrap();
    let again = consumer.next_batch(5, NOW).unwrap();
    assert_eq!((events_of(&consumer, &again), rig.logic()), (rig.sample.events(12..17), 40));
    consumer.release(1).unwrap();
    assert_says(consumer.view(&again), "not this consumer's latest batch");
}

#[test]
fn reading_ahead_holds_copies_and_events_of_the_ring_at_once() {
    let rig = Rig::with(Sample::segmented("bytes 30000"), |options| options);
    rig.run(20);
    rig.sample.publish(&rig.ring, 6);
    rig.record();
    let (mut consumer, mut spans, mut next) = (rig.open(1).unwrap(), Vec::new(), 1);
    assert_says(consumer.read_ahead(2, 3, NOW), "only events before 1 have been read");
    while let Ok(span) = consumer.read_ahead(next, 3, NOW) {
        next = span.end();
        spans.push(span);
    }
    assert!(spans.iter().flat_map(|span| events_of(&consumer, span)).eq(rig.sample.events(1..26)));
    consumer.release_to(15).unwrap();
    assert_eq!(rig.logic(), 20);
    consumer.release_to(22).unwrap();
    assert_eq!(rig.logic(), 22);
    assert!(take_all(&mut consumer, 3) == rig.sample.events(22..26));
}

#[test]
fn a_stage_behind_the_start_never_passes_the_stages_before_it() {
    let rig = Rig::new(FIXED, "journal -> logic");
    rig.sample.publish(&rig.ring, 5);
    rig.record();
    rig.sample.publish(&rig.ring, 11);
    let mut consumer = rig.open(16).unwrap();
    assert!(matches!(consumer.next_batch(1, NOW), Err(Error::Empty(_))));
    assert_eq!((consumer.position(), rig.logic()), (16, 5));

    // The ring is full, and no event is for this consumer. It must still make room.
    rig.record();
    assert_eq!(select(&mut [&mut consumer], NOW).unwrap(), []);
    assert_eq!((consumer.position(), rig.logic()), (16, 16));
    rig.sample.publish(&rig.ring, 3);
    rig.record();
    assert_eq!(take_all(&mut consumer, 8), rig.sample.events(16..19));
}

#[test]
fn a_descriptor_and_select_show_copies_as_work() {
    let rig = Rig::new(FIXED, "journal -> logic");
    rig.run(10);
    let mut consumer = rig.open(8).unwrap();
    for _ in 8..10 {
        assert!(is_readable(&mut consumer, 0));
        assert_eq!(select(&mut [&mut consumer], NOW).unwrap(), [0]);
        consumer.recv_into(&mut [0; 12], NOW).unwrap();
    }
    assert!(!is_readable(&mut consumer, 0));
    assert_eq!(select(&mut [&mut consumer], NOW).unwrap(), []);
    rig.sample.publish(&rig.ring, 1);
    rig.record();
    assert!(is_readable(&mut consumer, 60));
    assert_eq!(take_all(&mut consumer, 8), rig.sample.events([10]));
}

#[test]
fn a_stage_that_is_ahead_of_the_recorder_gets_the_rest_from_the_ring() {
    for (layout, recorded) in EVERY_KIND.into_iter().flat_map(|layout| [(layout, 0), (layout, 30)]) {
        let rig = Rig::new(layout, "journal, logic");
        rig.run(recorded);
        rig.sample.publish(&rig.ring, 4);
        rig.abort(2);
        rig.sample.publish(&rig.ring, 4);
        consume(&rig.ring, "logic");
        let expected = rig.sample.events((1..recorded + 4).chain(recorded + 6..recorded + 10));
        assert_eq!(take_all(&mut rig.open(1).unwrap(), 3), expected);

        // The recorder overtakes a consumer that has begun to copy from the ring, and the slots are used again.
        let mut consumer = rig.open(recorded + 1).unwrap();
        let first = consumer.next_batch(1, NOW).unwrap();
        rig.record();
        rig.sample.publish(&rig.ring, 16);
        assert_eq!(events_of(&consumer, &first), rig.sample.events([recorded + 1]));
        let expected = rig.sample.events((recorded + 1..recorded + 4).chain(recorded + 6..recorded + 26));
        assert_eq!(take_all(&mut consumer, 3), expected);
    }
}

#[test]
fn gaps_at_the_end_of_the_journal_are_not_taken_for_lost_events() {
    let rig = Rig::new(FIXED, "journal, logic");
    rig.run(5);
    rig.abort(7);
    rig.record();
    consume(&rig.ring, "logic");
    rig.sample.publish(&rig.ring, 16);
    consume(&rig.ring, "logic");
    assert_eq!(take_all(&mut rig.open(0).unwrap(), 8), rig.sample.events((0..5).chain(12..28)));
}

#[test]
fn consumers_that_keep_restarting_beside_a_live_recorder_miss_nothing() {
    let (rig, stop) = (Rig::new(WITH_PAYLOADS, "journal, logic"), AtomicBool::new(false));
    let is_aborted = |sequence: &u64| sequence % 7 == 3;
    thread::scope(|scope| {
        scope.spawn(|| rig.sample.recorder(&rig.ring).unwrap().run().unwrap());
        scope.spawn(|| {
            let mut producer = rig.ring.producer().unwrap();
            for sequence in (0..).take_while(|_| !stop.load(Relaxed)) {
                let event = rig.sample.event(sequence).1;
                let (record, payload) = rig.sample.split(&event);
                match is_aborted(&sequence) {
                    true => producer.claim_payloads(&[0], PATIENCE).map(|_| producer.abort()).unwrap(),
                    false => _ = producer.publish_with_payload(record, &[payload], PATIENCE).unwrap(),
                }
            }
            rig.ring.finish().unwrap();
        });
        let rounds = scope.spawn(|| {
            for back in 0..200 {
                let start = rig.logic().saturating_sub(back % 24);
                let (mut consumer, mut record, mut payload) = (rig.open(start).unwrap(), [0; 12], Vec::new());
                for sequence in (start..start + 30).filter(|sequence| !is_aborted(sequence)) {
                    let received = consumer.recv_with_payload(&mut record, &mut payload, PATIENCE).unwrap();
                    assert_eq!((received.sequence, [&record[..], &payload].concat()), rig.sample.event(sequence));
                }
            }
        });
        let outcome = rounds.join();
        stop.store(true, Relaxed);
        rig.ring.remove_stage("logic").unwrap();
        outcome.unwrap();
    });
}

#[test]
fn a_typed_handler_runs_across_the_seam() {
    let home = tempfile::tempdir().unwrap();
    let ring = crate::Ring::<u64>::anonymous(&RingOptions::new(8).stages("journal -> logic")).unwrap();
    ring.producer().unwrap().publish_many(&[10, 11, 12, 13, 14]).unwrap();
    ring.finish().unwrap();
    Recorder::open(&home, &ring, "journal", &Options::new()).unwrap().run().unwrap();
    ring.skip("logic", 3).unwrap();
    let mut seen = Vec::new();
    let handler = Handler::each(|&event: &u64, sequence, _| {
        seen.push((sequence, event));
        Ok(Flow::Release)
    });
    consumer(&home, &ring, "logic", 1).unwrap().run(handler).unwrap();
    assert_eq!((seen, ring.position("logic").unwrap()), (vec![(1, 11), (2, 12), (3, 13), (4, 14)], 5));
}

#[test]
fn only_deliveries_from_the_ring_count_towards_the_limit() {
    let rig = Rig::with(Sample::segmented(FIXED), |options| options.max_deliveries(2));
    rig.run(1);
    rig.sample.publish(&rig.ring, 1);
    rig.record();
    let mut consumer = rig.open(0).unwrap();
    for _ in 0..5 {
        assert_eq!((consumer.next_batch(1, NOW).unwrap().first, consumer.deliveries()), (0, 0));
    }
    consumer.release(1).unwrap();
    for deliveries in 1..=2 {
        assert_eq!((consumer.next_batch(1, NOW).unwrap().first, consumer.deliveries()), (1, deliveries));
    }
    assert!(matches!(consumer.next_batch(1, NOW), Err(Error::Poisoned(_))));
}

#[test]
fn a_new_ring_that_continues_the_journal_has_the_old_rings_events_too() {
    let old = Rig::new(MESSAGES, "journal -> logic");
    old.run(30);
    let rig = Rig::with(old.sample, |options| options.first_sequence(30));
    assert_eq!(take_all(&mut rig.open(12).unwrap(), 8), rig.sample.events(12..30));
    rig.run(30);
    assert_eq!(take_all(&mut rig.open(12).unwrap(), 8), rig.sample.events(12..60));
}

#[test]
fn a_pool_and_a_start_past_the_cursor_are_refused() {
    assert_says(Rig::new(FIXED, "journal -> logic*2").open(0), "cannot be a pool");
    assert!(matches!(Rig::new(FIXED, "journal").open(0), Err(Error::UnknownStage(_))));
    let rig = Rig::new(FIXED, "journal -> logic");
    rig.sample.publish(&rig.ring, 5);
    rig.record();
    assert_says(rig.open(6), "has only reached 5: start from an earlier snapshot");
    assert_says(rig.open(u64::MAX), "has only reached 5");
    assert_eq!(rig.logic(), 0);
}

#[test]
fn another_ring_is_refused_even_if_nothing_is_needed_from_the_journal() {
    let old = Rig::new(FIXED, "journal -> logic");
    old.run(10);
    let rig = Rig::with(old.sample, |options| options);
    rig.sample.publish(&rig.ring, 12);
    for start in [0, 5, 12, 100] {
        assert_eq!(rig.open(start).unwrap_err().reason(), Some(Reason::OtherHistory));
    }
    let other_layout = Ring::anonymous(&Sample::segmented(MESSAGES).ring_options(16).first_sequence(10)).unwrap();
    assert_says(consumer(rig.sample.path(), &other_layout, "logic", 0), "another ring");
}

#[test]
fn a_journal_that_does_not_reach_is_refused() {
    let rig = Rig::new("bytes 500", "journal -> logic");
    rig.run(40);
    let (files, firsts) = (rig.sample.files(), rig.sample.firsts());
    fs::remove_file(&files[0]).unwrap();
    assert_says(rig.open(firsts[1] - 1), &format!("starts at sequence {}, so start from a later snapshot", firsts[1]));

    // Retention passes a consumer that is catching up.
    let mut consumer = rig.open(firsts[1]).unwrap();
    files[1..3].iter().for_each(|file| remove_open_file(file));
    let (events, error) = take(&mut consumer, 8);
    assert!(events == rig.sample.events(firsts[1]..firsts[2]));
    assert_says(Err::<(), _>(error), &format!("does not reach back to sequence {}", firsts[2]));
    drop(consumer);

    let mut consumer = rig.open(firsts[3]).unwrap();
    remove_open_file(files.last().unwrap());
    let lacking = format!("lacks the events from sequence {} to 39", firsts.last().unwrap());
    assert_says(Err::<(), _>(take(&mut consumer, 8).1), &lacking);
    assert_says(consumer.next_batch(8, NOW), &lacking);
    drop(consumer);
    assert_says(rig.open(firsts[3]), &lacking);

    fs::remove_dir_all(rig.sample.path()).unwrap();
    assert_says(rig.open(39), "holds no segment files");
    assert_eq!(rig.open(40).unwrap().position(), 40);
}

#[test]
fn events_that_the_recorder_skipped_are_missed_if_a_gap_can_mean_nothing_else() {
    let rig = Rig::with(Sample::segmented(FIXED), |options| options.max_producers(1));
    rig.run(5);
    rig.sample.publish(&rig.ring, 3);
    rig.ring.skip("journal", 3).unwrap();
    rig.run(5);
    let mut consumer = rig.open(2).unwrap();
    assert_eq!(take(&mut consumer, 8).0, rig.sample.events(2..5));
    assert_says(consumer.next_batch(8, NOW), "from sequence 5 to 7, which its recorder's stage skipped: start at 8");
    drop(consumer);
    assert_eq!(take_all(&mut rig.open(8).unwrap(), 8), rig.sample.events(8..13));
}

#[test]
fn damage_stops_it_after_the_last_whole_event() {
    let rig = Rig::new("bytes 500", "journal -> logic");
    rig.run(40);
    edit(&rig.sample.files()[2], |bytes| bytes[1000] ^= 1);
    let mut consumer = rig.open(0).unwrap();
    let (events, error) = take(&mut consumer, 8);
    assert!(matches!(error, Error::Corrupt(_)) && events == rig.sample.events(0..rig.sample.firsts()[2]), "{error}");
    assert!(matches!(consumer.next_batch(8, NOW), Err(Error::Corrupt(_))));
}

#[test]
fn the_latest_recorders_stage_is_the_one_that_counts() {
    let rig = Rig::new(FIXED, "journal -> second -> logic");
    rig.record();
    assert_says(rig.open(0), "follows stage \"second\"");
    Recorder::open(rig.sample.path(), &rig.ring, "second", &rig.sample.options).unwrap();
    assert_eq!(rig.open(0).unwrap().position(), 0);
}

#[test]
fn a_stage_may_follow_only_stages_whose_writes_were_recorded() {
    for (graph, is_accepted, is_accepted_if_unnamed) in [
        ("journal -> logic", true, true),
        ("logic -> journal", true, true),
        ("journal, risk, logic", true, true),
        ("journal -> logic -> report", true, true),
        ("journal -> logic, risk", true, true),
        ("journal -> logic; risk", true, false),
        ("risk -> journal -> logic", true, false),
        ("risk -> journal, logic", true, true),
        ("journal -> risk -> logic", false, false),
        ("journal, risk -> logic", false, false),
    ] {
        let rig = Rig::new(FIXED, graph);
        rig.sample.publish(&rig.ring, 3);
        for _ in 0..3 {
            rig.record();
            ["risk", "logic"].into_iter().for_each(|stage| _ = rig.ring.skip(stage, 3));
        }
        match is_accepted {
            true => assert_eq!(take_all(&mut rig.open(0).unwrap(), 8), rig.sample.events(0..3), "{graph}"),
            false => assert_says(rig.open(3), "follows stage \"risk\", whose writes"),
        }
        // As version 0.1 leaves a journal.
        fs::remove_file(rig.sample.path().join("recorder-journal.stage")).unwrap();
        match is_accepted_if_unnamed {
            true => assert_eq!(take_all(&mut rig.open(0).unwrap(), 8), rig.sample.events(0..3), "{graph}"),
            false => assert_says(rig.open(0), "start its recorder first"),
        }
    }
}

#[test]
fn without_a_start_it_begins_at_the_oldest_event_and_passes_over_none() {
    let rig = Rig::new(FIXED, "journal -> logic");
    let start_of = |rig: &Rig| consumer(rig.sample.path(), &rig.ring, "logic", None).unwrap().position();
    assert_eq!(start_of(&rig), 0);
    rig.run(600);
    assert_eq!(start_of(&rig), 0);
    fs::remove_file(&rig.sample.files()[0]).unwrap();
    assert_eq!(start_of(&rig), rig.sample.firsts()[0]);

    // The journal begins after events that the stage has yet to read.
    let rig = Rig::new(FIXED, "logic");
    rig.sample.publish(&rig.ring, 5);
    rig.ring.add_stage("journal", &[]).unwrap();
    rig.record();
    assert_eq!((rig.sample.firsts(), start_of(&rig)), (vec![5], 0));
}
