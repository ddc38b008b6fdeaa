//! Descriptors for event loops.

use std::time::Duration;

use disruptor_core::{Consumer, Error, Result};

use crate::support::*;

fn own(descriptor: Result<Pollable<'_>>) -> OwnedPollable {
    descriptor.unwrap().try_clone_to_owned().unwrap()
}

#[test]
fn a_consumers_is_readable_while_it_has_work_or_the_stream_has_ended() {
    check_both(|producers| {
        for stages in ["a -> b", "a -> b*2"] {
            let ring = ring(8, stages, producers);
            let [mut first, mut second] = ["a", "b"].map(|stage| ring.consumer(stage).unwrap());
            let descriptor = own(second.descriptor());
            for round in 0..3 {
                publish(&ring, [round, round]);
                assert!(!is_readable(&descriptor, BRIEF), "the first stage holds them");
                take_ready(&mut first);
                for _ in 0..2 {
                    assert!(is_readable(&descriptor, PATIENCE));
                    assert_eq!(second.try_recv().unwrap(), round);
                }
                assert!(!is_readable(&descriptor, Duration::ZERO));
            }
            ring.finish().unwrap();
            assert!(is_readable(&descriptor, PATIENCE));
            assert_fails!(second.try_recv(), Error::Finished);
            assert!(is_readable(&descriptor, Duration::ZERO));
        }
    });
}

#[test]
fn a_producers_turns_readable_when_there_is_room() {
    check_both(|producers| {
        let ring = ring(2, "a", producers);
        let (mut producer, mut consumer) = (ring.producer().unwrap(), ring.consumer("a").unwrap());
        let descriptor = own(producer.descriptor());
        for _ in 0..3 {
            assert_fails!(producer.try_publish_many(&[0; 3]), Error::Full(_));
            assert!(!is_readable(&descriptor, BRIEF));
            consumer.recv().unwrap();
            assert!(is_readable(&descriptor, PATIENCE));
        }
    });
}

#[test]
fn a_taps_is_readable_while_it_has_an_event() {
    check_both(|producers| {
        let ring = ring(8, "", producers);
        let mut tap = ring.tap(&[]).unwrap();
        let descriptor = own(tap.descriptor());
        for event in 0..3 {
            assert!(!is_readable(&descriptor, BRIEF));
            publish(&ring, [event]);
            assert!(is_readable(&descriptor, PATIENCE));
            assert_eq!(tap.try_recv().unwrap(), event);
        }
    });
}

#[cfg(target_os = "linux")]
#[test]
fn handles_share_threads_which_end_with_the_last_of_them() {
    check_in_child(|| {
        let threads = || std::fs::read_dir("/proc/self/task").unwrap().count();
        // The call refuses an empty list if the kernel has it.
        // SAFETY: it is given no memory.
        let can_share = unsafe { libc::syscall(libc::SYS_futex_waitv, 0, 0, 0, 0, 0) } == -1
            && std::io::Error::last_os_error().raw_os_error() == Some(libc::EINVAL)
            && !cfg!(portable);
        let rings = Vec::from_iter((0..100).map(|_| ring(8, "a, b", 1)));
        let attach = |stage| {
            let with_descriptor = |mut consumer: Consumer<u64>| consumer.descriptor().map(drop).map(|()| consumer);
            Vec::from_iter(rings.iter().map(|ring| ring.consumer(stage).and_then(with_descriptor).unwrap()))
        };
        let mut consumers = attach("a");
        assert_eq!(threads(), 1 + if can_share { 1 } else { 100 });
        let more = attach("b");
        assert_eq!(threads(), 1 + if can_share { 2 } else { 200 });
        drop(more);

        for index in (0..100).rev() {
            publish(&rings[index], [index as u64]);
            assert!(is_readable(consumers[index].descriptor().unwrap(), PATIENCE));
            assert!(
                !consumers[..index].iter_mut().any(|other| is_readable(other.descriptor().unwrap(), Duration::ZERO))
            );
            assert_eq!(consumers.pop().unwrap().try_recv().unwrap(), index as u64);
        }
        wait_until(|| threads() == 1);
    });
}

#[test]
fn a_thread_that_serves_many_misses_no_event_while_handles_come_and_go() {
    check(|| {
        let echo = || {
            let ring = ring(8, "a", 1);
            let mut producer = ring.producer().unwrap();
            for round in 0..20 {
                let mut consumer = ring.consumer("a").unwrap();
                let descriptor = own(consumer.descriptor());
                for event in 50 * round..50 * (round + 1) {
                    producer.publish(event).unwrap();
                    assert!(is_readable(&descriptor, PATIENCE));
                    assert_eq!(consumer.try_recv().unwrap(), event);
                }
            }
        };
        std::thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(echo))));
    });
}
