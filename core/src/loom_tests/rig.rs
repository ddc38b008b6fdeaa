//! A case's ring, and ways to use its slots that loom can watch.
//!
//! An event is two words, and its value is their sum. Each word has one of loom's cells, so any read or write of it that
//! is not ordered against another thread's write fails the case, even where the bytes happen to be right.

use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use loom::cell::UnsafeCell;

use super::clock::spend;
use crate::raw::{Consumer, Producer, Ring, Span, Tap};
use crate::sync::{AtomicU64, Ordering::Relaxed};
use crate::{Error, Layout, Result, RingOptions, Wait};

/// The timeout of a try.
pub(super) const TRY: Duration = Duration::ZERO;

/// A ring and its first bytes. Putting those back is far quicker than making a ring for each run.
#[derive(Clone)]
pub(super) struct Blank(Ring, Arc<[u8]>);

impl Blank {
    pub fn new(options: RingOptions) -> Self {
        let options = options.layout(Layout::bytes(16).unwrap()).max_stages(4).max_consumers(4);
        let ring = Ring::anonymous(&options).unwrap();
        let mapping = ring.ring.region.mapping();
        // SAFETY: no one else has the ring yet.
        let bytes = unsafe { std::slice::from_raw_parts(mapping.as_ptr(), mapping.len()) }.into();
        Self(ring, bytes)
    }

    pub fn rig(&self) -> Rig {
        let Self(ring, bytes) = self;
        // SAFETY: the bytes came from this mapping, and the last run's handles are gone.
        unsafe { ring.ring.region.mapping().as_mut_ptr().copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        let cells = (0..ring.slots()).map(|_| Default::default()).collect();
        let heap_cells = (0..ring.ring.region.heap_capacity() / 8).map(|_| Default::default()).collect();
        Rig { ring: ring.clone(), cells, heap_cells }
    }
}

pub(super) struct Rig {
    ring: Ring,
    cells: Vec<[UnsafeCell<()>; 2]>,
    /// One for each word of the heap.
    pub heap_cells: Vec<UnsafeCell<()>>,
}

impl Deref for Rig {
    type Target = Ring;

    fn deref(&self) -> &Ring {
        &self.ring
    }
}

impl Rig {
    pub fn producer(&self) -> Producer {
        let mut producer = self.ring.producer().unwrap();
        producer.set_wait(Wait::Blocking);
        producer
    }

    pub fn consumer(&self, stage: &str) -> Consumer {
        let mut consumer = self.ring.consumer(stage).unwrap();
        consumer.set_wait(Wait::Blocking);
        consumer
    }

    /// Claims a slot for each value, and fills it.
    pub fn fill(&self, producer: &mut Producer, values: &[u64], timeout: Duration) -> Result<u64> {
        let claim = producer.claim(values.len(), timeout)?;
        for (index, value) in values.iter().enumerate() {
            self.write(&claim, index, 0, |_| *value);
            self.write(&claim, index, 1, |_| 0);
        }
        Ok(claim.first)
    }

    /// Commits the values together, and returns the first one's sequence.
    pub fn publish(&self, producer: &mut Producer, values: &[u64], timeout: Duration) -> Result<u64> {
        let first = self.fill(producer, values, timeout)?;
        producer.commit(values.len()).map(|()| first)
    }

    /// Reads a batch, and does not release it.
    pub fn peek(&self, consumer: &mut Consumer, most: usize, timeout: Duration) -> Result<Vec<u64>> {
        let batch = consumer.next_batch(most, timeout)?;
        Ok((0..batch.count).map(|index| self.read(&batch, index, 0) + self.read(&batch, index, 1)).collect())
    }

    /// Reads a batch and releases it.
    pub fn take(&self, consumer: &mut Consumer, most: usize, timeout: Duration) -> Result<Vec<u64>> {
        let values = self.peek(consumer, most, timeout)?;
        consumer.release(values.len()).map(|()| values)
    }

    /// Takes whatever is there now, having looked for deaths if it finds nothing.
    pub fn poll(&self, consumer: &mut Consumer) -> Vec<u64> {
        spend(Duration::from_millis(2));
        or_nothing(self.take(consumer, usize::MAX, TRY))
    }

    /// Takes all that is left.
    pub fn rest(&self, consumer: &mut Consumer) -> Vec<u64> {
        std::iter::repeat_with(|| self.poll(consumer)).take_while(|batch| !batch.is_empty()).flatten().collect()
    }

    /// Takes events until the stream ends.
    pub fn until_finished(&self, consumer: &mut Consumer) -> Vec<u64> {
        let mut values = Vec::new();
        loop {
            match self.take(consumer, usize::MAX, crate::FOREVER) {
                Err(Error::Finished) => return values,
                batch => values.extend(batch.unwrap()),
            }
        }
    }

    /// Adds to one word of the next event, and releases it. Returns its sequence.
    pub fn amend(&self, consumer: &mut Consumer, word: usize, more: u64, timeout: Duration) -> Result<u64> {
        let batch = consumer.next_batch(1, timeout)?;
        self.write(&batch, 0, word, |value| value + more);
        consumer.release(1).map(|()| batch.first)
    }

    fn cell(&self, span: &Span, index: usize, word: usize) -> &UnsafeCell<()> {
        &self.cells[(span.first as usize + index) % self.cells.len()][word]
    }

    fn read(&self, span: &Span, index: usize, word: usize) -> u64 {
        // SAFETY: the span is held, and a slot is two words.
        self.cell(span, index, word).with(|_| unsafe { span.slot(index).cast::<u64>().add(word).read() })
    }

    fn write(&self, span: &Span, index: usize, word: usize, change: impl FnOnce(u64) -> u64) {
        let value = change(self.read(span, index, word));
        // SAFETY: as in `read`.
        self.cell(span, index, word).with_mut(|_| unsafe { span.slot(index).cast::<u64>().add(word).write(value) });
    }
}

/// What a try found, where finding nothing is no fault.
pub(super) fn or_nothing<T: Default>(outcome: Result<T>) -> T {
    match outcome {
        Err(Error::Empty(_) | Error::Full(_) | Error::Finished) => T::default(),
        outcome => outcome.unwrap(),
    }
}

/// Writes both words of a slot that a tap may be copying. Such races are meant, so they go through atomics, not cells.
pub(super) fn scribble(span: &Span, value: u64) {
    // SAFETY: the span is held, and a slot is two words.
    unsafe { span.slot(0).cast::<[AtomicU64; 2]>().as_ref() }.iter().for_each(|word| word.store(value, Relaxed));
}

/// The sequence and the value of a tap's next event, if there is one. Fails the case if it is torn.
pub(super) fn glimpse(tap: &mut Tap, newest: bool) -> Option<(u64, u64)> {
    let mut bytes = [0; 16];
    let read = if newest { Tap::latest_into } else { Tap::recv_into };
    let received = or_nothing(read(tap, &mut bytes, TRY).map(Some))?;
    let [first, second]: [u64; 2] = zerocopy::transmute!(bytes);
    assert_eq!(first, second, "event {} is torn", received.sequence);
    Some((received.sequence, first))
}
