//! What the stand-ins share during one run of a case: whose turn it is, who sleeps, and who is about to die.
//!
//! loom runs all of a case's threads on one real thread, and changes between them only inside its own operations.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire};
use std::time::Duration;

use loom::sync::atomic::AtomicU64;

use super::atomic::Words;

/// loom has five threads, and the first only waits for the others.
pub(super) const THREADS: usize = 4;
/// No case waits this long, unless it would wait for ever.
const HANG: Duration = Duration::from_secs(3);

/// Whose locks a thread takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub(crate) enum Process {
    #[default]
    Home,
    /// The one that a race may kill.
    Away,
}

/// The payload that unwinds a killed thread. Nothing that its destructors do has any effect.
pub(super) struct Killed;

#[derive(Default)]
pub(super) struct Thread {
    pub process: Process,
    /// How many more writes it makes before it is killed.
    pub life: Option<usize>,
    /// How far its clock is ahead of the others'.
    pub clock_offset: Duration,
    sleep: Option<Sleep>,
    ended: bool,
}

struct Sleep {
    until: Duration,
    futex: Option<usize>,
    thread: loom::thread::Thread,
}

#[derive(Default)]
pub(super) struct Execution {
    /// Moves only when every thread sleeps.
    pub now: Duration,
    /// The racing threads.
    pub threads: Vec<Thread>,
    /// The thread that sets up and checks.
    pub outside: Thread,
    pub words: Words,
    pub kernel: Option<Rc<Kernel>>,
}

/// Gives system calls their place in loom's schedules, and their ordering.
#[derive(Default)]
pub(super) struct Kernel {
    locks: AtomicU64,
    barriers: [AtomicU64; THREADS],
}

thread_local! {
    static EXECUTION: RefCell<Execution> = RefCell::default();
    pub(super) static RUNNING: Cell<Option<usize>> = const { Cell::new(None) };
}

pub(super) fn with<T>(act: impl FnOnce(&mut Execution) -> T) -> T {
    EXECUTION.with_borrow_mut(act)
}

/// The racing thread that is running, unless it is being unwound.
pub(super) fn racer() -> Option<usize> {
    RUNNING.get().filter(|_| !std::thread::panicking())
}

/// Runs one of loom's operations, before which other threads may run.
pub(super) fn step<T>(operation: impl FnOnce() -> T) -> T {
    let running = RUNNING.get();
    let result = operation();
    RUNNING.set(running);
    result
}

/// Reads the last value of `word`, where a load might read an older one.
pub(super) fn newest(word: &AtomicU64, order: Ordering) -> u64 {
    const NEVER: u64 = 0xdead_beef_dead_beef;
    step(|| word.compare_exchange(NEVER, NEVER, order, order)).expect_err("no case stores this value")
}

pub(crate) fn process() -> Process {
    with(|execution| execution.thread().process)
}

/// Comes before anything that others could see, and kills the thread if its time has come.
pub(crate) fn may_die() {
    if racer().is_none() {
        return;
    }
    match with(|execution| execution.thread().life) {
        Some(0) => {
            crate::sys::lock::drop_all(Process::Away);
            std::panic::resume_unwind(Box::new(Killed));
        }
        life => with(|execution| execution.thread().life = life.map(|life| life - 1)),
    }
}

fn in_kernel(act: impl FnOnce(&Kernel, usize)) {
    if let (Some(me), Some(kernel)) = (racer(), with(|execution| execution.kernel.clone())) {
        act(&kernel, me);
    }
}

/// Comes before a change to the table of locks.
pub(crate) fn change_locks() {
    in_kernel(|kernel, _| _ = step(|| kernel.locks.fetch_add(1, AcqRel)));
}

/// Comes before a look at the table of locks.
pub(crate) fn read_locks() {
    in_kernel(|kernel, _| _ = newest(&kernel.locks, Acquire));
}

/// A compiler fence: ordered against [`heavy_barrier`], and against nothing else.
pub(super) fn light_barrier() {
    in_kernel(|kernel, me| _ = step(|| kernel.barriers[me].fetch_add(1, AcqRel)));
}

pub(crate) fn heavy_barrier() {
    in_kernel(|kernel, _| kernel.barriers.iter().for_each(|barrier| _ = step(|| barrier.fetch_add(1, AcqRel))));
}

/// Sleeps until the timeout, or until someone wakes the futex at that address.
pub(crate) fn block(timeout: Duration, futex: Option<usize>) {
    let Some(me) = racer() else {
        return with(|execution| execution.outside.clock_offset += timeout);
    };
    let thread = loom::thread::current();
    with(|execution| execution.threads[me].sleep = Some(Sleep { until: execution.now + timeout, futex, thread }));
    pass_time();
    while with(|execution| execution.threads[me].sleep.is_some()) {
        step(loom::thread::park);
    }
}

pub(crate) fn wake(futex: usize) {
    wake_those(|sleep| sleep.futex == Some(futex));
}

pub(super) fn end_thread() {
    with(|execution| execution.thread().ended = true);
    pass_time();
}

fn wake_those(is_due: impl Fn(&Sleep) -> bool) {
    with(|execution| {
        for (number, thread) in execution.threads.iter_mut().enumerate() {
            if let Some(sleep) = thread.sleep.take_if(|sleep| is_due(sleep))
                && Some(number) != RUNNING.get()
            {
                sleep.thread.unpark();
            }
        }
    });
}

/// If no thread can run, moves the clock on to the end of the shortest sleep.
fn pass_time() {
    let next = with(|execution| {
        let living = execution.threads.iter().filter(|thread| !thread.ended);
        // A thread that is awake has no deadline, which is less than any.
        let next = living.map(|thread| thread.sleep.as_ref().map(|sleep| sleep.until)).min()??;
        execution.now = next;
        execution.words.age();
        Some(next)
    });
    if let Some(now) = next {
        assert!(now < HANG, "a wait never ends");
        wake_those(|sleep| sleep.until <= now);
    }
}

impl Execution {
    pub fn thread(&mut self) -> &mut Thread {
        RUNNING.get().map_or(&mut self.outside, |me| &mut self.threads[me])
    }
}
