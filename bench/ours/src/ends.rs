//! A ring's producers and consumers as the harness's senders and receivers.

use std::time::Duration;

use bench_harness::{Case, Event, Open, Receiver, Sender, event};
use disruptor_core::{Consumer, OpenOptions, Phases, Producer, Ring, RingOptions, Wait};

pub struct Tx<const W: usize>(pub Producer<Event<W>>);
/// A consumer, and the most events that it takes at a time.
pub struct Rx<const W: usize>(pub Consumer<Event<W>>, pub usize);

impl<const W: usize> Sender for Tx<W> {
    #[inline(always)]
    fn send(&mut self, index: u64) {
        self.0.publish_with(|slot, _| *slot = event(index)).unwrap();
    }

    #[inline(always)]
    fn send_batch(&mut self, first: u64, count: usize) {
        let mut claim = self.0.claim(count).unwrap();
        for (offset, slot) in claim.iter_mut().enumerate() {
            *slot = event(first + offset as u64);
        }
        claim.commit().unwrap();
    }
}

impl<const W: usize> Receiver for Rx<W> {
    #[inline(always)]
    fn receive(&mut self, mut each: impl FnMut(&[u64])) -> usize {
        let batch = self.0.next_batch(self.1).unwrap();
        let count = batch.len();
        batch[..].iter().for_each(|event| each(event));
        batch.release().unwrap();
        count
    }
}

pub fn options(case: &Case, stages: &str) -> RingOptions {
    let producers = if case.multi { case.producers.max(2) } else { 1 };
    RingOptions::new(case.slots).stages(stages).max_producers(producers)
}

pub fn ring<const W: usize>(case: &Case, stages: &str) -> Ring<Event<W>> {
    Ring::anonymous(&options(case, stages)).unwrap()
}

pub fn sender<const W: usize>(case: &Case, ring: &Ring<Event<W>>) -> Open<Tx<W>> {
    let (ring, wait) = (handle(case, ring), wait(case));
    Box::new(move || {
        let mut producer = ring().producer().unwrap();
        producer.set_wait(wait);
        Tx(producer)
    })
}

pub fn receiver<const W: usize>(case: &Case, ring: &Ring<Event<W>>, stage: &'static str) -> Open<Rx<W>> {
    let (ring, wait, most) = (handle(case, ring), wait(case), case.max_batch());
    Box::new(move || {
        let mut consumer = ring().consumer(stage).unwrap();
        consumer.set_wait(wait);
        Rx(consumer, most)
    })
}

/// Threads share a handle. A process opens and maps the ring for itself.
fn handle<const W: usize>(case: &Case, ring: &Ring<Event<W>>) -> Open<Ring<Event<W>>> {
    let (ring, apart) = (ring.clone(), case.processes);
    Box::new(move || if apart { Ring::from_fd(&ring, &OpenOptions::new()).unwrap() } else { ring })
}

/// The default wait, unless the setting is `eager`, which is that without its pause, or `sleep`, as the peers have it.
fn wait(case: &Case) -> Wait {
    if case.has("eager") {
        let mut phases = Phases::default();
        phases.pause = Duration::ZERO;
        Wait::Adaptive(phases)
    } else if case.has("sleep") {
        Wait::Sleeping(Duration::from_micros(1))
    } else {
        Wait::default()
    }
}
