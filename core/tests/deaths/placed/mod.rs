//! Deaths and pauses placed at each step of the protocols, by the library's crash points.

mod bookmarks;
mod claims;
mod lifecycle;
mod lifetimes;
mod payloads;
mod races;
mod restoring;
mod stages;

use std::collections::BTreeSet;
use std::path::Path;

use crate::peer::Peer;

/// Has a peer carry out `orders` again and again, dying at the first crash point, then at the second, and so on until
/// it gets through. Each `round` sets a scene, starts the victim, and checks what its death left.
///
/// The deaths must include each of `points`.
fn at_every_step(orders: &str, points: &[&str], mut round: impl FnMut(&mut Victim<'_>)) {
    let mut reached = BTreeSet::new();
    for step in 1.. {
        let mut victim = Victim { orders, step, died_at: None };
        round(&mut victim);
        match victim.died_at {
            Some(point) => reached.insert(point),
            None => break,
        };
    }
    assert!(points.iter().all(|point| reached.contains(*point)), "expected {points:?}, reached {reached:?}");
}

struct Victim<'a> {
    orders: &'a str,
    step: usize,
    died_at: Option<String>,
}

impl Victim<'_> {
    /// Returns when the victim is dead, with the number of orders that it completed.
    fn run(&mut self, ring: &Path) -> usize {
        let mut peer = Peer::start(ring, Some(("DISRUPTOR_CRASH_AT", format!("*:{}", self.step))));
        let completes = |order: &&str| {
            peer.tell(order);
            peer.answer()
                .inspect(|answer| assert!(!answer.starts_with("error") || answer.ends_with("Finished")))
                .is_some()
        };
        let completed = self.orders.split("; ").take_while(completes).count();
        peer.kill();
        self.died_at = peer.last_words().strip_prefix("crash point ").map(str::to_owned);
        println!("{:?}: died at step {}, {:?}, after {completed} orders", self.orders, self.step, self.died_at);
        completed
    }

    fn died_at(&self, point: &str) -> bool {
        self.died_at.as_deref() == Some(point)
    }
}

/// The text of every source file under `directory`.
fn sources(directory: &Path) -> String {
    let paths = std::fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
    let read =
        |path: std::path::PathBuf| if path.is_dir() { sources(&path) } else { std::fs::read_to_string(path).unwrap() };
    paths.map(read).collect()
}

#[test]
fn every_crash_point_is_named_by_a_test() {
    let [library, tests] = ["src", "tests/deaths/placed"].map(|directory| sources(Path::new(directory)));
    let points: Vec<_> = library.split("crash_point!(").skip(1).map(|rest| rest.split_once(')').unwrap().0).collect();
    let untested: Vec<_> = points.iter().filter(|point| !tests.contains(**point)).collect();
    assert!(!points.is_empty() && untested.is_empty(), "{untested:?}");
}
