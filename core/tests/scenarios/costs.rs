//! What a ring does not do while the stream is busy, counted.

use std::alloc::{GlobalAlloc, Layout as Block, System};
use std::cell::Cell;

use disruptor_core::{Flow, Handler, Layout, Ring, RingOptions, raw};

use crate::support::*;

thread_local! {
    static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every call goes to the system's allocator as it is.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, block: Block) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's terms are the same.
        unsafe { System.alloc(block) }
    }

    unsafe fn dealloc(&self, start: *mut u8, block: Block) {
        // SAFETY: the caller's terms are the same.
        unsafe { System.dealloc(start, block) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Returns a function that sends so many bursts of 1,000 events through a chain of stages, in every way there is.
fn stream(slots: usize, producers: usize) -> impl FnMut(u64) {
    let ring = ring(slots, "copy -> batch -> handler", producers);
    let (mut producer, mut tap) = (ring.producer().unwrap(), ring.tap(&[]).unwrap());
    let [mut copying, mut batching, mut handling] = ["copy", "batch", "handler"].map(|s| ring.consumer(s).unwrap());
    move |bursts| {
        let mut burst = || {
            (0..400).for_each(|event| _ = producer.publish(event).unwrap());
            producer.publish_many(&[0; 300]).unwrap();
            producer.claim(300).unwrap().commit().unwrap();
            (0..1000).for_each(|_| assert_eq!(copying.recv().unwrap(), tap.recv().unwrap()));
            while batching.position() < copying.position() {
                batching.next_batch(64).unwrap().release().unwrap();
            }
        };
        burst();
        let mut left = bursts * 1000;
        let handler = Handler::each(|_, _, _| {
            left -= 1;
            if left % 1000 == 0 && left != 0 {
                burst();
            }
            Ok(if left == 0 { Flow::Stop } else { Flow::Continue })
        });
        handling.run(handler).unwrap();
    }
}

pub fn allocations(act: impl FnOnce()) -> u64 {
    let before = ALLOCATIONS.get();
    act();
    ALLOCATIONS.get() - before
}

#[test]
fn events_allocate_nothing() {
    check_both(|producers| {
        let mut send = stream(4096, producers);
        send(10);
        assert_eq!((allocations(|| send(1)), allocations(|| send(100))), (1, 1), "the one is the handler's box");
    });
}

#[test]
fn a_try_that_fails_allocates_nothing() {
    check_both(|producers| {
        let ring = ring(1, "a -> b", producers);
        let (mut producer, mut consumer) = (ring.producer().unwrap(), ring.consumer("b").unwrap());
        producer.publish(0).unwrap();
        assert_eq!(allocations(|| assert!(producer.try_publish(1).is_err() && consumer.try_recv().is_err())), 0);
    });
}

/// The numbers of the system calls that a child process makes after `prepare`: in `act`, and in ending.
#[cfg(unix)]
pub fn system_calls<T>(prepare: impl FnOnce() -> T, act: impl FnOnce(&mut T)) -> Vec<String> {
    let child = fork(|| {
        let mut prepared = std::mem::ManuallyDrop::new(prepare());
        // SAFETY: neither call touches memory.
        unsafe { assert_eq!((libc::ptrace(libc::PTRACE_TRACEME, 0, 0, 0), libc::raise(libc::SIGSTOP)), (0, 0)) };
        act(&mut prepared);
    });
    let (mut status, mut stops) = (child.wait(), Vec::new());
    while libc::WIFSTOPPED(status) {
        let call = std::fs::read_to_string(format!("/proc/{}/syscall", child.0)).unwrap();
        stops.extend(call.split(' ').next().map(str::to_owned));
        // SAFETY: it resumes this test's own child, until that enters or leaves a call.
        unsafe { libc::ptrace(libc::PTRACE_SYSCALL, child.0, 0, 0) };
        status = child.wait();
    }
    assert_eq!(status, 0);
    stops.into_iter().skip(1).step_by(2).collect()
}

#[cfg(unix)]
#[test]
fn events_make_no_system_call() {
    check_alone(|| {
        let yielding = |times| system_calls(|| (), |()| (0..times).for_each(|_| std::thread::yield_now()));
        assert_eq!(yielding(7).len(), yielding(0).len() + 7, "calls are counted");
        for producers in [1, 4] {
            let calls = system_calls(|| stream(4096, producers), |send| send(1000));
            let once = libc::SYS_mmap.to_string();
            assert_eq!(calls, [vec![once], yielding(0)].concat(), "only the first claim that wraps maps its copy");
        }
    });
}

/// Returns a function that sends so many bursts of payloads, in every way there is, through a heap that has grown.
#[cfg(unix)]
fn stream_of_payloads(producers: usize) -> impl FnMut(u64) {
    let options = RingOptions::new(64).heap(4096).max_heap(1 << 30).max_producers(producers).stages("copy -> batch");
    let ring = raw::Ring::anonymous(&options).unwrap();
    let (mut producer, mut tap) = (ring.producer().unwrap(), ring.tap(&[]).unwrap());
    let [mut copying, mut batching] = ["copy", "batch"].map(|stage| ring.consumer(stage).unwrap());
    let (bytes, mut copy) = ([7; 20_000], [0; 20_000]);
    let mut send = move |bursts| {
        for _ in 0..bursts {
            (0..8).for_each(|number| _ = producer.publish(&bytes[..number * 2500], PATIENCE).unwrap());
            producer.publish_each(&[&bytes[..139]; 20], PATIENCE).unwrap();
            producer.claim_payloads(&[100, 20_000], PATIENCE).and(producer.set_length(1, 5000)).unwrap();
            producer.commit(2).unwrap();
            for _ in 0..30 {
                let received = copying.recv_into(&mut copy, PATIENCE).unwrap();
                assert_eq!(received, tap.recv_into(&mut copy, PATIENCE).unwrap());
            }
            while batching.position() < copying.position() {
                batching.next_batch(16, PATIENCE).and_then(|batch| batching.release(batch.count)).unwrap();
            }
        }
    };
    send(64);
    assert!(ring.stats().heap.unwrap().allocated > 80_000);
    send
}

#[cfg(unix)]
#[test]
fn payloads_in_a_heap_that_has_stopped_growing_allocate_nothing_and_make_no_system_call() {
    check_alone(|| {
        for producers in [1, 4] {
            let mut send = stream_of_payloads(producers);
            assert_eq!(allocations(|| send(300)), 0);
            assert_eq!(system_calls(|| stream_of_payloads(producers), |send| send(300)), system_calls(|| (), |()| ()));
        }
    });
}

#[cfg(unix)]
pub fn page_faults() -> i64 {
    // SAFETY: all zeros is an `rusage`, and the call only fills it.
    unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_THREAD, &mut usage);
        usage.ru_minflt + usage.ru_majflt
    }
}

#[cfg(unix)]
#[test]
#[cfg_attr(portable, ignore = "the first write to a page of a file on a disk is always a fault")]
fn the_first_lap_takes_no_page_fault() {
    check_alone(|| {
        for producers in [1, 4] {
            // The first, small ring faults in the code and the stack.
            let [_, faults] = [4096, 1 << 20].map(|slots| {
                let (mut send, before) = (stream(slots, producers), page_faults());
                send(slots as u64 / 1000);
                page_faults() - before
            });
            assert_eq!(faults, 0);
        }
    });
}

#[cfg(unix)]
#[test]
fn a_claim_of_messages_that_wraps_costs_by_their_lengths() {
    check_alone(|| {
        let options = RingOptions::new(4).layout(Layout::message(32 << 20).unwrap()).stages("a");
        let ring = Ring::<[u8]>::anonymous(&options).unwrap();
        let (mut producer, mut consumer) = (ring.producer().unwrap(), ring.consumer("a").unwrap());
        producer.publish_many(&[b"", b""]).unwrap();
        consumer.next_batch(2).unwrap().release().unwrap();

        let (messages, before) = ([b"short".to_vec(), vec![7; 10_000], b"again".to_vec()], page_faults());
        let mut claim = producer.claim(3).unwrap();
        for (index, message) in messages.iter().enumerate() {
            claim.message(index, message.len()).unwrap().copy_from_slice(message);
        }
        claim.commit().unwrap();
        assert!(page_faults() - before < 30, "{} pages were touched", page_faults() - before);
        assert_eq!([(); 3].map(|()| consumer.recv().unwrap()), messages);
    });
}

#[cfg(unix)]
#[test]
fn attaching_takes_no_more_system_calls_among_many_than_among_fewer() {
    check_alone(|| {
        let options = RingOptions::new(8).max_producers(400).max_consumers(400).stages("pool*400");
        let calls = |attached: usize| {
            let prepare = || {
                let ring = Ring::<u64>::anonymous(&options).unwrap();
                let attach = |_| (ring.producer().unwrap(), ring.consumer("pool").unwrap());
                (Vec::from_iter((0..attached).map(attach)), ring)
            };
            let calls = system_calls(prepare, |(_, ring)| std::mem::forget((ring.producer(), ring.consumer("pool"))));
            calls.into_iter().filter(|call| *call == libc::SYS_fcntl.to_string()).count()
        };
        assert_eq!(calls(399), calls(100));
    });
}

#[test]
fn a_ring_takes_little_more_than_its_slots() {
    check_both(|producers| {
        for layout in [Layout::bytes(8), Layout::bytes(64), Layout::message(1), Layout::message(1001)] {
            for slots in [1, 1024, 65536] {
                let layout = layout.clone().unwrap();
                let most = slots * (layout.size() + 24) + 256 * 1024;
                let ring = raw::Ring::anonymous(&RingOptions::new(slots).layout(layout).max_producers(producers));
                let file = file_of(&ring.unwrap());
                assert!(file.metadata().unwrap().len() <= most as u64);
            }
        }
    });
}

#[cfg(unix)]
#[test]
fn closing_leaks_no_descriptor() {
    check_alone(|| {
        let open = || std::fs::read_dir("/proc/self/fd").unwrap().count();
        let before = open();
        for _ in 0..20 {
            let ring = Ring::<u64>::anonymous(&RingOptions::new(8)).unwrap();
            let (mut producer, mut consumer) = (ring.producer().unwrap(), ring.unnamed_consumer(&[]).unwrap());
            producer.descriptor().and(consumer.descriptor()).unwrap();
        }
        assert_eq!(open(), before);
    });
}
