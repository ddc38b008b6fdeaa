//! An LMAX Disruptor whose whole state lives in one block of shared memory.
//!
//! Threads, processes and languages are the same case: they work on the same slots, in place, in an order that they
//! declare, with no lock on the data path and no daemon. Any of them may be killed and restarted.
//!
//! ```
//! use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
//!
//! use disruptor_core::{FOREVER, Flow, Handler, Ring, RingOptions};
//! use zerocopy::{FromBytes, IntoBytes};
//!
//! #[derive(FromBytes, IntoBytes)]
//! #[repr(C)]
//! struct Order {
//!     size: u32,
//!     /// Written by the risk stage, so it is an atomic.
//!     large: AtomicU32,
//! }
//!
//! let ring = Ring::<Order>::anonymous(&RingOptions::new(1024).stages("risk -> strategy"))?;
//! let risk = Handler::each(|order: &Order, _, _| {
//!     order.large.store(u32::from(order.size >= 1000), Relaxed);
//!     Ok(Flow::Continue)
//! });
//! let running = ring.wire().handle_with([("risk", risk)]).start()?;
//!
//! ring.producer()?.publish_with(|order, _| order.size = 2500)?;
//! ring.finish()?;
//!
//! let mut strategy = ring.consumer("strategy")?;
//! let batch = strategy.next_batch(256)?;
//! assert_eq!(batch[0].large.load(Relaxed), 1);
//! batch.release()?;
//! running.join(FOREVER)?;
//! # Ok::<(), disruptor_core::Error>(())
//! ```
//!
//! A [`Ring`] gives [`Producer`]s, [`Consumer`]s and [`Tap`]s, and runs [`Handler`]s through a [`Wiring`].
//! [`raw`] is the same without types, for bindings and for programs that learn the [`Layout`] at run time.

mod attachment;
mod buffer;
pub mod directory;
mod error;
mod failures;
mod format;
mod graph;
mod handler;
pub mod journal;
mod layout;
pub mod limits;
#[cfg(loom)]
mod model;
mod options;
pub mod raw;
mod sequencer;
mod stats;
mod sync;
mod sys;
mod text;
mod typed;
mod wait;

pub use error::{Cause, Error, Failure, Result, Stall, SystemError};
pub use format::FORMAT_VERSION;
pub use handler::{FailurePolicy, Flow, Hooks, Outcome, Panic, RunOptions, Running, Shard};
pub use layout::{Field, Layout, Scalar, Schema, TimeUnit};
pub use options::{IfExists, OpenOptions, RingOptions};
pub use sequencer::bookmark::Bookmark;
pub use stats::{Feed, StageStats, Stats};
pub use typed::{
    Batch, BatchHandler, Claim, Consumer, Event, EventHandler, Handler, Plain, Producer, Ring, Tap, Wiring,
};
pub use wait::{FOREVER, Interrupter, Phases, Wait, set_wait_check};
