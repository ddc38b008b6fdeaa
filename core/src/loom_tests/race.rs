//! Running a case in every way that its bounds allow.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::time::{Duration, Instant};

use super::atomic::Words;
use super::execution::{self, Execution, Killed, Process, RUNNING, THREADS, Thread, step};
use super::rig::{Blank, Rig};
use crate::RingOptions;

/// In words. loom's own is too small for a failure's message.
const STACK: usize = 1 << 14;

thread_local! {
    static BOUNDS: Cell<Bounds> = const { Cell::new(Bounds { preemptions: 0, stale_reads: 0 }) };
    /// How many writes the victim makes in this search, and whether that has ever been too few for it to finish.
    static LIFE: Cell<usize> = const { Cell::new(0) };
    static DIED: Cell<bool> = const { Cell::new(false) };
    static RUNS: Cell<u64> = const { Cell::new(0) };
}

/// How far a run may stray from the plainest one.
#[derive(Debug, Clone, Copy)]
pub(super) struct Bounds {
    /// How often a thread is stopped for another when it could have gone on.
    pub preemptions: usize,
    /// How many loads return something older than the last value.
    pub stale_reads: usize,
}

/// Runs `case` on a fresh ring under every schedule within `bounds`, and with its victim killed before each of its
/// writes in turn. `LOOM_DEEPER=n` adds n to both bounds, and `LOOM_MAX_DURATION` limits each search, in seconds.
pub(super) fn check(bounds: Bounds, options: RingOptions, case: impl Fn(&Rig) + Copy + Send + Sync + 'static) {
    let deeper = std::env::var("LOOM_DEEPER").map_or(0, |text| text.parse().expect("LOOM_DEEPER is a number"));
    let bounds = Bounds { preemptions: bounds.preemptions + deeper, stale_reads: bounds.stale_reads + deeper };
    BOUNDS.set(bounds);
    let mut builder = loom::model::Builder::new();
    (builder.preemption_bound, builder.max_branches) = (Some(bounds.preemptions), 20_000);
    builder.checkpoint_interval = 100;

    let (blank, started, mut complete) = (Blank::new(options), Instant::now(), true);
    for life in 0.. {
        LIFE.set(life);
        let (blank, search) = (blank.clone(), Instant::now());
        builder.check(move || {
            RUNS.set(RUNS.get() + 1);
            execution::with(|execution| execution.outside = Thread::default());
            case(&blank.rig());
        });
        complete &= builder.max_duration.is_none_or(|limit| search.elapsed() < limit);
        if !DIED.take() {
            break;
        }
    }
    let (name, end) = (std::thread::current(), if complete { "" } else { ", cut short" });
    let (name, runs, time) = (name.name().unwrap_or_default(), RUNS.take(), started.elapsed());
    println!("{name}: {runs} runs in {time:.1?}, {bounds:?}{end}");
}

/// Opens handles that belong to the other process.
pub(super) fn away<T>(open: impl FnOnce() -> T) -> T {
    execution::with(|execution| execution.outside.process = Process::Away);
    let opened = open();
    execution::with(|execution| execution.outside.process = Process::Home);
    opened
}

/// Threads that run at the same time. They may borrow from the case.
#[derive(Default)]
#[must_use]
pub(super) struct Race<'a> {
    threads: Vec<Thread>,
    bodies: Vec<Box<dyn FnOnce() + 'a>>,
}

impl<'a> Race<'a> {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn thread(mut self, body: impl FnOnce() + 'a) -> Self {
        self.threads.push(Thread::default());
        self.bodies.push(Box::new(body));
        self
    }

    /// The only thread of the other process, which is killed at some step. It must own its handles.
    pub fn victim(mut self, body: impl FnOnce() + 'a) -> Self {
        self = self.thread(body);
        let victim = self.threads.last_mut().expect("it has just been added");
        (victim.process, victim.life) = (Process::Away, Some(LIFE.get()));
        self
    }

    /// Returns how much time passed with every thread asleep.
    pub fn run(self) -> Duration {
        assert!(self.threads.len() <= THREADS);
        let (words, kernel) = (Words::new(BOUNDS.get().stale_reads), Some(Rc::default()));
        execution::with(|all| *all = Execution { threads: self.threads, words, kernel, ..Execution::default() });

        let spawn = |(number, body): (usize, Box<dyn FnOnce() + 'a>)| {
            // SAFETY: only the lifetime changes, and the thread is joined below. After a failure, loom never resumes it.
            let body = Unmoved(unsafe { std::mem::transmute::<Box<dyn FnOnce() + 'a>, Box<dyn FnOnce()>>(body) });
            loom::thread::Builder::new().stack_size(STACK).spawn(move || body.live(number)).expect("loom has a thread")
        };
        let threads: Vec<_> = self.bodies.into_iter().enumerate().map(spawn).collect();
        for thread in threads {
            step(|| thread.join()).expect("a failure ends the search at once");
        }
        execution::with(|all| {
            let time = std::mem::take(all).now;
            all.outside.clock_offset = time + Duration::from_secs(1);
            time
        })
    }
}

struct Unmoved(Box<dyn FnOnce()>);

// SAFETY: loom runs its threads on the real thread that spawns them.
unsafe impl Send for Unmoved {}

impl Unmoved {
    fn live(self, number: usize) {
        RUNNING.set(Some(number));
        match catch_unwind(AssertUnwindSafe(self.0)) {
            Err(failure) if !failure.is::<Killed>() => resume_unwind(failure),
            outcome => DIED.set(DIED.get() || outcome.is_err()),
        }
        execution::end_thread();
    }
}
