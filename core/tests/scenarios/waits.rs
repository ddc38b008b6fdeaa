//! Waiting: every strategy gets there, the default one sleeps, and sleepers are woken.

use std::thread;
use std::time::{Duration, Instant};

use disruptor_core::{Error, FOREVER, Phases, Ring, RingOptions, Wait, set_wait_check};

use crate::support::*;

fn strategies() -> [Wait; 6] {
    let custom = Phases::new(Duration::ZERO, Duration::from_micros(10), Duration::ZERO);
    let sleeping = Wait::Sleeping(Duration::from_micros(50));
    [Wait::default(), Wait::Adaptive(custom), Wait::BusySpin, Wait::Yielding, sleeping, Wait::Blocking]
}

#[test]
fn handles_with_different_waits_share_a_ring() {
    check_both(|producers| {
        for (producing, consuming) in strategies().into_iter().flat_map(|one| strategies().map(|other| (one, other))) {
            let ring = ring(64, "a", producers);
            let (mut producer, mut consumer) = (ring.producer().unwrap(), ring.consumer("a").unwrap());
            producer.set_wait(producing);
            consumer.set_wait(consuming);
            thread::scope(|scope| {
                scope.spawn(|| producer.publish_many(&numbers(0..500)).and_then(|()| ring.finish()).unwrap());
                assert_eq!(take_all(&mut consumer), numbers(0..500));
            });
        }
    });
}

#[test]
fn every_wait_times_out_and_can_be_interrupted() {
    check_both(|producers| {
        for wait in strategies() {
            let ring = ring(1, "a -> b", producers);
            let (mut producer, mut consumer) = (ring.producer().unwrap(), ring.consumer("b").unwrap());
            producer.publish(0).unwrap();
            let mut tap = ring.tap(&[]).unwrap();
            producer.set_wait(wait);
            consumer.set_wait(wait);
            tap.set_wait(wait);
            let interrupters = [producer.interrupter(), consumer.interrupter(), tap.interrupter(), ring.interrupter()];
            let waits: [&mut (dyn FnMut(Duration) -> Error + Send); 4] = [
                &mut |timeout| producer.publish_timeout(1, timeout).unwrap_err(),
                &mut |timeout| consumer.recv_timeout(timeout).unwrap_err(),
                &mut |timeout| tap.recv_timeout(timeout).unwrap_err(),
                &mut |timeout| ring.drain(timeout).unwrap_err(),
            ];
            for (wait, interrupter) in waits.into_iter().zip(interrupters) {
                thread::scope(|scope| {
                    let waiting = scope.spawn(|| wait(FOREVER));
                    thread::sleep(BRIEF / 10);
                    interrupter.interrupt();
                    assert!(matches!(waiting.join().unwrap(), Error::Interrupted));
                });
                assert!(matches!(wait(FOREVER), Error::Interrupted), "it holds until it is cleared");
                interrupter.clear();
                let started = Instant::now();
                assert!(matches!(wait(BRIEF / 4), Error::Full(_) | Error::Empty(_) | Error::TimedOut(_)));
                assert!(started.elapsed() >= BRIEF / 4);
            }
            assert_eq!(ring.stats().claimed, 1, "a wait that fails leaves no trace");
        }
    });
}

#[test]
fn a_long_publish_runs_the_threads_check_though_no_wait_is_long() {
    check(|| {
        let ring = Ring::<u8>::anonymous(&RingOptions::new(1).overwrite(true)).unwrap();
        let (mut producer, events) = (ring.producer().unwrap(), vec![0; 1 << 28]);
        set_wait_check(Some(|| false));
        assert_fails!(producer.publish_many(&events), Error::Interrupted);
        assert_eq!(producer.published(), ring.cursor());
    });
}

/// The share of a core that a consumer of stage `b` uses while `traffic` runs.
fn share_of_a_core(traffic: impl FnOnce(&Ring<u64>)) -> f64 {
    let ring = ring(1024, "a -> b", 1);
    thread::scope(|scope| {
        let watcher = scope.spawn(|| {
            let mut consumer = ring.consumer("b").unwrap();
            let (started, cpu) = (Instant::now(), cpu_time());
            assert_eq!(take_all(&mut consumer).len() as u64, ring.cursor());
            (cpu_time() - cpu).div_duration_f64(started.elapsed())
        });
        traffic(&ring);
        ring.finish().unwrap();
        watcher.join().unwrap()
    })
}

/// The bounds only tell sleeping from spinning. The benchmark gives the figures.
#[test]
fn the_default_wait_sleeps_when_idle_when_traffic_is_sparse_and_behind_a_slow_stage() {
    check(|| {
        let idle = thread::spawn(|| share_of_a_core(|_| thread::sleep(Duration::from_secs(10))));
        let sparse = share_of_a_core(|ring| {
            let (mut producer, mut first) = (ring.producer().unwrap(), ring.consumer("a").unwrap());
            for event in 0..300 {
                producer.publish(event).and_then(|_| first.recv()).unwrap();
                thread::sleep(Duration::from_millis(10));
            }
        });
        let gated = share_of_a_core(|ring| {
            publish(ring, [0]);
            thread::sleep(Duration::from_secs(3));
            ring.consumer("a").unwrap().recv().unwrap();
        });
        let idle = idle.join().unwrap();
        assert!(idle < 0.005 && sparse < 0.1 && gated < 0.005, "idle {idle}, sparse {sparse}, gated {gated}");
    });
}

/// A wake-up that is lost for good would cost the longest sleep, 180 ms.
#[cfg(unix)]
#[test]
fn no_round_trip_between_processes_waits_for_the_long_timer() {
    check_alone(|| {
        for (wait, trips) in [(Wait::default(), 200_000), (Wait::Blocking, 20_000)] {
            let (there, back) = (ring(8, "a", 1), ring(8, "a", 1));
            let ends = |from: &Ring<u64>, to: &Ring<u64>| {
                let mut consumer = from.consumer("a").unwrap();
                consumer.set_wait(wait);
                (consumer, to.producer().unwrap())
            };
            let echo = fork(|| {
                let (mut consumer, mut producer) = ends(&there, &back);
                while let Some(event) = until_finished(consumer.recv()) {
                    producer.publish(event).unwrap();
                }
            });
            let (mut consumer, mut producer) = ends(&back, &there);
            producer.publish(0).and_then(|_| consumer.recv()).unwrap();
            for trip in 0..trips {
                let gap = Duration::from_nanos(u64::wrapping_mul(trip, 0x9e37_79b9_7f4a_7c15) % 100_000);
                let rested = Instant::now() + gap;
                while Instant::now() < rested {}
                producer.publish(trip).unwrap();
                assert_eq!(consumer.recv().unwrap(), trip);
                assert!(rested.elapsed() < Duration::from_millis(175), "trip {trip} took {:?}", rested.elapsed());
            }
            there.finish().unwrap();
            assert_eq!(echo.wait(), 0);
        }
    });
}

#[test]
fn a_timeout_that_covers_several_waits_is_reported_as_it_was_given() {
    check_both(|producers| {
        let ring = ring(4, "a", producers);
        assert_fails!(ring.tap(&[]).unwrap().recv_timeout(BRIEF), Error::Empty(_), "after 0.02 s:");
        assert_fails!(ring.producer().unwrap().publish_many_timeout(&[0; 5], BRIEF), Error::Full(_), "after 0.02 s:");
    });
}
