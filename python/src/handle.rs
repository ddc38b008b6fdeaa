//! What producers, consumers and taps share: one thread at a time, waiting without the GIL, and closing.

use std::cell::UnsafeCell;
use std::collections::VecDeque;
use std::ops::{Deref, DerefMut};
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use disruptor_core::raw::Memory;
use disruptor_core::{Error, FOREVER, Interrupter, Result};
use pyo3::intern;
use pyo3::prelude::*;

use crate::errors::{Busy, ExceptionStore, OrRaise, clean_up, closed, exception, restate_timeout};
use crate::interpreter::{GilCell, blocking, call_asyncio, forks, thread_id};
use crate::memory::SharedMemory;

const NO_ONE: usize = 0;
/// A thread that has queued for this long is handed the handle. Until then, whoever runs may take it, which is faster.
const STARVING: Duration = Duration::from_millis(1);
/// The longest that a queued thread goes without looking for signals.
const LONGEST_PARK: Duration = Duration::from_millis(100);
/// How long `close` waits for another thread to let go. After that, the handle closes when it does.
const CLOSE_PATIENCE: Duration = Duration::from_secs(1);

/// One of the library's handles.
pub trait Endpoint: Send {
    const NAME: &str;
    /// What can be read while another thread is in a call, and after closing.
    type Counters: Copy + Send;

    fn counters(&self) -> Self::Counters;
    fn interrupter(&self) -> Interrupter;
    fn descriptor(&mut self) -> Result<BorrowedFd<'_>>;
    /// The exception for a call whose time ran out.
    fn stalled(words: String) -> PyErr;

    /// Does whatever closing involves that can fail. It is called without the GIL, just before the drop.
    fn flush(&mut self) -> Result<()> {
        Ok(())
    }
}

pub struct Handle<T: Endpoint> {
    endpoint: UnsafeCell<Option<T>>,
    /// What views of the slots share, once there has been one.
    memory: UnsafeCell<Option<SharedMemory>>,
    /// The thread that may touch `endpoint` and `memory`.
    owner: GilCell<usize>,
    closed: GilCell<bool>,
    /// Whether letting go has more to do: a thread to wake, or a close to complete.
    wanted: GilCell<bool>,
    /// Whether a coroutine may be waiting on the descriptor.
    polled: GilCell<bool>,
    /// The owner's whole timeout, if it spent part of that in the queue.
    whole_timeout: GilCell<Option<Duration>>,
    counters: GilCell<T::Counters>,
    pub exceptions: ExceptionStore,
    rare: Mutex<Rare>,
    forks: u32,
}

// SAFETY: `endpoint` and `memory` are reached only through a `Lease`, of which `owner` allows one at a time.
unsafe impl<T: Endpoint> Sync for Handle<T> {}

/// Locked only under the GIL, so never contended, and never held across a fork.
struct Rare {
    interrupter: Option<Interrupter>,
    queue: VecDeque<Queued>,
}

struct Queued {
    id: usize,
    thread: Thread,
    since: Instant,
}

impl<T: Endpoint> Handle<T> {
    pub fn new(endpoint: T, exceptions: ExceptionStore) -> Self {
        Self {
            exceptions,
            memory: UnsafeCell::new(None),
            whole_timeout: GilCell::new(None),
            owner: GilCell::new(NO_ONE),
            closed: GilCell::new(false),
            wanted: GilCell::new(false),
            polled: GilCell::new(false),
            counters: GilCell::new(endpoint.counters()),
            rare: Mutex::new(Rare { interrupter: Some(endpoint.interrupter()), queue: VecDeque::new() }),
            forks: forks(),
            endpoint: UnsafeCell::new(Some(endpoint)),
        }
    }

    /// Takes the handle for one call, after any other thread that is in one.
    #[inline]
    pub fn lease<'a>(&'a self, py: Python<'a>, mut timeout: Duration) -> PyResult<Lease<'a, T>> {
        if self.owner.get(py) != NO_ONE || self.closed.get(py) || self.has_forked() {
            timeout = self.queue(py, timeout)?;
        }
        self.owner.set(py, thread_id());
        Ok(Lease { handle: self, py, timeout })
    }

    /// Returns what is left of the timeout, once the handle is free or has been handed to this thread.
    #[cold]
    fn queue(&self, py: Python<'_>, timeout: Duration) -> PyResult<Duration> {
        let (id, since) = (thread_id(), Instant::now());
        self.check_usable(py)?;
        if self.owner.get(py) == id {
            return Err(Busy::new_err(format!("this thread is already in a call on this {}", T::NAME)));
        }
        loop {
            let left = timeout.saturating_sub(since.elapsed());
            if left.is_zero() {
                return Err(T::stalled(format!("another thread is waiting on this {}", T::NAME)));
            }
            self.rare().queue.push_back(Queued { id, thread: thread::current(), since });
            self.wanted.set(py, true);
            py.detach(|| thread::park_timeout(left.min(LONGEST_PARK)));
            self.rare().queue.retain(|queued| queued.id != id);
            if self.owner.get(py) != id {
                py.check_signals()?;
            } else if self.closed.get(py) {
                self.let_go(py);
            }
            self.check_open(py)?;
            if [NO_ONE, id].contains(&self.owner.get(py)) {
                let left = timeout.saturating_sub(since.elapsed()).max(Duration::from_nanos(1));
                if timeout == FOREVER {
                    return Ok(FOREVER);
                }
                self.whole_timeout.set(py, Some(timeout));
                self.wanted.set(py, true);
                return Ok(left);
            }
        }
    }

    /// Ends the owner's turn, and completes a close that was waiting for that.
    #[cold]
    fn let_go(&self, py: Python<'_>) {
        self.whole_timeout.set(py, None);
        if self.closed.get(py) {
            // The thread that closes the handle goes on waiting until the seat is free.
            clean_up(py, || self.destroy(py));
            self.owner.set(py, NO_ONE);
            return;
        }
        self.owner.set(py, NO_ONE);
        let mut rare = self.rare();
        if let Some(next) = rare.queue.pop_front() {
            if next.since.elapsed() >= STARVING {
                self.owner.set(py, next.id);
            }
            next.thread.unpark();
        }
        self.wanted.set(py, !rare.queue.is_empty());
    }

    /// Drops the library's handle. That can sync a journal, wait for a lock or unmap a large ring, so it is done without
    /// the GIL. The handle must be closed, and no lease may be in use.
    fn destroy(&self, py: Python<'_>) -> PyResult<()> {
        // SAFETY: no lease is in use, and a closed handle grants none.
        let (endpoint, _memory) = unsafe { ((*self.endpoint.get()).take(), (*self.memory.get()).take()) };
        let (Some(mut endpoint), is_ours) = (endpoint, !self.has_forked()) else { return Ok(()) };
        py.detach(move || if is_ours { endpoint.flush() } else { Ok(()) }).or_raise(py)
    }

    /// Closes the handle, which `object` wraps, and ends every wait on it.
    pub fn close(&self, object: &Bound<'_, PyAny>) -> PyResult<()> {
        let py = object.py();
        let Some(interrupter) = self.rare().interrupter.take() else { return Ok(()) };
        self.closed.set(py, true);
        self.wanted.set(py, true);
        self.rare().queue.drain(..).for_each(|queued| queued.thread.unpark());
        let is_ours = !self.has_forked();
        let is_in_use = self.owner.get(py) != NO_ONE;
        if is_in_use && is_ours {
            interrupter.interrupt();
        }
        // It keeps the ring mapped, so it goes first: the unmapping is for `destroy`.
        drop(interrupter);
        let outcome = if is_in_use { Ok(()) } else { self.destroy(py) };
        if is_ours {
            let started = Instant::now();
            while ![NO_ONE, thread_id()].contains(&self.owner.get(py)) && started.elapsed() < CLOSE_PATIENCE {
                py.detach(|| thread::sleep(Duration::from_micros(100)));
            }
            self.wake_coroutines(object)?;
        }
        outcome
    }

    pub fn interrupt(&self, object: &Bound<'_, PyAny>) -> PyResult<()> {
        self.interrupter()?.interrupt();
        self.wake_coroutines(object)
    }

    fn wake_coroutines(&self, object: &Bound<'_, PyAny>) -> PyResult<()> {
        if self.polled.get(object.py()) {
            call_asyncio(intern!(object.py(), "wake"), (object,))?;
        }
        Ok(())
    }

    /// Notes that a coroutine is about to use the handle.
    pub fn expect_coroutine(&self, py: Python<'_>) {
        self.polled.set(py, true);
    }

    pub fn interrupter(&self) -> PyResult<Interrupter> {
        self.rare().interrupter.clone().ok_or_else(|| closed(T::NAME))
    }

    pub fn fileno(&self, py: Python<'_>) -> PyResult<RawFd> {
        self.lease(py, Duration::ZERO)?.descriptor().map(|fd| fd.as_raw_fd()).or_raise(py)
    }

    pub fn counters(&self, py: Python<'_>) -> T::Counters {
        self.counters.get(py)
    }

    #[inline]
    pub fn is_closed(&self, py: Python<'_>) -> bool {
        self.closed.get(py)
    }

    pub fn check_open(&self, py: Python<'_>) -> PyResult<()> {
        if self.is_closed(py) { Err(closed(T::NAME)) } else { Ok(()) }
    }

    /// Also refuses a forked child, which must not write into slots that are its parent's.
    pub fn check_usable(&self, py: Python<'_>) -> PyResult<()> {
        self.check_open(py)?;
        if self.has_forked() { Err(exception(py, Error::Forked)) } else { Ok(()) }
    }

    fn has_forked(&self) -> bool {
        self.forks != forks()
    }

    fn rare(&self) -> MutexGuard<'_, Rare> {
        self.rare.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T: Endpoint> Drop for Handle<T> {
    fn drop(&mut self) {
        self.rare().interrupter = None;
        Python::try_attach(|py| clean_up(py, || self.destroy(py)));
    }
}

/// One call's hold on a handle.
pub struct Lease<'a, T: Endpoint> {
    handle: &'a Handle<T>,
    py: Python<'a>,
    timeout: Duration,
}

impl<T: Endpoint> Lease<'_, T> {
    /// Tries `call` with the GIL, and only if that finds the ring full or empty, waits in it without.
    #[inline]
    pub fn attempt<R: Send>(&mut self, mut call: impl FnMut(&mut T, Duration) -> Result<R> + Send) -> PyResult<R> {
        match call(self, Duration::ZERO) {
            Ok(found) => Ok(found),
            Err(Error::Full(_) | Error::Empty(_)) if !self.timeout.is_zero() => self.wait(call),
            Err(error) => Err(exception(self.py, error)),
        }
    }

    /// Runs `call` without the GIL.
    #[inline(never)]
    pub fn wait<R: Send>(&mut self, call: impl FnOnce(&mut T, Duration) -> Result<R> + Send) -> PyResult<R> {
        let (py, handle, timeout, endpoint) = (self.py, self.handle, self.timeout, &mut **self);
        blocking(py, || call(endpoint, timeout)).map_err(|error| {
            let was_closed = handle.is_closed(py) && error.is_instance_of::<crate::errors::Interrupted>(py);
            match handle.whole_timeout.get(py) {
                _ if was_closed => closed(T::NAME),
                Some(timeout) => restate_timeout(py, error, timeout),
                None => error,
            }
        })
    }

    /// What keeps views of this handle's slots valid. `memory_of` is called only the first time.
    pub fn shared_memory(&mut self, memory_of: fn(&T) -> Memory) -> SharedMemory {
        // SAFETY: this is the only lease.
        unsafe { &mut *self.handle.memory.get() }.get_or_insert_with(|| SharedMemory::new(memory_of(self))).clone()
    }
}

impl<T: Endpoint> Deref for Lease<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: this is the only lease.
        unsafe { &*self.handle.endpoint.get() }.as_ref().expect("a handle stays open while it is leased")
    }
}

impl<T: Endpoint> DerefMut for Lease<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: this is the only lease.
        unsafe { &mut *self.handle.endpoint.get() }.as_mut().expect("a handle stays open while it is leased")
    }
}

impl<T: Endpoint> Drop for Lease<'_, T> {
    #[inline]
    fn drop(&mut self) {
        let (handle, py) = (self.handle, self.py);
        handle.counters.set(py, self.counters());
        if handle.wanted.get(py) { handle.let_go(py) } else { handle.owner.set(py, NO_ONE) }
    }
}

/// The `#[pymethods]` of a class with a `handle` field: its own, and those that every handle has.
macro_rules! handle_methods {
    (impl $class:ident { $($own:tt)* }) => {
        #[pymethods]
        impl $class {
            $($own)*

            /// A descriptor for `select` or `epoll`. Poll it, and never read or close it. The first call starts a thread.
            ///
            /// A consumer's or a tap's is readable while there is an event or the stream has ended. A producer's, after
            /// `Full`, turns readable when there is room for one event.
            fn fileno(&self, py: Python<'_>) -> PyResult<i32> {
                self.handle.fileno(py)
            }

            /// Makes this handle's wait, and every later one until `clear_interrupt`, raise `Interrupted`.
            ///
            /// Any thread or signal handler may call it. Calls that need not wait still succeed.
            fn interrupt(this: &Bound<'_, Self>) -> PyResult<()> {
                this.get().handle.interrupt(this.as_any())
            }

            /// Lets this handle wait again.
            fn clear_interrupt(&self) -> PyResult<()> {
                self.handle.interrupter().map(|interrupter| interrupter.clear())
            }

            /// Gives up this handle's place, and ends any wait on it. It never finishes the stream.
            fn close(this: &Bound<'_, Self>) -> PyResult<()> {
                this.get().handle.close(this.as_any())
            }

            /// Whether this handle has been closed.
            #[getter]
            fn closed(&self, py: Python<'_>) -> bool {
                self.handle.is_closed(py)
            }

            fn __traverse__(&self, visit: pyo3::PyVisit<'_>) -> std::result::Result<(), pyo3::PyTraverseError> {
                visit.call(&self.handle.exceptions.0)
            }

            fn __enter__(this: Bound<'_, Self>) -> PyResult<Bound<'_, Self>> {
                this.get().handle.check_open(this.py()).map(|()| this)
            }

            #[pyo3(signature = (*_exception))]
            fn __exit__(this: &Bound<'_, Self>, _exception: &Bound<'_, PyAny>) -> PyResult<()> {
                Self::close(this)
            }
        }
    };
}
pub(crate) use handle_methods;
