//! The calls that fill a slot between a claim and its commit, for a producer whose access is not direct.

use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::ptr;

use disruptor_core::raw::binding;

use crate::callback::Foreign;
use crate::handle::Exchange;
use crate::pointers::{optional_output, required};
use crate::producer::disruptor_producer;
use crate::publish::{disruptor_abort, disruptor_claim, disruptor_commit, disruptor_fill_fn, disruptor_publish};
use crate::sanitizer::Scope;
use crate::span::disruptor_span;
use crate::status::{DISRUPTOR_OK, Fault, boundary, disruptor_status};

/// [`disruptor_publish`]. Its copy into a plain slot is shown to the sanitizer, which can then report a reader who has
/// kept a pointer to that slot.
///
/// # Safety
/// The header's terms, and the producer is not NULL.
#[cold]
#[inline(never)]
pub(crate) unsafe extern "C" fn publish(
    producer: *mut disruptor_producer,
    data: *const c_void,
    size: usize,
    timeout_ns: i64,
    sequence: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    unsafe extern "C" fn copy(data: *mut c_void, claim: *const disruptor_span) -> i32 {
        // SAFETY: the event has the size of the one slot that is claimed.
        unsafe { ptr::copy(data.cast::<u8>(), (*claim).data.cast(), (*claim).stride) };
        DISRUPTOR_OK
    }
    // SAFETY: as the caller says, and `copy` only reads its context.
    unsafe {
        let slot_size = disruptor_producer::get(producer).ok().and_then(|producer| binding::plain_slot_size(producer));
        if !data.is_null() && slot_size == Some(size) {
            return publish_with(producer, 1, Some(copy), data.cast_mut(), timeout_ns, sequence);
        }
        (*producer).0.call_indirectly(Exchange::Both, || disruptor_publish(producer, data, size, timeout_ns, sequence))
    }
}

/// [`disruptor_publish_with`](crate::publish::disruptor_publish_with), in three steps that the sanitizer is told of.
///
/// # Safety
/// As for [`publish`].
#[cold]
#[inline(never)]
pub(crate) unsafe extern "C" fn publish_with(
    producer: *mut disruptor_producer,
    count: usize,
    fill: disruptor_fill_fn,
    context: *mut c_void,
    timeout_ns: i64,
    first: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    let Some(fill) = fill else { return boundary(|| required(fill, "fill").map(drop)) };
    let mut claim = MaybeUninit::uninit();
    // SAFETY: as the caller says. A claim that succeeds is written, and stays open until the callback has returned.
    unsafe {
        let status = disruptor_claim(producer, count, timeout_ns, Some(&mut claim));
        if status != DISRUPTOR_OK {
            return status;
        }
        let claim = claim.assume_init();
        let call_back = |_: &mut _| {
            let _scope = Scope::program();
            Foreign::check(fill(context, &claim)).map_err(Fault::Callback)
        };
        let status = match boundary(|| (*producer).0.lend(call_back)) {
            DISRUPTOR_OK => disruptor_commit(producer, count),
            failure => failure,
        };
        if status == DISRUPTOR_OK {
            optional_output(first, claim.first)
        } else {
            _ = disruptor_abort(producer)
        }
        status
    }
}
