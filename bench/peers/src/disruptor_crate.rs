//! The `disruptor` crate, read through its event pollers or, with the setting `handler`, by a thread of its own.

use std::sync::mpsc;

use bench_harness::{Case, Event, Receiver, Role, Sender, checksum, event, opened, workload};
use disruptor::wait_strategies::WaitStrategy;
use disruptor::{BusySpin, Producer, Sequence, build_multi_producer, build_single_producer};

use crate::wait::Wait;

/// An event poller, how it waits, and the most events that it takes at a time.
struct Poller<P>(P, Wait, usize);

/// A poller as a [`Receiver`]. A macro, because the bound on a poller's barrier is private to the crate.
macro_rules! receiver {
    ($($barrier:ident),*) => {$(
        impl<const W: usize> Receiver for Poller<disruptor::EventPoller<Event<W>, disruptor::$barrier>> {
            #[inline(always)]
            fn receive(&mut self, mut each: impl FnMut(&[u64])) -> usize {
                loop {
                    if let Ok(mut events) = self.0.take(self.2 as u64) {
                        let count = (&mut events).len();
                        (&mut events).for_each(|event| each(event));
                        return count;
                    }
                    self.1.once();
                }
            }
        }
    )*};
}
receiver!(SingleProducerBarrier, MultiProducerBarrier, SingleConsumerBarrier, MultiConsumerBarrier);

struct Publisher<P, const W: usize>(P, Wait);

impl<P: Producer<Event<W>>, const W: usize> Sender for Publisher<P, W> {
    #[inline(always)]
    fn send(&mut self, index: u64) {
        while self.0.try_publish(|slot| *slot = event(index)).is_err() {
            self.1.once();
        }
    }

    #[inline(always)]
    fn send_batch(&mut self, first: u64, count: usize) {
        while self
            .0
            .try_batch_publish(count, |slots| slots.zip(first..).for_each(|(slot, index)| *slot = event(index)))
            .is_err()
        {
            self.1.once();
        }
    }
}

pub fn roles<const W: usize>(case: &Case) -> Vec<Role> {
    let wait = Wait::of(case);
    match case.work.as_str() {
        "pipeline" | "multicast" | "diamond" => graph::<W>(case, wait),
        _ if case.has("handler") => handler::<W>(case, wait),
        _ if case.multi => workload::roles(case, || {
            let (poller, builder) = build_multi_producer(case.slots, || [0; W], BusySpin).new_event_poller();
            let producers = vec![builder.build(); case.producers];
            let senders = producers.into_iter().map(|producer| opened(Publisher::<_, W>(producer, wait)));
            (senders.collect(), opened(Poller(poller, wait, case.max_batch())))
        }),
        _ => workload::roles(case, || {
            let (poller, builder) = build_single_producer(case.slots, || [0; W], BusySpin).new_event_poller();
            (vec![opened(Publisher::<_, W>(builder.build(), wait))], opened(Poller(poller, wait, case.max_batch())))
        }),
    }
}

fn graph<const W: usize>(case: &Case, wait: Wait) -> Vec<Role> {
    macro_rules! cast {
        ($builder:ident, $($poller:ident),*) => {
            vec![
                workload::producer(case, 0, opened(Publisher::<_, W>($builder.build(), wait))),
                $(workload::consumer(opened(Poller($poller, wait, case.max_batch())))),*
            ]
        };
    }
    let (a, builder) = build_single_producer(case.slots, || [0; W], BusySpin).new_event_poller();
    if case.work == "pipeline" {
        let (b, builder) = builder.and_then().new_event_poller();
        let (c, builder) = builder.and_then().new_event_poller();
        return cast!(builder, a, b, c);
    }
    let (b, builder) = builder.new_event_poller();
    if case.work == "multicast" {
        let (c, builder) = builder.new_event_poller();
        cast!(builder, a, b, c)
    } else {
        let (c, builder) = builder.and_then().new_event_poller();
        cast!(builder, a, b, c)
    }
}

impl WaitStrategy for Wait {
    #[inline(always)]
    fn wait_for(&self, _: Sequence) {
        self.once();
    }
}

/// One producer and one handler. The consumer's role starts the handler's thread, which inherits its CPU, and sleeps.
fn handler<const W: usize>(case: &Case, wait: Wait) -> Vec<Role> {
    let slots = case.slots;
    let (hand_over, handed) = mpsc::channel();
    let consumer: Role = Box::new(move |track| {
        let (begin, begun) = mpsc::channel::<u64>();
        let (end, ended) = mpsc::channel();
        let handle = move |(sum, last): &mut (u64, Sequence), event: &Event<W>, sequence: Sequence, _| {
            *sum = checksum(*sum, event);
            if sequence >= *last {
                (*sum, *last) = between_laps(&begun, &end, *sum, sequence, *last);
            }
        };
        let builder = build_single_producer(slots, || [0; W], wait).handle_events_and_state_with(handle, || (0, -1));
        hand_over.send(Publisher::<_, W>(builder.build(), wait)).unwrap();
        track.time(|events| {
            begin.send(events).unwrap();
            ended.recv().unwrap()
        })
    });
    vec![workload::producer(case, 0, Box::new(move || handed.recv().unwrap())), consumer]
}

/// At a lap's first event, learns which is its last; at the last, reports the sum. Returns the handler's new state.
#[cold]
fn between_laps(
    begun: &mpsc::Receiver<u64>,
    end: &mpsc::Sender<u64>,
    sum: u64,
    sequence: Sequence,
    last: Sequence,
) -> (u64, Sequence) {
    if sequence > last {
        return (sum, last + begun.recv().unwrap() as Sequence);
    }
    end.send(sum).unwrap();
    (0, last)
}
