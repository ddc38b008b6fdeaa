//! What the first release could not do with a journal: restore its ring, catch up through it, and follow it.

use std::fs::{self, File};
use std::hint::black_box;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::thread::sleep;
use std::time::Duration;

use bench_harness::{Case, Event, Receiver, Role, Sender, checksum, event, now, opened, workload};
use disruptor_core::journal::{self, Options, Reader, Recorder};
use disruptor_core::{Bookmark, FOREVER, OpenOptions, Producer, ProducerOptions, Ring, directory};

use crate::ends::{self, Rx, Tx};
use crate::journal::{add_bytes, record_and_read_back, scratch};

/// A producer that has a name, and stores a bookmark with each commit.
struct Gateway<const W: usize>(Producer<Event<W>>);

impl<const W: usize> Sender for Gateway<W> {
    fn send(&mut self, index: u64) {
        self.send_batch(index, 1);
    }

    fn send_batch(&mut self, first: u64, count: usize) {
        let mut claim = self.0.claim(count).unwrap();
        claim.iter_mut().zip(first..).for_each(|(slot, index)| *slot = event(index));
        claim.commit_with_bookmark(count, Bookmark { source: 0, position: first + count as u64 }).unwrap();
    }
}

/// The work of [`crate::journal::recorded`], with a checkpoint under each sync.
pub fn restorable<const W: usize>(case: &Case) -> Vec<Role> {
    let ring = Ring::<Event<W>>::anonymous(&ends::options(case, "journal").bookmarks(8)).unwrap();
    let gateway = Gateway(ring.producer_with(&ProducerOptions::new().name("gateway")).unwrap());
    let options = Options::new().restorable(true);
    vec![workload::producer(case, 0, opened(gateway)), record_and_read_back(case, ring, options)]
}

/// An engine that starts at sequence 0, when its stage has released every event. They all come from the journal.
pub fn catch_up<const W: usize>(case: &Case) -> Vec<Role> {
    let (journal, most) = (Scratch::<W>::new(case), case.max_batch());
    vec![Box::new(move |track| {
        journal.fill(track.longest_lap(), 0);
        track.time(|events| {
            let engine = journal::consumer(&journal.directory, &journal.ring, "engine", 0).unwrap();
            sum_of_next(Rx(engine, most), events)
        })
    })]
}

/// Reads the files of the same journal and adds up their words, with no framing or CRC.
///
/// That sum includes the headers, so the checksum that is reported is taken afterwards, through the library.
pub fn plain_read<const W: usize>(case: &Case) -> Vec<Role> {
    let (journal, most) = (Scratch::<W>::new(case), case.max_batch());
    vec![Box::new(move |track| {
        journal.fill(track.longest_lap(), 0);
        // It stays in a core's own cache.
        let mut buffer = vec![0; 256 << 10];
        let read_all = |_| journal.files().iter().map(|path| read_and_add(path, &mut buffer)).sum::<u64>();
        track.time_then(read_all, |events, bytes| {
            assert!(bytes >= events * size_of::<Event<W>>() as u64);
            sum_of_next(Rx(journal::consumer(&journal.directory, &journal.ring, "engine", 0).unwrap(), most), events)
        })
    })]
}

/// Restores a ring whose engine was a whole lap behind, from a journal of as many laps as the setting says.
///
/// Restoring changes a journal, so each call has a copy of its own. The checksum counts the rings that came back right.
pub fn restore<const W: usize>(case: &Case) -> Vec<Role> {
    let (journal, slots, most) = (Scratch::<W>::new(case), case.slots as u64, case.max_batch());
    let end = case.number("laps") as u64 * slots;
    let expected = (end - slots..end).fold(0, |sum, index| checksum(sum, &event::<W>(index)));
    vec![Box::new(move |track| {
        journal.fill(end, slots);
        let mut copies = (0..2 * track.longest_lap()).map(|number| journal.linked_copy(number)).collect::<Vec<_>>();
        let restore_one = |copy: PathBuf| {
            let name = format!("restored-{}", now());
            (journal::restore::<Ring<Event<W>>>(&copy, &name, &OpenOptions::new()).unwrap(), name)
        };
        let is_right = |name: &str| {
            let engine = Ring::<Event<W>>::open(name, &OpenOptions::new()).unwrap().consumer("engine").unwrap();
            directory::unlink(name).unwrap();
            engine.position() == end - slots && sum_of_next(Rx(engine, most), slots) == expected
        };
        track.time_then(
            |calls| copies.drain(..calls as usize).map(restore_one).collect::<Vec<_>>(),
            |_, rings| rings.iter().filter(|(_, name)| is_right(name)).count() as u64,
        )
    })]
}

/// A follower of a journal whose recorder sleeps for the setting's `gap`, in milliseconds, before each event.
pub fn idle_follower<const W: usize>(case: &Case) -> Vec<Role> {
    let (journal, gap) = (Scratch::<W>::new(case), Duration::from_millis(case.number("gap") as u64));
    let mut recorder = Recorder::open(&journal.directory, &journal.ring, "journal", &Options::new()).unwrap();
    let (mut producer, mut reader) = (Tx(journal.ring.producer().unwrap()), Reader::open(&journal.directory).unwrap());
    let recording: Role = Box::new(move |track| {
        track.time(|events| {
            for index in 0..events {
                sleep(gap);
                producer.send(index);
                recorder.record_batch(1, FOREVER).unwrap();
            }
        });
        drop((recorder, journal));
        0
    });
    let mut add_next = move |sum, _| add_bytes(sum, reader.follow(1, FOREVER).unwrap().as_bytes());
    vec![recording, Box::new(move |track| track.time(|events| (0..events).fold(0, &mut add_next)))]
}

/// A restorable journal, and the ring that it records. Its files are removed with it.
struct Scratch<const W: usize> {
    home: PathBuf,
    directory: PathBuf,
    ring: Ring<Event<W>>,
    batch: usize,
}

impl<const W: usize> Scratch<W> {
    fn new(case: &Case) -> Self {
        let (home, ring) = (scratch(case), ends::ring::<W>(case, "journal -> engine"));
        Self { directory: home.join("journal"), home, ring, batch: case.max_batch() }
    }

    /// Records `events`, of which the engine releases all but the last `unread`. Both are whole batches.
    fn fill(&self, events: u64, unread: u64) {
        let options = Options::new().restorable(true);
        let mut recorder = Recorder::open(&self.directory, &self.ring, "journal", &options).unwrap();
        let (mut producer, mut engine) = (Tx(self.ring.producer().unwrap()), self.ring.consumer("engine").unwrap());
        for first in (0..events).step_by(self.batch) {
            producer.send_batch(first, self.batch);
            assert_eq!(recorder.record_batch(self.batch, FOREVER).unwrap(), self.batch);
            if first < events - unread {
                engine.next_batch(self.batch).unwrap().release().unwrap();
            }
        }
        assert_eq!(engine.position(), events - unread);
    }

    /// The segment files, oldest first.
    fn files(&self) -> Vec<PathBuf> {
        let paths = fs::read_dir(&self.directory).unwrap().map(|entry| entry.unwrap().path());
        let mut paths: Vec<_> = paths.filter(|path| path.extension().is_some_and(|kind| kind == "journal")).collect();
        paths.sort();
        paths
    }

    /// Another directory with the same segments. They end in a checkpoint, so restoring has nothing to cut off them.
    fn linked_copy(&self, number: u64) -> PathBuf {
        let copy = self.home.join(number.to_string());
        fs::create_dir(&copy).unwrap();
        self.files().iter().for_each(|path| fs::hard_link(path, copy.join(path.file_name().unwrap())).unwrap());
        File::open(&copy).unwrap().sync_all().unwrap();
        copy
    }
}

impl<const W: usize> Drop for Scratch<W> {
    fn drop(&mut self) {
        fs::remove_dir_all(&self.home).unwrap();
    }
}

/// The checksum of the consumer's next `events`.
fn sum_of_next<const W: usize>(mut consumer: Rx<W>, events: u64) -> u64 {
    let (mut sum, mut left) = (0, events as usize);
    while left > 0 {
        consumer.1 = consumer.1.min(left);
        left -= consumer.receive(|event| sum = checksum(sum, event));
    }
    sum
}

/// Returns the file's size.
fn read_and_add(path: &Path, buffer: &mut [u8]) -> u64 {
    let (mut file, mut size, mut sum) = (File::open(path).unwrap(), 0, 0);
    while let count @ 1.. = file.read(buffer).unwrap() {
        (size, sum) = (size + count as u64, add_bytes(sum, &buffer[..count]));
    }
    black_box(sum);
    size
}
