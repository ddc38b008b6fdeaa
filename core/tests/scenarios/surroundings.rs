//! Programs that close descriptors, give up privileges, or live under limits. Each test does so in a child process.

use std::fs::File;
use std::io::ErrorKind;
use std::os::fd::{AsFd, AsRawFd, RawFd};
use std::sync::atomic::{AtomicI32, Ordering::SeqCst};

use disruptor_core::{Error, Layout, OpenOptions, Ring, RingOptions, directory};
use rustix::process::{Resource, Rlimit, setrlimit};

use crate::support::*;

fn is_open(descriptor: RawFd) -> bool {
    // SAFETY: it only asks about a number.
    unsafe { libc::fcntl(descriptor, libc::F_GETFD) != -1 }
}

fn close_all(descriptors: std::ops::Range<RawFd>) {
    // SAFETY: the caller is a child process, which plays a program that does just this.
    descriptors.for_each(|descriptor| _ = unsafe { libc::close(descriptor) });
}

fn set_limit(resource: Resource, limit: u64) {
    setrlimit(resource, Rlimit { current: Some(limit), maximum: Some(limit) }).unwrap();
}

fn log_files() -> Vec<File> {
    (0..32).map(|_| tempfile::tempfile().unwrap()).collect()
}

#[test]
fn the_descriptors_of_closed_standard_streams_stay_closed() {
    check_in_child(|| {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("ring");
        close_all(0..3);
        let named = Ring::<u64>::create(&path, &RingOptions::new(8).stages("a")).unwrap();
        let again = Ring::<u64>::open(&path, &OpenOptions::new()).unwrap();
        let passed = Ring::<u64>::from_fd(ring(8, "a", 1), &OpenOptions::new()).unwrap();
        let (mut producer, mut consumer) = (named.producer().unwrap(), again.consumer("a").unwrap());
        let mut tap = passed.tap(&[]).unwrap();
        producer.descriptor().and(consumer.descriptor()).and(tap.descriptor()).unwrap();
        assert_eq!([0, 1, 2].map(is_open), [false; 3]);
    });
}

#[test]
fn a_death_is_cleared_up_by_a_process_that_can_open_nothing_more() {
    check_in_child(|| {
        let (events, claims) = (ring(2, "kept", 1), ring(2, "", 1));
        let (mut producer, mut kept) = (events.producer().unwrap(), events.consumer("kept").unwrap());
        let mut tap = claims.tap(&[]).unwrap();
        let dying = fork(|| {
            let mut producer = claims.producer().unwrap();
            std::mem::forget((events.unnamed_consumer(&[]).unwrap(), producer.claim(1).unwrap()));
            std::mem::forget(producer);
        });
        assert_eq!(dying.wait(), 0);
        set_limit(Resource::Nofile, 0);

        for event in 0..6 {
            producer.publish_timeout(event, PATIENCE).unwrap();
            assert_eq!(kept.recv().unwrap(), event);
        }
        assert_fails!(tap.try_recv(), Error::Empty(_));
        assert_eq!(claims.stats().abandoned, 1);
        assert_fails!(claims.producer(), Error::Io(_), "Too many open files");
    });
}

#[test]
fn a_listing_that_is_short_of_descriptors_is_whole_or_an_error() {
    check_in_child(|| {
        let place = tempfile::tempdir().unwrap();
        // SAFETY: this process has one thread.
        unsafe { std::env::set_var("DISRUPTOR_DIR", place.path()) };
        drop(Ring::<u64>::create("ticks", &RingOptions::new(8)).unwrap());
        let lowest_free = tempfile::tempfile().unwrap().as_raw_fd() as u64;
        set_limit(Resource::Nofile, lowest_free + 1);
        assert_eq!(directory::list().unwrap(), [std::path::Path::new("ticks")]);
        let last = File::open("/").unwrap();
        assert_fails!(directory::list(), Error::Io(_), "Too many open files");
        drop(last);
    });
}

#[test]
fn rings_open_after_the_main_thread_has_ended() {
    check_in_child(|| {
        let status = format!("/proc/{}/status", std::process::id());
        std::thread::spawn(move || {
            wait_until(|| std::fs::read_to_string(&status).unwrap().contains("State:\tZ"));
            let directory = tempfile::tempdir().unwrap();
            let ring = Ring::<u64>::create(directory.path().join("ring"), &RingOptions::new(8));
            let published = ring.and_then(|ring| ring.producer()?.publish(7));
            drop(directory);
            // SAFETY: it ends the process.
            unsafe { libc::_exit(i32::from(!matches!(published, Ok(0)))) }
        });
        // SAFETY: it ends this thread alone, as `pthread_exit` does, and the other borrows nothing from it.
        unsafe { libc::syscall(libc::SYS_exit, 0) };
    });
}

#[test]
fn a_missing_proc_is_named() {
    check_in_child(|| {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("ring");
        let ring = Ring::<u64>::create(&path, &RingOptions::new(8)).unwrap();
        // SAFETY: the arguments are strings or null. Only this process's own view of the file systems changes.
        let is_hidden = unsafe {
            let none = std::ptr::null();
            libc::unshare(libc::CLONE_NEWNS) == 0
                && libc::mount(none, c"/".as_ptr(), none, libc::MS_REC | libc::MS_PRIVATE, none.cast()) == 0
                && libc::mount(c"none".as_ptr(), c"/proc".as_ptr(), c"tmpfs".as_ptr(), 0, none.cast()) == 0
        };
        if !is_hidden {
            return skip("hiding /proc takes the right to mount");
        }
        let opened = Ring::<u64>::open(&path, &OpenOptions::new().timeout(PATIENCE));
        assert_fails!(opened, Error::Io(error) if error.kind() != ErrorKind::NotFound, "/proc is not mounted");
        assert_fails!(ring.producer(), Error::Io(_), "/proc is not mounted");
    });
}

#[test]
fn a_child_that_has_closed_the_rings_descriptors_is_refused_and_keeps_its_own_files() {
    check_alone(|| {
        let ring = ring(8, "a", 1);
        let mut producer = ring.producer().unwrap();
        let mut inherited = Some(ring);
        let child = fork(|| {
            close_all(3..1024);
            let (ring, logs) = (inherited.take().unwrap(), log_files());
            assert_fails!(ring.producer(), Error::Io(_), "the program has closed");
            assert_fails!(ring.finish(), Error::Io(_), "the program has closed");
            assert_eq!(ring.feed(), disruptor_core::Feed::Live, "a death is never guessed");
            drop(ring);
            assert!(logs.iter().all(|log| is_open(log.as_raw_fd())));
        });
        assert_eq!((child.wait(), producer.publish(7).unwrap()), (0, 0));
    });
}

#[test]
fn neither_a_fork_nor_a_close_touches_a_number_that_has_become_the_programs() {
    check_in_child(|| {
        let ring = ring(8, "a", 1);
        let handles = (ring.producer().unwrap(), ring.consumer("a").unwrap(), ring);
        close_all(3..1024);
        let logs = log_files();
        let are_open = || assert!(logs.iter().all(|log| is_open(log.as_raw_fd())));
        assert_eq!(fork(are_open).wait(), 0);
        drop(handles);
        are_open();
    });
}

#[test]
fn a_handle_whose_descriptors_were_closed_leaves_a_newer_handle_to_the_same_ring_alone() {
    check_in_child(|| {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("ring");
        close_all(3..1024);
        let old = Ring::<u64>::create(&path, &RingOptions::new(8)).unwrap();
        close_all(3..1024);
        let new = Ring::<u64>::open(&path, &OpenOptions::new()).unwrap();
        assert_eq!(old.as_fd().as_raw_fd(), new.as_fd().as_raw_fd());
        drop(old);
        assert_eq!(new.producer().unwrap().publish(7).unwrap(), 0);
    });
}

/// Makes `calls` end with `verdict` from now on, and all others with `otherwise`.
#[cfg(all(target_os = "linux", not(portable)))]
fn filter_system_calls(calls: &[libc::c_long], verdict: u32, otherwise: u32) {
    let step = |code: u32, k, jf| libc::sock_filter { code: code as u16, jt: 0, jf, k };
    let mut steps = vec![step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0)];
    for &call in calls {
        steps.extend([step(libc::BPF_JMP | libc::BPF_JEQ, call as u32, 1), step(libc::BPF_RET, verdict, 0)]);
    }
    steps.push(step(libc::BPF_RET, otherwise, 0));
    let program = libc::sock_fprog { len: steps.len() as u16, filter: steps.as_mut_ptr() };
    // SAFETY: the program outlives the call, which copies it.
    unsafe {
        assert_eq!(libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), 0);
        assert_eq!(libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER, &raw const program), 0);
    }
}

#[cfg(all(target_os = "linux", not(portable)))]
#[test]
fn a_finish_that_a_sandbox_forbids_is_refused_whole() {
    check_in_child(|| {
        let ring = ring(8, "a", 1);
        let (mut producer, mut consumer) = (ring.producer().unwrap(), ring.consumer("a").unwrap());
        producer.publish(0).unwrap();
        let refuse = libc::SECCOMP_RET_ERRNO | libc::EPERM as u32;
        filter_system_calls(&[libc::SYS_membarrier], refuse, libc::SECCOMP_RET_ALLOW);

        assert_fails!(ring.finish(), Error::Io(_), "membarrier", "close the producer");
        assert!(!ring.is_finished());
        producer.publish(1).unwrap();
        drop(producer);
        ring.finish().unwrap();
        assert_eq!(take_all(&mut consumer), [0, 1]);
    });
}

#[cfg(all(target_os = "linux", target_arch = "x86_64", not(portable)))]
#[test]
fn the_system_calls_that_the_manual_lists_are_enough() {
    use std::time::Duration;

    use disruptor_core::journal::{Options, Recorder};
    use disruptor_core::{FOREVER, IfExists, RunOptions, Wait};

    check_in_child(|| {
        let manual = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/deployment.md")).unwrap();
        let section = manual.split("## System calls").nth(1).unwrap().split("\n## ").next().unwrap();
        let table = section.lines().filter(|line| line.starts_with('|')).filter_map(|row| row.split('|').nth(2));
        let header = std::fs::read_to_string("/usr/include/x86_64-linux-gnu/asm/unistd_64.h");
        let Ok(header) = header else { return skip("the numbers of the system calls come from the kernel's headers") };
        let number = |name| header.lines().find_map(|line| line.strip_prefix(&format!("#define __NR_{name} ")));
        let names = table.flat_map(|cell| cell.split('`').skip(1).step_by(2));
        let mut calls: Vec<_> = names.map(|name| number(name).expect(name).parse().unwrap()).collect();
        calls.push(libc::SYS_exit_group);

        let (place, core) = (tempfile::tempdir().unwrap(), stay_on_one_core());
        // SAFETY: this process has one thread.
        unsafe { std::env::set_var("DISRUPTOR_DIR", place.path().join("rings")) };
        let confined = fork(|| {
            filter_system_calls(&calls, libc::SECCOMP_RET_ALLOW, libc::SECCOMP_RET_KILL_PROCESS);
            let options = RingOptions::new(8).stages("journal").if_exists(IfExists::Replace);
            (0..2).for_each(|_| drop(Ring::<u64>::create("ticks", &options).unwrap()));
            let ring = Ring::<u64>::open("ticks", &OpenOptions::new()).unwrap();
            let pinned = idle_handler().options(RunOptions::new().core(core));
            let running = ring.wire().handle_with([("handler", pinned)]).start().unwrap();
            let (mut producer, mut visitor) = (ring.producer().unwrap(), ring.unnamed_consumer(&[]).unwrap());
            visitor.descriptor().unwrap();
            visitor.set_wait(Wait::Sleeping(Duration::from_millis(1)));
            assert_fails!(visitor.recv_timeout(BRIEF), Error::Empty(_));
            producer.publish_many(&[1, 2, 3]).and(ring.finish()).unwrap();
            assert_eq!(take_all(&mut visitor), [1, 2, 3]);
            running.join(FOREVER).unwrap();
            let journal = place.path().join("journal");
            Recorder::open(&journal, &ring, "journal", &Options::new()).unwrap().run().unwrap();
            Ring::<u64>::from_fd(crate::support::ring(8, "", 2), &OpenOptions::new()).unwrap();
            assert_eq!((directory::list().unwrap().len(), ring.stats().cursor), (1, 3));
            directory::unlink("ticks").unwrap();
        });
        assert_eq!(confined.wait(), 0, "31 is SIGSYS: `strace -f` shows which call the manual lacks");
    });
}

#[test]
fn a_child_that_a_signal_handler_forks_during_a_wait_gets_forked() {
    static CHILD: AtomicI32 = AtomicI32::new(-1);
    extern "C" fn fork_here(_: i32) {
        // SAFETY: the child goes on only as far as the end of the wait.
        CHILD.store(unsafe { libc::fork() }, SeqCst);
    }
    /// Runs `wait` until a signal has forked this process, and then `unblock` in the parent.
    fn across_a_fork(wait: impl FnOnce() -> disruptor_core::Result<u64>, unblock: impl FnOnce() + Send) -> u64 {
        CHILD.store(-1, SeqCst);
        let status = format!("/proc/{}/status", std::process::id());
        // SAFETY: it has no arguments.
        let waiter = unsafe { libc::pthread_self() };
        let outcome = std::thread::scope(|scope| {
            scope.spawn(|| {
                wait_until(|| std::fs::read_to_string(&status).unwrap().contains("State:\tS"));
                // SAFETY: the thread outlives this one.
                unsafe { libc::pthread_kill(waiter, libc::SIGUSR1) };
                wait_until(|| CHILD.load(SeqCst) > 0);
                unblock();
            });
            let outcome = wait();
            if CHILD.load(SeqCst) == 0 {
                // SAFETY: it ends the child.
                unsafe { libc::_exit(i32::from(!matches!(outcome, Err(Error::Forked)))) }
            }
            outcome
        });
        assert_eq!(Child(CHILD.load(SeqCst)).wait(), 0);
        outcome.unwrap()
    }

    check_in_child(|| {
        // SAFETY: the handler only forks.
        unsafe { libc::signal(libc::SIGUSR1, fork_here as *const () as usize) };
        for (stages, producers) in [("a", 1), ("a*2", 4)] {
            let ring = ring(1, stages, producers);
            let (mut producer, mut consumer) = (ring.producer().unwrap(), ring.consumer("a").unwrap());
            producer.publish(10).unwrap();
            let sequence = across_a_fork(|| producer.publish_timeout(11, PATIENCE), || _ = consumer.recv().unwrap());
            assert_eq!((sequence, consumer.recv().unwrap()), (1, 11));
            let event = across_a_fork(|| consumer.recv_timeout(PATIENCE), || _ = producer.publish(12).unwrap());
            assert_eq!((event, ring.cursor()), (12, 3));
        }
    });
}

#[test]
fn a_limit_on_file_size_is_an_error_that_names_it() {
    check_in_child(|| {
        set_limit(Resource::Fsize, 1 << 20);
        let created = Ring::<u64>::anonymous(&RingOptions::new(1 << 20));
        assert_fails!(created, Error::Io(error) if error.raw_os_error() == Some(libc::EFBIG), "ulimit -f", "1048576");
    });
}

#[test]
fn a_message_that_there_is_no_memory_to_copy_is_an_error_and_stays_unread() {
    const LARGEST: usize = 256 << 20;
    check_in_child(|| {
        let options = RingOptions::new(2).layout(Layout::message(LARGEST).unwrap()).stages("a");
        let ring = Ring::<[u8]>::anonymous(&options).unwrap();
        let (mut producer, mut consumer) = (ring.producer().unwrap(), ring.consumer("a").unwrap());
        let mut tap = ring.tap(&[]).unwrap();
        producer.publish(b"small").unwrap();
        let mut claim = producer.claim(1).unwrap();
        claim.message(0, LARGEST).unwrap();
        claim.commit().unwrap();
        let pages = std::fs::read_to_string("/proc/self/statm").unwrap();
        // SAFETY: it takes no pointer.
        let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as u64;
        set_limit(Resource::As, pages.split(' ').next().unwrap().parse::<u64>().unwrap() * page + (32 << 20));

        assert_eq!([tap.recv().unwrap(), consumer.recv().unwrap()], [b"small"; 2]);
        for read in [tap.recv(), consumer.recv()] {
            assert_fails!(read, Error::Io(error) if error.kind() == ErrorKind::OutOfMemory, "268435456 bytes");
        }
        assert_eq!((tap.position(), consumer.next_batch(1).unwrap().event(0).len()), (1, LARGEST));
        assert_fails!(Ring::<[u8]>::from_fd(&ring, &OpenOptions::new()), Error::Io(_), "ulimit -v");
    });
}
