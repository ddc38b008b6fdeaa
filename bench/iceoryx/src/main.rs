//! iceoryx2's publish-subscribe between processes: lossless, with loaned samples and a subscriber that spins.

mod lines;

use std::fmt::Debug;

use bench_harness::{Case, Event, Link, Receiver, Role, Sender, event, now, serve, sized, workload};
use iceoryx2::port::{publisher::Publisher, subscriber::Subscriber};
use iceoryx2::prelude::*;
use iceoryx2::service::builder::publish_subscribe::Builder;

struct Tx<const W: usize>(Publisher<ipc::Service, Event<W>, ()>);
struct Rx<const W: usize>(Subscriber<ipc::Service, Event<W>, ()>);

impl<const W: usize> Sender for Tx<W> {
    #[inline(always)]
    fn send(&mut self, index: u64) {
        self.0.loan_uninit().unwrap().write_payload(event(index)).send().unwrap();
    }
}

impl<const W: usize> Receiver for Rx<W> {
    #[inline(always)]
    fn receive(&mut self, mut each: impl FnMut(&[u64])) -> usize {
        loop {
            if let Some(sample) = self.0.receive().unwrap() {
                each(sample.payload());
                return 1;
            }
        }
    }
}

#[derive(Clone)]
struct Topic {
    name: String,
    directory: String,
    slots: usize,
}

impl Topic {
    fn of(case: &Case) -> Self {
        let slots = if case.has("short") { case.slots.min(1024) } else { case.slots };
        Self { name: format!("bench-{}", now()), directory: case.get("directory"), slots }
    }

    fn describe<T: Debug + IceoryxSend + ?Sized>(&self) -> Builder<T, (), ipc::Service> {
        let mut config = Config::default();
        config.global.set_root_path(&Path::new(self.directory.as_bytes()).unwrap());
        // The driver removes the shared memory whose name starts like its scratch directory's.
        config.global.prefix = FileName::new(self.directory.rsplit('/').next().unwrap().as_bytes()).unwrap();
        let node = NodeBuilder::new().config(&config).create::<ipc::Service>().unwrap();
        node.service_builder(&self.name.as_str().try_into().unwrap())
            .publish_subscribe::<T>()
            .max_publishers(1)
            .max_subscribers(1)
            .history_size(0)
            .subscriber_max_buffer_size(self.slots)
            .enable_safe_overflow(false)
    }
}

fn link<const W: usize>(case: &Case) -> Link<Tx<W>, Rx<W>> {
    let topic = Topic::of(case);
    let (same, open) = (topic.clone(), |topic: Topic| topic.describe::<Event<W>>().open_or_create().unwrap());
    let publisher = move || {
        let strategy = BackpressureStrategy::RetryUntilDelivered;
        Tx(open(topic).publisher_builder().backpressure_strategy(strategy).create().unwrap())
    };
    (vec![Box::new(publisher)], Box::new(move || Rx(open(same).subscriber_builder().create().unwrap())))
}

fn roles<const W: usize>(case: &Case) -> Vec<Role> {
    workload::roles(case, || link::<W>(case))
}

fn main() {
    set_log_level(LogLevel::Error);
    serve(|case| if case.work == "lines" { lines::roles(case) } else { sized!(roles(case)) });
}
