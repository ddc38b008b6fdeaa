//! A ring of eight numbers in a directory of its own, and the test's ways of working it.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use disruptor_core::raw::{Consumer, Delivery, Handler, Producer, Ring, Wiring};
use disruptor_core::{Error, Hooks, Layout, Outcome, Result, RingOptions, RunOptions, Running};
use tempfile::TempDir;

use crate::peer::Peer;

/// Anything that takes longer than this has hung.
pub const PATIENCE: Duration = Duration::from_secs(30);
/// A wait that is meant to run out, after several checks for dead processes.
pub const A_WHILE: Duration = Duration::from_millis(20);
pub const NOW: Duration = Duration::ZERO;

pub struct Scene {
    pub ring: Ring,
    pub path: PathBuf,
    _directory: TempDir,
}

pub fn options(max_producers: usize, stages: &str) -> RingOptions {
    let options = RingOptions::new(8).layout(Layout::bytes(8).unwrap()).max_stages(8).max_consumers(12);
    options.max_producers(max_producers).stages(stages)
}

pub fn directory() -> TempDir {
    tempfile::tempdir_in(crate::system::memory_directory()).unwrap()
}

impl Scene {
    pub fn new(max_producers: usize, stages: &str) -> Self {
        Self::with(&options(max_producers, stages))
    }

    pub fn with(options: &RingOptions) -> Self {
        let directory = directory();
        let path = directory.path().join("ring");
        Self { ring: Ring::create(&path, options).unwrap(), path, _directory: directory }
    }

    /// A peer that has carried out these orders.
    pub fn peer(&self, orders: &str) -> Peer {
        let mut peer = Peer::start(&self.path, None);
        peer.run(orders);
        peer
    }

    /// Publishes through a producer of its own.
    pub fn publish(&self, values: impl IntoIterator<Item = u64>) {
        let mut producer = self.ring.producer().unwrap();
        for value in values {
            producer.publish(&value.to_le_bytes(), PATIENCE).unwrap();
        }
    }

    /// Finishes the stream, and returns all that `stage` has yet to read.
    pub fn rest(&self, stage: &str) -> Vec<u64> {
        self.ring.finish().unwrap();
        read_to_end(&mut self.ring.consumer(stage).unwrap())
    }
}

/// Claims slots and fills them with the numbers from `value` up. Returns the first sequence.
pub fn claim(producer: &mut Producer, count: usize, value: u64) -> Result<u64> {
    let claim = producer.claim(count, PATIENCE)?;
    for (index, value) in (0..count).zip(value..) {
        // SAFETY: the slot is claimed, and holds one number.
        unsafe { claim.slot(index).cast::<u64>().write(value) };
    }
    Ok(claim.first)
}

/// The start of an endless run of bytes that differs for each seed.
pub fn pattern(seed: u64, size: usize) -> Vec<u8> {
    let (mut rng, mut bytes) = (fastrand::Rng::with_seed(seed), vec![0; size.next_multiple_of(8)]);
    bytes.as_chunks_mut().0.iter_mut().for_each(|word| *word = rng.u64(..).to_le_bytes());
    bytes.truncate(size);
    bytes
}

/// The next batch, unreleased.
pub fn take(consumer: &mut Consumer, most: usize, timeout: Duration) -> Result<Vec<u64>> {
    let batch = consumer.next_batch(most, timeout)?;
    // SAFETY: the batch is held, and each slot holds one number.
    Ok((0..batch.count).map(|index| unsafe { batch.slot(index).cast::<u64>().read() }).collect())
}

pub fn receive(consumer: &mut Consumer) -> Result<u64> {
    let mut event = [0; 8];
    consumer.recv_into(&mut event, PATIENCE).map(|_| u64::from_le_bytes(event))
}

pub fn read(consumer: &mut Consumer, count: usize) -> Vec<u64> {
    (0..count).map(|_| receive(consumer).unwrap()).collect()
}

pub fn read_to_end(consumer: &mut Consumer) -> Vec<u64> {
    let next = || match receive(consumer) {
        Err(Error::Finished) => None,
        received => Some(received.unwrap()),
    };
    std::iter::from_fn(next).collect()
}

/// Starts a handler that releases nothing for each stage. One that is written `a>b>name` follows `a` and `b`.
pub fn wire(ring: &Ring, stages: &[&str]) -> Result<Running> {
    struct Leaves;
    impl Hooks for Leaves {}
    impl Handler for Leaves {
        fn on_batch(&mut self, batch: &mut Delivery<'_>) -> Outcome {
            Ok(batch.leave())
        }
    }
    let mut wiring = Wiring::new(ring);
    for stage in stages {
        let names: Vec<_> = stage.rsplit('>').collect();
        wiring.add(names[0], &names[1..], RunOptions::new(), Box::new(Leaves))?;
    }
    wiring.start()
}

pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_micros(100));
    }
}

#[track_caller]
pub fn assert_fails_with<T: std::fmt::Debug>(outcome: Result<T>, ending: &str) {
    let words = outcome.unwrap_err().to_string();
    assert!(words.ends_with(ending), "{words}");
}
