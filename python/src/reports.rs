//! A ring's layout and statistics as dictionaries, from which the Python code builds its own classes.

use disruptor_core::{Field, Layout, NameStats, Schema, StageStats, Stats};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use crate::bookmark::Bookmark;
use crate::options::{LayoutParts, layout_of};

/// The properties of a layout, for use before a ring with that layout exists.
#[pyfunction]
pub fn describe(py: Python<'_>, layout: LayoutParts) -> PyResult<Bound<'_, PyDict>> {
    layout_properties(py, &layout_of(py, layout)?)
}

pub fn layout_properties<'py>(py: Python<'py>, layout: &Layout) -> PyResult<Bound<'py, PyDict>> {
    let (properties, schema) = (PyDict::new(py), layout.as_schema());
    properties.set_item("size", layout.size())?;
    properties.set_item("stride", layout.stride())?;
    properties.set_item("is_message", layout.is_message())?;
    properties.set_item("schema", schema.map(ToString::to_string))?;
    properties.set_item("fields", field_properties(py, schema)?)?;
    Ok(properties)
}

fn field_properties<'py>(py: Python<'py>, schema: Option<&Schema>) -> PyResult<Vec<Bound<'py, PyDict>>> {
    let describe = |field: &Field| {
        let properties = PyDict::new(py);
        properties.set_item("name", &field.name)?;
        properties.set_item("type", field.scalar.to_string())?;
        properties.set_item("element_size", field.scalar.size())?;
        properties.set_item("shape", &field.shape)?;
        properties.set_item("offset", field.offset)?;
        properties.set_item("fields", field_properties(py, field.record.as_ref())?)?;
        Ok(properties)
    };
    schema.into_iter().flat_map(Schema::fields).map(describe).collect()
}

pub fn stats_dict(py: Python<'_>, stats: Stats) -> PyResult<Bound<'_, PyDict>> {
    let dict = PyDict::new(py);
    let stages = stats.stages.into_iter().map(|stage| stage_stats_dict(py, stage));
    dict.set_item("cursor", stats.cursor)?;
    dict.set_item("claimed", stats.claimed)?;
    dict.set_item("free_slots", stats.free_slots)?;
    dict.set_item("unread", stats.unread)?;
    dict.set_item("finished", stats.finished)?;
    dict.set_item("abandoned", stats.abandoned)?;
    dict.set_item("found_full", stats.found_full)?;
    dict.set_item("feed", stats.feed.name())?;
    dict.set_item("producers", PyTuple::new(py, stats.producers)?)?;
    dict.set_item("stages", stages.collect::<PyResult<Vec<_>>>()?)?;
    dict.set_item("heap", stats.heap.map(|heap| (heap.used, heap.allocated, heap.max)))?;
    let names = stats.names.into_iter().map(|name| name_stats_dict(py, name));
    dict.set_item("names", names.collect::<PyResult<Vec<_>>>()?)?;
    dict.set_item("slowest", stats.slowest)?;
    Ok(dict)
}

fn name_stats_dict(py: Python<'_>, name: NameStats) -> PyResult<Bound<'_, PyDict>> {
    let dict = PyDict::new(py);
    dict.set_item("name", name.name)?;
    dict.set_item("bookmark", name.bookmark.map(Bookmark::from))?;
    dict.set_item("sequence", name.sequence)?;
    dict.set_item("attached", name.attached)?;
    Ok(dict)
}

fn stage_stats_dict(py: Python<'_>, stage: StageStats) -> PyResult<Bound<'_, PyDict>> {
    let dict = PyDict::new(py);
    dict.set_item("name", stage.name)?;
    dict.set_item("after", PyTuple::new(py, stage.after)?)?;
    dict.set_item("position", stage.position)?;
    dict.set_item("lag", stage.lag)?;
    dict.set_item("workers", stage.workers)?;
    dict.set_item("consumers", PyTuple::new(py, stage.consumers)?)?;
    dict.set_item("skipped", stage.skipped)?;
    dict.set_item("failures", stage.failures)?;
    dict.set_item("suspect", stage.suspect.map(|suspect| (suspect.sequence, suspect.deliveries, suspect.poisoned)))?;
    Ok(dict)
}
