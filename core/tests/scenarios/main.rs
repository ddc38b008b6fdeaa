//! What the ring promises, shown through its public API. Most tests run once for each sequencer.

#[macro_use]
mod support;

mod bad_input;
mod claims;
mod costs;
mod descriptors;
mod ending;
mod failures;
mod files;
mod format;
mod graphs;
mod handlers;
mod layouts;
mod payloads;
mod pools;
mod stages;
mod structs;
mod surroundings;
mod taps;
mod threads;
mod typed_payloads;
mod waits;
mod wirings;
