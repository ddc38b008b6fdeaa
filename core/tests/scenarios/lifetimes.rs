//! Temporary rings, unlinked ones, and handles that may only read.

use std::io::ErrorKind::{AlreadyExists, NotFound, PermissionDenied};
use std::path::PathBuf;
use std::thread;

use disruptor_core::raw::binding;
use disruptor_core::{Error, FOREVER, IfExists, OpenOptions, Ring, RingOptions, Start, TapOptions, directory, select};
use tempfile::TempDir;

use crate::support::*;

fn new_path() -> (TempDir, PathBuf) {
    let directory = tempfile::tempdir_in(memory_directory()).unwrap();
    let path = directory.path().join("ring");
    (directory, path)
}

fn temporary() -> RingOptions {
    RingOptions::new(8).stages("a").temporary(true)
}

fn read_only() -> OpenOptions {
    OpenOptions::new().read_only(true)
}

#[test]
fn a_temporary_ring_goes_with_the_last_handle_of_its_last_user() {
    check_alone(|| {
        let (_directory, path) = new_path();
        let creator = Ring::<u64>::create(&path, &temporary()).unwrap();
        assert_eq!((creator.is_temporary(), creator.format_version()), (true, 2));
        let monitors = [read_only(), binding::as_monitor(OpenOptions::new())].map(|as_| Ring::<u64>::open(&path, &as_));
        let producer = Ring::<u64>::open(&path, &OpenOptions::new()).unwrap().producer().unwrap();
        drop(creator);
        assert!(path.exists());
        drop(producer);
        assert!(!path.exists());
        assert!(monitors.iter().all(|monitor| monitor.as_ref().unwrap().is_unlinked().unwrap()));
        assert_eq!(Ring::<u64>::anonymous(&temporary()).unwrap().format_version(), 1);
    });
}

#[cfg(unix)]
#[test]
fn a_forked_child_and_its_parent_each_keep_a_temporary_ring_alive() {
    check_alone(|| {
        let (_directory, path) = new_path();
        let mut ring = Some(Ring::<u64>::create(&path, &temporary()).unwrap());
        assert_eq!(fork(|| drop(ring.take())).wait(), 0);
        assert!(path.exists());

        let signal = crate::support::ring(1, "child", 1);
        let child = fork(|| {
            signal.consumer("child").unwrap().recv().unwrap();
            drop(ring.take());
        });
        drop(ring);
        assert!(path.exists());
        publish(&signal, [1]);
        assert_eq!((child.wait(), path.exists()), (0, false));
    });
}

#[test]
fn threads_that_come_and_go_never_share_a_temporary_ring_that_has_lost_its_name() {
    check_alone(|| {
        let (_directory, path) = new_path();
        let options = temporary().max_stages(1).max_consumers(1).if_exists(IfExists::Open);
        let visit = || assert!(!Ring::<u64>::create(&path, &options).unwrap().is_unlinked().unwrap());
        thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(|| (0..300).for_each(|_| visit())))));
        assert!(!path.exists());
    });
}

#[test]
fn a_name_that_is_taken_is_refused_with_advice() {
    check(|| {
        let (_directory, path) = new_path();
        let _ring = Ring::<u64>::create(&path, &temporary()).unwrap();
        assert_fails!(
            Ring::<u64>::create(&path, &temporary()),
            Error::Io(error) if error.kind() == AlreadyExists && error.raw_os_error() == Some(ALREADY_EXISTS),
            "if_exists",
            "temporary"
        );
        let lasting = temporary().temporary(false).if_exists(IfExists::Open);
        assert_fails!(Ring::<u64>::create(&path, &lasting), Error::Mismatch(_), "temporary = true");
    });
}

#[test]
fn a_ring_knows_when_its_name_is_gone_or_is_anothers_and_its_timeouts_say_so() {
    check(|| {
        let (_directory, path) = new_path();
        let options = RingOptions::new(1).stages("a -> b");
        let ring = Ring::<u64>::create(&path, &options).unwrap();
        let (mut producer, mut consumer) = (ring.producer().unwrap(), ring.consumer("b").unwrap());
        producer.publish(1).unwrap();
        assert!(!ring.is_unlinked().unwrap());
        assert!(!consumer.recv_timeout(BRIEF).unwrap_err().to_string().contains("unlinked"));

        directory::unlink(&path).unwrap();
        assert!(ring.is_unlinked().unwrap());
        let successor = Ring::<u64>::create(&path, &options).unwrap();
        assert_eq!((ring.is_unlinked().unwrap(), successor.is_unlinked().unwrap()), (true, false));
        assert_fails!(consumer.recv_timeout(BRIEF), Error::Empty(_), "unlinked");
        assert_fails!(producer.publish_timeout(2, BRIEF), Error::Full(_), "unlinked");
        assert_fails!(ring.drain(BRIEF), Error::TimedOut(_), "unlinked");
        assert_fails!(ring.wait_for_consumers("a", 1, BRIEF), Error::TimedOut(_), "unlinked");
        assert!(!crate::support::ring(1, "", 1).is_unlinked().unwrap());
    });
}

#[test]
fn a_read_only_handle_gives_statistics_and_taps_and_refuses_every_change() {
    check_both(|producers| {
        let (_directory, path) = new_path();
        let ring = Ring::<u64>::create(&path, &RingOptions::new(8).stages("a").max_producers(producers)).unwrap();
        let reader = Ring::<u64>::open(&path, &read_only()).unwrap();
        assert_eq!((reader.is_read_only(), ring.is_read_only()), (true, false));
        let (mut consumer, mut tap) = (ring.consumer("a").unwrap(), reader.tap(&[]).unwrap());
        // This leaves a bell armed, which the reader must not try to ring.
        assert_fails!(consumer.recv_timeout(BRIEF), Error::Empty(_));
        assert_fails!(tap.recv_timeout(BRIEF), Error::Empty(_));
        assert_eq!(select(&mut [&mut tap], BRIEF).unwrap(), []);
        tap.descriptor().unwrap();
        tap.interrupter().interrupt();
        assert_fails!(tap.recv(), Error::Interrupted);
        tap.interrupter().clear();
        thread::scope(|scope| {
            let waiting = scope.spawn(|| tap.recv_timeout(FOREVER));
            publish(&ring, [7]);
            assert_eq!(waiting.join().unwrap().unwrap(), 7);
        });
        assert_eq!(reader.stats(), ring.stats());

        let changes = [
            reader.producer().map(drop),
            reader.consumer("a").map(drop),
            reader.unnamed_consumer(&[]).map(drop),
            reader.add_stage("b", &[]),
            reader.remove_stage("a"),
            reader.skip("a", 1).map(drop),
            reader.finish(),
            reader.wire().handle_with([("c", idle_handler())]).start().map(drop),
        ];
        for change in changes {
            assert_fails!(change, Error::Io(error) if error.kind() == PermissionDenied, "read-only");
        }
    });
}

#[cfg(unix)]
#[test]
fn another_user_who_may_only_read_the_file_can_tap_an_overwriting_ring() {
    check_alone(|| {
        if !rustix::process::geteuid().is_root() {
            return; // Only root can become another user. The test above covers the rest.
        }
        let (directory, path) = new_path();
        std::fs::set_permissions(&directory, std::os::unix::fs::PermissionsExt::from_mode(0o755)).unwrap();
        let options = RingOptions::new(4).overwrite(true).max_producers(2).mode(0o644).temporary(true);
        let ring = Ring::<u64>::create(&path, &options).unwrap();
        publish(&ring, 0..6);
        let stranger = fork(|| {
            // SAFETY: it takes no pointer, and the child has one thread.
            assert_eq!(unsafe { libc::setuid(65534) }, 0);
            let open = |options| Ring::<u64>::open(&path, &options);
            assert_fails!(open(OpenOptions::new()), Error::Io(error) if error.kind() == PermissionDenied);
            let reader = open(read_only()).unwrap();
            let mut tap = reader.tap_with(&[], &TapOptions::new().start(Start::Oldest)).unwrap();
            assert_eq!((tap.recv().unwrap(), reader.stats().cursor), (2, 6));
        });
        assert_eq!(stranger.wait(), 0);
        drop(ring);
        assert_fails!(Ring::<u64>::open(&path, &read_only()), Error::Io(error) if error.kind() == NotFound);
    });
}
