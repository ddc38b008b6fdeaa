//! `disruptor bridge`, against real servers.

mod access;
mod delivery;
mod failures;
mod format;
mod memory;
mod payloads;
mod process;
mod refusals;
mod relay;
mod route;
mod server;
mod settings;
