//! The provider for Linux and macOS. A segment is a file, and a lock is an open-file-description lock on it.
//!
//! This folder keeps to the calls that both systems have. For the rest it relies on a *back end*, with these modules:
//!
//! | Module | Provides |
//! |---|---|
//! | `clock`, `fence`, `parker`, `poll` | The provider's modules of those names, whole |
//! | `files` | Creating a segment's file, naming it, opening it again and giving it memory |
//! | `limits` | Whether there is memory to spare |
//! | `pages` | Advice about a mapping's pages |
//! | `storage` | The journal's calls for which there is a faster form than POSIX's |
//!
//! It also has `pin`, `random_id`, and the flags of a descriptor's `PLACEHOLDER`.

#[cfg(crash_points)]
pub(super) mod crash;
pub(super) mod descriptor;
pub(crate) mod error;
pub(crate) mod fork;
pub mod interop;
pub(crate) mod lock;
pub(crate) mod memory;
pub(super) mod namespace;
pub(super) mod registry;
mod rlimits;
pub(crate) mod segment;
pub(super) mod storage;
pub(crate) mod thread;

#[cfg(not(any(portable, target_os = "macos")))]
use super::linux as backend;
#[cfg(any(portable, target_os = "macos"))]
use super::portable as backend;
pub(crate) use backend::{clock, fence, parker, poll, random_id};
