//! What the journal's tests share. Those that need no ring drive a `Writer` directly, through a `Sample`.

mod accidents;
mod catching_up;
mod damage;
mod fixture;
mod following;
mod payloads;
mod power_failures;
mod reading;
mod replaying;
mod restoring;
mod retention;
mod rings;
#[path = "../../../tests/system/mod.rs"]
mod system;
mod times;
mod writing;

use std::cell::Cell;
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

use tempfile::TempDir;

use super::format::Heap;
use super::writer::{Events, SourceRing, Writer};
use super::{Batch, Options, Reader, Recorder, directory};
use crate::raw::Ring;
use crate::sys::disk::Permissions;
use crate::sys::disk::injector::{Call, Fault, Injector};
use crate::{Error, Result, RingOptions};

const FIXED: &str = "bytes 12";
const MESSAGES: &str = "message 40";
/// After a layout, " + N" stands for a heap, and payloads of up to N bytes.
const PAYLOADS: &str = "payloads + 50";
const WITH_PAYLOADS: &str = "bytes 12 + 50";
const EVERY_KIND: [&str; 4] = [FIXED, MESSAGES, PAYLOADS, WITH_PAYLOADS];

/// Part of the message of a call that the injector has failed.
const INJECTED_WORDS: &str = if cfg!(windows) { "(os error 1117)" } else { "Input/output error" };

/// Longer than anything here takes, so that a hang is a failure.
const PATIENCE: Duration = Duration::from_secs(60);

/// Under Wine, `fs::remove_file` would let the file keep its name until it is closed.
fn remove_open_file(path: &Path) {
    crate::sys::disk::remove(path).unwrap();
}

/// A sequence, and the bytes of its slot or message followed by those of any payload.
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
    /// One for each event, which is empty if there is no heap.
    payloads: Vec<Vec<u8>>,
}

impl Events for Slots {
    fn first(&self) -> u64 {
        self.first
    }

    fn count(&self) -> usize {
        self.payloads.len()
    }

    fn lengths(&self) -> Option<&[u32]> {
        self.lengths.as_deref()
    }

    fn copy(&self, index: usize, target: &mut [u8]) {
        target.copy_from_slice(&self.bytes[index * self.stride..][..target.len()]);
    }

    fn payload_size(&self, index: usize) -> usize {
        self.payloads[index].len()
    }

    fn copy_payload(&self, index: usize, target: &mut [u8]) {
        target.copy_from_slice(&self.payloads[index]);
    }
}

impl Sample {
    fn new(layout: &str, options: Options) -> Self {
        // In memory: these tests sync thousands of times, and no disk could make them any stricter.
        let home = tempfile::tempdir_in(system::memory_directory()).unwrap();
        let (layout, max) = layout.split_once(" + ").map_or((layout, None), |(layout, max)| (layout, max.parse().ok()));
        Self {
            home,
            source: SourceRing {
                id: 1,
                layout: layout.parse().unwrap(),
                heap: max.map(|max| Heap { initial: max, max }),
                slots: 64,
                first_sequence: 0,
                position: 0,
                stored: 0,
                claimed: u64::MAX,
                permissions: Permissions::PRIVATE,
                blueprint: None,
                checkpoint: None,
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
        let options = RingOptions::new(slots).layout(self.source.layout.clone()).stages("journal -> logic");
        self.source.heap.into_iter().fold(options, |options, heap| options.heap(slots * heap.max.next_multiple_of(64)))
    }

    fn recorder(&self, ring: &Ring) -> Result<Recorder> {
        Recorder::open(self.path(), ring, "journal", &self.options)
    }

    /// Publishes `count` events, each with the bytes that its sequence calls for.
    fn publish(&self, ring: &Ring, count: usize) {
        let mut producer = ring.producer().unwrap();
        for sequence in (ring.cursor()..).take(count) {
            let event = self.event(sequence).1;
            let published = match self.split(&event) {
                (record, payload) if ring.heap().is_some() => {
                    producer.publish_with_payload(record, &[payload], PATIENCE)
                }
                _ => producer.publish(&event, PATIENCE),
            };
            assert_eq!(published.unwrap(), sequence);
        }
    }

    fn event(&self, sequence: u64) -> Event {
        let layout = &self.source.layout;
        let length = if layout.is_message() { (sequence % (layout.size() as u64 + 1)) as usize } else { layout.size() };
        let length = length + self.source.heap.map_or(0, |heap| sequence as usize * 7919 % (heap.max + 1));
        let pattern = sequence.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15).to_le_bytes();
        (sequence, pattern.repeat(length / 8 + 1)[..length].to_vec())
    }

    /// An event's slot or message, and its payload.
    fn split<'a>(&self, event: &'a [u8]) -> (&'a [u8], &'a [u8]) {
        event.split_at(event.len().min(self.source.layout.size()))
    }

    fn events(&self, sequences: impl IntoIterator<Item = u64>) -> Vec<Event> {
        sequences.into_iter().map(|sequence| self.event(sequence)).collect()
    }

    fn slots(&self, sequences: Range<u64>) -> Slots {
        let (first, stride, events) = (sequences.start, self.source.layout.stride(), self.events(sequences));
        let mut bytes = vec![0xEE; stride * events.len()];
        let mut payloads = Vec::new();
        for (index, (slot, payload)) in events.iter().map(|(_, event)| self.split(event)).enumerate() {
            bytes[index * stride..][..slot.len()].copy_from_slice(slot);
            payloads.push(payload.to_vec());
        }
        let lengths = events.iter().map(|(_, event)| event.len() as u32);
        Slots { first, stride, bytes, payloads, lengths: self.source.layout.is_message().then(|| lengths.collect()) }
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

fn event_at(batch: &Batch, index: usize) -> Event {
    let payload = batch.payload(index).filter(|_| batch.stride() != 0);
    (batch.first() + index as u64, [batch.get(index).unwrap(), payload.unwrap_or_default()].concat())
}

fn drain(reader: &mut Reader) -> (Vec<Event>, Option<Error>) {
    let mut events = Vec::new();
    loop {
        match reader.next_batch(usize::MAX) {
            Ok(Some(batch)) => events.extend((0..batch.len()).map(|index| event_at(batch, index))),
            outcome => return (events, outcome.err()),
        }
    }
}

/// Takes every event that a stage can read now.
fn consume(ring: &Ring, stage: &str) -> Vec<Event> {
    let (mut consumer, mut buffer) = (ring.consumer(stage).unwrap(), vec![0; ring.layout().size()]);
    let next = || {
        let mut payload = Vec::new();
        let received = match ring.heap() {
            Some(_) => consumer.recv_with_payload(&mut buffer, &mut payload, Duration::ZERO).ok()?,
            None => consumer.recv_into(&mut buffer, Duration::ZERO).ok()?,
        };
        Some((received.sequence, [&buffer[..received.length], &payload].concat()))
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
    fs::copy(path, &copy).and_then(|_| crate::sys::disk::rename(&copy, path)).unwrap();
}

fn size(path: &Path) -> usize {
    fs::metadata(path).unwrap().len() as usize
}

#[track_caller]
fn assert_says<T>(outcome: Result<T>, words: &str) {
    let message = outcome.err().expect("an error").to_string();
    assert!(message.contains(words), "{message}");
}
