//! What the ring promises, shown through its public API. Most tests run once for each sequencer.

#![cfg_attr(windows, allow(unused_imports, dead_code, reason = "the tests that need Unix use the rest"))]

#[macro_use]
mod support;

mod backlogs;
mod bad_input;
mod bookmarks;
mod claims;
mod costs;
mod descriptors;
mod ending;
mod failures;
mod files;
mod format;
mod graphs;
mod handlers;
mod heap_limits;
#[cfg(any(portable, target_os = "macos"))]
mod hidden_names;
mod layouts;
mod lifetimes;
mod payloads;
mod peers;
mod poison;
mod pools;
#[cfg(all(target_os = "linux", not(portable)))]
mod realtime;
mod selecting;
mod stages;
mod structs;
#[cfg(unix)]
mod surroundings;
#[path = "../system/mod.rs"]
mod system;
mod taps;
mod threads;
mod typed_payloads;
mod waits;
#[cfg(windows)]
mod windows;
mod wirings;
