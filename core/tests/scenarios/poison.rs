//! Events that a stage keeps failing at. `deaths` has those that kill its consumers.

use std::sync::Arc;

use disruptor_core::journal::{Options, Recorder};
use disruptor_core::raw::{self, binding};
use disruptor_core::{
    Consumer, Error, FOREVER, FailurePolicy, Flow, Handler, Layout, PoisonEvent, Result, Ring, RingOptions, RunOptions,
};

use crate::support::*;

fn counted(stages: &str, max_deliveries: u32) -> Ring<u64> {
    Ring::anonymous(&RingOptions::new(16).stages(stages).max_deliveries(max_deliveries)).unwrap()
}

/// The next batch and its count of deliveries. It is left unreleased if it has event 2.
fn fail_at_two(consumer: &mut Consumer<u64>) -> Result<(Vec<u64>, u32)> {
    let batch = consumer.try_next_batch(4)?;
    let seen = (batch.to_vec(), batch.deliveries());
    if batch.contains(&2) { Ok(seen) } else { batch.release().map(|()| seen) }
}

fn poison_of<T: std::fmt::Debug>(outcome: Result<T>) -> Arc<PoisonEvent> {
    match outcome {
        Err(Error::Poisoned(poison)) => poison,
        other => panic!("{other:?}"),
    }
}

fn suspect(ring: &Ring<u64>) -> Option<(u64, u32, bool)> {
    ring.stats().stages[0].suspect.map(|suspect| (suspect.sequence, suspect.deliveries, suspect.poisoned))
}

#[test]
fn a_failed_batch_comes_again_an_event_at_a_time_until_the_poison_one_is_set_aside() {
    check(|| {
        for graph in ["a", "a*2"] {
            let ring = counted(graph, 2);
            publish(&ring, 0..8);
            let mut consumer = ring.consumer("a").unwrap();
            let mut next = |count| Vec::from_iter((0..count).map(|_| fail_at_two(&mut consumer).unwrap()));
            assert_eq!(next(4), [(vec![0, 1, 2, 3], 0), (vec![0], 1), (vec![1], 1), (vec![2], 1)]);
            assert_eq!(suspect(&ring), None);
            assert_eq!(next(1), [(vec![2], 2)]);
            assert_eq!(suspect(&ring), Some((2, 2, false)));

            let poison = poison_of(fail_at_two(&mut consumer));
            assert_eq!((poison.sequence, poison.deliveries, &poison.event[..]), (2, 2, &2u64.to_le_bytes()[..]));
            assert_eq!(poison.to_string(), "event 2 is poisoned: stage \"a\" did not release it in 2 deliveries");
            assert_eq!((suspect(&ring), ring.position("a").unwrap()), (Some((2, 2, true)), 2));

            assert_eq!(fail_at_two(&mut consumer).unwrap(), (vec![3], 1));
            assert_eq!(fail_at_two(&mut consumer).unwrap(), (vec![4, 5, 6, 7], 0));
            assert_eq!((suspect(&ring), ring.stats().stages[0].skipped), (None, 1));
        }
    });
}

#[test]
fn the_count_goes_with_the_event_to_another_worker() {
    check(|| {
        let ring = counted("a*4", 3);
        let mut workers = Vec::from_iter((0..4).map(|_| ring.consumer("a").unwrap()));
        publish(&ring, [2]);
        for deliveries in 1..=3 {
            assert_eq!(workers.pop().unwrap().next_batch(1).unwrap().deliveries(), deliveries);
        }
        assert_eq!(poison_of(workers[0].recv()).sequence, 0);
        binding::release_poisoned(&mut workers.remove(0).into_raw()).unwrap();
        assert_eq!((ring.position("a").unwrap(), ring.stats().stages[0].skipped), (1, 1));
    });
}

#[test]
fn a_poison_event_is_reported_again_unless_its_consumer_reads_on_or_it_is_skipped() {
    check(|| {
        let ring = counted("a", 1);
        publish(&ring, [2, 3]);
        drop(ring.consumer("a").unwrap().next_batch(1).unwrap());
        for _ in 0..2 {
            assert_eq!(suspect(&ring), Some((0, 1, true)));
            assert_eq!(poison_of(ring.consumer("a").unwrap().recv()).sequence, 0);
        }
        ring.skip("a", 1).unwrap();
        assert_eq!(take_ready(&mut ring.consumer("a").unwrap()), [3]);
        assert_eq!(ring.stats().stages[0].skipped, 1);

        ring.remove_stage("a").unwrap();
        ring.add_stage("b", &[]).unwrap();
        assert_eq!((suspect(&ring), ring.stats().stages[0].skipped), (None, 0));
    });
}

#[test]
fn skip_passes_a_pools_suspect_and_not_an_older_event_that_another_worker_held() {
    check(|| {
        let ring = counted("a*2", 2);
        let [mut bystander, mut failing] = [(); 2].map(|()| ring.consumer("a").unwrap());
        publish(&ring, 0..8);
        assert_eq!(*bystander.next_batch(2).unwrap(), [0, 1]);
        assert_eq!([(); 2].map(|()| fail_at_two(&mut failing).unwrap()), [(vec![2, 3, 4], 0), (vec![2], 1)]);
        drop((bystander, failing));
        assert_eq!(suspect(&ring), Some((2, 1, false)));

        assert_eq!(ring.skip("a", 2).unwrap(), 2);
        ring.finish().unwrap();
        let mut rest = take_all(&mut ring.consumer("a").unwrap());
        rest.sort();
        assert_eq!(rest, [1, 3, 4, 5, 6, 7]);
    });
}

#[test]
fn the_copy_of_a_poison_event_includes_its_payload() {
    check(|| {
        let options = RingOptions::new(4).layout(Layout::bytes(2).unwrap()).heap(4096).stages("a").max_deliveries(1);
        let ring = raw::Ring::anonymous(&options).unwrap();
        ring.producer().unwrap().publish_with_payload(b"id", &[b"the payload"], FOREVER).unwrap();
        let mut consumer = ring.consumer("a").unwrap();
        consumer.next_batch(1, FOREVER).unwrap();
        let poison = poison_of(consumer.next_batch(1, FOREVER));
        assert_eq!((&poison.event[..], poison.payload.as_deref()), (&b"id"[..], Some(&b"the payload"[..])));
    });
}

#[test]
fn a_handler_gets_a_poison_event_as_a_failure_and_its_policy_decides() {
    check(|| {
        let ring = counted("a", 2);
        publish(&ring, 0..4);
        ring.finish().unwrap();
        let (mut consumer, log) = (ring.consumer("a").unwrap(), Log::new());
        let mut run = |policy: FailurePolicy| {
            let handler = Handler::each(|&event: &u64, _, _| {
                log.push(event);
                if event == 2 { Err("bad event".into()) } else { Ok(Flow::Continue) }
            });
            consumer.run(handler.options(RunOptions::new().on_failure(policy.rewind(100, Default::default()))))
        };
        let Err(Error::StageFailed(failure)) = run(FailurePolicy::STOP) else { panic!("the run did not fail") };
        assert!(matches!(failure.cause.downcast_ref(), Some(Error::Poisoned(poison)) if poison.sequence == 2));
        assert_eq!((failure.sequence, ring.position("a").unwrap()), (2, 2));

        run(FailurePolicy::CONTINUE).unwrap();
        assert_eq!(log.entries(), [0, 1, 2, 0, 1, 2, 2, 3]);
        assert_eq!((ring.stats().stages[0].skipped, ring.stats().stages[0].failures), (1, 2));
    });
}

#[test]
fn events_that_a_handler_stopped_before_are_not_suspects() {
    check(|| {
        let ring = counted("a", 1);
        publish(&ring, 0..4);
        let mut consumer = ring.consumer("a").unwrap();
        consumer.run(Handler::each(|_, _, _| Ok(Flow::Stop))).unwrap();
        let mut consumer = consumer.into_raw();
        for most in [3, 1, 1, 3] {
            assert_eq!(consumer.next_batch(most, FOREVER).unwrap().count, most);
            binding::hand_back(&mut consumer).unwrap();
        }
    });
}

#[test]
fn a_recorder_sets_no_event_aside() {
    check(|| {
        let (ring, directory) = (counted("journal", 1), tempfile::tempdir().unwrap());
        publish(&ring, [2]);
        drop(ring.consumer("journal").unwrap().next_batch(1).unwrap());
        let mut recorder = Recorder::open(&directory, &ring, "journal", &Options::new()).unwrap();
        assert_eq!(recorder.record_batch(8, PATIENCE).unwrap(), 1);
    });
}

#[test]
fn a_limit_that_can_have_no_meaning_is_refused() {
    let create = |options: RingOptions| Ring::<u64>::anonymous(&options);
    assert_fails!(create(RingOptions::new(8).max_deliveries(0)), Error::InvalidArgument(_), "not 0");
    assert_fails!(create(RingOptions::new(8).max_deliveries(u32::MAX)), Error::InvalidArgument(_), "65536");
    assert_fails!(
        create(RingOptions::new(8).max_deliveries(1).overwrite(true)),
        Error::InvalidArgument(_),
        "overwrites"
    );
    assert_eq!((counted("", 3).max_deliveries(), counted("", 3).format_version()), (Some(3), 2));
}
