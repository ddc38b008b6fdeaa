//! Deaths inside the restoring of a ring.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use disruptor_core::journal::{self, Options, Recorder};
use disruptor_core::raw::Ring;
use disruptor_core::{Bookmark, Layout, OpenOptions, ProducerOptions, RingOptions};

use super::at_every_step;
use crate::peer::Peer;
use crate::scene::*;

const POINTS: [&str; 7] = [
    "restore.locked",
    "restore.loading",
    "restore.built",
    "restore.removed",
    "restore.cut",
    "restore.linking",
    "restore.linked",
];

/// A journal with a commit of three events, and then one that spans several segments and has a torn checkpoint.
fn record_until_the_power_fails(journal: &Path) {
    let options = RingOptions::new(1024).layout(Layout::bytes(8).unwrap()).max_stages(2).max_consumers(2).bookmarks(1);
    let ring = Ring::anonymous(&options.stages("journal -> logic")).unwrap();
    let options = Options::new().restorable(true).segment_size(4096);
    let mut recorder = Recorder::open(journal, &ring, "journal", &options).unwrap();
    let mut producer = ring.producer_with(&ProducerOptions::new().name("east")).unwrap();
    for (count, position) in [(3, 3), (1000, 1003)] {
        claim(&mut producer, count, 100).unwrap();
        producer.commit_with_bookmark(count, Bookmark { source: 1, position }).unwrap();
        recorder.record_batch(count, PATIENCE).unwrap();
    }
    let files = fs::read_dir(journal).unwrap().map(|entry| entry.unwrap().path());
    let last = files.filter(|file| file.extension().is_some_and(|suffix| suffix == "journal")).max().unwrap();
    let bytes = fs::read(&last).unwrap();
    fs::write(&last, &bytes[..bytes.len() - 40]).unwrap();
}

#[test]
fn programs_that_restore_at_once_agree_on_one_ring_after_another_dies_at_any_step() {
    at_every_step("restore", &POINTS, |victim| {
        let directory = directory();
        let (path, journal) = (directory.path().join("ring"), directory.path().join("journal"));
        record_until_the_power_fails(&journal);
        victim.run(&path);
        assert_eq!(path.exists(), victim.died_at.is_none() || victim.died_at("restore.linked"));
        journal::verify(&journal).unwrap();

        let mut programs = [(); 3].map(|()| Peer::start(&path, None));
        programs.iter_mut().for_each(|program| program.tell("restore"));
        let ids = BTreeSet::from_iter(programs.iter_mut().map(|program| program.answer().unwrap()));
        let ring = Ring::open(&path, &OpenOptions::new()).unwrap();
        assert_eq!(ids, BTreeSet::from([ring.id().to_string()]));
        assert_eq!(ring.stats().names[0].bookmark, Some(Bookmark { source: 1, position: 3 }));

        programs[0].run("producer; publish 7; finish");
        Recorder::open(&journal, &ring, "journal", &Options::new().restorable(true)).unwrap().run().unwrap();
        assert_eq!(read_to_end(&mut ring.consumer("logic").unwrap()), [100, 101, 102, 7]);
        assert_eq!(journal::verify(&journal).unwrap().events, 4);
    });
}
