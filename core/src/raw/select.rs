//! Waiting for any of several handles.

use std::time::Duration;

use super::{Consumer, Producer, Tap};
use crate::Result;
use crate::error::invalid;
use crate::wait::{Candidate, wait_for_any};

/// A consumer, a tap or a producer, typed or not: what [`select`] waits for.
pub trait Selectable {
    #[doc(hidden)]
    fn as_selected(&mut self) -> Selected<'_>;
}

/// The untyped handle behind a [`Selectable`].
pub struct Selected<'a>(&'a mut dyn Candidate);

impl std::fmt::Debug for Selected<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Selected").field(&self.0.ring().label).finish()
    }
}

macro_rules! selectable {
    ($($handle:ty),*) => {$(
        impl Selectable for $handle {
            fn as_selected(&mut self) -> Selected<'_> {
                Selected(self)
            }
        }
    )*};
}

selectable!(Consumer, Producer, Tap);

/// Waits until any of `handles` is ready, and returns the indexes of all that are. It returns none if `timeout` runs out.
///
/// A reader is ready when it has an event, and a producer when there is room for one. Either is also ready when its next
/// call would fail at once, as at the end of the stream. Another worker or producer may get there first, so follow this
/// with a try. The handles may be of different rings, and the interrupter of any of them ends the wait.
///
/// ```
/// # use disruptor_core::{FOREVER, Ring, RingOptions, select};
/// let orders = Ring::<u64>::anonymous(&RingOptions::new(8).stages("engine"))?;
/// let cancels = Ring::<u32>::anonymous(&RingOptions::new(8).stages("engine"))?;
/// let (mut order, mut cancel) = (orders.consumer("engine")?, cancels.consumer("engine")?);
///
/// cancels.producer()?.publish(7)?;
/// assert_eq!(select(&mut [&mut order, &mut cancel], FOREVER)?, [1]);
/// assert_eq!(cancel.try_recv()?, 7);
/// # Ok::<(), disruptor_core::Error>(())
/// ```
pub fn select(handles: &mut [&mut dyn Selectable], timeout: Duration) -> Result<Vec<usize>> {
    if handles.is_empty() {
        return Err(invalid!("select needs at least one consumer, tap or producer"));
    }
    wait_for_any(&mut Vec::from_iter(handles.iter_mut().map(|handle| handle.as_selected().0)), timeout)
}
