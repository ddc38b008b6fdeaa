//! A descriptor for event loops. A bell cannot be polled, so a thread sleeps on it and keeps a flag up to date.

use std::fmt::Debug;
use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::{FOREVER, Goal, Interrupter, Wait, Waiter};
use crate::protocol::Bell;
use crate::ring::Attachment;
use crate::sys::Descriptor;
use crate::sys::fork::ForkGeneration;
use crate::sys::poll::PollFlag;
use crate::sys::thread::with_signals_blocked;
use crate::{Error, Result};

/// Tells, from shared memory alone, whether a handle has something to do.
///
/// The watching thread cannot look into the handle, so the handle passes it the one number that it needs, as `mark`.
/// A consumer passes the number of its seat, and a tap its position.
pub(crate) trait Watch: Debug + Send + Sync + 'static {
    fn is_ready(&self, ring: &Attachment, mark: u64) -> bool;
    fn bell<'a>(&self, ring: &'a Attachment, mark: u64) -> Bell<'a>;
    fn recover(&self, ring: &Attachment, mark: u64) -> Result<bool>;
    /// Whether the handle has asked to be told when its peers have gone.
    fn ends_with_peers(&self) -> bool;
    /// Whether it has, and they have. This takes a system call.
    fn has_lost_peers(&self, ring: &Attachment, mark: u64) -> bool;
}

#[derive(Debug)]
pub(crate) struct Notifier {
    state: Arc<State>,
    thread: Option<JoinHandle<()>>,
    stop: Interrupter,
    generation: ForkGeneration,
}

#[derive(Debug)]
struct State {
    ring: Arc<Attachment>,
    watch: Box<dyn Watch>,
    mark: AtomicU64,
    flag: PollFlag,
    /// Whether `flag` is set. The lock makes looking and setting one step, so a stale answer never wins.
    raised: Mutex<bool>,
}

impl State {
    fn refresh(&self) -> bool {
        self.raise(|| {
            let mark = self.mark.load(Relaxed);
            self.watch.is_ready(&self.ring, mark) || self.watch.has_lost_peers(&self.ring, mark)
        })
    }

    fn raise(&self, is_ready: impl FnOnce() -> bool) -> bool {
        let mut raised = self.raised.lock().unwrap_or_else(PoisonError::into_inner);
        let ready = is_ready();
        if std::mem::replace(&mut *raised, ready) != ready {
            self.flag.set(ready);
        }
        ready
    }

    fn keep_watch(&self, mut waiter: Waiter) {
        while !waiter.interrupter.is_set() {
            if self.refresh() {
                thread::park();
            } else if let Err(Error::Io(_)) = waiter.wait(&self.ring, &mut &*self, FOREVER) {
                // The handle's next call meets the same error, and can report it.
                self.raise(|| true);
                thread::park();
            }
        }
    }
}

impl Goal for &State {
    type Output = ();

    fn poll(&mut self, ring: &Attachment) -> Result<Option<()>> {
        Ok(self.watch.is_ready(ring, self.mark.load(Relaxed)).then_some(()))
    }

    fn bell<'a>(&self, ring: &'a Attachment) -> Bell<'a> {
        self.watch.bell(ring, self.mark.load(Relaxed))
    }

    fn recover(&mut self, ring: &Attachment) -> Result<bool> {
        let mark = self.mark.load(Relaxed);
        let death_is_possible = self.watch.recover(ring, mark)?;
        // The error only ends the wait, so that the flag is brought up to date.
        if self.watch.has_lost_peers(ring, mark) { Err(Error::Finished) } else { Ok(death_is_possible) }
    }

    fn ends_with_peers(&self) -> bool {
        self.watch.ends_with_peers()
    }

    fn give_up(&self, _: &Attachment, _: Option<Duration>) -> Error {
        Error::Interrupted
    }
}

impl Notifier {
    /// The descriptor of the notifier in `slot`, which is started if there is none.
    pub fn descriptor<'a, W: Watch>(
        slot: &'a mut Option<Box<Self>>,
        ring: &Arc<Attachment>,
        mark: u64,
        watch: impl FnOnce() -> W,
    ) -> Result<Descriptor<'a>> {
        let failed = |cause| Error::io(format!("cannot make a descriptor for {}", ring.label), cause);
        let notifier = match slot.take() {
            Some(notifier) => notifier,
            None => Box::new(Self::start(ring, Box::new(watch()), mark).map_err(failed)?),
        };
        notifier.update(mark);
        Ok(slot.insert(notifier).state.flag.descriptor())
    }

    fn start(ring: &Arc<Attachment>, watch: Box<dyn Watch>, mark: u64) -> std::io::Result<Self> {
        let (flag, raised) = (PollFlag::new()?, Mutex::new(false));
        let state = Arc::new(State { ring: ring.clone(), watch, mark: mark.into(), flag, raised });
        let stop = Interrupter::new(&ring.region);
        let (shared, waiter) = (state.clone(), Waiter::with(&ring.region, Wait::Blocking, stop.clone()));
        let builder = thread::Builder::new().name("disruptor-poll".into());
        let thread = with_signals_blocked(|| builder.spawn(move || shared.keep_watch(waiter)))?;
        Ok(Self { state, thread: Some(thread), stop, generation: ForkGeneration::current() })
    }

    /// Brings the descriptor up to date after the handle has done something.
    #[cold]
    pub fn update(&self, mark: u64) {
        if self.generation.has_forked() {
            return; // The descriptor is the parent's too.
        }
        self.state.mark.store(mark, Relaxed);
        if let (false, Some(thread)) = (self.state.refresh(), &self.thread) {
            thread.thread().unpark();
        }
    }
}

impl Drop for Notifier {
    fn drop(&mut self) {
        let Some(thread) = self.thread.take() else { return };
        if self.generation.has_forked() {
            let _ = ManuallyDrop::new(thread); // The thread does not exist in this process.
        } else {
            self.stop.interrupt();
            thread.thread().unpark();
            let _ = thread.join();
        }
    }
}
