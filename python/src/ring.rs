//! The ring handle, which `disruptor.Ring` wraps.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use disruptor_core::raw::binding::interop::{borrow_descriptor, descriptor_number};
use disruptor_core::{Error, Layout, ProducerOptions, directory, journal, raw};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use pyo3::{PyTraverseError, PyVisit};

use crate::arguments::{Count, Seconds, timeout_of};
use crate::bytes::{BytesType, InputBytes, copy_bytes};
use crate::codec::Codec;
use crate::consumer::Consumer;
use crate::errors::{ExceptionStore, OrRaise, closed};
use crate::handle::Handle;
use crate::interpreter::{HeldGil, blocking, call, closed_at_exit, drop_without_gil};
use crate::options::{
    LayoutParts, OpenFlags, consumer_options, layout_of, open_options, producer_options, ring_options, tap_options,
};
use crate::producer::Producer;
use crate::reports::{layout_properties, stats_dict};
use crate::tap::Tap;
use crate::wait::Wait;

#[pyclass(frozen, module = "disruptor._native")]
pub struct Ring {
    ring: Mutex<Option<raw::Ring>>,
    /// After a partial open, the fields that were expected, in slots of the ring's size.
    view: Option<Layout>,
    pub exceptions: ExceptionStore,
}

impl Ring {
    fn new(py: Python<'_>, open: impl FnOnce() -> Result<raw::Ring, Error> + Send) -> PyResult<Self> {
        Ok(Self { exceptions: ExceptionStore::new(py)?, ring: Mutex::new(Some(blocking(py, open)?)), view: None })
    }

    /// Makes this handle show only the fields of `schema`, which a partial open has found in the ring.
    fn showing_only(mut self, py: Python<'_>, schema: Option<String>) -> PyResult<Self> {
        let Some(schema) = schema else { return Ok(self) };
        // With every offset written out, the fields fit a slot of any size that holds them.
        let placed = Layout::schema(&schema).or_raise(py)?.as_schema().map(ToString::to_string);
        let ring = self.raw()?;
        let view = Layout::from_parts(Some(ring.layout().size()), placed.as_deref(), None).or_raise(py)?;
        self.view = (view != *ring.layout()).then_some(view);
        Ok(self)
    }

    /// What this handle shows of slots that have the layout `stored`.
    fn shown<'a>(&'a self, stored: &'a Layout) -> &'a Layout {
        self.view.as_ref().unwrap_or(stored)
    }

    /// The codec for a handle on this ring, around a `disruptor._codec.Codec`.
    pub fn codec(&self, helper: Py<PyAny>) -> PyResult<Codec> {
        let ring = self.raw()?;
        Ok(Codec::new(helper, self.shown(ring.layout()), ring.heap().is_some()))
    }

    fn open_consumer(
        &self,
        py: Python<'_>,
        codec: Py<PyAny>,
        writable: bool,
        wait: Option<Wait>,
        attach: impl FnOnce(&raw::Ring) -> Result<raw::Consumer, Error> + Send,
    ) -> PyResult<Py<Consumer>> {
        let (mut consumer, slots) = self.with(py, |ring| Ok((attach(ring)?, ring.slots())))?;
        wait.into_iter().for_each(|wait| consumer.set_wait(wait.0));
        let codec = self.codec(codec)?;
        closed_at_exit(py, Consumer::new(consumer, codec, writable, slots, self.exceptions.clone_ref(py)))
    }

    pub fn open_producer(
        &self,
        py: Python<'_>,
        codec: Py<PyAny>,
        wait: Option<Wait>,
        options: &ProducerOptions,
    ) -> PyResult<Py<Producer>> {
        let mut producer = self.with(py, |ring| ring.producer_with(options))?;
        wait.into_iter().for_each(|wait| producer.set_wait(wait.0));
        let (codec, name) = (self.codec(codec)?, producer.name().map(Into::into));
        closed_at_exit(py, Producer { codec, name, handle: Handle::new(producer, self.exceptions.clone_ref(py)) })
    }

    /// The library's handle, unless this one is closed.
    pub fn raw(&self) -> PyResult<raw::Ring> {
        self.ring.lock().unwrap_or_else(PoisonError::into_inner).clone().ok_or_else(|| closed("ring"))
    }

    /// Makes a call without the GIL, because it may have to wait.
    fn with<T: Send>(&self, py: Python<'_>, call: impl FnOnce(&raw::Ring) -> Result<T, Error> + Send) -> PyResult<T> {
        let ring = self.raw()?;
        blocking(py, move || call(&ring))
    }
}

impl Drop for Ring {
    fn drop(&mut self) {
        self.close();
    }
}

/// Calls `init(index, copy)` for one slot, and stores what it wrote.
fn initialise(init: &Bound<'_, PyAny>, index: usize, slot: &mut [u8]) -> PyResult<()> {
    // The function gets a copy. It could keep a view of the slot itself, which would dangle if the creation failed.
    let copy = copy_bytes(init.py(), BytesType::ByteArray, slot)?;
    call(init, (index, &copy))?;
    slot.iter_mut().zip(InputBytes::of(&copy)?.bytes()).for_each(|(to, from)| *to = *from);
    Ok(())
}

#[pymethods]
impl Ring {
    /// Creates a ring. `init(index, slot)` fills a bytearray of zeros, which is then copied into the slot.
    #[staticmethod]
    fn create(
        py: Python<'_>,
        name: Option<PathBuf>,
        layout: LayoutParts,
        options: &Bound<'_, PyDict>,
        init: Option<Py<PyAny>>,
    ) -> PyResult<Self> {
        let slots = options.as_any().get_item("slots")?;
        let options = match layout {
            (None, None, None) => ring_options(options)?,
            _ => ring_options(options)?.layout(layout_of(py, layout)?),
        };
        let Some(init) = init else {
            let create =
                || name.map_or_else(|| raw::Ring::anonymous(&options), |name| raw::Ring::create(name, &options));
            return Self::new(py, create);
        };
        let (slots, mut raised) = (slots.extract::<usize>()?, None);
        let created = Self::new(py, || {
            // The GIL is taken for the first slot and kept until the last. Reserving the memory, before them, and
            // cleaning up after a failure are slow, and run without it.
            let mut gil = None;
            raw::Ring::create_with(name.as_deref(), &options, |index, slot| {
                // SAFETY: `gil` is dropped with the closure that `Self::new` runs without the GIL.
                gil.get_or_insert_with(|| unsafe { HeldGil::take() });
                raised = Python::attach(|py| initialise(init.bind(py), index, slot)).err();
                if raised.is_some() || index + 1 == slots {
                    gil = None;
                }
                if raised.is_some() { Err(Error::Interrupted) } else { Ok(()) }
            })
        });
        raised.map_or(created, Err)
    }

    #[staticmethod]
    fn open(
        py: Python<'_>,
        name: PathBuf,
        layout: LayoutParts,
        id: Option<u128>,
        timeout: Option<Seconds>,
        flags: OpenFlags,
    ) -> PyResult<Self> {
        let shown = layout.1.clone().filter(|_| flags.0);
        let options = open_options(py, layout, id, flags)?.timeout(timeout_of(timeout));
        Self::new(py, || raw::Ring::open(name, &options))?.showing_only(py, shown)
    }

    #[staticmethod]
    fn restore(py: Python<'_>, directory: PathBuf, name: PathBuf) -> PyResult<Self> {
        Self::new(py, || journal::restore(directory, name, &disruptor_core::OpenOptions::new()))
    }

    #[staticmethod]
    fn from_fd(py: Python<'_>, fd: Count, layout: LayoutParts, id: Option<u128>, flags: OpenFlags) -> PyResult<Self> {
        let fd = i32::try_from(fd.0).map_err(|_| PyValueError::new_err(format!("{} is not a descriptor", fd.0)))?;
        let shown = layout.1.clone().filter(|_| flags.0);
        let options = open_options(py, layout, id, flags)?;
        // SAFETY: it is not negative, and is only duplicated and reopened, which fails cleanly if it is not open.
        let fd = unsafe { borrow_descriptor(fd) };
        Self::new(py, || raw::Ring::from_fd(fd, &options))?.showing_only(py, shown)
    }

    /// The properties that are fixed when a ring is created.
    fn properties<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let ring = self.raw()?;
        let properties = layout_properties(py, self.shown(ring.layout()))?;
        let text = |layout: &Layout| layout.as_schema().map(ToString::to_string);
        properties.set_item("schema", text(ring.layout()))?;
        properties.set_item("partial_schema", self.view.as_ref().and_then(text))?;
        properties.set_item("id", ring.id())?;
        properties.set_item("path", ring.path())?;
        properties.set_item("slots", ring.slots())?;
        properties.set_item("heap", ring.heap())?;
        properties.set_item("max_heap", ring.max_heap())?;
        properties.set_item("first_sequence", ring.first_sequence())?;
        properties.set_item("max_producers", ring.max_producers())?;
        properties.set_item("overwrite", ring.overwrites())?;
        properties.set_item("max_deliveries", ring.max_deliveries())?;
        properties.set_item("bookmarks", ring.bookmarks())?;
        properties.set_item("temporary", ring.is_temporary())?;
        properties.set_item("read_only", ring.is_read_only())?;
        Ok(properties)
    }

    fn producer(
        &self,
        py: Python<'_>,
        codec: Py<PyAny>,
        wait: Option<Wait>,
        options: &Bound<'_, PyDict>,
    ) -> PyResult<Py<Producer>> {
        self.open_producer(py, codec, wait, &producer_options(options)?)
    }

    fn consumer(
        &self,
        codec: Py<PyAny>,
        stage: Option<&str>,
        after: Vec<String>,
        writable: bool,
        wait: Option<Wait>,
        options: &Bound<'_, PyDict>,
    ) -> PyResult<Py<Consumer>> {
        let (py, options) = (options.py(), consumer_options(options)?);
        self.open_consumer(py, codec, writable, wait, |ring| match stage {
            Some(stage) => ring.consumer_with(stage, &options),
            None => ring.unnamed_consumer_with(&names(&after), &options),
        })
    }

    #[expect(clippy::too_many_arguments, reason = "they are those of `journal.consumer`")]
    fn journal_consumer(
        &self,
        codec: Py<PyAny>,
        directory: PathBuf,
        stage: &str,
        start: Option<Count>,
        writable: bool,
        wait: Option<Wait>,
        options: &Bound<'_, PyDict>,
    ) -> PyResult<Py<Consumer>> {
        let (py, options) = (options.py(), consumer_options(options)?);
        self.open_consumer(py, codec, writable, wait, |ring| {
            journal::consumer_with(directory, ring, stage, start.map(|start| start.0 as u64), &options)
        })
    }

    fn tap(
        &self,
        py: Python<'_>,
        codec: Py<PyAny>,
        after: Vec<String>,
        wait: Option<Wait>,
        options: &Bound<'_, PyDict>,
    ) -> PyResult<Tap> {
        let options = tap_options(options)?;
        let mut tap = self.with(py, |ring| ring.tap_with(&names(&after), &options))?;
        wait.into_iter().for_each(|wait| tap.set_wait(wait.0));
        let codec = self.codec(codec)?;
        Tap::new(tap, codec, self.exceptions.clone_ref(py))
    }

    fn wait_for_consumers(&self, py: Python<'_>, stage: &str, count: Count, timeout: Option<Seconds>) -> PyResult<()> {
        self.with(py, |ring| ring.wait_for_consumers(stage, count.0, timeout_of(timeout)))
    }

    fn add_stage(&self, py: Python<'_>, name: &str, after: Vec<String>) -> PyResult<()> {
        self.with(py, |ring| ring.add_stage(name, &names(&after)))
    }

    fn remove_stage(&self, py: Python<'_>, name: &str) -> PyResult<()> {
        self.with(py, |ring| ring.remove_stage(name))
    }

    fn skip(&self, py: Python<'_>, stage: &str, count: Count) -> PyResult<u64> {
        self.with(py, |ring| ring.skip(stage, count.0 as u64))
    }

    fn finish(&self, py: Python<'_>) -> PyResult<()> {
        self.with(py, raw::Ring::finish)
    }

    fn drain(&self, py: Python<'_>, timeout: Option<Seconds>) -> PyResult<()> {
        self.with(py, |ring| ring.drain(timeout_of(timeout)))
    }

    fn interrupt(&self) -> PyResult<()> {
        self.raw().map(|ring| ring.interrupter().interrupt())
    }

    fn clear_interrupt(&self) -> PyResult<()> {
        self.raw().map(|ring| ring.interrupter().clear())
    }

    fn is_finished(&self) -> PyResult<bool> {
        Ok(self.raw()?.is_finished())
    }

    fn is_unlinked(&self, py: Python<'_>) -> PyResult<bool> {
        self.with(py, raw::Ring::is_unlinked)
    }

    fn cursor(&self) -> PyResult<u64> {
        Ok(self.raw()?.cursor())
    }

    fn free_slots(&self) -> PyResult<usize> {
        Ok(self.raw()?.free_slots())
    }

    fn position(&self, py: Python<'_>, stage: &str) -> PyResult<u64> {
        self.raw()?.position(stage).or_raise(py)
    }

    fn feed(&self) -> PyResult<&'static str> {
        Ok(self.raw()?.feed().name())
    }

    fn stats<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        // It asks the kernel about the lock of every seat, and there can be thousands.
        stats_dict(py, self.with(py, |ring| Ok(ring.stats()))?)
    }

    fn fileno(&self) -> PyResult<i32> {
        Ok(descriptor_number(&self.raw()?))
    }

    fn close(&self) {
        let ring = self.ring.lock().unwrap_or_else(PoisonError::into_inner).take();
        ring.into_iter().for_each(drop_without_gil);
    }

    fn __traverse__(&self, visit: PyVisit<'_>) -> Result<(), PyTraverseError> {
        visit.call(&self.exceptions.0)
    }

    fn is_closed(&self) -> bool {
        self.raw().is_err()
    }
}

#[pyfunction]
pub fn unlink(py: Python<'_>, name: PathBuf, if_unused: bool) -> PyResult<()> {
    blocking(py, || if if_unused { directory::unlink_unused(name) } else { directory::unlink(name) })
}

#[pyfunction]
pub fn directory_path() -> PathBuf {
    directory::path()
}

#[pyfunction]
pub fn list_rings(py: Python<'_>) -> PyResult<Vec<PathBuf>> {
    blocking(py, directory::list)
}

pub fn names(stages: &[String]) -> Vec<&str> {
    stages.iter().map(String::as_str).collect()
}
