//! What the hot paths ask of the processor and the compiler, on x86-64 and aarch64.

mod copy;
#[cfg(not(loom))]
mod pair;
mod prefetch;

#[cfg(not(loom))]
pub(crate) use copy::copy_racing;
pub(crate) use copy::{SMALL_SIZES, copy_event};
#[cfg(not(loom))]
pub(crate) use pair::compare_exchange_pair;
pub(crate) use prefetch::{prefetch_ahead, prefetch_distance, prefetch_for_read, prefetch_for_write};

#[cfg(loom)]
pub(crate) use crate::loom_tests::atomic::{compare_exchange_pair, copy_racing};

/// Has the compiler lay out the branch that calls this away from the straight line.
#[cold]
#[inline]
pub(crate) fn unlikely() {}
