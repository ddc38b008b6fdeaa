//! The ring without types: slots are bytes, and claims and batches are [`Span`]s of raw pointers.
//!
//! This is the layer that the other languages are bound to, and the one for programs that learn a ring's layout at run
//! time. Every call is safe; reading or writing through a span is not. A timeout of [`Duration::ZERO`] tries once, and
//! [`FOREVER`](crate::FOREVER) never runs out.
//!
//! ```
//! use disruptor_core::{FOREVER, Layout, RingOptions, raw::Ring};
//!
//! let ring = Ring::anonymous(&RingOptions::new(8).layout(Layout::message(100)?))?;
//! ring.producer()?.publish(b"hello", FOREVER)?;
//!
//! let mut buffer = [0; 100];
//! let received = ring.unnamed_consumer(&[])?.recv_into(&mut buffer, FOREVER)?;
//! assert_eq!(&buffer[..received.length], b"hello");
//! # Ok::<(), disruptor_core::Error>(())
//! ```
//!
//! [`Duration::ZERO`]: std::time::Duration::ZERO

mod allowance;
#[doc(hidden)]
pub mod binding;
mod claim;
mod consumer;
mod create;
pub(crate) mod drain;
mod producer;
mod publish;
mod reader;
mod ring;
mod room;
mod span;
mod tap;

pub use crate::handler::delivery::{Delivery, Handler};
pub use crate::handler::wiring::Wiring;
pub use consumer::Consumer;
pub use producer::Producer;
pub use ring::Ring;
pub use span::{Memory, Received, Span};
pub use tap::Tap;
