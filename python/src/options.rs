//! How to create a ring, open one and attach to one, from Python's arguments.

use std::time::Duration;

use disruptor_core::raw::binding;
use disruptor_core::{
    ConsumerOptions, IfExists, Layout, OpenOptions, ProducerOptions, RingOptions, Start, TapOptions, Until,
};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict};

use crate::arguments::{Count, timeout_of};
use crate::errors::OrRaise;

/// A slot size, a schema and a largest message, any of which may be missing.
pub type LayoutParts = (Option<Count>, Option<String>, Option<Count>);

pub fn layout_of(py: Python<'_>, (slot_size, schema, max_message): LayoutParts) -> PyResult<Layout> {
    Layout::from_parts(slot_size.map(|size| size.0), schema.as_deref(), max_message.map(|size| size.0)).or_raise(py)
}

/// Whether a handle is partial, is read-only, and locks its ring in memory.
pub type OpenFlags = (bool, bool, bool);

pub fn open_options(py: Python<'_>, layout: LayoutParts, id: Option<u128>, flags: OpenFlags) -> PyResult<OpenOptions> {
    let (partial, read_only, lock_memory) = flags;
    let options = OpenOptions::new().partial(partial).read_only(read_only).lock_memory(lock_memory);
    let options = id.into_iter().fold(options, OpenOptions::id);
    let options = binding::with_slot_size(options, layout.0.as_ref().map(|size| size.0).filter(|_| partial));
    Ok(if matches!(layout, (None, None, None)) { options } else { options.layout(layout_of(py, layout)?) })
}

/// Reads an option, and names it if it is bad.
fn option<'py, T: FromPyObjectOwned<'py>>(options: &Bound<'py, PyDict>, name: &str) -> PyResult<T> {
    let py = options.py();
    options.as_any().get_item(name)?.extract().map_err(|error| {
        let error: PyErr = T::Error::into(error);
        PyErr::from_type(error.get_type(py), format!("bad {name}: {}", error.value(py)))
    })
}

pub fn ring_options(options: &Bound<'_, PyDict>) -> PyResult<RingOptions> {
    // These read like switches, and `True` would count as 1.
    for name in ["max_heap", "heap", "max_deliveries", "bookmarks"] {
        let value = options.as_any().get_item(name)?;
        if value.is_instance_of::<PyBool>() {
            let unit = if name.ends_with("heap") { "a size in bytes" } else { "a count" };
            return Err(PyTypeError::new_err(format!("{name} is {unit}, not {value}")));
        }
    }
    let count = |name| option(options, name).map(|count: Count| count.0);
    let if_exists = match option::<String>(options, "if_exists")?.as_str() {
        "error" => IfExists::Error,
        "open" => IfExists::Open,
        "replace" => IfExists::Replace,
        other => {
            return Err(PyValueError::new_err(format!(r#"if_exists is "error", "open" or "replace", not {other:?}"#)));
        }
    };
    let size = |name| option(options, name).map(|size: Option<Count>| size.map(|size| size.0));
    let with_heap = size("heap")?.into_iter().fold(RingOptions::new(count("slots")?), RingOptions::heap);
    let max_deliveries = size("max_deliveries")?.map(|most| {
        u32::try_from(most).map_err(|_| PyValueError::new_err(format!("bad max_deliveries: {most} is too large")))
    });
    let with_limit = max_deliveries.transpose()?.into_iter().fold(with_heap, RingOptions::max_deliveries);
    Ok(size("max_heap")?
        .into_iter()
        .fold(with_limit, RingOptions::max_heap)
        .temporary(option(options, "temporary")?)
        .lock_memory(option(options, "lock_memory")?)
        .huge_pages(option(options, "huge_pages")?)
        .stages(option::<String>(options, "stages")?)
        .max_producers(count("max_producers")?)
        .bookmarks(count("bookmarks")?)
        .max_stages(count("max_stages")?)
        .max_consumers(count("max_consumers")?)
        .first_sequence(count("first_sequence")? as u64)
        .overwrite(option(options, "overwrite")?)
        .mode(count("mode")?.try_into().unwrap_or(u32::MAX))
        .if_exists(if_exists))
}

pub fn producer_options(options: &Bound<'_, PyDict>) -> PyResult<ProducerOptions> {
    let producer = ProducerOptions::new().needs_consumers(option(options, "needs_consumers")?);
    let producer = option::<Option<String>>(options, "name")?.into_iter().fold(producer, ProducerOptions::name);
    Ok(seat_timeout(options)?.into_iter().fold(producer, ProducerOptions::timeout))
}

pub fn consumer_options(options: &Bound<'_, PyDict>) -> PyResult<ConsumerOptions> {
    let consumer = start(options)?.into_iter().fold(ConsumerOptions::new(), ConsumerOptions::start);
    Ok(seat_timeout(options)?.into_iter().fold(consumer, ConsumerOptions::timeout).until(until(options)?))
}

pub fn tap_options(options: &Bound<'_, PyDict>) -> PyResult<TapOptions> {
    Ok(start(options)?.into_iter().fold(TapOptions::new(), TapOptions::start).until(until(options)?))
}

/// How long to wait for a seat. 0 is the library's default, which allows a killed process a moment to let go of one.
fn seat_timeout(options: &Bound<'_, PyDict>) -> PyResult<Option<Duration>> {
    Ok(Some(timeout_of(option(options, "timeout")?)).filter(|timeout| !timeout.is_zero()))
}

fn until(options: &Bound<'_, PyDict>) -> PyResult<Until> {
    match option::<String>(options, "until")?.as_str() {
        "finished" => Ok(Until::Finished),
        "no_producers" => Ok(Until::NoProducers),
        other => Err(PyValueError::new_err(format!(r#"until is "finished" or "no_producers", not {other:?}"#))),
    }
}

fn start(options: &Bound<'_, PyDict>) -> PyResult<Option<Start>> {
    match option::<Option<String>>(options, "start")?.as_deref() {
        None => Ok(None),
        Some("oldest") => Ok(Some(Start::Oldest)),
        Some("newest") => Ok(Some(Start::Newest)),
        Some("cursor") => Ok(Some(Start::Cursor)),
        Some(other) => Err(PyValueError::new_err(format!(r#"start is "oldest", "newest" or "cursor", not {other:?}"#))),
    }
}
