//! The command, run as a user runs it.

#![cfg_attr(windows, allow(unused_imports, dead_code, reason = "the tests that need Unix use the rest"))]

#[cfg(all(unix, feature = "bridge"))]
mod bridge;
mod csv;
mod dump;
mod events;
mod input;
mod inspect;
mod journal;
mod latency;
mod manage;
mod payloads;
mod peers;
mod shell;
mod top;
mod types;
mod usage;
