//! Deadlines, and the few things that every test does.

use std::fmt::Debug;
use std::panic::resume_unwind;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError, RwLock};
use std::thread;
use std::time::{Duration, Instant};

use disruptor_core::{Consumer, Error, Flow, Handler, Result, Ring, RingOptions};

pub use crate::system::*;

/// Longer than any wait that should succeed.
pub const PATIENCE: Duration = Duration::from_secs(30);
/// How long a wait that should fail is given.
pub const BRIEF: Duration = Duration::from_millis(20);
const DEADLINE: Duration = Duration::from_secs(180);

static MACHINE: RwLock<()> = RwLock::new(());

/// Runs a test, and makes a hang into a failure.
pub fn check(test: impl FnOnce() + Send + 'static) {
    let _shared = MACHINE.read().unwrap_or_else(PoisonError::into_inner);
    within_deadline(test);
}

/// Like [`check`], for a test that needs the cores to itself, or forks.
pub fn check_alone(test: impl FnOnce() + Send + 'static) {
    let _sole = MACHINE.write().unwrap_or_else(PoisonError::into_inner);
    within_deadline(test);
}

/// Like [`check_alone`], in a child process, for a test that changes the process for good.
#[cfg(unix)]
pub fn check_in_child(test: fn()) {
    check_alone(move || assert_eq!(fork(test).wait(), 0));
}

/// Like [`check`], with `max_producers` for the single-producer sequencer, and then for the other.
pub fn check_both(test: impl Fn(usize) + Send + 'static) {
    check(move || [1, 4].into_iter().for_each(test));
}

fn within_deadline(test: impl FnOnce() + Send + 'static) {
    let (done, waiting) = mpsc::channel::<()>();
    let runner = thread::spawn(move || {
        let _done = done;
        test();
    });
    assert_eq!(waiting.recv_timeout(DEADLINE), Err(RecvTimeoutError::Disconnected), "the test hangs");
    runner.join().unwrap_or_else(|panic| resume_unwind(panic));
}

/// Asserts that a call failed as the pattern says, in words that include each of the given ones.
macro_rules! assert_fails {
    ($call:expr, $pattern:pat $(if $guard:expr)? $(, $words:expr)* $(,)?) => {{
        let Err(error) = $call.map(drop) else { panic!("{} succeeded", stringify!($call)) };
        assert!(matches!(&error, $pattern $(if $guard)?), "{}: {error:?}", stringify!($call));
        $(assert!(error.to_string().contains($words), "{:?} is not in: {error}", $words);)*
    }};
}

/// Passes over a test that cannot run here, unless this is CI, where it must.
#[cfg(unix)]
pub fn skip(reason: &str) {
    use std::io::Write;
    assert!(std::env::var_os("CI").is_none(), "{reason}");
    // Not `eprintln`, which the harness hides.
    let _ = writeln!(std::io::stderr(), "skipped: {reason}");
}

pub fn wait_until(mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < PATIENCE, "the condition never came true");
        thread::sleep(Duration::from_micros(200));
    }
}

pub fn ring(slots: usize, stages: &str, producers: usize) -> Ring<u64> {
    Ring::anonymous(&RingOptions::new(slots).stages(stages).max_producers(producers)).unwrap()
}

pub fn publish(ring: &Ring<u64>, events: impl IntoIterator<Item = u64>) {
    ring.producer().unwrap().publish_many(&Vec::from_iter(events)).unwrap();
}

pub fn numbers(range: std::ops::Range<u64>) -> Vec<u64> {
    range.collect()
}

/// Reads and releases whatever is there now.
pub fn take_ready(consumer: &mut Consumer<u64>) -> Vec<u64> {
    std::iter::from_fn(|| consumer.try_recv().ok()).collect()
}

/// Reads and releases everything until the stream ends.
pub fn take_all(consumer: &mut Consumer<u64>) -> Vec<u64> {
    std::iter::from_fn(|| until_finished(consumer.recv())).collect()
}

pub fn until_finished<T>(outcome: Result<T>) -> Option<T> {
    match outcome {
        Err(Error::Finished) => None,
        other => Some(other.unwrap()),
    }
}

pub fn idle_handler() -> Handler<'static, u64> {
    Handler::each(|_, _, _| Ok(Flow::Continue))
}

/// What handlers have seen, for the test to look at.
#[derive(Debug)]
pub struct Log<T>(Arc<Mutex<Vec<T>>>);

impl<T> Clone for Log<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: Clone + Debug> Log<T> {
    pub fn new() -> Self {
        Self(Arc::default())
    }

    pub fn push(&self, entry: T) {
        self.0.lock().unwrap().push(entry);
    }

    pub fn entries(&self) -> Vec<T> {
        self.0.lock().unwrap().clone()
    }
}

impl Log<u64> {
    pub fn handler(&self) -> Handler<'static, u64> {
        let log = self.clone();
        Handler::each(move |&event, _, _| {
            log.push(event);
            Ok(Flow::Continue)
        })
    }
}

/// Runs `child` in a forked process, which ends with status 0 unless it panics, or when this thread does.
#[cfg(unix)]
pub fn fork(child: impl FnOnce()) -> Child {
    // SAFETY: the test runs alone, so no other thread holds a lock that the child needs.
    match unsafe { libc::fork() } {
        -1 => panic!("cannot fork"),
        0 => {
            let _ = rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL));
            let failed = std::panic::catch_unwind(std::panic::AssertUnwindSafe(child)).is_err();
            // SAFETY: it runs no destructor, so nothing of the parent's is touched.
            unsafe { libc::_exit(failed.into()) }
        }
        pid => Child(pid),
    }
}

#[cfg(unix)]
#[must_use]
pub struct Child(pub libc::pid_t);

#[cfg(unix)]
impl Child {
    /// Waits for the child to end or, if it is traced, to stop. Returns its wait status.
    pub fn wait(&self) -> i32 {
        let mut status = 0;
        // SAFETY: `status` outlives the call.
        assert_eq!(unsafe { libc::waitpid(self.0, &mut status, 0) }, self.0);
        status
    }
}
