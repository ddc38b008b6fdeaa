//! Ways to use a ring's heap that loom can watch. Sizes are in words, and every word of a payload holds its value.

use std::time::Duration;

use loom::cell::UnsafeCell;

use super::clock::spend;
use super::rig::{Rig, TRY, or_nothing};
use crate::Result;
use crate::raw::{Consumer, Payload, Producer, Ring, Span, Tap};
use crate::sync::{AtomicU64, Ordering::Relaxed};

/// The address of each word of a span's first payload.
fn words_of(span: &Span) -> impl Iterator<Item = *mut u64> {
    // SAFETY: the span is held, and lists a payload for each event.
    let Payload { data, size } = unsafe { span.payloads.expect("the ring has a heap").read() };
    (0..size / 8).map(move |word| data.cast::<u64>().wrapping_add(word))
}

fn value_of(words: &[u64]) -> u64 {
    assert!(words.iter().all(|word| *word == words[0]), "a payload is torn: {words:?}");
    words[0]
}

impl Rig {
    /// Claims a payload, and fills it.
    pub fn fill_payload(&self, producer: &mut Producer, value: u64, words: usize, timeout: Duration) -> Result<()> {
        let claim = producer.claim_payloads(&[words * 8], timeout)?;
        // SAFETY: the claim is open.
        words_of(&claim).for_each(|word| self.heap_cell(word).with_mut(|_| unsafe { word.write(value) }));
        Ok(())
    }

    /// Publishes a payload. Returns its value, unless there was no room or the stream was finished.
    pub fn send(&self, producer: &mut Producer, value: u64, words: usize, timeout: Duration) -> Option<u64> {
        or_nothing(self.fill_payload(producer, value, words, timeout).and_then(|()| producer.commit(1)).map(Some))?;
        Some(value)
    }

    /// Reads and releases the next payload, if there is one. Fails the case if it is torn.
    pub fn receive(&self, consumer: &mut Consumer, timeout: Duration) -> Option<u64> {
        let batch = or_nothing(consumer.next_batch(1, timeout).map(Some))?;
        // SAFETY: the batch is held.
        let words = Vec::from_iter(words_of(&batch).map(|word| self.heap_cell(word).with(|_| unsafe { word.read() })));
        consumer.release(1).unwrap();
        Some(value_of(&words))
    }

    /// Reads all the payloads that are left, looking for deaths whenever it finds nothing.
    pub fn receive_rest(&self, consumer: &mut Consumer) -> Vec<u64> {
        let next = || {
            spend(Duration::from_millis(2));
            self.receive(consumer, TRY)
        };
        std::iter::from_fn(next).collect()
    }

    fn heap_cell(&self, word: *mut u64) -> &UnsafeCell<()> {
        let ring: &Ring = self;
        &self.heap_cells[(word.addr() - ring.ring.region.heap_at(0).addr()) / 8]
    }
}

/// Writes a claim's first payload, which a tap may be copying, through atomics and not cells.
pub(super) fn scribble_payload(claim: &Span, value: u64) {
    // SAFETY: the claim is open, and any bytes are an `AtomicU64`.
    words_of(claim).for_each(|word| unsafe { &*word.cast::<AtomicU64>() }.store(value, Relaxed));
}

/// The sequence and the value of a tap's next payload, if there is one. Fails the case if it is torn.
pub(super) fn glimpse_payload(tap: &mut Tap) -> Option<(u64, u64)> {
    let mut bytes = Vec::new();
    let received = or_nothing(tap.recv_with_payload(&mut [0; 16], &mut bytes, TRY).map(Some))?;
    let words = Vec::from_iter(bytes.as_chunks().0.iter().copied().map(u64::from_ne_bytes));
    Some((received.sequence, value_of(&words)))
}
