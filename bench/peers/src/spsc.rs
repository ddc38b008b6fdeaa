//! The `rtrb` crate. With the setting `chunks`, its consumer takes many events at a time.

use bench_harness::{Case, Event, Receiver, Role, Sender, event, opened, workload};
use rtrb::{Consumer, Producer, RingBuffer};

use crate::wait::{Wait, Waiting};

pub fn roles<const W: usize>(case: &Case) -> Vec<Role> {
    let wait = Wait::of(case);
    let link = || {
        let (producer, consumer) = RingBuffer::<Event<W>>::new(case.slots);
        (vec![opened(Waiting(producer, wait))], Waiting(consumer, wait))
    };
    if case.has("chunks") {
        workload::roles(case, || {
            let (senders, receiver) = link();
            (senders, opened(Chunks(receiver, case.max_batch())))
        })
    } else {
        workload::roles(case, || {
            let (senders, receiver) = link();
            (senders, opened(receiver))
        })
    }
}

impl<const W: usize> Sender for Waiting<Producer<Event<W>>> {
    #[inline(always)]
    fn send(&mut self, index: u64) {
        while self.0.push(event(index)).is_err() {
            self.1.once();
        }
    }

    #[inline(always)]
    fn send_batch(&mut self, first: u64, count: usize) {
        loop {
            if let Ok(mut chunk) = self.0.write_chunk_uninit(count) {
                let (head, tail) = chunk.as_mut_slices();
                let middle = first + head.len() as u64;
                for (slots, first) in [(head, first), (tail, middle)] {
                    for (offset, slot) in slots.iter_mut().enumerate() {
                        slot.write(event(first + offset as u64));
                    }
                }
                // SAFETY: both slices are written. (The safe `fill_from_iter` is slower.)
                return unsafe { chunk.commit_all() };
            }
            self.1.once();
        }
    }
}

impl<const W: usize> Receiver for Waiting<Consumer<Event<W>>> {
    #[inline(always)]
    fn receive(&mut self, mut each: impl FnMut(&[u64])) -> usize {
        loop {
            if let Ok(event) = self.0.pop() {
                each(&event);
                return 1;
            }
            self.1.once();
        }
    }
}

struct Chunks<const W: usize>(Waiting<Consumer<Event<W>>>, usize);

impl<const W: usize> Receiver for Chunks<W> {
    #[inline(always)]
    fn receive(&mut self, mut each: impl FnMut(&[u64])) -> usize {
        let Waiting(consumer, wait) = &mut self.0;
        loop {
            let count = consumer.slots().min(self.1);
            if count > 0 {
                let chunk = consumer.read_chunk(count).unwrap();
                let (head, tail) = chunk.as_slices();
                head.iter().chain(tail).for_each(|event| each(event));
                chunk.commit_all();
                return count;
            }
            wait.once();
        }
    }
}
