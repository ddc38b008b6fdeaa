//! The C API of libdisruptor: argument checks and status codes over [`disruptor_core::raw`], and no rule of the ring.
//!
//! The doc comments of the exported items are the text of `include/disruptor.h`. What that header asks of a caller is
//! the safety contract of every entry point, and the comments here call it "the header's terms". Each entry point runs
//! inside [`status::boundary`], and turns its pointers into references through [`pointers`].

#![expect(non_camel_case_types, reason = "the types have the names that C sees")]

mod status;

mod callback;
mod destination;
mod handle;
mod options;
mod pointers;
mod poison;
mod sanitizer;
mod signal;
mod span;
mod stream;
mod wait;

mod create;
mod ring;
mod schema;

mod producer;
mod publish;

mod consumer;
mod tap;

mod payloads;
mod select;

mod run_options;

mod handler;
mod wiring;

mod journal;

mod defaults;
mod stats;
mod version;
