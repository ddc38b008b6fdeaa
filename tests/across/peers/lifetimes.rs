//! Roles on a ring of integers that use what the first release lacks: see `tests/compat/test_lifetimes.py`.

use std::time::Duration;

use disruptor_core::{
    ConsumerOptions, Error, FOREVER, OpenOptions, ProducerOptions, Ring, RingOptions, Start, TapOptions, Until, select,
};

use crate::Outcome;

pub fn play(name: &str, role: &[&str]) -> Outcome {
    let open = |read_only| Ring::<i64>::open(name, &OpenOptions::new().read_only(read_only));
    let until_no_producers = ConsumerOptions::new().until(Until::NoProducers);
    match *role {
        ["stand-by", stage] => {
            let mut consumer = open(false)?.consumer_with(stage, &until_no_producers.timeout(FOREVER))?;
            print_to_the_end(|| consumer.recv())
        }
        ["read-oldest"] => {
            let mut consumer = open(false)?.unnamed_consumer_with(&[], &until_no_producers.start(Start::Oldest))?;
            print_to_the_end(|| select(&mut [&mut consumer], FOREVER).and_then(|_| consumer.recv()))
        }
        ["tap-read-only"] => {
            let options = TapOptions::new().until(Until::NoProducers).start(Start::Oldest);
            let mut tap = open(true)?.tap_with(&[], &options)?;
            print_to_the_end(|| tap.recv())
        }
        ["feed", stage] => {
            let ring = open(false)?;
            let mut producer = ring.producer_with(&ProducerOptions::new().needs_consumers(true))?;
            let full = std::iter::repeat_with(|| producer.publish_timeout(0, Duration::ZERO)).find_map(Result::err);
            println!("{}", if matches!(full, Some(Error::Full(_))) { "full" } else { "deserted" });
            ring.wait_for_consumers(stage, 1, FOREVER)?;
            println!("attached");
            print_to_the_end(|| producer.publish(0))
        }
        ["hold", option] => {
            let options = RingOptions::new(8);
            let options = if option == "temporary" { options.temporary(true) } else { options.max_deliveries(3) };
            let _ring = Ring::<i64>::create(name, &options)?;
            println!("holding");
            loop {
                std::thread::park();
            }
        }
        _ => Err(format!("there is no role {role:?}").into()),
    }
}

fn print_to_the_end<T: std::fmt::Display>(mut next: impl FnMut() -> Result<T, Error>) -> Outcome {
    let end = loop {
        match next() {
            Err(Error::Finished) => break "finished",
            Err(Error::PeerDied(_)) => break "died",
            value => println!("{}", value?),
        }
    };
    println!("{end}");
    Ok(())
}
