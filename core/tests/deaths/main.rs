//! Any process may be killed at any moment. These tests kill real ones.
//!
//! `make test-deaths` builds them with the library's crash points, which adds the deaths that are placed inside calls.

mod consumers;
mod lifetimes;
mod peer;
#[cfg(crash_points)]
mod placed;
mod producers;
mod scene;
mod serve;
mod storm;
