//! A producer that never enters the kernel, and the options for a ring's memory.

use std::thread;
use std::time::{Duration, Instant};

use disruptor_core::{Bookmark, Error, FOREVER, Layout, OpenOptions, ProducerOptions, Ring, RingOptions, Wait, raw};
use rustix::process::{Resource, Rlimit};

use crate::costs::{allocations, page_faults, system_calls};
use crate::support::*;

const DELAY: Duration = Duration::from_millis(1);
const NOW: Duration = Duration::ZERO;

/// Publishes in every way for a few laps, and meets a full ring at the end of each. Returns how many events that took.
fn run_laps(producer: &mut raw::Producer, consumer: &mut raw::Consumer, has_heap: bool) -> u64 {
    let (event, mut copy) = ([7; 1024], [0; 1024]);
    for _ in 0..3 {
        let full = (0..).find_map(|step| {
            match step % 4 {
                0 => producer.publish(&event, NOW).map(drop),
                1 => producer.publish_each(&[&event[..]; 3], NOW),
                2 if has_heap => producer.claim_payloads(&[9; 37], NOW).and_then(|_| producer.commit(37)),
                2 => producer.claim(37, NOW).and_then(|_| producer.commit(37)),
                _ => producer.claim(2, NOW).map(|_| producer.abort()),
            }
            .err()
        });
        assert!(matches!(full, Some(Error::Full(_))));
        assert!(matches!(producer.claim(64, 2 * DELAY), Err(Error::Full(_))));
        // Taking an odd number makes a claim of the next lap wrap.
        while consumer.position() < producer.cursor() - 11 {
            consumer.recv_into(&mut copy, NOW).unwrap();
        }
    }
    producer.published()
}

#[test]
fn a_prepared_producer_makes_no_system_call_allocation_or_page_fault() {
    check_alone(|| {
        let base = RingOptions::new(256);
        let layouts = [Layout::bytes(1024), Layout::message(1024)].map(|layout| base.clone().layout(layout.unwrap()));
        for (options, producers) in layouts.iter().chain([&base.heap(1 << 20)]).flat_map(|each| [(each, 1), (each, 4)])
        {
            let ring = || raw::Ring::anonymous(&options.clone().max_producers(producers)).unwrap();
            let calls = |is_prepared: bool| {
                let prepare = || {
                    let ring = ring();
                    // An ordinary producer would ask whether this unnamed consumer has died, and wake this tap.
                    let (mut producer, consumer) = (ring.producer().unwrap(), ring.unnamed_consumer(&[]).unwrap());
                    if is_prepared {
                        producer.prepare_realtime(64, DELAY).unwrap();
                    }
                    let mut tap = ring.tap(&[]).unwrap();
                    tap.set_wait(Wait::Blocking);
                    assert_fails!(tap.recv_into(&mut [0; 1024], DELAY), Error::Empty(_));
                    (producer, consumer, ring)
                };
                system_calls(prepare, |(producer, consumer, ring)| {
                    let (has_heap, mut published, faults) = (ring.heap().is_some(), 0, page_faults());
                    let allocated = allocations(|| published = run_laps(producer, consumer, has_heap));
                    let faults = page_faults() - faults;
                    assert!(published > 512);
                    assert_eq!([allocated == 0, faults == 0], [is_prepared; 2], "{allocated} and {faults}");
                })
            };
            let of_the_test = system_calls(|| (), |()| _ = (page_faults(), page_faults()));
            assert_eq!(calls(true), of_the_test);
            assert!(calls(false).contains(&libc::SYS_futex.to_string()), "an ordinary producer wakes the tap");
        }
    });
}

#[test]
fn a_prepared_producer_meets_the_end_of_the_stream_with_no_system_call() {
    check_alone(|| {
        let prepare = || {
            let ring = ring(8, "a -> b", 1);
            let (mut producer, mut consumer) = (ring.producer().unwrap(), ring.consumer("a").unwrap());
            producer.prepare_realtime(1, DELAY).and_then(|()| producer.publish(1)).unwrap();
            consumer.recv().and(ring.finish()).unwrap();
            ring.consumer("b").and_then(|mut last| last.recv()).unwrap();
            // This arms a bell that the producer would ring.
            assert_fails!(ring.wait_for_consumers("b", 1, DELAY), Error::TimedOut(_));
            (producer, consumer)
        };
        let calls = system_calls(prepare, |(producer, _)| assert!(matches!(producer.publish(2), Err(Error::Finished))));
        assert_eq!(calls, system_calls(|| (), |()| ()));
    });
}

#[test]
fn readers_that_sleep_in_any_way_get_its_events_within_the_wake_delay() {
    check_alone(|| {
        for way in ["read", "select", "descriptor"] {
            let ring = ring(8, "a", 1);
            let (mut producer, mut consumer) = (ring.producer().unwrap(), ring.consumer("a").unwrap());
            let (arrived, arrivals) = std::sync::mpsc::channel();
            let reader = thread::spawn(move || {
                for _ in 0..5 {
                    match way {
                        "select" => drop(disruptor_core::select(&mut [&mut consumer], FOREVER).unwrap()),
                        "descriptor" => {
                            assert!(is_readable(consumer.descriptor().unwrap(), PATIENCE))
                        }
                        _ => {}
                    }
                    arrived.send((consumer.recv().unwrap(), Instant::now())).unwrap();
                }
            });
            // The reader is already in its longest sleep when the ring gets its delay.
            thread::sleep(2 * BRIEF);
            producer.prepare_realtime(1, DELAY).unwrap();
            let mut delays = [0, 1, 2, 3, 4].map(|event| {
                thread::sleep(3 * BRIEF);
                let sent = producer.publish(event).map(|_| Instant::now()).unwrap();
                let (received, at) = arrivals.recv_timeout(PATIENCE).unwrap();
                assert_eq!(received, event);
                at - sent
            });
            reader.join().unwrap();
            delays.sort();
            assert!(delays[2] < BRIEF, "by {way}: {delays:?}");
        }
    });
}

#[test]
fn a_drain_clears_away_the_dead_consumer_that_holds_it_back() {
    check_alone(|| {
        let ring = ring(2, "a", 1);
        let (mut producer, mut consumer) = (ring.producer().unwrap(), ring.consumer("a").unwrap());
        producer.prepare_realtime(1, DELAY).unwrap();
        assert_eq!(fork(|| std::mem::forget(ring.unnamed_consumer(&[]).unwrap())).wait(), 0);
        producer.publish_many(&[0, 1]).unwrap();
        assert_eq!(take_ready(&mut consumer), [0, 1]);
        assert_fails!(producer.publish_timeout(2, BRIEF), Error::Full(_));
        ring.drain(NOW).unwrap();
        assert_eq!(producer.try_publish(2).unwrap(), 2);
    });
}

#[test]
fn a_drain_clears_away_the_dead_claim_that_holds_it_back_on_a_ring_that_overwrites() {
    check_alone(|| {
        let options = RingOptions::new(2).layout(Layout::bytes(1).unwrap()).max_producers(2).overwrite(true);
        let ring = raw::Ring::anonymous(&options).unwrap();
        let mut producer = ring.producer().unwrap();
        producer.prepare_realtime(1, DELAY).unwrap();
        let dies_in_a_claim = || Box::leak(Box::new(ring.producer().unwrap())).claim(1, NOW).map(drop).unwrap();
        assert_eq!(fork(dies_in_a_claim).wait(), 0);
        assert_eq!(producer.publish(&[1], NOW).unwrap(), 1);
        assert_fails!(producer.publish(&[2], BRIEF), Error::Full(_));
        ring.drain(NOW).unwrap();
        assert_eq!(producer.publish(&[2], NOW).unwrap(), 2);
    });
}

#[test]
fn payloads_that_share_a_bookmark_allocate_nothing() {
    check(|| {
        let ring = Ring::<[u8]>::anonymous(&RingOptions::new(8).heap(4096).bookmarks(1)).unwrap();
        let mut producer = ring.producer_with(&ProducerOptions::new().name("east")).unwrap();
        producer.prepare_realtime(2, DELAY).unwrap();
        let publish = || _ = producer.try_publish_with_bookmark(&[b"one", b"two"], Bookmark { source: 0, position: 2 });
        assert_eq!((allocations(publish), ring.cursor()), (0, 2));
    });
}

#[test]
fn what_cannot_be_done_without_system_calls_is_refused() {
    check(|| {
        let ring = raw::Ring::anonymous(&RingOptions::new(8).heap(4096).max_producers(2)).unwrap();
        let mut producer = ring.producer().unwrap();
        for max_claim in [0, 9] {
            assert_fails!(producer.prepare_realtime(max_claim, DELAY), Error::InvalidArgument(_), "1 to 8 slots");
        }
        for delay in [NOW, FOREVER] {
            assert_fails!(producer.prepare_realtime(1, delay), Error::InvalidArgument(_), "from 10µs to 180ms");
        }
        producer.claim(1, NOW).unwrap();
        assert_fails!(producer.prepare_realtime(1, DELAY), Error::InvalidArgument(_), "claim open");
        let mut needy = ring.producer_with(&ProducerOptions::new().needs_consumers(true)).unwrap();
        assert_fails!(needy.prepare_realtime(1, DELAY), Error::InvalidArgument(_), "needs_consumers");
        let growing = raw::Ring::anonymous(&RingOptions::new(8).heap(4096).max_heap(8192)).unwrap();
        assert_fails!(growing.producer().unwrap().prepare_realtime(1, DELAY), Error::InvalidArgument(_), "max_heap");
    });
}

/// A figure of this process's memory, in KiB.
fn kibibytes(name: &str) -> u64 {
    let text = ["status", "smaps_rollup"].map(|file| std::fs::read_to_string(format!("/proc/self/{file}")).unwrap());
    let line = text.iter().flat_map(|text| text.lines()).find_map(|line| line.strip_prefix(name)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse().unwrap()
}

#[test]
fn a_ring_is_locked_in_memory_while_it_is_open_or_is_refused_with_the_limit() {
    check_in_child(|| {
        let directory = tempfile::tempdir_in("/dev/shm").unwrap();
        let options = RingOptions::new(1024).layout(Layout::bytes(256).unwrap()).lock_memory(true);
        let (path, locking) = (directory.path().join("ring"), OpenOptions::new().lock_memory(true));
        let ring = raw::Ring::create(&path, &options).unwrap();
        let locked = kibibytes("VmLck");
        assert!(locked > 256);
        let reader = raw::Ring::open(&path, &locking.clone().read_only(true)).unwrap();
        assert_eq!(kibibytes("VmLck"), 2 * locked);
        drop((ring, reader));
        assert_eq!(kibibytes("VmLck"), 0);

        let mut capabilities = rustix::thread::capabilities(None).unwrap();
        capabilities.effective.remove(rustix::thread::CapabilitySet::IPC_LOCK);
        rustix::thread::set_capabilities(None, capabilities).unwrap();
        rustix::process::setrlimit(Resource::Memlock, Rlimit { current: Some(65536), maximum: Some(65536) }).unwrap();
        assert_fails!(raw::Ring::open(&path, &locking), Error::Io(_), "ulimit -l", "65536");
        assert_fails!(raw::Ring::create(path.with_extension("new"), &options), Error::Io(_), "ulimit -l");
        assert!(!path.with_extension("new").exists());
    });
}

#[test]
fn a_ring_that_is_created_on_huge_pages_is_on_them_for_whoever_opens_it() {
    check_in_child(|| {
        let options = RingOptions::new(1 << 16).layout(Layout::bytes(128).unwrap()).stages("a").huge_pages(true);
        let ring = match raw::Ring::anonymous(&options) {
            // Machines differ in this, and those that run CI too.
            Err(Error::Io(error)) => return assert!(error.to_string().contains("huge pages"), "{error}"),
            created => created.unwrap(),
        };
        let again = raw::Ring::from_fd(&ring, &OpenOptions::new()).unwrap();
        let (mut producer, mut consumer) = (ring.producer().unwrap(), again.consumer("a").unwrap());
        if cfg!(target_arch = "x86_64") {
            assert_eq!(kibibytes("ShmemPmdMapped"), 2 * 8192);
        }
        let mut copy = [0; 128];
        producer.publish(&[7; 128], NOW).and(consumer.recv_into(&mut copy, NOW)).unwrap();
        assert_eq!(copy, [7; 128]);
        raw::Ring::anonymous(&RingOptions::new(8).heap(64).huge_pages(true)).unwrap();
    });
}
