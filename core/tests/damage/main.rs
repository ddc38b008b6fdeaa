//! A damaged ring gives errors or wrong events: never a panic, a hang or memory that is neither a slot nor in the heap.

#[allow(dead_code, reason = "the fuzzers use the rest")]
mod rig;

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use disruptor_core::{Error, OpenOptions, raw::Ring};
use rig::Rig;
use rig::system::FileExt;

/// What a word becomes: off by a little, off by a lap of the heap, off by more than a lap of the slots,
/// and at the edges of its fields.
const DAMAGE: [fn(u64) -> u64; 8] = [
    |_| 0,
    |word| word.wrapping_add(3),
    |word| word.wrapping_add(1 << 39 | 25),
    |word| word.wrapping_add(1 << 32 | 1 << 20),
    |_| (1 << 62) - 1,
    |_| 1 << 63,
    |_| u64::MAX - 1,
    |_| u64::MAX,
];

/// The shared words that some call writes to. The fuzzers try the rest, which are mostly padding.
fn words_in_use(kind: u8) -> Vec<u64> {
    let mut rig = Rig::new(kind);
    let mut images = vec![rig.image()];
    for call in 0..Rig::CALLS {
        (0..4).for_each(|handle| rig.call(call, handle));
        images.push(rig.image());
    }
    let is_used = |offset: &u64| images.iter().any(|image| image[*offset as usize..][..8] != [0; 8]);
    rig.shared_words().into_iter().filter(is_used).collect()
}

/// Damages each shared word of a ring that is in use, in each way, and then makes every call.
fn sweep(kind: u8) {
    let (report, reports) = mpsc::channel();
    let worker = std::thread::spawn(move || {
        for offset in words_in_use(kind) {
            for (way, damage) in DAMAGE.into_iter().enumerate() {
                report.send((offset, way)).unwrap();
                let mut rig = Rig::new(kind);
                rig.poke(offset, damage);
                rig.call_everything();
            }
        }
    });
    let mut last = None;
    let ended = loop {
        match reports.recv_timeout(Duration::from_secs(30)) {
            Ok(case) => last = Some(case),
            Err(ended) => break ended,
        }
    };
    assert_eq!(ended, RecvTimeoutError::Disconnected, "a call hangs at (offset, way) {last:?}");
    assert!(worker.join().is_ok(), "a call panics at (offset, way) {last:?}");
}

#[test]
fn every_call_survives_any_damaged_word_with_one_producer() {
    sweep(2);
}

#[test]
fn every_call_survives_any_damaged_word_with_several_producers() {
    sweep(1);
}

#[test]
fn every_call_survives_any_damaged_word_of_a_ring_that_overwrites() {
    [4, 7].into_iter().for_each(sweep);
}

#[test]
fn every_call_survives_any_damaged_word_of_a_heap_with_one_producer() {
    [8, 14].into_iter().for_each(sweep);
}

#[test]
fn every_call_survives_any_damaged_word_of_a_heap_with_several_producers() {
    [11, 13].into_iter().for_each(sweep);
}

fn open(image: &[u8]) -> Result<Ring, Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().write_all_at(image, 0).unwrap();
    Ring::from_fd(file.as_file(), &OpenOptions::new())
}

#[test]
fn a_changed_bit_in_the_identity_or_its_texts_is_refused() {
    let mut image = Rig::new(0).image();
    let texts = open(&image).unwrap().layout().to_string().len() + "first; first -> pool*2".len();
    for offset in (0..256).chain(4096..4096 + texts) {
        image[offset] ^= 1 << (offset % 8);
        let opened = open(&image);
        assert!(matches!(opened, Err(Error::Corrupt(_) | Error::Mismatch(_))), "byte {offset}: {opened:?}");
        image[offset] ^= 1 << (offset % 8);
    }
}

#[test]
fn a_file_that_is_cut_anywhere_is_refused() {
    let image = Rig::new(3).image();
    for length in (0..image.len()).step_by(61).chain([image.len() - 1]) {
        let opened = open(&image[..length]);
        assert!(matches!(opened, Err(Error::Corrupt(_))), "{length} bytes: {opened:?}");
    }
}
