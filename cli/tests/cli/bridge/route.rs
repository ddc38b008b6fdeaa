//! The set-up of most tests: a sending ring named `near`, a receiving ring named `far`, and the two bridges between
//! them, which use the stream `wire`.

use std::ops::Range;
use std::process::Command;

use disruptor_core::raw::{Consumer, Ring};
use disruptor_core::{Error, Layout, OpenOptions, RingOptions};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::process::{DEADLINE, Process, until};
use super::server::Server;

pub struct Route {
    pub home: TempDir,
    pub url: String,
    pub near: Ring,
}

/// A ring of 64-byte events whose only stage is the bridge's.
pub fn plain(slots: usize) -> RingOptions {
    RingOptions::new(slots).layout(Layout::bytes(64).unwrap()).stages("replica")
}

/// The bytes of event `number`. Messages take every length, in no order.
pub fn event(layout: &Layout, number: u64) -> Vec<u8> {
    let size = if layout.is_message() { number as usize * 7919 % (layout.size() + 1) } else { layout.size() };
    // 13 bytes, so that no piece of a large event looks like the next.
    let pattern = [&number.to_le_bytes()[..], b"\0\r\n\xff."].concat();
    let mut bytes = pattern.repeat(size.div_ceil(pattern.len()));
    bytes.truncate(size);
    bytes
}

pub fn stream_state(server: &Server) -> Value {
    server.api("STREAM.INFO.wire", json!({}))["state"].take()
}

impl Route {
    pub fn new(server: &Server, options: RingOptions) -> Self {
        Self::through(server.url(), options)
    }

    pub fn through(url: String, options: RingOptions) -> Self {
        let home = TempDir::new().unwrap();
        Self { near: Ring::create(home.path().join("near"), &options).unwrap(), home, url }
    }

    /// A bridge that has none of the user's own NATS settings.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_disruptor"));
        command.env_clear().env("DISRUPTOR_DIR", self.home.path()).env("NATS_URL", &self.url);
        command.current_dir(&self.home).arg("bridge").args(arguments);
        command
    }

    pub fn sender(&self, options: &[&str]) -> Process {
        Process::spawn(self.command(&["out", "near", "--stage", "replica", "--stream", "wire"]).args(options))
    }

    pub fn receiver(&self, options: &[&str]) -> Process {
        Process::spawn(self.command(&["in", "far", "--stages", "check", "--stream", "wire"]).args(options))
    }

    pub fn publish(&self, numbers: Range<u64>) {
        let mut producer = self.near.producer().unwrap();
        for number in numbers {
            producer.publish(&event(self.near.layout(), number), DEADLINE).unwrap();
        }
    }

    pub fn publish_last(&self, numbers: Range<u64>) {
        self.publish(numbers);
        self.near.finish().unwrap();
    }

    pub fn released(&self) -> u64 {
        self.near.position("replica").unwrap()
    }

    pub fn wait_until_sent(&self) {
        until("the sender has released everything", || self.released() == self.near.cursor());
    }

    pub fn create_far(&self, options: RingOptions) -> Ring {
        Ring::create(self.home.path().join("far"), &options.stages("check")).unwrap()
    }

    pub fn far(&self) -> Ring {
        Ring::open(self.home.path().join("far"), &OpenOptions::new().timeout(DEADLINE)).unwrap()
    }

    pub fn checker(&self) -> Checker {
        let far = self.far();
        Checker { consumer: far.consumer("check").unwrap(), has_heap: far.heap().is_some() }
    }

    /// Carries a few events from end to end, and returns all that the bridges said.
    pub fn carry(&self, options: &[&str]) -> String {
        self.publish_last(0..10);
        let said = self.sender(options).succeeds() + &self.receiver(options).succeeds();
        self.checker().expect_last(0..10);
        said
    }
}

/// Reads the far ring.
pub struct Checker {
    consumer: Consumer,
    has_heap: bool,
}

impl Checker {
    /// The next event's slot or message, followed by any payload.
    pub fn next(&mut self) -> Option<Vec<u8>> {
        let (mut buffer, mut payload) = (vec![0; self.consumer.layout().size()], Vec::new());
        let received = match self.has_heap {
            true => self.consumer.recv_with_payload(&mut buffer, &mut payload, DEADLINE),
            false => self.consumer.recv_into(&mut buffer, DEADLINE),
        };
        match received {
            Err(Error::Finished) => None,
            received => {
                buffer.truncate(received.unwrap().length);
                buffer.append(&mut payload);
                Some(buffer)
            }
        }
    }

    #[track_caller]
    pub fn expect(&mut self, numbers: impl IntoIterator<Item = u64>) {
        for number in numbers {
            let found = self.next().expect("the stream ended early");
            assert!(found == event(self.consumer.layout(), number), "expected event {number}: {:?}", found.get(..8));
        }
    }

    #[track_caller]
    pub fn expect_last(&mut self, numbers: impl IntoIterator<Item = u64>) {
        self.expect(numbers);
        assert!(self.next().is_none(), "there are more events than were sent");
    }
}
