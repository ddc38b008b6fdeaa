//! The safe, typed API: a thin layer over [`raw`](crate::raw).

mod consumer;
mod event;
mod handler;
mod producer;
mod ring;
pub mod schema;
mod tap;
mod wiring;

pub use consumer::{Batch, Consumer};
pub use event::{Event, Plain};
pub use handler::{BatchHandler, EventHandler, Handler, PayloadHandler};
pub use producer::{Claim, Producer};
pub use ring::Ring;
pub use tap::Tap;
pub use wiring::Wiring;

/// Defines the blocking form and the try form of a call whose last argument is a timeout.
macro_rules! blocking_and_try {
    ($blocking:ident, $try:ident, $timed:ident($($argument:ident: $type:ty),*) -> $output:ty) => {
        #[doc = concat!("Like [`", stringify!($timed), "`](Self::", stringify!($timed), "), but waits for as long as it takes.")]
        #[inline(always)]
        pub fn $blocking(&mut self, $($argument: $type),*) -> crate::Result<$output> {
            self.$timed($($argument,)* crate::FOREVER)
        }

        #[doc = concat!("Like [`", stringify!($timed), "`](Self::", stringify!($timed), "), but never waits.")]
        #[inline(always)]
        pub fn $try(&mut self, $($argument: $type),*) -> crate::Result<$output> {
            self.$timed($($argument,)* std::time::Duration::ZERO)
        }
    };
}
use blocking_and_try;

/// Defines what producers, consumers and taps have in common.
macro_rules! handle_methods {
    ($raw:ident) => {
        /// Chooses how this handle waits.
        pub fn set_wait(&mut self, wait: crate::Wait) {
            self.raw.set_wait(wait);
        }

        /// Ends this handle's waits, from another thread or a signal handler.
        pub fn interrupter(&self) -> crate::Interrupter {
            self.raw.interrupter()
        }

        #[doc = concat!("A descriptor for an event loop: see [`raw::", stringify!($raw), "::descriptor`].")]
        pub fn descriptor(&mut self) -> crate::Result<crate::raw::binding::interop::Pollable<'_>> {
            self.raw.descriptor()
        }

        /// The untyped handle beneath this one.
        pub fn into_raw(self) -> raw::$raw {
            self.raw
        }
    };
}
use handle_methods;

macro_rules! selectable {
    ($($handle:ident),*) => {$(
        impl<T: ?Sized> crate::Selectable for $handle<T> {
            fn as_selected(&mut self) -> crate::raw::binding::Selected<'_> {
                self.raw.as_selected()
            }
        }
    )*};
}

selectable!(Consumer, Producer, Tap);
