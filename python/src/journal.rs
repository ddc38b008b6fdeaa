//! The journal's handles. The Python module `disruptor.journal` exports or wraps them.

use std::path::PathBuf;
use std::time::Duration;

use disruptor_core::raw::binding::interop::Pollable;
use disruptor_core::{Error, FOREVER, Interrupter, Result, journal, raw};
use pyo3::exceptions::PyTypeError;
use pyo3::intern;
use pyo3::prelude::*;

use crate::arguments::{Count, Seconds, timeout_of};
use crate::errors::{Empty, ExceptionStore, Full};
use crate::handle::{CoreHandle, Handle, handle_methods};
use crate::interpreter::{blocking, call, closed_at_exit};
use crate::journal_reader::JournalReader;
use crate::ring::Ring;
use crate::wait::Wait;

pub fn add_to(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<JournalReader>()?;
    module.add_class::<Recorder>()?;
    module.add_class::<Replay>()?;
    module.add_function(wrap_pyfunction!(journal_next_sequence, module)?)?;
    module.add_function(wrap_pyfunction!(verify_journal, module)?)
}

/// The library's handle inside a `disruptor.Ring`, and the store of its handlers' exceptions.
fn raw_ring(ring: &Bound<'_, PyAny>) -> PyResult<(raw::Ring, ExceptionStore)> {
    match ring.getattr_opt(intern!(ring.py(), "_native"))?.and_then(|native| native.cast_into::<Ring>().ok()) {
        Some(native) => Ok((native.get().raw()?, native.get().exceptions.clone_ref(ring.py()))),
        None => Err(PyTypeError::new_err(format!("expected a Ring, not {}", ring.get_type().name()?))),
    }
}

/// Does the work of a stage by writing its events to a journal. It releases each batch only once that is stored.
///
/// The process may be killed at any moment. The next recorder cuts off whatever was half written, and stores no event
/// twice. A `with` statement closes the recorder, which syncs the journal and raises `OSError` if that fails.
///
/// Args:
///     directory: The journal's directory. It is created if it does not exist.
///     ring: The ring to record.
///     stage: The name of the ring's stage that the recorder attaches to.
///     sync: Whether each batch is synced to the disk before it is released. If not, a power failure can lose events
///         that later stages have already acted on.
///     restorable: Whether each batch is stored with a checkpoint, from which `restore` can make the ring again. A batch
///         then ends where a commit does. A journal that was recorded so refuses a recorder without this.
///     segment_size: The size in bytes at which a new file is started. The default is 256 MiB.
///     retain_bytes: If given, the oldest files are removed to keep the journal within this many bytes.
///     retain_age: If given, a file is removed when all its events are older than this many seconds. A file whose age
///         cannot be read is reported to the `disruptor` logger when the call that met it ends.
///     wait: How to wait for events.
///
/// Raises:
///     Busy: The journal has another recorder, or the stage has another consumer.
///     Mismatch: The journal belongs to another ring.
#[pyclass(frozen, weakref, module = "disruptor.journal")]
pub struct Recorder {
    handle: Handle<Recording>,
}

struct Recording {
    recorder: journal::Recorder,
    /// Whether the last call failed with a system error. A recorder repeats such an error, but closing should not.
    has_failed: bool,
}

impl Recorder {
    /// Makes a call without the GIL, and then logs the problems that it met and that did not stop the recording.
    fn call<T: Send>(
        &self,
        py: Python<'_>,
        timeout: Duration,
        act: impl FnOnce(&mut journal::Recorder, Duration) -> Result<T> + Send,
    ) -> PyResult<T> {
        let mut warnings = Vec::new();
        let outcome = self.handle.lock(py, timeout)?.without_gil(|recording, timeout| {
            let outcome = act(&mut recording.recorder, timeout);
            recording.has_failed = matches!(outcome, Err(Error::Io(_) | Error::Corrupt(_) | Error::Mismatch(_)));
            warnings = recording.recorder.take_warnings();
            outcome
        });
        for warning in warnings {
            let logger = call(&py.import("logging")?.getattr("getLogger")?, ("disruptor",))?;
            call(&logger.getattr("warning")?, ("%s", warning.to_string()))?;
        }
        outcome
    }
}

impl CoreHandle for Recording {
    const NAME: &str = "recorder";
    /// The events released, and the journal's next sequence.
    type Counters = (u64, u64);

    fn counters(&self) -> (u64, u64) {
        (self.recorder.recorded(), self.recorder.next_sequence())
    }

    fn interrupter(&self) -> Interrupter {
        self.recorder.interrupter()
    }

    fn descriptor(&mut self) -> Result<Pollable<'_>> {
        self.recorder.descriptor()
    }

    fn timeout_error(message: String) -> PyErr {
        Empty::new_err(message)
    }

    fn flush(&mut self) -> Result<()> {
        if self.has_failed { Ok(()) } else { self.recorder.sync() }
    }
}

handle_methods! {
impl Recorder {
    #[new]
    #[pyo3(signature = (
        directory, ring, stage, *, sync=true, restorable=false, segment_size=None, retain_bytes=None, retain_age=None,
        wait=None
    ))]
    #[expect(clippy::too_many_arguments, reason = "most are Python's keywords")]
    fn new(
        directory: PathBuf,
        ring: &Bound<'_, PyAny>,
        stage: &str,
        sync: bool,
        restorable: bool,
        segment_size: Option<Count>,
        retain_bytes: Option<Count>,
        retain_age: Option<Seconds>,
        wait: Option<Wait>,
    ) -> PyResult<Py<Self>> {
        let options = journal::Options::new().sync(sync).restorable(restorable);
        let options = segment_size.into_iter().fold(options, |options, size| options.segment_size(size.0 as u64));
        let options = retain_bytes.into_iter().fold(options, |options, size| options.retain_bytes(size.0 as u64));
        let options = retain_age.into_iter().fold(options, |options, age| options.retain_age(age.0));
        let (raw, exceptions) = raw_ring(ring)?;
        let mut recorder = blocking(ring.py(), || journal::Recorder::open(directory, &raw, stage, &options))?;
        wait.into_iter().for_each(|wait| recorder.set_wait(wait.0));
        closed_at_exit(ring.py(), Self { handle: Handle::new(Recording { recorder, has_failed: false }, exceptions) })
    }

    /// Records until the stream is finished and all of it is on the disk. Other threads run meanwhile.
    fn run(&self, py: Python<'_>) -> PyResult<()> {
        self.call(py, FOREVER, |recorder, _| recorder.run())
    }

    /// Stores the events that are waiting, with one sync, and releases them. Returns how many there were.
    ///
    /// Args:
    ///     max_events: The most events to store. A restorable recorder goes past that to the end of a commit.
    ///     timeout: How many seconds to wait. `None` waits for ever, and 0 does not wait.
    ///
    /// Raises:
    ///     Empty: No event came within the timeout.
    ///     Finished: The stream has ended, and every event has been read.
    ///     OSError: The events could not be stored, as on a full disk. They stay unreleased, and this recorder has
    ///         stopped for good: open another to go on.
    #[pyo3(signature = (max_events=None, timeout=None))]
    fn record_batch(&self, py: Python<'_>, max_events: Option<Count>, timeout: Option<Seconds>) -> PyResult<usize> {
        let most = max_events.map_or(usize::MAX, |count| count.0);
        self.call(py, timeout_of(timeout), |recorder, timeout| recorder.record_batch(most, timeout))
    }

    /// Syncs everything that has been recorded to the disk. Only a recorder with `sync=False` needs this.
    fn sync(&self, py: Python<'_>) -> PyResult<()> {
        self.call(py, FOREVER, |recorder, _| recorder.sync())
    }

    /// How many events this recorder had released when its last call ended.
    #[getter]
    fn recorded(&self, py: Python<'_>) -> u64 {
        self.handle.counters(py).0
    }

    /// The sequence after the journal's last event, when the last call ended.
    #[getter]
    fn next_sequence(&self, py: Python<'_>) -> u64 {
        self.handle.counters(py).1
    }
}
}

/// Publishes a journal's events into a ring, in order. A `with` statement closes it.
///
/// On a ring with one producer, the same replay opened again goes on where it stopped, and publishes nothing twice.
///
/// Args:
///     directory: The journal's directory.
///     ring: The ring to publish into. The replay takes one of its producers' seats.
///     start: The sequence of the first event to publish. By default it is the journal's oldest event.
#[pyclass(frozen, weakref, module = "disruptor.journal")]
pub struct Replay {
    handle: Handle<journal::Replay>,
    /// The sequence at which the journal ended when the replay was opened. With `position`, it shows the progress.
    #[pyo3(get)]
    end: u64,
}

impl CoreHandle for journal::Replay {
    const NAME: &str = "replay";
    /// The position, and the events published.
    type Counters = (u64, u64);

    fn counters(&self) -> (u64, u64) {
        (self.position(), self.published())
    }

    fn interrupter(&self) -> Interrupter {
        self.interrupter()
    }

    fn descriptor(&mut self) -> Result<Pollable<'_>> {
        self.descriptor()
    }

    fn timeout_error(message: String) -> PyErr {
        Full::new_err(message)
    }
}

handle_methods! {
impl Replay {
    #[new]
    #[pyo3(signature = (directory, ring, start=None))]
    fn new(directory: PathBuf, ring: &Bound<'_, PyAny>, start: Option<Count>) -> PyResult<Py<Self>> {
        let ((raw, exceptions), start) = (raw_ring(ring)?, start.map(|start| start.0 as u64));
        let replay = blocking(ring.py(), || journal::Replay::open(directory, &raw, start))?;
        closed_at_exit(ring.py(), Self { end: replay.end(), handle: Handle::new(replay, exceptions) })
    }

    /// Publishes up to the journal's end. It does not finish the stream. Other threads run meanwhile.
    fn run(&self, py: Python<'_>) -> PyResult<()> {
        self.handle.lock(py, FOREVER)?.without_gil(|replay, _| replay.run())
    }

    /// Publishes the next events in one commit. Returns how many there were, which is 0 at the journal's end.
    ///
    /// Args:
    ///     timeout: How many seconds to wait. `None` waits for ever, and 0 does not wait.
    ///
    /// Raises:
    ///     Full: There was no room within the timeout.
    #[pyo3(signature = (timeout=None))]
    fn publish_batch(&self, py: Python<'_>, timeout: Option<Seconds>) -> PyResult<usize> {
        self.handle.lock(py, timeout_of(timeout))?.without_gil(journal::Replay::publish_batch)
    }

    /// The journal's first sequence that was not yet published when the last call ended.
    #[getter]
    fn position(&self, py: Python<'_>) -> u64 {
        self.handle.counters(py).0
    }

    /// How many events this handle had published when its last call ended.
    #[getter]
    fn published(&self, py: Python<'_>) -> u64 {
        self.handle.counters(py).1
    }
}
}

#[pyfunction]
fn verify_journal(py: Python<'_>, directory: PathBuf) -> PyResult<[u64; 7]> {
    let journal::Report { events, first_sequence, next_sequence, skipped, segments, bytes, torn_bytes, .. } =
        blocking(py, || journal::verify(directory))?;
    Ok([events, first_sequence, next_sequence, skipped, segments, bytes, torn_bytes])
}

#[pyfunction]
fn journal_next_sequence(py: Python<'_>, directory: PathBuf) -> PyResult<u64> {
    blocking(py, || journal::next_sequence(directory))
}
