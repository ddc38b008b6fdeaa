//! The library under the loom model checker. Only test builds with `--cfg loom` have this: see `docs/verification.md`.
//!
//! The cases drive the public handles, on a real mapping in the real format. Atomics, the clock and three system
//! facilities are swapped for stand-ins. These are plain memory while a case sets up and while it checks the outcome,
//! and are loom's during its [`Race`](race::Race).

pub(crate) mod atomic;
mod breaks;
mod cases;
pub(crate) mod clock;
pub(crate) mod execution;
mod payloads;
mod race;
mod rig;

pub(crate) use breaks::is_omitted;
