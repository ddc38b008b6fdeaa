//! The command line.

use std::collections::HashMap;
use std::str::FromStr;

/// What to measure, from `key=value` arguments.
pub struct Case {
    /// The transport, in a program that has several.
    pub peer: String,
    /// How the transport is set up, in its own terms.
    pub setting: String,
    /// The workload.
    pub work: String,
    /// The size of an event.
    pub bytes: usize,
    /// The capacity of the transport, in events.
    pub slots: usize,
    /// How many events a producer sends at a time.
    pub batch: usize,
    /// How many producers send.
    pub producers: usize,
    /// Whether the transport must allow several producers, even if one sends.
    pub multi: bool,
    /// Whether each role is a process, not a thread.
    pub processes: bool,
    arguments: Arguments,
}

impl Case {
    pub(crate) fn from_args() -> Self {
        let split = |argument: String| {
            let (key, value) = argument.split_once('=').expect("arguments are key=value");
            (key.to_owned(), value.to_owned())
        };
        let arguments = Arguments(std::env::args().skip(1).map(split).collect());
        Self {
            peer: arguments.get("peer"),
            setting: arguments.get("setting"),
            work: arguments.get("work"),
            bytes: arguments.get("bytes"),
            slots: arguments.get("slots"),
            batch: arguments.get("batch"),
            producers: arguments.get("producers"),
            multi: arguments.get::<u8>("multi") != 0,
            processes: arguments.get::<u8>("processes") != 0,
            arguments,
        }
    }

    /// An argument that only some workloads have.
    pub fn get<T: FromStr>(&self, key: &str) -> T {
        self.arguments.get(key)
    }

    /// Whether `word` is one of the setting's comma-separated parts.
    pub fn has(&self, word: &str) -> bool {
        self.setting.split(',').any(|part| part == word)
    }

    /// The number in the setting's part `key=NUMBER`.
    pub fn number(&self, key: &str) -> usize {
        let number = self.setting.split(',').find_map(|part| part.strip_prefix(key)?.strip_prefix('=')?.parse().ok());
        number.unwrap_or_else(|| panic!("the setting {:?} has no {key}=NUMBER", self.setting))
    }

    /// The most events that a consumer takes at a time. Releasing a backlog in pieces keeps the producer moving, so
    /// this is the bound that libdisruptor's handlers have by default, unless the setting says `all`.
    pub fn max_batch(&self) -> usize {
        if self.has("all") { self.slots } else { (self.slots / 4).clamp(1, 8192) }
    }
}

struct Arguments(HashMap<String, String>);

impl Arguments {
    fn get<T: FromStr>(&self, key: &str) -> T {
        let value = self.0.get(key).unwrap_or_else(|| panic!("the argument {key}= is missing"));
        value.parse().unwrap_or_else(|_| panic!("cannot read {key}={value}"))
    }
}
