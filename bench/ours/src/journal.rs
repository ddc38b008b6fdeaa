//! The journal, and plain writes of the same events. Both sync once for each of the case's batches.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use bench_harness::{Case, Event, Role, checksum, event, now, workload};
use disruptor_core::journal::{Options, Reader, Recorder};
use disruptor_core::{FOREVER, Ring};

use crate::ends;

/// A producer and a recorder.
pub fn recorded<const W: usize>(case: &Case) -> Vec<Role> {
    let ring = ends::ring::<W>(case, "journal");
    vec![workload::producer(case, 0, ends::sender(case, &ring)), record_and_read_back(case, ring, Options::new())]
}

/// The recorder's role. The checksum is of the last lap's events as read back from the disk.
pub fn record_and_read_back<const W: usize>(case: &Case, ring: Ring<Event<W>>, options: Options) -> Role {
    let (directory, batch) = (scratch(case), case.batch);
    Box::new(move |track| {
        let mut recorder = Recorder::open(&directory, &ring, "journal", &options).unwrap();
        let first = track.time(|events| {
            let first = recorder.next_sequence();
            for _ in 0..events / batch as u64 {
                assert_eq!(recorder.record_batch(batch, FOREVER).unwrap(), batch);
            }
            first
        });
        drop(recorder);
        let sum = read_back(&directory, first);
        fs::remove_dir_all(directory).unwrap();
        sum
    })
}

/// One thread that appends to a file, with no ring, framing or CRC. Its events are made before the clock starts.
pub fn plain<const W: usize>(case: &Case) -> Vec<Role> {
    let (path, size, batch) = (scratch(case), case.bytes, case.batch);
    vec![Box::new(move |track| {
        let bytes: Vec<u8> = (0..track.longest_lap()).flat_map(event::<W>).flat_map(u64::to_ne_bytes).collect();
        let mut file = File::create_new(&path).unwrap();
        let length = track.time(|events| {
            let lap = &bytes[..events as usize * size];
            for chunk in lap.chunks(batch * size) {
                file.write_all(chunk).unwrap();
                file.sync_data().unwrap();
            }
            lap.len()
        });
        let stored = fs::read(&path).unwrap();
        fs::remove_file(path).unwrap();
        add_bytes(0, &stored[stored.len() - length..])
    })]
}

pub fn scratch(case: &Case) -> PathBuf {
    case.get::<PathBuf>("disk").join(format!("journal-{}", now()))
}

fn read_back(directory: &Path, first: u64) -> u64 {
    let (mut reader, mut sum) = (Reader::open_at(directory, first).unwrap(), 0);
    while let Some(batch) = reader.next_batch(4096).unwrap() {
        sum = add_bytes(sum, batch.as_bytes());
    }
    sum
}

pub fn add_bytes(sum: u64, bytes: &[u8]) -> u64 {
    bytes.as_chunks().0.iter().fold(sum, |sum, word| checksum(sum, &[u64::from_ne_bytes(*word)]))
}
