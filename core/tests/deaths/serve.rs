//! The peer's side: one order a line on standard input, and one answer a line back.

use std::path::PathBuf;

use disruptor_core::raw::{Consumer, Producer, Ring};
use disruptor_core::{Bookmark, ConsumerOptions, Error, FOREVER, IfExists, OpenOptions, ProducerOptions, Result};

use crate::peer::say;
use crate::scene::{self, options};

#[test]
#[ignore = "the other tests run this as their child process"]
fn orders() {
    let Some(path) = std::env::var_os("PEER_RING") else { return };
    let mut handles = Handles { path: path.into(), ring: None, producer: None, consumer: None };
    for order in std::io::stdin().lines().map_while(|order| order.ok()) {
        let answer = handles.obey(&order.split(' ').collect::<Vec<_>>());
        say(&answer.unwrap_or_else(|error| format!("error {error:?}")));
    }
    std::process::exit(0);
}

struct Handles {
    path: PathBuf,
    ring: Option<Ring>,
    producer: Option<Producer>,
    consumer: Option<Consumer>,
}

impl Handles {
    fn obey(&mut self, order: &[&str]) -> Result<String> {
        let number = |index: usize| order[index].parse::<u64>().unwrap();
        let count = |index: usize| number(index) as usize;
        match order {
            ["create", "temporary"] => {
                let ring = Ring::create(&self.path, &options(1, "").temporary(true))?;
                return Ok(self.ring.insert(ring).id().to_string());
            }
            ["open"] => return Ok(self.ring()?.id().to_string()),
            ["restore"] => {
                let journal = self.path.with_file_name("journal");
                let ring = disruptor_core::journal::restore(journal, &self.path, &OpenOptions::new())?;
                return Ok(self.ring.insert(ring).id().to_string());
            }
            ["drop"] => self.ring = None,
            ["list"] => return Ok(format!("{:?}", disruptor_core::directory::list()?)),
            ["create", if_exists] => {
                let if_exists = if *if_exists == "replace" { IfExists::Replace } else { IfExists::Open };
                let ring = Ring::create(&self.path, &options(16, "first -> second").if_exists(if_exists))?;
                return Ok(self.ring.insert(ring).id().to_string());
            }
            ["producer"] => {
                self.producer = Some(self.ring()?.producer()?);
                return Ok(self.producer().cursor().to_string());
            }
            ["producer", "needing", "consumers"] => {
                self.producer = Some(self.ring()?.producer_with(&ProducerOptions::new().needs_consumers(true))?);
            }
            ["producer", "named", name] => {
                self.producer = Some(self.ring()?.producer_with(&ProducerOptions::new().name(*name))?);
            }
            ["standby", stage] => {
                self.producer = Some(self.ring()?.producer_with(&ProducerOptions::new().timeout(FOREVER))?);
                self.consumer = Some(self.ring()?.consumer_with(stage, &ConsumerOptions::new().timeout(FOREVER))?);
            }
            ["publish", _] => return Ok(self.producer().publish(&number(1).to_le_bytes(), FOREVER)?.to_string()),
            ["claim", _, "from", _] => return Ok(scene::claim(self.producer(), count(1), number(3))?.to_string()),
            ["payloads", sizes, "from", _] => {
                let sizes = Vec::from_iter(sizes.split(',').map(|size| size.parse().unwrap()));
                let first = self.producer().claim_payloads(&sizes, FOREVER)?.first;
                for (index, size) in sizes.into_iter().enumerate() {
                    self.producer().write(index, &scene::pattern(number(3) + index as u64, size))?;
                }
                return Ok(first.to_string());
            }
            ["shorten", _, "to", _] => self.producer().set_length(count(1), count(3))?,
            ["commit", _] => self.producer().commit(count(1))?,
            ["commit", _, "at", _] => {
                self.producer().commit_with_bookmark(count(1), Bookmark { source: 1, position: number(3) })?;
            }
            ["consumer", stage] => self.consumer = Some(self.ring()?.consumer(stage)?),
            ["unnamed", after @ ..] => self.consumer = Some(self.ring()?.unnamed_consumer(after)?),
            ["take", _] => return Ok(format!("{:?}", scene::take(self.consumer(), count(1), FOREVER)?)),
            ["overwrite", _] => {
                let batch = self.consumer().next_batch(1, FOREVER)?;
                // SAFETY: the batch is held, and no stage is beside this one.
                unsafe { batch.data.cast::<u64>().write(number(1)) };
            }
            ["work", "dying", "at", _] => loop {
                let batch = scene::take(self.consumer(), usize::MAX, FOREVER)?;
                if batch.contains(&number(3)) {
                    crate::system::kill_this_process();
                }
                self.consumer().release(batch.len())?;
            },
            ["read", "past", "poison"] => {
                assert!(matches!(scene::take(self.consumer(), 1, FOREVER), Err(Error::Poisoned(_))));
                assert!(matches!(scene::take(self.consumer(), 1, scene::NOW), Err(Error::Empty(_))));
            }
            ["release", _] => self.consumer().release(count(1))?,
            ["glance"] => drop(self.ring()?.tap(&[])?.recv_into(&mut [0; 8], scene::NOW)),
            ["add", stage, after @ ..] => self.ring()?.add_stage(stage, after)?,
            ["wire", stages @ ..] => crate::scene::wire(self.ring()?, stages)?.halt(FOREVER)?,
            ["remove", stage] => self.ring()?.remove_stage(stage)?,
            ["skip", stage, _] => return Ok(self.ring()?.skip(stage, number(2))?.to_string()),
            ["finish"] => self.ring()?.finish()?,
            ["close"] => (self.producer, self.consumer) = (None, None),
            ["pid"] => return Ok(std::process::id().to_string()),
            #[cfg(unix)]
            ["fork"] => hand_over_to_a_child(),
            ["storm", role, _] => crate::storm::play(&self.path, role, number(2)),
            _ => panic!("unknown order {order:?}"),
        }
        Ok("done".into())
    }

    fn ring(&mut self) -> Result<&Ring> {
        match &mut self.ring {
            Some(ring) => Ok(ring),
            absent => Ok(absent.insert(Ring::open(&self.path, &OpenOptions::new())?)),
        }
    }

    fn producer(&mut self) -> &mut Producer {
        self.producer.as_mut().expect("a producer is open")
    }

    fn consumer(&mut self) -> &mut Consumer {
        self.consumer.as_mut().expect("a consumer is open")
    }
}

/// The child takes the orders from here on, until they end. The parent keeps its handles, and waits to be killed.
#[cfg(unix)]
fn hand_over_to_a_child() {
    // SAFETY: the only other thread is the test harness's, which is waiting and holds no lock.
    let child = unsafe { libc::fork() };
    assert!(child >= 0);
    if child > 0 {
        loop {
            std::thread::park();
        }
    }
}
