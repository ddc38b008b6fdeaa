//! Stages that several consumers share.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Barrier, mpsc};
use std::thread;
use std::time::Instant;

use disruptor_core::{Error, Ring, RingOptions};

use crate::support::*;

#[test]
fn each_job_is_done_once_though_workers_leave() {
    check_both(|producers| {
        let options = RingOptions::new(256).stages("work*4 -> check").max_producers(producers);
        let ring = &Ring::<[AtomicU64; 2]>::anonymous(&options).unwrap();
        thread::scope(|scope| {
            scope.spawn(|| {
                let mut producer = ring.producer().unwrap();
                (0..100_000).for_each(|job| _ = producer.publish([job.into(), 0.into()]).unwrap());
                ring.finish().unwrap();
            });
            for leaves_at in [20_000, 60_000, u64::MAX, u64::MAX] {
                scope.spawn(move || {
                    let mut worker = ring.consumer("work").unwrap();
                    // A leaver goes with a batch in hand, which another worker must then do.
                    while let Some(batch) = until_finished(worker.next_batch(7)).filter(|b| b.sequence() < leaves_at) {
                        batch.iter().for_each(|[_, times]| _ = times.fetch_add(1, Relaxed));
                        batch.release().unwrap();
                    }
                });
            }
            let (mut checker, mut next) = (ring.consumer("check").unwrap(), 0);
            while let Some(batch) = until_finished(checker.next_batch(64)) {
                for [job, times] in batch.iter() {
                    assert_eq!((job.load(Relaxed), times.load(Relaxed)), (next, 1));
                    next += 1;
                }
                batch.release().unwrap();
            }
            assert_eq!(next, 100_000);
        });
    });
}

#[test]
fn later_stages_and_the_end_wait_for_the_slowest_worker() {
    check_both(|producers| {
        let ring = ring(8, "work*2 -> last", producers);
        publish(&ring, 0..4);
        ring.finish().unwrap();
        let [mut slow, mut fast, mut last] = ["work", "work", "last"].map(|stage| ring.consumer(stage).unwrap());
        let held = slow.next_batch(1).unwrap();
        assert_eq!(take_ready(&mut fast), [1, 2, 3]);
        assert_fails!(fast.recv_timeout(BRIEF), Error::Empty(_));
        assert_fails!(last.try_recv(), Error::Empty(stall) if stall.is_gated());
        held.release().unwrap();
        assert_eq!((take_all(&mut fast), take_all(&mut last)), (vec![], numbers(0..4)));
    });
}

#[test]
fn a_pool_passes_over_aborted_claims() {
    check(|| {
        let ring = ring(8, "work*2 -> last", 2);
        let mut producer = ring.producer().unwrap();
        let [mut worker, mut last] = ["work", "last"].map(|stage| ring.consumer(stage).unwrap());
        for event in 0..50 {
            drop(producer.try_claim(3).unwrap());
            producer.try_publish(event).unwrap();
            drop(producer.try_claim(2).unwrap());
            assert_eq!((take_ready(&mut worker), take_ready(&mut last)), (vec![event], vec![event]));
        }
    });
}

/// Starts `count` workers, each of which reports the event that it takes, and then does `after`.
fn start_workers(ring: &Ring<u64>, count: usize, after: impl Fn() + Clone + Send + 'static) -> Workers {
    let (report, taken) = mpsc::channel();
    let start = |_| {
        let (mut worker, report, after) = (ring.consumer("pool").unwrap(), report.clone(), after.clone());
        thread::spawn(move || {
            while let Some(batch) = until_finished(worker.next_batch(1)) {
                report.send(batch[0]).unwrap();
                after();
                batch.release().unwrap();
            }
        })
    };
    Workers { threads: (0..count).map(start).collect(), taken }
}

struct Workers {
    threads: Vec<thread::JoinHandle<()>>,
    taken: mpsc::Receiver<u64>,
}

#[cfg(all(target_os = "linux", not(portable)))]
#[test]
fn an_event_wakes_about_as_few_of_200_idle_workers_as_of_two() {
    /// How often the threads of this process have gone to sleep.
    fn sleeps() -> i64 {
        // SAFETY: all zeros is an `rusage`, and the call only fills it.
        unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            libc::getrusage(libc::RUSAGE_SELF, &mut usage);
            usage.ru_nvcsw
        }
    }
    check_in_child(|| {
        let [few, many] = [2, 200].map(|count| {
            let ring = ring(8, &format!("pool*{count}"), 1);
            let (mut producer, workers) = (ring.producer().unwrap(), start_workers(&ring, count, || ()));
            thread::sleep(10 * BRIEF);
            let mut wakes = Vec::from_iter((0..41).map(|event| {
                thread::sleep(BRIEF / 4);
                let before = sleeps();
                producer.publish(event).unwrap();
                assert_eq!(workers.taken.recv_timeout(PATIENCE), Ok(event));
                thread::sleep(BRIEF / 10);
                sleeps() - before
            }));
            ring.finish().unwrap();
            workers.threads.into_iter().for_each(|worker| worker.join().unwrap());
            // Every idle worker also wakes by itself five times a second, which this leaves out.
            wakes.sort_unstable();
            wakes[10]
        });
        println!("an event made {few} threads sleep again with 2 workers, and {many} with 200");
        assert!(many <= few + 5, "{few} with 2 workers, and {many} with 200");
    });
}

#[test]
fn as_many_idle_workers_are_woken_as_there_are_events() {
    check_alone(|| {
        let (ring, all_busy) = (ring(64, "pool*32", 1), Arc::new(Barrier::new(32)));
        let workers = start_workers(&ring, 32, move || _ = all_busy.wait());
        let mut times = Vec::from_iter((0..9).map(|round| {
            thread::sleep(2 * BRIEF);
            let (started, events) = (Instant::now(), 32 * round..32 * (round + 1));
            match round % 2 {
                0 => publish(&ring, events.clone()),
                _ => events.clone().for_each(|event| publish(&ring, [event])),
            }
            let mut taken = Vec::from_iter(events.clone().map(|_| workers.taken.recv_timeout(PATIENCE).unwrap()));
            taken.sort_unstable();
            assert_eq!(taken, numbers(events));
            started.elapsed()
        }));
        ring.finish().unwrap();
        workers.threads.into_iter().for_each(|worker| worker.join().unwrap());
        // Workers that no one woke would take up to 180 ms.
        times.sort();
        assert!(times[6] < 4 * BRIEF, "{times:?}");
    });
}
