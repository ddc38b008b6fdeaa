//! A heap at its edges: the largest sizes, memory that runs out, damage, forks and the end of the stream.

use std::time::Duration;

use disruptor_core::raw::{Consumer, Producer, Ring};
use disruptor_core::{Error, RingOptions};

use crate::support::*;

const NOW: Duration = Duration::ZERO;
const MIB: usize = 1 << 20;

fn options(heap: usize, max_heap: usize, producers: usize) -> RingOptions {
    RingOptions::new(8).heap(heap).max_heap(max_heap).max_producers(producers).stages("a")
}

fn handles(options: &RingOptions) -> (Producer, Consumer, Ring) {
    let ring = Ring::anonymous(options).unwrap();
    (ring.producer().unwrap(), ring.consumer("a").unwrap(), ring)
}

fn receive(consumer: &mut Consumer) -> Vec<u8> {
    let mut payload = Vec::new();
    consumer.recv_with_payload(&mut [], &mut payload, NOW).unwrap();
    payload
}

#[test]
fn sizes_that_could_never_fit_are_refused_at_once_and_take_nothing() {
    check_both(|producers| {
        let (mut producer, mut consumer, _ring) = handles(&options(100, 100, producers));
        for sizes in [&[usize::MAX][..], &[usize::MAX - 7, 16], &[1 << 63, 1 << 63], &[0, 101], &[56, 56]] {
            assert_fails!(producer.claim_payloads(sizes, PATIENCE), Error::InvalidArgument(_), "100");
        }
        assert_eq!((producer.publish(&[7; 100], NOW).unwrap(), receive(&mut consumer)), (0, vec![7; 100]));
    });
}

#[test]
#[ignore = "takes over 2 GiB of memory: run `make test-large`"]
fn a_payload_of_over_2_gib_arrives_whole() {
    check(|| {
        const SIZE: usize = (2 << 30) + 4099;
        let (mut producer, mut consumer, _ring) = handles(&options(4096, SIZE, 1));
        producer.publish(b"before", NOW).unwrap();
        assert_eq!(receive(&mut consumer), b"before");
        // Its length is odd, so that bytes which were moved by a power of two would differ.
        let piece = Vec::from_iter(std::iter::repeat_with(|| fastrand::u8(..)).take(MIB + 1));
        let parts = Vec::from_iter((0..SIZE).step_by(piece.len()).map(|at| &piece[..piece.len().min(SIZE - at)]));
        producer.publish_with_payload(&[], &parts, NOW).unwrap();

        let batch = consumer.next_batch(1, NOW).unwrap();
        // SAFETY: the batch is held.
        assert!(unsafe { batch.payload(0) }.chunks(piece.len()).eq(parts));
        consumer.release(1).and(producer.publish(b"after", NOW)).unwrap();
        assert_eq!(receive(&mut consumer), b"after");
    });
}

/// Runs `test` on a ring in a file system of 4 MiB, which only this process can see.
#[cfg(unix)]
fn in_a_small_file_system(producers: usize, test: fn(&Ring)) {
    let directory = tempfile::tempdir().unwrap();
    let place = std::ffi::CString::new(directory.path().to_str().unwrap()).unwrap();
    // SAFETY: the arguments are strings or null. Only this process's own view of the file systems changes.
    let is_mounted = unsafe {
        let none = std::ptr::null();
        libc::unshare(libc::CLONE_NEWNS) == 0
            && libc::mount(none, c"/".as_ptr(), none, libc::MS_REC | libc::MS_PRIVATE, none.cast()) == 0
            && libc::mount(c"none".as_ptr(), place.as_ptr(), c"tmpfs".as_ptr(), 0, c"size=4m".as_ptr().cast()) == 0
    };
    if !is_mounted {
        return skip("a small file system takes the right to mount");
    }
    test(&Ring::create(directory.path().join("ring"), &options(4096, 64 * MIB, producers)).unwrap());
    // SAFETY: the argument is a string.
    assert_eq!(unsafe { libc::umount2(place.as_ptr(), libc::MNT_DETACH) }, 0);
}

#[cfg(unix)]
#[test]
fn memory_that_the_file_system_refuses_is_an_error_and_loses_nothing() {
    check_in_child(|| {
        for producers in [1, 4] {
            in_a_small_file_system(producers, |ring| {
                let (mut producer, mut consumer) = (ring.producer().unwrap(), ring.consumer("a").unwrap());
                let payloads = [vec![1; 3 * MIB], vec![2; MIB / 2]];
                producer.publish(&payloads[0], NOW).unwrap();
                assert_fails!(
                    producer.publish(&vec![0; 2 * MIB], PATIENCE),
                    Error::Io(error) if error.kind() == std::io::ErrorKind::StorageFull,
                    "cannot grow the heap"
                );
                assert_eq!(producer.publish(&payloads[1], NOW).unwrap(), 1);
                assert!([(); 2].map(|()| receive(&mut consumer)) == payloads);
            });
        }
    });
}

#[cfg(unix)]
#[test]
fn memory_that_another_producer_got_for_the_heap_is_not_asked_for_twice() {
    check_in_child(|| {
        in_a_small_file_system(4, |ring| {
            // As a producer leaves it that has been given the memory, and is paused or dead before it can say so.
            rustix::fs::fallocate(file_of(ring), rustix::fs::FallocateFlags::empty(), 0, 3 * MIB as u64).unwrap();
            ring.producer().unwrap().publish(&vec![1; 2 * MIB], NOW).unwrap();
            assert!(receive(&mut ring.consumer("a").unwrap()) == vec![1; 2 * MIB]);
        });
    });
}

/// Reading such a payload would have the system find memory for it, and end the process if there is none.
#[test]
fn a_damaged_size_that_reaches_beyond_the_heaps_memory_is_an_error() {
    check_both(|producers| {
        const SIZE: usize = 0xabc;
        let (mut producer, mut consumer, ring) = handles(&options(4096, 64 * MIB, producers));
        let mut tap = ring.tap(&[]).unwrap();
        producer.publish(&[0; SIZE], NOW).unwrap();
        let (file, mut start) = (file_of(&ring), vec![0; 256 << 10]);
        file.read_exact_at(&mut start, 0).unwrap();
        let word = start.chunks(8).position(|word| word == SIZE.to_le_bytes()).unwrap();
        file.write_all_at(&(32 * MIB).to_le_bytes(), word as u64 * 8).unwrap();

        assert_fails!(consumer.next_batch(1, NOW), Error::Corrupt(_), "is outside the heap");
        assert_fails!(tap.recv_with_payload(&mut [], &mut Vec::new(), NOW), Error::Corrupt(_), "is outside the heap");
        assert_eq!(ring.stats().heap.unwrap().allocated, 4096);
    });
}

#[test]
fn a_publish_that_comes_after_the_end_costs_a_tap_nothing() {
    check_both(|producers| {
        let ring = Ring::anonymous(&RingOptions::new(8).heap(1024).overwrite(true).max_producers(producers)).unwrap();
        let (mut producer, mut tap) = (ring.producer().unwrap(), ring.tap(&[]).unwrap());
        (0..5).for_each(|number| _ = producer.publish(&[number; 256], NOW).unwrap());
        ring.finish().unwrap();
        assert_fails!(producer.publish(&[9; 256], NOW), Error::Finished);
        let mut copy = [0; 256];
        assert_eq!((tap.recv_into(&mut copy, NOW).unwrap().sequence, copy), (1, [1; 256]));
    });
}

#[test]
fn a_descriptor_waits_for_bytes_after_a_publish_has_found_too_few() {
    check_both(|producers| {
        let (mut producer, mut consumer, _ring) = handles(&options(128, 128, producers));
        let descriptor = producer.descriptor().unwrap().try_clone_to_owned().unwrap();
        for round in 0..20 {
            producer.publish(&[round; 100], NOW).unwrap();
            assert_fails!(producer.publish(&[0; 100], NOW), Error::Full(_));
            assert!(!is_readable(&descriptor, NOW));
            assert_eq!(receive(&mut consumer), [round; 100]);
            assert!(is_readable(&descriptor, PATIENCE));
        }
    });
}

#[cfg(unix)]
#[test]
fn a_forked_child_can_neither_take_nor_give_back_its_parents_bytes() {
    check_alone(|| {
        for producers in [1, 4] {
            let (mut producer, mut consumer, ring) = handles(&options(4096, 4096, producers));
            producer.publish(b"first", NOW).unwrap();
            assert_eq!(fork(|| assert_fails!(producer.publish(b"child", NOW), _, "fork")).wait(), 0);
            producer.claim_payloads(&[16], NOW).and(producer.write(0, &[1; 16])).unwrap();
            let child = fork(|| {
                assert_fails!(producer.write_payload(0, &[9; 16]), _, "fork");
                assert_fails!(producer.commit(0), _, "fork");
                producer.abort();
            });
            assert_eq!(child.wait(), 0);
            producer.commit(1).and(producer.publish(b"last", NOW)).unwrap();
            assert_eq!(ring.stats().heap.unwrap().used, 32);
            assert_eq!([(); 3].map(|()| receive(&mut consumer)), [&b"first"[..], &[1; 16], b"last"]);
        }
    });
}
