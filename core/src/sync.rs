//! Every atomic, pause and clock reading comes through here, so that a model checker can stand in for them.

pub(crate) use std::sync::atomic::Ordering;
#[cfg(not(loom))]
pub(crate) use std::{
    hint::spin_loop,
    sync::atomic::{AtomicBool, AtomicU32, AtomicU64, compiler_fence, fence},
    thread::{sleep, yield_now},
    time::Instant,
};

#[cfg(loom)]
pub(crate) use crate::model::{atomic::*, clock::*};
#[cfg(not(loom))]
pub(crate) use crate::sys::cpu::copy_racing;

/// Marks a step of a protocol at which a test build (`--cfg crash_points`) can be made to die.
macro_rules! crash_point {
    ($name:literal) => {
        #[cfg(crash_points)]
        $crate::sys::crash::reach($name);
    };
}
pub(crate) use crash_point;
