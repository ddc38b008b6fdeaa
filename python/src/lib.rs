//! `disruptor._native`: the handles of `disruptor_core::raw` as Python objects.
//!
//! Every call that runs once for each event or batch is implemented here, for speed. The rest of the package is written
//! in Python on top of this module. The doc comments of classes and their methods become Python's docstrings, so they
//! are written for Python's users, in Google's style.

#![allow(missing_debug_implementations, reason = "no Rust code can link to these types")]

mod arguments;
mod batch;
mod batches;
mod bookmark;
mod bytes;
mod claim;
mod codec;
mod consumer;
mod errors;
mod gil;
mod handle;
mod handler;
mod interpreter;
mod journal;
mod journal_reader;
mod memory;
mod options;
mod packer;
mod payloads;
mod producer;
mod queue;
mod records;
mod reports;
mod ring;
mod running;
mod select;
mod tap;
mod unpickling;
mod wait;

use disruptor_core::RingOptions;
use pyo3::prelude::*;

/// The native half of the package. Import `disruptor` instead.
// Where there is no GIL, `gil` has locks in its place.
#[pymodule(gil_used = false)]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    interpreter::find_main_thread(module.py());
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("DEFAULT_MAX_STAGES", RingOptions::DEFAULT_MAX_STAGES)?;
    module.add("DEFAULT_MAX_CONSUMERS", RingOptions::DEFAULT_MAX_CONSUMERS)?;
    module.add("DEFAULT_MODE", RingOptions::DEFAULT_MODE)?;
    module.add_class::<batch::Batch>()?;
    module.add_class::<bookmark::Bookmark>()?;
    module.add_class::<claim::Claim>()?;
    module.add_class::<batches::Batches>()?;
    module.add_class::<consumer::Consumer>()?;
    module.add_class::<handler::Flow>()?;
    module.add_class::<producer::Producer>()?;
    module.add_class::<ring::Ring>()?;
    module.add_class::<running::Running>()?;
    module.add_class::<tap::Tap>()?;
    module.add_class::<wait::Wait>()?;
    journal::add_to(module)?;
    queue::add_to(module)?;
    module.add_function(wrap_pyfunction!(running::group_after, module)?)?;
    module.add_function(wrap_pyfunction!(interpreter::note_main_thread, module)?)?;
    module.add_function(wrap_pyfunction!(reports::describe, module)?)?;
    module.add_function(wrap_pyfunction!(select::select, module)?)?;
    module.add_function(wrap_pyfunction!(ring::directory_path, module)?)?;
    module.add_function(wrap_pyfunction!(ring::list_rings, module)?)?;
    module.add_function(wrap_pyfunction!(ring::unlink, module)?)
}
