//! Restorable journals, and the rings that are made again from them.

mod checkpoints;
mod faults;
mod fixture;
mod refusals;
mod rings;

use super::*;
use crate::raw::binding;
use crate::sys::disk::injector::run_until_death;
use crate::{Bookmark, OpenOptions, ProducerOptions, directory::unlink};

/// A restorable journal, and a name for its ring.
struct Site {
    sample: Sample,
    rings: TempDir,
}

impl Site {
    /// With the smallest segments there are.
    fn new(layout: &str) -> Self {
        Self::with(layout, Options::new().segment_size(4096))
    }

    fn with(layout: &str, options: Options) -> Self {
        Self {
            sample: Sample::new(layout, options.restorable(true)),
            rings: tempfile::tempdir_in(crate::journal::tests::system::memory_directory()).unwrap(),
        }
    }

    fn name(&self) -> PathBuf {
        self.rings.path().join("ring")
    }

    fn options(&self, slots: usize, max_producers: usize) -> RingOptions {
        self.sample.ring_options(slots).max_producers(max_producers).bookmarks(3).max_stages(8).max_consumers(12)
    }

    fn create(&self, options: &RingOptions) -> Ring {
        Ring::create(self.name(), options).unwrap()
    }

    /// Runs a recorder until nothing is waiting.
    fn record(&self, ring: &Ring) {
        record_waiting(&mut self.sample.recorder(ring).unwrap());
    }

    /// Runs a recorder that is killed once it has written so many records of events.
    fn record_and_die(&self, ring: &Ring, records: usize) {
        let _injector = Injector::new(die_after(records));
        assert!(run_until_death(|| self.record(ring)).is_none());
    }

    fn restore(&self) -> Result<Ring> {
        restore(self.sample.path(), self.name())
    }

    /// Removes the ring, and restores it.
    fn reboot(&self) -> Ring {
        unlink(self.name()).unwrap();
        self.restore().unwrap()
    }

    /// Has the producer `name` claim `count` slots and commit `kept` of them. Its bookmark is the end of those.
    fn commit(&self, ring: &Ring, name: &str, count: u64, kept: u64) {
        let mut producer = ring.producer_with(&ProducerOptions::new().name(name)).unwrap();
        let first = ring.stats().claimed;
        let events = self.sample.events(first..first + count);
        let parts = Vec::from_iter(events.iter().map(|(_, event)| self.sample.split(event)));
        match ring.heap() {
            Some(_) => producer.claim_payloads(&Vec::from_iter(parts.iter().map(|part| part.1.len())), PATIENCE),
            None => producer.claim(count as usize, PATIENCE),
        }
        .unwrap();
        for (index, (slot, payload)) in parts.into_iter().enumerate() {
            if !ring.layout().is_payloads() {
                producer.write(index, slot).unwrap();
            }
            if ring.heap().is_some() {
                producer.write_payload(index, payload).unwrap();
            }
        }
        match kept {
            0 => producer.abort(),
            _ => producer
                .commit_with_bookmark(kept as usize, Bookmark { source: SOURCE, position: first + kept })
                .unwrap(),
        }
    }

    /// The bytes of every segment.
    fn contents(&self) -> Vec<Vec<u8>> {
        self.sample.files().iter().map(|file| fs::read(file).unwrap()).collect()
    }
}

fn restore(directory: impl AsRef<Path>, name: impl AsRef<Path>) -> Result<Ring> {
    crate::journal::restore(directory, name, &OpenOptions::new())
}

const SOURCE: u128 = 7 << 100;

fn record_waiting(recorder: &mut Recorder) {
    loop {
        match recorder.record_batch(usize::MAX, Duration::ZERO) {
            Ok(count) => assert_ne!(count, 0),
            Err(Error::Empty(_) | Error::Finished) => return,
            Err(error) => panic!("{error}"),
        }
    }
}

/// A plan that kills a recorder once it has written so many records of events.
fn die_after(mut records: usize) -> impl FnMut(Call<'_>) -> Option<Fault> {
    move |call| {
        let is_events = matches!(call, Call::Append(_, bytes) if bytes.starts_with(b"\xD1EVT"));
        records -= usize::from(is_events);
        (is_events && records == 0).then_some(Fault::Die)
    }
}

/// Each producer's name that has a bookmark, with that bookmark's position.
fn bookmarks(ring: &Ring) -> Vec<(String, u64)> {
    let names = binding::names(ring).into_iter().filter_map(|name| Some((name.name, name.bookmark?)));
    names.inspect(|(_, bookmark)| assert_eq!(bookmark.source, SOURCE)).map(|(name, at)| (name, at.position)).collect()
}

fn named<const N: usize>(positions: [(&str, u64); N]) -> Vec<(String, u64)> {
    positions.map(|(name, position)| (name.into(), position)).into()
}

/// Has a stage release its next `count` events.
fn advance(ring: &Ring, stage: &str, count: usize) {
    let mut consumer = ring.consumer(stage).unwrap();
    for _ in 0..count {
        consumer.next_batch(1, Duration::ZERO).and_then(|_| consumer.release(1)).unwrap();
    }
}

fn positions<const N: usize>(ring: &Ring, stages: [&str; N]) -> [u64; N] {
    stages.map(|stage| ring.position(stage).unwrap())
}
