//! Any process may be killed at any moment. These tests kill real ones.
//!
//! `make test-deaths` builds them with the library's crash points, which adds the deaths that are placed inside calls.

#![cfg_attr(windows, allow(unused_imports, dead_code, reason = "the tests that need Unix use the rest"))]

mod consumers;
mod lifetimes;
mod peer;
#[cfg(crash_points)]
mod placed;
mod producers;
mod scene;
mod serve;
mod storm;
#[path = "../system/mod.rs"]
mod system;
