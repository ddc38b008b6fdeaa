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

// The layers, from the top down. Calls go only down this list: see `docs/architecture.md`.

pub mod journal;
mod typed;

mod handler;

/// The ring without types: slots are bytes, and claims and batches are [`Span`](raw::Span)s of raw pointers.
///
/// This is the layer that the other languages are bound to, and the one for programs that learn a ring's layout at run
/// time. Every call is safe. Reading or writing through a span is not, but [`BatchView`](raw::BatchView) and
/// [`Producer::write`](raw::Producer::write) copy safely.
///
/// A timeout of [`Duration::ZERO`] tries once, and
/// [`FOREVER`] never runs out.
///
/// ```
/// use disruptor_core::{FOREVER, Layout, RingOptions, raw::Ring};
///
/// let ring = Ring::anonymous(&RingOptions::new(8).layout(Layout::message(100)?))?;
/// ring.producer()?.publish(b"hello", FOREVER)?;
///
/// let mut buffer = [0; 100];
/// let received = ring.unnamed_consumer(&[])?.recv_into(&mut buffer, FOREVER)?;
/// assert_eq!(&buffer[..received.length], b"hello");
/// # Ok::<(), disruptor_core::Error>(())
/// ```
///
/// [`Duration::ZERO`]: std::time::Duration::ZERO
pub mod raw {
    mod attaching;
    mod backlog_gauge;
    #[doc(hidden)]
    pub mod binding;
    mod bookmarks;
    mod catch_up;
    mod claim;
    mod commits;
    mod consumer;
    mod draft;
    pub(crate) mod drain;
    pub(crate) mod options;
    mod payload_runs;
    mod payloads;
    mod poison;
    mod positions;
    mod precedence;
    mod producer;
    mod publish;
    mod reading;
    mod realtime;
    mod ring;
    mod ring_watch;
    mod room;
    pub(crate) mod select;
    mod span;
    mod tap;
    mod view;

    pub use crate::buffer::Destination;
    pub use consumer::Consumer;
    pub use producer::Producer;
    pub use ring::Ring;
    pub use span::{Memory, Payload, Received, Span};
    pub use tap::Tap;
    pub use view::BatchView;

    // These belong to the layer above, and have their public names here.
    pub use crate::handler::{Delivery, Handler, Wiring};
}

mod wait;

mod ring;

mod protocol;

mod buffer;
mod format;
mod layout;

mod sys;

mod arch;

mod error;
pub mod limits;
mod sync;
mod text;

#[cfg(loom)]
mod loom_tests;

pub use error::{Cause, Error, Failure, PoisonEvent, Reason, Result, Stall, SystemError};
pub use format::FORMAT_VERSION;
pub use handler::{FailurePolicy, Flow, Hooks, Outcome, Panic, RunOptions, Running, Shard};
pub use layout::{Field, Layout, Scalar, Schema, TimeUnit};
pub use protocol::bookmark::Bookmark;
pub use protocol::deliveries::Suspect;
pub use protocol::peers::Feed;
pub use protocol::start::Start;
pub use raw::options::{ConsumerOptions, ProducerOptions, TapOptions, Until};
pub use raw::select::{Selectable, select};
pub use ring::directory;
pub use ring::options::{IfExists, OpenOptions, RingOptions};
pub use ring::stats::{HeapStats, NameStats, StageStats, Stats};
pub use typed::{
    Batch, BatchHandler, Claim, Consumer, Event, EventHandler, Handler, PayloadHandler, Plain, Producer, Ring, Tap,
    Wiring,
};
pub use wait::{FOREVER, Interrupter, Phases, Wait, set_wait_check};

/// What the expansion of [`schema!`] calls. None of it is a stable API.
#[doc(hidden)]
pub mod __schema {
    pub use crate::typed::schema::{Describe, FieldType, Member, Registration, submit};
}
