//! How to create a ring and how to open one, from Python's arguments.

use disruptor_core::raw::binding;
use disruptor_core::{IfExists, Layout, OpenOptions, RingOptions};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arguments::Count;
use crate::errors::OrRaise;

/// A slot size, a schema and a largest message, any of which may be missing.
pub type LayoutParts = (Option<Count>, Option<String>, Option<Count>);

pub fn layout_of(py: Python<'_>, (slot_size, schema, max_message): LayoutParts) -> PyResult<Layout> {
    Layout::from_parts(slot_size.map(|size| size.0), schema.as_deref(), max_message.map(|size| size.0)).or_raise(py)
}

pub fn open_options(py: Python<'_>, layout: LayoutParts, id: Option<u128>, partial: bool) -> PyResult<OpenOptions> {
    let options = id.into_iter().fold(OpenOptions::new(), OpenOptions::id).partial(partial);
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
    Ok(size("max_heap")?
        .into_iter()
        .fold(with_heap, RingOptions::max_heap)
        .stages(option::<String>(options, "stages")?)
        .max_producers(count("max_producers")?)
        .max_stages(count("max_stages")?)
        .max_consumers(count("max_consumers")?)
        .first_sequence(count("first_sequence")? as u64)
        .overwrite(option(options, "overwrite")?)
        .mode(count("mode")?.try_into().unwrap_or(u32::MAX))
        .if_exists(if_exists))
}
