//! The `_INIT` macros as functions, for languages that call C and cannot read its headers.

use std::ptr::NonNull;

use crate::consumer::disruptor_consumer_options;
use crate::create::{disruptor_open_options, disruptor_ring_options};
use crate::journal::recorder::disruptor_recorder_options;
use crate::options::Options;
use crate::pointers::required;
use crate::producer::disruptor_producer_options;
use crate::run_options::{POLICY_INIT, disruptor_failure_policy, disruptor_run_options};
use crate::status::{boundary, disruptor_status, invalid};
use crate::tap::disruptor_tap_options;
use crate::wait::{WAIT_INIT, disruptor_wait};

/// # Safety
/// `options` is NULL, or points to `size` writable bytes.
unsafe fn init<T: Options>(options: *mut T, size: usize) -> disruptor_status {
    // SAFETY: as the caller says.
    boundary(|| unsafe { T::write_defaults(required(NonNull::new(options), "options")?, size) })
}

/// For a struct that lies inside others, and so can never grow.
///
/// # Safety
/// As for [`init`].
unsafe fn init_fixed<T>(place: *mut T, size: usize, name: &'static str, default: T) -> disruptor_status {
    boundary(|| {
        let place = required(NonNull::new(place), name)?;
        if size != size_of::<T>() {
            return Err(invalid!("{name} has {} bytes, not {size}", size_of::<T>()));
        }
        // SAFETY: as the caller says.
        unsafe { place.write_unaligned(default) };
        Ok(())
    })
}

/// Does what DISRUPTOR_RING_OPTIONS_INIT does, for a language that has no C macros. Each other _INIT has such a function.
///
/// size is that of the caller's own struct, which may be older or newer than the library's, and may end after any
/// field. Exactly so many bytes are written, and struct_size is set to it. Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_ring_options_init(
    options: *mut disruptor_ring_options,
    size: usize,
) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { init(options, size) }
}

/// DISRUPTOR_OPEN_OPTIONS_INIT, as for disruptor_ring_options_init(). Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_open_options_init(
    options: *mut disruptor_open_options,
    size: usize,
) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { init(options, size) }
}

/// DISRUPTOR_PRODUCER_OPTIONS_INIT, as for disruptor_ring_options_init(). Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_producer_options_init(
    options: *mut disruptor_producer_options,
    size: usize,
) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { init(options, size) }
}

/// DISRUPTOR_CONSUMER_OPTIONS_INIT, as for disruptor_ring_options_init(). Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_consumer_options_init(
    options: *mut disruptor_consumer_options,
    size: usize,
) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { init(options, size) }
}

/// DISRUPTOR_TAP_OPTIONS_INIT, as for disruptor_ring_options_init(). Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_tap_options_init(
    options: *mut disruptor_tap_options,
    size: usize,
) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { init(options, size) }
}

/// DISRUPTOR_RECORDER_OPTIONS_INIT, as for disruptor_ring_options_init(). Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_recorder_options_init(
    options: *mut disruptor_recorder_options,
    size: usize,
) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { init(options, size) }
}

/// DISRUPTOR_RUN_OPTIONS_INIT, as for disruptor_ring_options_init(). Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_run_options_init(
    options: *mut disruptor_run_options,
    size: usize,
) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { init(options, size) }
}

/// DISRUPTOR_WAIT_INIT. The struct never grows, so size must be that of all of it. Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_wait_init(wait: *mut disruptor_wait, size: usize) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { init_fixed(wait, size, "wait", WAIT_INIT) }
}

/// DISRUPTOR_FAILURE_POLICY_INIT. The struct never grows, so size must be that of all of it. Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_failure_policy_init(
    policy: *mut disruptor_failure_policy,
    size: usize,
) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { init_fixed(policy, size, "policy", POLICY_INIT) }
}
