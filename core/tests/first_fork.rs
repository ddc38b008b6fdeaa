//! A fork that meets a process's first use of the library. This test has a binary to itself, so that nothing is first.

#![cfg(unix)]

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use disruptor_core::{Ring, RingOptions};

/// Starts a child that runs `work`, and is killed if it takes 20 s.
fn fork(work: impl FnOnce() -> bool) -> libc::pid_t {
    // SAFETY: the child never returns into the test harness.
    unsafe {
        let child = libc::fork();
        assert!(child >= 0);
        if child == 0 {
            libc::alarm(20);
            let worked = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
            libc::_exit(i32::from(!worked.unwrap_or(false)));
        }
        child
    }
}

fn succeeds(child: libc::pid_t) -> bool {
    let mut status = -1;
    // SAFETY: `status` is valid for the call.
    unsafe { libc::waitpid(child, &mut status, 0) };
    status == 0
}

fn ring() -> Ring<u64> {
    Ring::anonymous(&RingOptions::new(1).max_stages(1).max_consumers(1)).unwrap()
}

fn fork_during_the_first_open() -> bool {
    let (first, forking) = (ring(), AtomicBool::new(false));
    // Pages to copy make a fork take long enough for the other thread to run into it.
    let _ballast = std::hint::black_box(vec![1u8; 8 << 20]);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !forking.load(Relaxed) {
                std::thread::yield_now();
            }
            first.producer().unwrap();
        });
        let children = [(); 3].map(|()| {
            let child = fork(|| ring().producer().is_ok());
            forking.store(true, Relaxed);
            child
        });
        children.map(succeeds) == [true; 3]
    })
}

#[test]
fn a_child_forked_during_the_first_open_can_open_its_own() {
    for round in 0..50 {
        assert!(succeeds(fork(fork_during_the_first_open)), "a child hung or failed in round {round}");
    }
}
