//! The limits that Unix can put on a disk and on a process.

use std::io::{ErrorKind, Write};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::*;

#[test]
#[ignore = "half of another test"]
fn recording_on_a_small_disk() {
    let Some(home) = env::var_os(HOME) else { return };
    // The disk fills inside a record, or just as a segment is begun.
    for (size, segment_size) in [(1000, 1 << 20), (1000, 4096), (3900, 4096)] {
        let sample = Sample::new(&format!("bytes {size}"), Options::new().segment_size(segment_size));
        let sample = Sample { home: tempfile::tempdir_in(&home).unwrap(), ..sample };
        let (ballast, count) = (sample.path().join("ballast"), 600_000 / size);
        fs::write(&ballast, vec![1; 1_750_000]).unwrap();
        let ring = Ring::anonymous(&sample.ring_options(1024)).unwrap();
        sample.publish(&ring, count);
        ring.finish().unwrap();

        let mut recorder = sample.recorder(&ring).unwrap();
        let error = std::iter::repeat_with(|| recorder.record_batch(30, PATIENCE)).find_map(Result::err).unwrap();
        assert!(matches!(&error, Error::Io(error) if error.kind() == ErrorKind::StorageFull), "{error}");
        assert_says(Err::<(), _>(error), "\": No space left on device");
        let (released, report) = (ring.position("journal").unwrap(), verify(sample.path()).unwrap());
        assert!((1..=report.next_sequence).contains(&released) && report.torn_bytes == 0, "{released} {report:?}");
        assert_eq!(consume(&ring, "logic"), sample.events(0..released));

        drop(recorder);
        assert_says(sample.recorder(&ring).and_then(|mut recorder| recorder.run()), "No space left on device");
        fs::remove_file(ballast).unwrap();
        sample.recorder(&ring).unwrap().run().unwrap();
        sample.assert_holds(0..count as u64);
    }
    fs::write(Path::new(&home).with_file_name("passed"), "").unwrap();
}

#[test]
fn a_full_disk_stops_the_stage_and_loses_nothing() {
    let home = tempfile::tempdir().unwrap();
    let disk = home.path().join("disk");
    fs::create_dir(&disk).unwrap();
    let on_small_disk = |program: &Path| {
        let script = r#"mount -t tmpfs -o size=2m tmpfs "$0" && exec "$@""#;
        let mut command = Command::new("unshare");
        command.args(["--map-root-user", "--mount", "sh", "-c", script]).arg(&disk).arg(program);
        command
    };
    if !on_small_disk("true".as_ref()).output().is_ok_and(|output| output.status.success()) {
        assert!(env::var("CI").as_deref() != Ok("true"), "cannot mount a tmpfs in a private namespace");
        // Not `eprintln!`, which the harness would hide.
        return writeln!(std::io::stderr(), "skipped: a full disk needs a private mount namespace").unwrap();
    }
    let mut child =
        Process::start(on_small_disk(&env::current_exe().unwrap()), "limits::recording_on_a_small_disk", &disk);
    wait_until(|| child.0.try_wait().unwrap().is_some());
    assert!(child.0.wait().unwrap().success() && home.path().join("passed").exists());
}

/// Runs the other half of a test, which shows that it ran by creating the file that `HOME` names.
#[track_caller]
fn assert_passes_alone(test: &str) {
    let home = tempfile::tempdir().unwrap();
    let mut command = Command::new(env::current_exe().unwrap());
    // So that every large allocation takes new address space, and gives it back.
    command.env("MALLOC_ARENA_MAX", "1").env("MALLOC_MMAP_THRESHOLD_", "65536");
    let mut child = Process::start(command, test, &home.path().join("passed"));
    wait_until(|| child.0.try_wait().unwrap().is_some());
    let status = child.0.wait().unwrap();
    assert!(status.success() && home.path().join("passed").exists(), "{status}");
}

fn with_limit<T>(resource: Resource, limit: u64, work: impl FnOnce() -> T) -> T {
    let before = getrlimit(resource);
    setrlimit(resource, Rlimit { current: Some(limit), ..before }).unwrap();
    let outcome = work();
    setrlimit(resource, before).unwrap();
    outcome
}

#[test]
#[ignore = "half of another test"]
fn recording_with_a_limit_on_file_size() {
    let Some(passed) = env::var_os(HOME) else { return };
    // The limit falls in the segment's header, in a record, and in a sync mark.
    for limit in [50, 1000, 88 + 32 + 120 + 8] {
        let sample = Sample::new(FIXED, Options::new());
        let ring = Ring::anonymous(&sample.ring_options(256)).unwrap();
        sample.publish(&ring, 200);
        ring.finish().unwrap();
        let record = || {
            let mut recorder = sample.recorder(&ring)?;
            std::iter::repeat_with(|| recorder.record_batch(10, PATIENCE)).try_for_each(|batch| batch.map(drop))
        };
        // The last recorder finds a segment that is already over its limit.
        for limit in [limit, limit, 40] {
            assert_says(with_limit(Resource::Fsize, limit, record), &format!("(ulimit -f) is {limit} bytes"));
        }
        assert!(matches!(record(), Err(Error::Finished)));
        sample.assert_holds(0..200);
    }
    fs::write(passed, "").unwrap();
}

#[test]
fn a_limit_on_file_size_is_an_error_that_names_it() {
    assert_passes_alone("limits::recording_with_a_limit_on_file_size");
}

#[test]
#[ignore = "half of another test"]
fn recording_and_reading_with_little_memory() {
    const EVENT: u64 = 4 << 20;
    #[track_caller]
    fn assert_runs_out<T>(spare: u64, work: impl FnOnce() -> Result<T>) {
        let pages: u64 = fs::read_to_string("/proc/self/statm").unwrap().split(' ').next().unwrap().parse().unwrap();
        // SAFETY: the call takes no pointer.
        let used = pages * unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as u64;
        let error = with_limit(Resource::As, used + spare, work).err().expect("an error");
        assert!(error.is_io(ErrorKind::OutOfMemory), "{error}");
    }

    let Some(passed) = env::var_os(HOME) else { return };
    for kind in ["bytes", "message"] {
        let sample = Sample::new(&format!("{kind} {EVENT}"), Options::new());
        // A sample's message is as long as its sequence.
        let ring = Ring::anonymous(&sample.ring_options(2).first_sequence(EVENT)).unwrap();
        sample.publish(&ring, 1);
        let mut recorder = sample.recorder(&ring).unwrap();
        assert_runs_out(EVENT / 2, || recorder.record_batch(1, PATIENCE));
        drop(recorder);
        assert_eq!(sample.recorder(&ring).unwrap().record_batch(1, PATIENCE).unwrap(), 1);

        assert_runs_out(EVENT / 2, || sample.recorder(&ring));
        assert_runs_out(EVENT / 2, || verify(sample.path()));
        let mut reader = Reader::open(sample.path()).unwrap();
        // First there is no room for the record, and then none for the batch that it is copied into.
        assert_runs_out(EVENT / 2, || reader.next_batch(1).map(drop));
        assert_runs_out(EVENT * 3 / 2, || reader.next_batch(1).map(drop));
        assert!(drain(&mut reader).0 == [sample.event(EVENT)]);
    }
    fs::write(passed, "").unwrap();
}

#[test]
fn an_event_that_memory_has_no_room_for_is_an_error_and_is_not_lost() {
    assert_passes_alone("limits::recording_and_reading_with_little_memory");
}

#[test]
#[ignore = "half of another test"]
fn recording_and_reading_with_the_standard_streams_closed() {
    let Some(passed) = env::var_os(HOME) else { return };
    let sample = Sample::segmented(FIXED);
    let ring = Ring::anonymous(&sample.ring_options(1024)).unwrap();
    sample.publish(&ring, 1000);
    // SAFETY: nothing in this process owns the standard streams, and std ignores a write to a closed one.
    (0..3).for_each(|stream| _ = unsafe { libc::close(stream) });
    let _injector = Injector::new(|call| {
        let is_in_use = |stream| fs::read_link(format!("/proc/self/fd/{stream}")).is_ok();
        assert!(!(0..3).any(is_in_use), "{call:?}");
        None
    });
    for _ in 0..2 {
        assert_eq!(sample.recorder(&ring).unwrap().record_batch(500, PATIENCE).unwrap(), 500);
    }
    sample.assert_holds(0..1000);
    fs::write(passed, "").unwrap();
}

#[test]
fn no_file_or_directory_of_a_journal_takes_the_place_of_a_closed_standard_stream() {
    assert_passes_alone("limits::recording_and_reading_with_the_standard_streams_closed");
}
