//! What the journal's tests share. Those that need no ring drive a `Writer` directly, through a `Sample`.

mod accidents;
mod damage;
mod fixture;
mod power_failures;
mod reading;
mod replaying;
mod retention;
mod rings;
mod writing;

use std::cell::Cell;
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

use tempfile::TempDir;

use super::writer::{Events, SourceRing, Writer};
use super::{Options, Reader, Recorder, directory};
use crate::raw::Ring;
use crate::sys::disk::Permissions;
use crate::sys::disk::injector::{Call, Fault, Injector};
use crate::{Error, Result, RingOptions};

const FIXED: &str = "bytes 12";
const MESSAGES: &str = "message 40";

/// Longer than anything here takes, so that a hang is a failure.
const PATIENCE: Duration = Duration::from_secs(60);

type Event = (u64, Vec<u8>);

/// A journal in a temporary directory, in which an event's bytes follow from its sequence.
struct Sample {
    home: TempDir,
    source: SourceRing,
    options: Options,
}

/// A batch in slots of its own.
struct Slots {
    first: u64,
    stride: usize,
    bytes: Vec<u8>,
    lengths: Option<Vec<u32>>,
}

impl Events for Slots {
    fn first(&self) -> u64 {
        self.first
    }

    fn count(&self) -> usize {
        self.bytes.len() / self.stride
    }

    fn lengths(&self) -> Option<&[u32]> {
        self.lengths.as_deref()
    }

    fn copy(&self, index: usize, target: &mut [u8]) {
        target.copy_from_slice(&self.bytes[index * self.stride..][..target.len()]);
    }
}

impl Sample {
    fn new(layout: &str, options: Options) -> Self {
        // In memory: these tests sync thousands of times, and no disk could make them any stricter.
        let home = tempfile::tempdir_in("/dev/shm").unwrap();
        Self {
            home,
            source: SourceRing {
                id: 1,
                layout: layout.parse().unwrap(),
                slots: 64,
                first_sequence: 0,
                position: 0,
                stored: 0,
                claimed: u64::MAX,
                permissions: Permissions::PRIVATE,
            },
            options,
        }
    }

    /// With the smallest segments there are.
    fn segmented(layout: &str) -> Self {
        Self::new(layout, Options::new().segment_size(4096))
    }

    fn path(&self) -> &Path {
        self.home.path()
    }

    fn files(&self) -> Vec<PathBuf> {
        self.firsts().into_iter().map(|first| directory::segment_path(self.path(), first)).collect()
    }

    fn firsts(&self) -> Vec<u64> {
        directory::segments(self.path()).unwrap()
    }

    fn writer(&self) -> Result<Writer> {
        self.options.check()?;
        Writer::open(self.path(), &self.source, &self.options)
    }

    /// The options of a ring with this layout, whose journal stage is followed by another.
    fn ring_options(&self, slots: usize) -> RingOptions {
        RingOptions::new(slots).layout(self.source.layout.clone()).stages("journal -> logic")
    }

    fn recorder(&self, ring: &Ring) -> Result<Recorder> {
        Recorder::open(self.path(), ring, "journal", &self.options)
    }

    /// Publishes `count` events, each with the bytes that its sequence calls for.
    fn publish(&self, ring: &Ring, count: usize) {
        let mut producer = ring.producer().unwrap();
        for sequence in (ring.cursor()..).take(count) {
            assert_eq!(producer.publish(&self.event(sequence).1, PATIENCE).unwrap(), sequence);
        }
    }

    fn event(&self, sequence: u64) -> Event {
        let layout = &self.source.layout;
        let length = if layout.is_message() { (sequence % (layout.size() as u64 + 1)) as usize } else { layout.size() };
        let pattern = sequence.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15).to_le_bytes();
        (sequence, pattern.repeat(length / 8 + 1)[..length].to_vec())
    }

    fn events(&self, sequences: impl IntoIterator<Item = u64>) -> Vec<Event> {
        sequences.into_iter().map(|sequence| self.event(sequence)).collect()
    }

    fn slots(&self, sequences: Range<u64>) -> Slots {
        let (first, stride, events) = (sequences.start, self.source.layout.stride(), self.events(sequences));
        let mut bytes = vec![0xEE; stride * events.len()];
        for (slot, (_, event)) in bytes.chunks_mut(stride).zip(&events) {
            slot[..event.len()].copy_from_slice(event);
        }
        let lengths = events.iter().map(|(_, event)| event.len() as u32);
        Slots { first, stride, bytes, lengths: self.source.layout.is_message().then(|| lengths.collect()) }
    }

    /// Opens a writer, appends the batches, and drops it as a kill would.
    fn record(&self, batches: impl IntoIterator<Item = Range<u64>>) {
        let mut writer = self.writer().unwrap();
        batches.into_iter().for_each(|batch| store(&mut writer, &self.slots(batch)));
    }

    /// Every event up to the end or the first error.
    fn read(&self) -> (Vec<Event>, Option<Error>) {
        Reader::open(self.path()).map_or_else(|error| (Vec::new(), Some(error)), |mut reader| drain(&mut reader))
    }

    #[track_caller]
    fn assert_holds(&self, sequences: impl IntoIterator<Item = u64>) {
        let (events, error) = self.read();
        assert!(error.is_none(), "{error:?}");
        assert!(events == self.events(sequences), "read {:?}", events.iter().map(|event| event.0).collect::<Vec<_>>());
    }
}

fn store(writer: &mut Writer, slots: &Slots) {
    writer.append(slots).and_then(|()| writer.commit()).unwrap();
}

/// `sequences` in batches of `size`.
fn batches(sequences: Range<u64>, size: u64) -> impl Iterator<Item = Range<u64>> {
    let end = sequences.end;
    sequences.step_by(size as usize).map(move |first| first..end.min(first + size))
}

fn drain(reader: &mut Reader) -> (Vec<Event>, Option<Error>) {
    let mut events = Vec::new();
    loop {
        match reader.next_batch(usize::MAX) {
            Ok(Some(batch)) => events.extend((batch.first()..).zip(batch.iter().map(<[u8]>::to_vec))),
            outcome => return (events, outcome.err()),
        }
    }
}

/// Takes every event that a stage can read now.
fn consume(ring: &Ring, stage: &str) -> Vec<Event> {
    let (mut consumer, mut buffer) = (ring.consumer(stage).unwrap(), vec![0; ring.layout().size()]);
    let next = || {
        let received = consumer.recv_into(&mut buffer, Duration::ZERO).ok()?;
        Some((received.sequence, buffer[..received.length].to_vec()))
    };
    std::iter::from_fn(next).collect()
}

/// Runs `work` with every sync of a file failing.
fn with_failing_syncs<T>(work: impl FnOnce() -> T) -> T {
    let _injector = Injector::new(|call| matches!(call, Call::Sync(_)).then_some(Fault::Fail));
    work()
}

/// How many system calls `work` makes on the disk, and how many of those list a directory.
fn count_calls(work: impl FnOnce()) -> (usize, usize) {
    let counts = Rc::new(Cell::new((0, 0)));
    let counted = counts.clone();
    let _injector = Injector::new(move |call| {
        let (calls, listings) = counted.get();
        counted.set((calls + 1, listings + usize::from(matches!(call, Call::List))));
        None
    });
    work();
    counts.get()
}

fn edit(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
}

/// Puts another file with the same bytes in a file's place, as a program that restores or mirrors files does.
fn replace_with_copy(path: &Path) {
    let copy = path.with_extension("copy");
    fs::copy(path, &copy).and_then(|_| fs::rename(&copy, path)).unwrap();
}

fn size(path: &Path) -> usize {
    fs::metadata(path).unwrap().len() as usize
}

#[track_caller]
fn assert_says<T>(outcome: Result<T>, words: &str) {
    let message = outcome.err().expect("an error").to_string();
    assert!(message.contains(words), "{message}");
}
