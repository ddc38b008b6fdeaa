//! Stands in for `sys::fence`.

use std::panic::Location;

use crate::loom_tests::{execution, is_omitted};

pub(crate) fn can_fence_all_threads() -> bool {
    true
}

pub(crate) fn check_fence_is_allowed() -> std::io::Result<()> {
    Ok(())
}

#[track_caller]
pub(crate) fn fence_all_threads() -> std::io::Result<()> {
    if !is_omitted(Location::caller()) {
        execution::heavy_barrier();
    }
    Ok(())
}
