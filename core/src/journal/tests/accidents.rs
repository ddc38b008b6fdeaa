//! Real kills, a really full disk, and real limits on the process.
//!
//! Each test runs this program again, for the ignored test that is its other half.

use std::io::{ErrorKind, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};
use std::time::Instant;
use std::{env, thread};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::*;
use crate::OpenOptions;
use crate::journal::verify;

/// Names the directory that the other half of a test works in.
const HOME: &str = "JOURNAL_TEST_HOME";

/// A process that ends with its test.
struct Process(Child);

impl Process {
    fn start(mut command: Command, test: &str, home: &Path) -> Self {
        let name = format!("journal::tests::accidents::{test}");
        let command = command.args(["--ignored", "--exact", "--nocapture", &name]);
        Self(command.env(HOME, home).stdout(Stdio::null()).spawn().unwrap())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

#[track_caller]
fn wait_until(mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < PATIENCE, "gave up waiting");
        thread::sleep(Duration::from_micros(200));
    }
}

#[test]
#[ignore = "half of another test"]
fn writer_to_kill() {
    let Some(home) = env::var_os(HOME).map(PathBuf::from) else { return };
    let ring = Ring::open(home.join("ring"), &OpenOptions::new()).unwrap();
    let options = Options::new().segment_size(1 << 16).sync(ring.cursor().is_multiple_of(2));
    let mut recorder = Recorder::open(&home, &ring, "journal", &options).unwrap();
    loop {
        recorder.record_batch(100, PATIENCE).unwrap();
    }
}

#[test]
fn a_writer_that_is_killed_100_times_loses_nothing_and_repeats_nothing() {
    let sample = Sample::new("message 300", Options::new());
    let ring = Ring::create(sample.path().join("ring"), &sample.ring_options(1024).max_producers(2)).unwrap();
    let (mut producer, mut logic) = (ring.producer().unwrap(), ring.consumer("logic").unwrap());
    let mut published = Vec::new();
    for kill in 0..100 {
        let mut writer = Process::start(Command::new(env::current_exe().unwrap()), "writer_to_kill", sample.path());
        // The ring is kept full, so the writer has work in hand when it dies.
        let target = logic.position() + 1 + kill * 7;
        wait_until(|| {
            while let Ok(batch) = logic.next_batch(usize::MAX, Duration::ZERO) {
                logic.release(batch.count).unwrap();
            }
            while ring.free_slots() >= 2 {
                match producer.cursor() {
                    next if next % 97 == 0 => producer.claim(2, PATIENCE).map(|_| producer.abort()).unwrap(),
                    next => published.push(producer.publish(&sample.event(next).1, PATIENCE).unwrap()),
                }
            }
            logic.position() >= target
        });
        writer.0.kill().unwrap();
        assert_eq!(writer.0.wait().unwrap().signal(), Some(libc::SIGKILL));
        // All that a later stage may act on is stored.
        let released = ring.position("journal").unwrap();
        let last = published.iter().rfind(|&&sequence| sequence < released).unwrap();
        let mut reader = Reader::open_at(sample.path(), *last).unwrap();
        assert_eq!(reader.next_batch(1).unwrap().unwrap().get(0).unwrap(), sample.event(*last).1);
    }
    ring.finish().unwrap();
    sample.recorder(&ring).unwrap().run().unwrap();
    sample.assert_holds(published);
    assert_eq!(verify(sample.path()).unwrap().torn_bytes, 0);
}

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
    let mut child = Process::start(on_small_disk(&env::current_exe().unwrap()), "recording_on_a_small_disk", &disk);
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
    assert_passes_alone("recording_with_a_limit_on_file_size");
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
    assert_passes_alone("recording_and_reading_with_little_memory");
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
    assert_passes_alone("recording_and_reading_with_the_standard_streams_closed");
}
