//! Stands in for `sys::parker`.

use std::panic::Location;
use std::time::Duration;

use crate::loom_tests::{execution, is_omitted};
use crate::sync::AtomicU32;

pub(crate) fn wait(word: &AtomicU32, expected: u32, timeout: Duration) {
    let (value, address) = word.as_futex();
    if value == expected {
        execution::block(timeout, Some(address));
    }
}

pub(crate) fn wait_for_any<'a>(_: impl Iterator<Item = (&'a AtomicU32, u32)>, _: Duration) -> bool {
    false
}

pub(crate) fn wake_some(_: &AtomicU32, _: u32) -> bool {
    false
}

#[track_caller]
pub(crate) fn wake_all(word: &AtomicU32, _slept_on: u32) {
    execution::may_die();
    if !std::thread::panicking() && !is_omitted(Location::caller()) {
        execution::wake(word.as_futex().1);
    }
}
