//! Whatever a recorder has released is on the disk, whichever of its system calls fails and wherever it dies.
//!
//! A trial records a short stream on a [`SimulatedDisk`], and starts a new recorder whenever one stops. Each time, and
//! after each new recorder's first batch, it reads back what a power failure would leave.

use std::cell::RefCell;

use fastrand::Rng;

use super::*;
use crate::journal::format::MAGIC;
use crate::sys::disk::injector::{INJECTED_ERROR, run_until_death};
use crate::sys::disk::simulation::SimulatedDisk;

const FAULTS: [Fault; 3] = [Fault::Fail, Fault::FailAndDie, Fault::Die];
/// Two directories have to be created for it.
const JOURNAL: &str = "new/journal";

/// What a trial records. Each part goes through a new ring, as it would after a reboot.
struct Scenario {
    layout: &'static str,
    parts: Vec<Part>,
}

struct Part {
    options: Options,
    events: u64,
    /// Whether faults are injected, or the part only sets the scene.
    has_faults: bool,
}

impl Scenario {
    /// Batches of several records, over three segments and two rings.
    fn plain(sync: bool) -> Self {
        let part = |events| Part { options: Options::new().segment_size(4096).sync(sync), events, has_faults: true };
        Self { layout: "bytes 400", parts: vec![part(14), part(3)] }
    }

    /// A limit on size that removes several segments when the recorder starts, and one more with each new segment.
    fn with_retention() -> Self {
        let history = Part { options: Options::new().segment_size(4096), events: 12, has_faults: false };
        let limited = Part { options: Options::new().retain_bytes(32_768), events: 2, has_faults: true };
        Self { layout: "bytes 3000", parts: vec![history, limited] }
    }

    /// Payloads that share a record, and others that need one to themselves.
    fn with_payloads() -> Self {
        Self { layout: "bytes 12 + 1200", ..Self::plain(true) }
    }

    fn all() -> [Self; 4] {
        [Self::plain(true), Self::plain(false), Self::with_retention(), Self::with_payloads()]
    }
}

type Plan = Rc<RefCell<dyn FnMut(Call<'_>) -> Option<Fault>>>;

/// One run of a scenario. Its methods return what the journal did wrong, if anything.
struct Trial {
    sample: Sample,
    disk: SimulatedDisk,
    plan: Plan,
    luck: Rng,
    /// How many calls have been made to fail or die.
    faults: Rc<Cell<usize>>,
    /// Whether the cache forgets its clean sectors between one recorder and the next.
    evicts: bool,
}

impl Trial {
    fn new(scenario: &Scenario, seed: u64, plan: impl FnMut(Call<'_>) -> Option<Fault> + 'static) -> Self {
        let sample = Sample::new(scenario.layout, Options::new());
        let (disk, plan) = (SimulatedDisk::new(sample.path()), Rc::new(RefCell::new(plan)));
        Self { sample, disk, plan, luck: Rng::with_seed(seed), faults: Rc::default(), evicts: false }
    }

    fn run(mut self, scenario: &Scenario) -> Result<(), String> {
        let mut first = 0;
        for part in &scenario.parts {
            let options = self.sample.ring_options(16).max_stages(2).max_consumers(2).first_sequence(first);
            let ring = Ring::anonymous(&options).unwrap();
            self.sample.publish(&ring, part.events as usize);
            ring.finish().unwrap();
            while !self.run_recorder(&ring, part)? {
                self.check_disk(&ring, part, false)?;
                // Without syncs, this would lose released events, as the manual says that a failing disk can.
                if self.evicts && part.options.sync {
                    self.disk.evict_clean_sectors();
                }
            }
            first += part.events;
            assert_eq!(ring.position("journal").unwrap(), first);
            self.check_disk(&ring, part, true)?;
        }
        Ok(())
    }

    /// Returns whether the recorder reached the end of the stream.
    fn run_recorder(&mut self, ring: &Ring, part: &Part) -> Result<bool, String> {
        let (journal, earlier_faults) = (self.sample.path().join(JOURNAL), self.faults.get());
        let mut recorder = None;
        for batch in 0.. {
            let injector = self.injector(part);
            let outcome = run_until_death(|| {
                // The recorder lives on this stack during the call, so that a death or an error drops it there.
                let open = || Recorder::open(&journal, ring, "journal", &part.options);
                let mut running = recorder.take().map_or_else(open, Ok)?;
                // Each recorder batches differently from the one before it.
                running.record_batch(5 - earlier_faults % 3, PATIENCE).map(|_| recorder = Some(running))
            });
            drop(injector);
            let has_met_fault = self.faults.get() > earlier_faults;
            match outcome {
                None => break,
                Some(Err(Error::Io(error))) if has_met_fault && error.raw_os_error() == Some(INJECTED_ERROR) => break,
                Some(Err(error)) if !matches!(error, Error::Finished) => return Err(format!("it stopped: {error}")),
                Some(_) if has_met_fault => return Err("an error was swallowed".into()),
                Some(Err(_)) => return Ok(true),
                Some(Ok(())) if batch == 0 && earlier_faults > 0 => self.check_disk(ring, part, false)?,
                Some(Ok(())) => {}
            }
        }
        Ok(false)
    }

    fn injector(&self, part: &Part) -> Injector {
        let (plan, faults, has_faults) = (self.plan.clone(), self.faults.clone(), part.has_faults);
        Injector::with_disk(&self.disk, move |call| {
            let fault = has_faults.then(|| plan.borrow_mut()(call)).flatten();
            fault.inspect(|&fault| faults.set(faults.get() + usize::from(fault != Fault::Omit)))
        })
    }

    /// Checks one power failure that keeps nothing unsynced, and one that keeps a random part of it.
    fn check_disk(&mut self, ring: &Ring, part: &Part, has_finished: bool) -> Result<(), String> {
        let released = ring.position("journal").unwrap();
        let promised = match part.options.sync || has_finished {
            true => released,
            // Without syncs, only the segments before the last are promised.
            false => {
                directory::segments(&self.sample.path().join(JOURNAL)).ok().and_then(|mut all| all.pop()).unwrap_or(0)
            }
        };
        for is_lucky in [false, true] {
            let copy = tempfile::tempdir_in(system::memory_directory()).unwrap();
            self.disk.copy_after_power_failure(copy.path(), is_lucky.then_some(&mut self.luck));
            let (events, error) = match Reader::open(copy.path().join(JOURNAL)) {
                Ok(mut reader) => drain(&mut reader),
                Err(error) if error.is_io(std::io::ErrorKind::NotFound) => (Vec::new(), None),
                Err(error) => (Vec::new(), Some(error)),
            };
            if let Some(error) = error {
                return Err(format!("a power failure leaves damage: {error}"));
            }
            let first = events.first().map_or(0, |event| event.0);
            let stored = first..first + events.len() as u64;
            // A limit on size keeps at least three quarters of itself.
            let kept = part.options.retain_bytes.map_or(u64::MAX, |bytes| bytes * 3 / 4 / ring.layout().size() as u64);
            let needed = released.saturating_sub(kept)..promised;
            if stored.start > needed.start || stored.end < needed.end || events != self.sample.events(stored.clone()) {
                return Err(format!("a power failure loses events: it leaves {stored:?} of {needed:?}"));
            }
        }
        Ok(())
    }
}

/// Tries each fault at each call of a scenario, leaving out the calls that `omit` picks. Returns the number of calls.
fn try_every_fault(scenario: &Scenario, omit: impl FnMut(Call<'_>) -> bool + Clone + 'static) -> Result<u64, String> {
    for target in 0.. {
        for fault in FAULTS {
            let (hit, mut calls, mut omit) = (Rc::new(RefCell::new(None)), 0.., omit.clone());
            let noted = hit.clone();
            let plan = move |call: Call<'_>| match omit(call) {
                true => Some(Fault::Omit),
                false if calls.next() == Some(target) => {
                    noted.replace(Some(format!("{call:?}").chars().take(100).collect::<String>()));
                    Some(fault)
                }
                false => None,
            };
            let outcome = Trial::new(scenario, target, plan).run(scenario);
            outcome.map_err(|wrong| format!("after {fault:?} at call {target}, {:?}: {wrong}", hit.borrow()))?;
            if hit.borrow().is_none() {
                return Ok(target);
            }
        }
    }
    unreachable!("a scenario has an end")
}

#[track_caller]
fn assert_survives_every_fault(scenario: &Scenario) {
    let calls = try_every_fault(scenario, |_| false).unwrap();
    assert!(calls > 50, "only {calls} calls were intercepted");
}

#[test]
fn released_events_survive_a_fault_at_any_call() {
    assert_survives_every_fault(&Scenario::plain(true));
}

#[test]
#[ignore = "it is slow: `make test-disk-faults` runs it"]
fn released_payloads_survive_a_fault_at_any_call() {
    assert_survives_every_fault(&Scenario::with_payloads());
    assert_survives_every_fault(&Scenario { layout: "payloads + 1200", ..Scenario::plain(false) });
}

#[test]
#[ignore = "it is slow: `make test-disk-faults` runs it"]
fn without_syncs_full_segments_and_a_finished_stream_survive_a_fault_at_any_call() {
    assert_survives_every_fault(&Scenario::plain(false));
}

#[test]
#[ignore = "it is slow: `make test-disk-faults` runs it"]
fn retention_leaves_no_hole_after_a_fault_at_any_call() {
    assert_survives_every_fault(&Scenario::with_retention());
}

#[test]
#[ignore = "it is slow: `make test-disk-faults` runs it"]
fn released_events_survive_faults_during_the_recovery_from_earlier_ones() {
    for scenario in Scenario::all() {
        for seed in 0..60 {
            let (mut random, mut faults_left) = (Rng::with_seed(seed), 6);
            let plan = move |call: Call<'_>| {
                let odds = if matches!(call, Call::Sync(_) | Call::SyncDirectory(_)) { 4 } else { 60 };
                (faults_left > 0 && random.u32(..odds) == 0).then(|| {
                    faults_left -= 1;
                    FAULTS[random.usize(..FAULTS.len())]
                })
            };
            let trial = Trial { evicts: seed % 2 == 0, ..Trial::new(&scenario, seed, plan) };
            trial.run(&scenario).unwrap_or_else(|wrong| panic!("with seed {seed}: {wrong}"));
        }
    }
}

#[test]
fn events_of_a_killed_recorder_are_written_again_after_its_successor_fails_to_sync_them() {
    let scenario = Scenario::plain(true);
    let mut steps = 0;
    let plan = move |call: Call<'_>| {
        let fault = match (steps, call) {
            (0, Call::Append(_, record)) if record.len() > 800 => Fault::Die,
            (1, Call::Sync(_)) => Fault::Fail,
            _ => return None,
        };
        steps += 1;
        Some(fault)
    };
    let trial = Trial::new(&scenario, 0, plan);
    let faults = trial.faults.clone();
    assert_eq!((trial.run(&scenario), faults.get()), (Ok(()), 2));
}

#[test]
fn retention_leaves_no_hole_when_recorders_keep_dying_as_they_remove_a_segment() {
    let scenario = Scenario::with_retention();
    for seed in 0..10 {
        let plan = |call: Call<'_>| matches!(call, Call::Remove(path) if path.exists()).then_some(Fault::Die);
        assert_eq!(Trial::new(&scenario, seed, plan).run(&scenario), Ok(()));
    }
}

/// Names the steps by which the journal gets its data onto the disk. `subject` remembers what the next sync is for.
fn step(call: Call<'_>, subject: &mut &'static str) -> Option<&'static str> {
    *subject = match call {
        Call::SyncDirectory(path) if !path.ends_with(JOURNAL) => return Some("sync the ancestors"),
        Call::Sync(_) | Call::SyncDirectory(_) => return Some(std::mem::take(subject)),
        Call::Overwrite(..) => return Some("write again"),
        Call::Append(_, bytes) if bytes.starts_with(&MAGIC) => "sync a header",
        Call::Append(..) => "sync records",
        Call::Rename(..) => "sync a new name",
        Call::Remove(_) => "sync a removal",
        _ => return None,
    };
    None
}

/// Shows that the trials can fail.
#[test]
#[ignore = "it is slow: `make test-disk-faults` runs it"]
fn a_journal_that_leaves_out_any_step_towards_the_disk_is_caught() {
    for (scenario, omitted) in [
        (Scenario::plain(true), "sync the ancestors"),
        (Scenario::plain(true), "sync a header"),
        (Scenario::plain(true), "sync a new name"),
        (Scenario::plain(true), "sync records"),
        (Scenario::plain(true), "write again"),
        (Scenario::plain(false), "sync records"),
        (Scenario::plain(false), "write again"),
        (Scenario::with_retention(), "sync a removal"),
    ] {
        let mut subject = "";
        let outcome = try_every_fault(&scenario, move |call| step(call, &mut subject) == Some(omitted));
        assert!(matches!(&outcome, Err(wrong) if wrong.contains("a power failure")), "{omitted}: {outcome:?}");
    }
}
