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
pub(crate) use crate::loom_tests::{atomic::*, clock::*};
