//! Real kills, a really full disk, and real limits on the process.
//!
//! Each test runs this program again, for the ignored test that is its other half.

#[cfg(unix)]
mod limits;

use std::process::{Child, Command, Stdio};
use std::time::Instant;
use std::{env, thread};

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
        assert!(system::was_killed(writer.0.wait().unwrap()));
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
