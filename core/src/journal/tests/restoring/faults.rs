//! Whatever a restorable recorder has released comes back, whichever system call of its own or of a restore fails, and
//! wherever either dies.
//!
//! A trial follows a script on a [`SimulatedDisk`]. Between steps, and after every attempt that meets a fault, it restores
//! a ring from what a power failure would leave, and compares that with the commits that it has made.

use std::cell::RefCell;

use fastrand::Rng;

use super::*;
use crate::sys::disk::simulation::SimulatedDisk;

const FAULTS: [Fault; 3] = [Fault::Fail, Fault::FailAndDie, Fault::Die];

#[derive(Clone, Copy, Debug)]
enum Step {
    /// A producer claims so many slots, and keeps so many.
    Commit(&'static str, u64, u64),
    /// Recorders run, one after another, until one finds nothing waiting.
    Record,
    /// A recorder is killed after so many records of events.
    RecordAndDie(usize),
    /// The stages after and beside the recorder's read all that they can.
    Read,
    /// The ring is lost, but not the kernel's cache. Restores run, one after another, until one succeeds.
    Restore,
    Finish,
}
use Step::*;

/// Commits that span records and segments, aborted claims, and a restore that removes segments and cuts another.
const SCRIPT: &[Step] = &[
    Commit("east", 3, 3),
    Commit("west", 3, 1),
    Record,
    Read,
    Commit("west", 2, 0),
    Record,
    Commit("east", 20, 20),
    RecordAndDie(9),
    Restore,
    Commit("west", 9, 9),
    Record,
    Finish,
    Record,
];

/// Retention wants to remove events that a stage has not read, and may once it has.
const RETAINING: &[Step] =
    &[Commit("east", 11, 11), Record, Read, Commit("east", 1, 1), Record, Commit("east", 2, 2), Record, Restore];

type Plan = Rc<RefCell<dyn FnMut(Call<'_>) -> Option<Fault>>>;

/// One run of a script. Its methods return what the journal did wrong, if anything.
struct Trial {
    site: Site,
    ring: Ring,
    disk: SimulatedDisk,
    plan: Plan,
    luck: Rng,
    /// How many calls have been made to fail or die.
    faults: Rc<Cell<usize>>,
    /// Each commit's producer and events.
    commits: Vec<(&'static str, Range<u64>)>,
    /// What a restored ring must have: the furthest that a recorder has released, and whether one has met the end.
    promised: (u64, bool),
    /// Otherwise the disk is checked after a step that has met a fault, and after the last.
    checks_every_step: bool,
}

impl Trial {
    fn new(site: Site, seed: u64, plan: impl FnMut(Call<'_>) -> Option<Fault> + 'static) -> Self {
        let ring = Ring::anonymous(&site.options(32, 2).stages("journal -> logic; beside")).unwrap();
        let (disk, plan) = (SimulatedDisk::new(site.sample.path()), Rc::new(RefCell::new(plan)));
        let (luck, faults) = (Rng::with_seed(seed), Rc::default());
        Self {
            site,
            ring,
            disk,
            plan,
            luck,
            faults,
            commits: Vec::new(),
            promised: (0, false),
            checks_every_step: true,
        }
    }

    fn run(mut self, script: &[Step]) -> Result<(), String> {
        for (index, &step) in script.iter().enumerate() {
            let earlier_faults = self.faults.get();
            let taken = self.take(step);
            self.promised.0 = self.promised.0.max(self.ring.position("journal").unwrap());
            let is_checked = self.checks_every_step || self.faults.get() > earlier_faults || index + 1 == script.len();
            let checked = taken.and_then(|()| if is_checked { self.check_disk() } else { Ok(()) });
            checked.map_err(|wrong| format!("at {step:?}, {wrong}"))?;
        }
        Ok(())
    }

    fn take(&mut self, step: Step) -> Result<(), String> {
        match step {
            Commit(name, count, kept) => {
                let first = self.ring.cursor();
                self.site.commit(&self.ring, name, count, kept);
                self.commits.push((name, first..first + kept));
            }
            Read => ["logic", "beside"].iter().for_each(|stage| drop(consume(&self.ring, stage))),
            Finish => self.ring.finish().unwrap(),
            Record => {
                self.promised.1 = self.until_success(|Self { site, ring, .. }| {
                    let mut recorder = site.sample.recorder(ring)?;
                    loop {
                        match recorder.record_batch(1, Duration::ZERO) {
                            Ok(_) => {}
                            Err(Error::Empty(_)) => return recorder.sync().map(|()| false),
                            Err(Error::Finished) => return Ok(true),
                            Err(error) => return Err(error),
                        }
                    }
                })?;
            }
            RecordAndDie(records) => {
                let _injector = Injector::with_disk(&self.disk, die_after(records));
                assert!(run_until_death(|| self.site.record(&self.ring)).is_none());
            }
            Restore => {
                let restored = self.until_success(|trial| trial.site.restore())?;
                unlink(self.site.name()).unwrap();
                self.check_ring(&restored)?;
                self.commits.retain(|(_, events)| events.start < restored.cursor());
                self.ring = restored;
            }
        }
        Ok(())
    }

    /// Makes attempts under the plan of faults until one succeeds, and checks the disk after each of the others.
    fn until_success<T>(&mut self, attempt: impl Fn(&Self) -> Result<T>) -> Result<T, String> {
        loop {
            let (plan, faults, earlier_faults) = (self.plan.clone(), self.faults.clone(), self.faults.get());
            let injector = Injector::with_disk(&self.disk, move |call| {
                plan.borrow_mut()(call).inspect(|&fault| faults.set(faults.get() + usize::from(fault != Fault::Omit)))
            });
            let outcome = run_until_death(|| attempt(self));
            drop(injector);
            match outcome {
                Some(Ok(found)) => return Ok(found),
                Some(Err(error)) if self.faults.get() == earlier_faults => return Err(format!("it stopped: {error}")),
                Some(Err(_)) | None => self.check_disk()?,
            }
            if self.luck.bool() {
                self.disk.evict_clean_sectors();
            }
        }
    }

    /// Checks one power failure that keeps nothing unsynced, and one that keeps a random part of it.
    fn check_disk(&mut self) -> Result<(), String> {
        self.promised.0 = self.promised.0.max(self.ring.position("journal").unwrap());
        for is_lucky in [false, true] {
            let copy = tempfile::tempdir_in(crate::journal::tests::system::memory_directory()).unwrap();
            self.disk.copy_after_power_failure(copy.path(), is_lucky.then_some(&mut self.luck));
            let checked = match restore(copy.path(), copy.path().join("ring")) {
                Err(error) if error.is_io(std::io::ErrorKind::NotFound) && self.promised.0 == 0 => Ok(()),
                Err(error) => Err(error.to_string()),
                Ok(restored) => self.check_ring(&restored).and_then(|()| self.check_events(&restored, copy.path())),
            };
            checked.map_err(|wrong| format!("after a power failure, {wrong}"))?;
        }
        Ok(())
    }

    fn check_ring(&self, restored: &Ring) -> Result<(), String> {
        let (end, lowest) = (restored.cursor(), restored.first_sequence());
        let mut expected = Vec::<(String, u64)>::new();
        for (name, events) in self.commits.iter().filter(|(_, events)| !events.is_empty() && events.start < end) {
            expected.retain(|(known, _)| known != name);
            expected.push((name.to_string(), events.end));
        }
        expected.sort();
        if end < self.promised.0 || self.promised.1 && !restored.is_finished() {
            Err(format!("the ring ends at {end}, but {:?} was promised", self.promised))
        } else if expected.iter().any(|&(_, position)| position > end) || bookmarks(restored) != expected {
            Err(format!("the ring ends at {end} with the bookmarks {:?}, and not {expected:?}", bookmarks(restored)))
        } else if positions(&self.ring, ["logic", "beside"]).iter().any(|&position| position < lowest) {
            Err(format!("a stage misses events before {lowest}"))
        } else {
            Ok(())
        }
    }

    fn check_events(&self, restored: &Ring, journal: &Path) -> Result<(), String> {
        let expected = |from| {
            let sequences = self.commits.iter().flat_map(|(_, events)| events.clone());
            self.site.sample.events(sequences.filter(|sequence| (from..restored.cursor()).contains(sequence)))
        };
        let mut reader = Reader::open(journal).unwrap();
        match (expected(reader.position()), drain(&mut reader)) {
            (_, (_, Some(error))) => Err(error.to_string()),
            (expected, (stored, _)) if stored != expected => Err("the journal has other events".into()),
            _ if consume(restored, "logic") != expected(restored.first_sequence()) => Err("the ring has others".into()),
            _ => Ok(()),
        }
    }
}

/// Tries each fault at each call that changes the disk, and a failure of each other call. Returns the number of calls.
fn try_every_fault(site: fn() -> Site, script: &[Step]) -> u64 {
    for target in 0.. {
        for fault in FAULTS {
            let (hit, mut calls) = (Rc::new(RefCell::new(None)), 0..);
            let noted = hit.clone();
            let plan = move |call: Call<'_>| {
                (calls.next() == Some(target)).then(|| {
                    let only_looks =
                        matches!(call, Call::Open(_) | Call::Inspect | Call::Read | Call::List | Call::Lock);
                    noted.replace(Some((format!("{call:?}").chars().take(100).collect::<String>(), only_looks)));
                    fault
                })
            };
            let outcome = Trial { checks_every_step: false, ..Trial::new(site(), target, plan) }.run(script);
            outcome.unwrap_or_else(|wrong| panic!("with {fault:?} at call {target}, {:?}: {wrong}", hit.borrow()));
            match *hit.borrow() {
                None => return target,
                Some((_, true)) => break,
                Some(_) => {}
            }
        }
    }
    unreachable!("a script has an end")
}

/// Runs each script with a dozen faults, most of them at syncs, so that many come during the recovery from others.
fn try_random_faults(seeds: Range<u64>) {
    for (site, script) in [(plain as fn() -> Site, SCRIPT), (with_payloads, SCRIPT), (retaining, RETAINING)] {
        for seed in seeds.clone() {
            let (mut random, mut faults_left) = (Rng::with_seed(seed), 12);
            let plan = move |call: Call<'_>| {
                let odds = if matches!(call, Call::Sync(_) | Call::SyncDirectory(_)) { 6 } else { 120 };
                (faults_left > 0 && random.u32(..odds) == 0).then(|| {
                    faults_left -= 1;
                    FAULTS[random.usize(..FAULTS.len())]
                })
            };
            Trial::new(site(), seed, plan).run(script).unwrap_or_else(|wrong| panic!("with seed {seed}: {wrong}"));
        }
    }
}

fn plain() -> Site {
    Site::new("bytes 400")
}

fn with_payloads() -> Site {
    Site::new("bytes 390 + 20")
}

fn retaining() -> Site {
    Site::with("bytes 3000", Options::new().retain_bytes(32_768))
}

#[test]
fn what_was_released_is_restored_after_faults_during_the_recovery_from_earlier_ones() {
    try_random_faults(0..4);
}

#[test]
#[ignore = "it is slow: `make test-disk-faults` runs it"]
fn what_was_released_is_restored_after_many_more_series_of_faults() {
    try_random_faults(4..20);
}

#[test]
#[ignore = "it is slow: `make test-disk-faults` runs it"]
fn what_was_released_is_restored_after_a_fault_at_any_call() {
    assert!(try_every_fault(plain, SCRIPT) > 150);
}

#[test]
#[ignore = "it is slow: `make test-disk-faults` runs it"]
fn retention_leaves_what_a_restore_needs_after_a_fault_at_any_call() {
    assert!(try_every_fault(retaining, RETAINING) > 150);
}

/// Shows that the trials can fail.
#[test]
fn a_journal_that_leaves_out_its_syncs_is_caught() {
    for of_names in [false, true] {
        let is_omitted = move |call: Call<'_>| match call {
            Call::Sync(_) => !of_names,
            Call::SyncDirectory(_) => of_names,
            _ => false,
        };
        let outcome = Trial::new(plain(), 0, move |call| is_omitted(call).then_some(Fault::Omit)).run(SCRIPT);
        assert!(matches!(&outcome, Err(wrong) if wrong.contains("after a power failure")), "{outcome:?}");
    }
}
