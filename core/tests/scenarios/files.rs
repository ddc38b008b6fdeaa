//! Named rings, and files that are not what an opener expects.

use std::io::ErrorKind;
#[cfg(unix)]
use std::os::unix::fs::{MetadataExt, chown};
use std::path::{Path, PathBuf};
use std::{fs, thread};

use disruptor_core::{Error, IfExists, OpenOptions, Result, Ring, RingOptions, directory};
use tempfile::TempDir;

use crate::support::*;

fn scratch() -> (TempDir, PathBuf) {
    let directory = TempDir::new().unwrap();
    let path = directory.path().join("ticks");
    (directory, path)
}

fn options() -> RingOptions {
    RingOptions::new(8).stages("a, b -> c")
}

fn open(path: &Path) -> Result<Ring<u64>> {
    Ring::open(path, &OpenOptions::new())
}

#[test]
fn a_ring_outlives_its_handles_and_is_private_unless_asked() {
    check(|| {
        for mode in [0o600, 0o666] {
            let options = if mode == 0o600 { options() } else { options().mode(mode) };
            let (_directory, path) = scratch();
            publish(&Ring::create(&path, &options).unwrap(), 0..3);
            #[cfg(unix)]
            assert_eq!(fs::metadata(&path).unwrap().mode() & 0o777, mode);
            assert_eq!(take_ready(&mut open(&path).unwrap().consumer("a").unwrap()), [0, 1, 2]);
        }
    });
}

#[test]
fn an_opener_waits_only_if_given_a_timeout() {
    check(|| {
        let (_directory, path) = scratch();
        let within = |timeout| Ring::<u64>::open(&path, &OpenOptions::new().timeout(timeout));
        assert_fails!(open(&path), Error::Io(error) if error.kind() == ErrorKind::NotFound, "ticks");
        assert_fails!(within(BRIEF), Error::Io(error) if error.kind() == ErrorKind::NotFound);
        thread::scope(|scope| {
            let opener = scope.spawn(|| within(PATIENCE).unwrap().id());
            assert_eq!(Ring::<u64>::create(&path, &options()).unwrap().id(), opener.join().unwrap());
        });
    });
}

#[test]
fn a_taken_name_is_an_error_or_opened_or_replaced() {
    check(|| {
        let (_directory, path) = scratch();
        let create = |options: RingOptions, if_exists| Ring::<u64>::create(&path, &options.if_exists(if_exists));
        let first = create(options(), IfExists::Open).unwrap();
        assert_fails!(create(options(), IfExists::Error), Error::Io(error) if error.kind() == ErrorKind::AlreadyExists);
        assert_eq!(create(options().stages("b->c;a->c"), IfExists::Open).unwrap().id(), first.id());
        assert_fails!(create(options().stages("a -> b -> c"), IfExists::Open), Error::Mismatch(_), "stages");
        assert_fails!(create(options().max_producers(2), IfExists::Open), Error::Mismatch(_), "max_producers");

        let (id, producer) = (first.id(), first.producer().unwrap());
        drop(first);
        assert_fails!(create(options(), IfExists::Replace), Error::Busy(_), "in use");
        drop(producer);
        assert_ne!(create(options(), IfExists::Replace).unwrap().id(), id);
        assert_fails!(Ring::<u64>::open(&path, &OpenOptions::new().id(id)), Error::Mismatch(_), "a different ring");
    });
}

#[test]
fn old_handles_keep_the_old_ring_and_never_remove_the_new_one() {
    check(|| {
        let (_directory, path) = scratch();
        let old = Ring::create(&path, &options()).unwrap();
        directory::unlink(&path).unwrap();
        publish(&Ring::create(&path, &options()).unwrap(), [2]);
        publish(&old, [1]);
        assert_eq!(take_ready(&mut old.consumer("a").unwrap()), [1]);
        old.finish().unwrap();
        drop(old);

        let new = open(&path).unwrap();
        assert_eq!((take_ready(&mut new.consumer("a").unwrap()), new.is_finished()), (vec![2], false));
    });
}

#[test]
fn a_file_that_is_not_a_ring_is_never_removed() {
    check(|| {
        let (_directory, path) = scratch();
        fs::write(&path, "a user's notes").unwrap();
        assert_fails!(directory::unlink(&path), Error::Corrupt(_), "left alone");
        assert_fails!(Ring::<u64>::create(&path, &options().if_exists(IfExists::Replace)), Error::Corrupt(_));
        assert_eq!(fs::read(&path).unwrap(), b"a user's notes");
    });
}

#[test]
fn each_wrong_file_has_its_own_error_with_what_was_expected_and_found() {
    check(|| {
        let (_directory, path) = scratch();
        Ring::<u64>::create(&path, &options()).unwrap();
        assert_fails!(Ring::<u32>::open(&path, &OpenOptions::new()), Error::Mismatch(_), "of 8 bytes", "of 4 bytes");

        let whole = fs::read(&path).unwrap();
        let open_changed = |change: &dyn Fn(&mut Vec<u8>)| {
            let mut bytes = whole.clone();
            change(&mut bytes);
            fs::write(&path, bytes).unwrap();
            Ring::<u64>::open(&path, &OpenOptions::new().timeout(disruptor_core::FOREVER))
        };
        assert_fails!(open_changed(&|bytes| bytes[8] = 3), Error::Mismatch(_), "version 3", "up to version 2");
        assert_fails!(open_changed(&|bytes| bytes[0] = b'X'), Error::Corrupt(_), "\"DISRUPTR\"", "\"XISRUPTR\"");
        let expected = format!("expected at least {} bytes, found 5000", whole.len());
        assert_fails!(open_changed(&|bytes| bytes.truncate(5000)), Error::Corrupt(_), &expected);
        assert_fails!(open_changed(&|bytes| bytes[32] = 4), Error::Corrupt(_), "checksum");

        open_changed(&|_| {}).unwrap();
    });
}

#[cfg(unix)]
#[test]
fn another_users_ring_is_refused_with_both_users_named() {
    check(|| {
        let (_directory, path) = scratch();
        Ring::<u64>::create(&path, &options()).unwrap();
        if chown(&path, Some(54321), None).is_err() {
            return skip("giving a file to another user needs root");
        }
        let denied = ErrorKind::PermissionDenied;
        assert_fails!(open(&path), Error::Io(error) if error.kind() == denied, "expected user 0", "found user 54321");
    });
}

/// Mounts a tmpfs of 64 MiB that only this thread sees, and that ends with it.
#[cfg(unix)]
fn mount_privately(directory: &Path) -> bool {
    let (target, private) =
        (std::ffi::CString::new(directory.as_os_str().as_encoded_bytes()).unwrap(), libc::MS_REC | libc::MS_PRIVATE);
    // SAFETY: the strings outlive the calls.
    unsafe {
        libc::unshare(libc::CLONE_NEWNS) == 0
            && libc::mount(std::ptr::null(), c"/".as_ptr(), std::ptr::null(), private, std::ptr::null()) == 0
            && libc::mount(c"none".as_ptr(), target.as_ptr(), c"tmpfs".as_ptr(), 0, c"size=64m".as_ptr().cast()) == 0
    }
}

#[cfg(unix)]
#[test]
fn a_ring_too_large_for_its_file_system_is_an_error_and_leaves_nothing() {
    let (directory, path) = scratch();
    let mount_point = directory.path().to_owned();
    check(move || {
        if !mount_privately(&mount_point) {
            return skip("mounting a small tmpfs needs root");
        }
        let create = |mebibytes: usize| Ring::<u64>::create(&path, &RingOptions::new(mebibytes << 17));
        assert_fails!(create(128), Error::Io(error) if error.kind() == ErrorKind::StorageFull, "reserve the 1344");
        assert_eq!(fs::read_dir(&mount_point).unwrap().count(), 0);
        create(32).unwrap();
    });
}
