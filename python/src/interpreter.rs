//! What the module needs from the interpreter: the GIL, signal handlers, thread states and a safe exit.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::hint::black_box;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use disruptor_core::{Result, set_wait_check};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyString, PyTuple};
use pyo3::{BoundObject, ffi};

use crate::errors::exception;

/// A number that tells this thread from all others that are alive. It is never zero.
#[inline]
pub fn thread_id() -> usize {
    #[cfg(unix)]
    use libc::pthread_self as current;
    #[cfg(windows)]
    use windows_sys::Win32::System::Threading::GetCurrentThreadId as current;
    // SAFETY: it has no preconditions.
    unsafe { current() as usize }
}

/// The thread on which Python runs signal handlers, or zero until that is known.
///
/// It is the thread that initialised the interpreter, which in a program that embeds Python need not be the first.
static MAIN_THREAD: AtomicUsize = AtomicUsize::new(0);

/// Records the calling thread as Python's main thread. After a fork, that is the thread that forked.
#[pyfunction]
pub fn note_main_thread() {
    MAIN_THREAD.store(thread_id(), Relaxed);
}

/// Has Python's main thread identify itself, whichever thread imports the module: only it runs pending calls.
pub fn find_main_thread(_: Python<'_>) {
    extern "C" fn on_main_thread(_: *mut c_void) -> c_int {
        note_main_thread();
        0
    }
    // If Python's queue is full, the main thread stays unknown, and every thread looks for signals.
    // SAFETY: the function ignores its argument, and the module is never unloaded.
    unsafe { ffi::Py_AddPendingCall(Some(on_main_thread), std::ptr::null_mut()) };
}

thread_local! {
    /// What a signal handler raised during this thread's wait.
    static SIGNAL_EXCEPTION: Cell<Option<PyErr>> = const { Cell::new(None) };
}

/// Runs a call of the library's that may wait, without the GIL.
///
/// Python's signal handlers still run during the wait. If one raises, the wait ends and its exception is returned.
pub fn blocking<T: Send>(py: Python<'_>, call: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    let (outer_check, outer_signal) = (set_wait_check(Some(run_signal_handlers)), SIGNAL_EXCEPTION.take());
    let outcome = py.detach(call);
    set_wait_check(outer_check);
    let signalled = SIGNAL_EXCEPTION.replace(outer_signal);
    signalled.map_or_else(|| outcome.map_err(|error| exception(py, error)), Err)
}

/// The check that the library makes between the sleeps of a wait. Returns whether the wait may go on.
fn run_signal_handlers() -> bool {
    // Python runs signal handlers only on its main thread, so other threads need not take the GIL to ask.
    if ![0, thread_id()].contains(&MAIN_THREAD.load(Relaxed)) {
        return true;
    }
    let handled = Python::try_attach(|py| py.check_signals()).unwrap_or(Ok(()));
    handled.map_err(|raised| SIGNAL_EXCEPTION.set(Some(raised))).is_ok()
}

/// Drops a value whose end may be slow, such as the last reference to a ring's memory, while other threads run.
pub fn drop_without_gil<T: Send>(value: T) {
    // If the interpreter is gone, the unused closure drops the value.
    Python::try_attach(|py| py.detach(|| drop(value)));
}

/// Keeps the GIL on a thread that has released it, so that a run of short `Python::attach` calls does not give it up
/// and wait for it again after each.
pub struct HeldGil(ffi::PyGILState_STATE, std::marker::PhantomData<*const ()>);

impl HeldGil {
    /// # Safety
    /// The guard must be dropped before the `Python::detach` that it was taken in returns.
    pub unsafe fn take() -> Self {
        // SAFETY: this thread is inside a call from Python, so the interpreter exists.
        Self(unsafe { ffi::PyGILState_Ensure() }, std::marker::PhantomData)
    }
}

impl Drop for HeldGil {
    fn drop(&mut self) {
        // SAFETY: it undoes `take`, on the same thread, since the guard is not `Send`.
        unsafe { ffi::PyGILState_Release(self.0) };
    }
}

/// Keeps Python's state for a thread that the library started. Without it, the state would be discarded each time the
/// thread releases the GIL, and `threading.local` values with it.
pub struct ThreadState {
    token: ffi::PyGILState_STATE,
    thread: usize,
}

impl ThreadState {
    pub fn keep(_: Python<'_>) -> Self {
        // SAFETY: the GIL is held, so this only counts one more user of the thread's state.
        Self { token: unsafe { ffi::PyGILState_Ensure() }, thread: thread_id() }
    }
}

impl Drop for ThreadState {
    fn drop(&mut self) {
        if self.thread == thread_id() {
            // SAFETY: it undoes `keep` on the same thread, and the GIL stays with `try_attach`.
            Python::try_attach(|_| unsafe { ffi::PyGILState_Release(self.token) });
        }
    }
}

/// Calls Python code.
///
/// Before 3.14, a daemon thread that wants the GIL after the interpreter has begun to exit is ended by `pthread_exit`.
/// That unwinds its stack, and aborts the process when it reaches a Rust frame. Here such a thread hangs instead.
pub fn call<'py>(
    function: &Bound<'py, PyAny>,
    arguments: impl IntoPyObject<'py, Target = PyTuple, Error: Into<PyErr>>,
) -> PyResult<Bound<'py, PyAny>> {
    type Call = unsafe extern "C" fn(*mut ffi::PyObject, *mut ffi::PyObject) -> *mut ffi::PyObject;
    type MayUnwind = unsafe extern "C-unwind" fn(*mut ffi::PyObject, *mut ffi::PyObject) -> *mut ffi::PyObject;

    struct HangOnUnwind;
    impl Drop for HangOnUnwind {
        fn drop(&mut self) {
            loop {
                thread::sleep(Duration::from_secs(3600));
            }
        }
    }

    let py = function.py();
    let arguments = arguments.into_pyobject(py).map_err(Into::into)?.into_bound();
    // SAFETY: the two differ only in whether they may unwind. `black_box` keeps the compiler from deducing that
    // this one cannot.
    let call_object = black_box(unsafe { std::mem::transmute::<Call, MayUnwind>(ffi::PyObject_CallObject) });
    let guard = HangOnUnwind;
    // SAFETY: the GIL is held, and the arguments are an object and a tuple.
    let result = unsafe { call_object(function.as_ptr(), arguments.as_ptr()) };
    std::mem::forget(guard);
    // SAFETY: the call returns a new reference, or null with an exception set.
    unsafe { Bound::from_owned_ptr_or_err(py, result) }
}

/// Calls a function of `disruptor._asyncio`, which is imported only by programs that await something.
pub fn call_asyncio<'py>(
    name: &Bound<'py, PyString>,
    arguments: impl IntoPyObject<'py, Target = PyTuple, Error: Into<PyErr>>,
) -> PyResult<Bound<'py, PyAny>> {
    static MODULE: PyOnceLock<Py<PyModule>> = PyOnceLock::new();
    let py = name.py();
    let module = MODULE.get_or_try_init(py, || py.import("disruptor._asyncio").map(Bound::unbind))?;
    call(&module.bind(py).getattr(name)?, arguments)
}

/// Makes a handle's Python object, and has it closed at an exit that would not collect it: see `disruptor._exit`.
pub fn closed_at_exit<T: pyo3::PyClass + Into<PyClassInitializer<T>>>(py: Python<'_>, handle: T) -> PyResult<Py<T>> {
    let handle = Py::new(py, handle)?;
    static CLOSE_AT_EXIT: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    call(CLOSE_AT_EXIT.import(py, "disruptor._exit", "close_at_exit")?, (&handle,))?;
    Ok(handle)
}
