//! Publishing, claiming and committing.

use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::slice;

use disruptor_core::raw::Producer;
use disruptor_core::raw::binding::{self, Events};

use crate::callback::Foreign;
use crate::handle::detour;
use crate::pointers::{array, borrow, optional_output, output, required, timeout};
use crate::producer::{disruptor_bookmark, disruptor_producer};
use crate::sanitizer;
use crate::span::disruptor_span;
use crate::status::{DISRUPTOR_OK, Fault, Result, disruptor_status, hot_boundary, invalid};

/// Fills a claim. DISRUPTOR_OK commits all of it; anything else is a failure, and aborts it.
pub type disruptor_fill_fn = Option<unsafe extern "C" fn(context: *mut c_void, claim: *const disruptor_span) -> i32>;

/// Bytes to copy in: one event, or one part of a payload.
#[repr(C)]
pub struct disruptor_message {
    /// Its bytes.
    pub data: *const c_void,
    /// How many.
    pub size: usize,
}

/// Copies in one event and commits it. size is the slot size, or on a message ring at most max_message.
/// On a ring of payloads alone the event is the payload; on any other ring with a heap its payload is empty.
/// sequence, which may be NULL, gets the event's number.
///
/// Threads: one. Statuses: DISRUPTOR_FULL, DISRUPTOR_FINISHED, DISRUPTOR_INTERRUPTED; DISRUPTOR_STAGE_FAILED or
/// DISRUPTOR_DEADLOCK rather than wait for a handler of the same ring handle that has failed, or that is the caller;
/// DISRUPTOR_PEER_DIED, by needs_consumers.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_publish(
    producer: *mut disruptor_producer,
    data: *const c_void,
    size: usize,
    timeout_ns: i64,
    sequence: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    align_to_cache_line();
    // SAFETY: the header's terms.
    let published = unsafe { at_once(producer, data, size, Producer::publish_at_once) };
    let Some(published) = published else {
        // SAFETY: the same terms.
        return unsafe { publish_payload(producer, data, size, timeout_ns, sequence) };
    };
    optional_output(sequence, published);
    DISRUPTOR_OK
}

/// Has the linker start the calling function on a cache line. Otherwise the speed of a publish depends, by nearly a
/// tenth, on the sizes of the unrelated functions before it.
#[inline(always)]
fn align_to_cache_line() {
    // SAFETY: this emits at most one byte of padding, which does nothing. It raises the alignment of the function's
    // section whether or not it pads.
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    unsafe {
        std::arch::asm!(".p2align 6, , 1", options(nomem, nostack, preserves_flags));
    }
}

/// Tries a way to publish that cannot fail or panic, and so needs no boundary.
///
/// # Safety
/// The header's terms for `disruptor_publish`.
#[inline(always)]
unsafe fn at_once(
    producer: *mut disruptor_producer,
    data: *const c_void,
    size: usize,
    publish: impl FnOnce(&mut Producer, &[u8]) -> Option<u64>,
) -> Option<u64> {
    // SAFETY: as the caller says. No event that is published at once is too large for a slice.
    unsafe {
        let producer = producer.as_ref().filter(|_| !data.is_null() && size <= u16::MAX.into())?;
        publish(producer.0.try_get()?, slice::from_raw_parts(data.cast(), size))
    }
}

/// The second commonest case of `disruptor_publish`: a small payload.
#[inline(never)]
unsafe extern "C" fn publish_payload(
    producer: *mut disruptor_producer,
    data: *const c_void,
    size: usize,
    timeout_ns: i64,
    sequence: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    // SAFETY: the header's terms.
    let published = unsafe { at_once(producer, data, size, binding::publish_payload_at_once) };
    // SAFETY: the same terms.
    let Some(published) = published else { return unsafe { publish(producer, data, size, timeout_ns, sequence) } };
    optional_output(sequence, published);
    DISRUPTOR_OK
}

/// Every other case of `disruptor_publish`. With this out of line, the commonest needs no stack frame.
#[inline(never)]
unsafe extern "C" fn publish(
    producer: *mut disruptor_producer,
    data: *const c_void,
    size: usize,
    timeout_ns: i64,
    sequence: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    // SAFETY: the header's terms.
    if unsafe { producer.as_ref() }.is_some_and(|producer| !producer.0.is_direct()) {
        // SAFETY: the same terms.
        return unsafe { sanitizer::publish(producer, data, size, timeout_ns, sequence) };
    }
    hot_boundary(|| {
        // SAFETY: the header's terms.
        let (producer, event) = unsafe { (disruptor_producer::get(producer)?, array(data.cast(), size, "data")?) };
        optional_output(sequence, producer.publish(event, timeout(timeout_ns))?);
        Ok(())
    })
}

/// Copies in an array of any number of events, each of size bytes. Not for messages, or payloads alone.
///
/// The timeout covers the whole call. After a failure, disruptor_producer_published() tells how far it got.
/// Threads: one. Statuses: as disruptor_publish().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_publish_many(
    producer: *mut disruptor_producer,
    events: *const c_void,
    size: usize,
    count: usize,
    timeout_ns: i64,
) -> disruptor_status {
    detour!(producer, Both, disruptor_publish_many(producer, events, size, count, timeout_ns));
    hot_boundary(|| {
        // SAFETY: the header's terms.
        let producer = unsafe { disruptor_producer::get(producer) }?;
        let layout = producer.layout();
        if layout.is_message() || layout.is_payloads() {
            return Err(invalid!("this ring holds messages: use disruptor_publish_messages"));
        }
        let bytes = packed_size(producer, size, count)?;
        // SAFETY: the header's terms.
        Ok(producer.publish_packed(unsafe { array(events.cast(), bytes, "events") }?, timeout(timeout_ns))?)
    })
}

/// The bytes in an array of events, for a ring of equal slots.
#[inline(always)]
fn packed_size(producer: &Producer, size: usize, count: usize) -> Result<usize> {
    if size != producer.layout().size() {
        return Err(invalid!("the ring has slots of {} bytes, but these events have {size}", producer.layout().size()));
    }
    size.checked_mul(count).ok_or_else(|| invalid!("{count} events of {size} bytes cannot exist"))
}

/// Copies in an array of events, each of size bytes, and commits them and a bookmark in one step, or publishes nothing.
/// count is from 1 to all of the ring's slots; for messages, or payloads alone, it is 1. first, which may be NULL, gets
/// the first event's sequence.
///
/// The producer must have a name, or be on a ring whose max_producers is 1.
/// Threads: one. Statuses: as disruptor_publish().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_publish_with_bookmark(
    producer: *mut disruptor_producer,
    events: *const c_void,
    size: usize,
    count: usize,
    bookmark: Option<&disruptor_bookmark>,
    timeout_ns: i64,
    first: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    detour!(
        producer,
        Both,
        disruptor_publish_with_bookmark(producer, events, size, count, bookmark, timeout_ns, first)
    );
    // SAFETY: the header's terms.
    hot_boundary(|| unsafe {
        let (producer, bookmark) = (disruptor_producer::get(producer)?, required(bookmark, "bookmark")?.to_core());
        let events = match producer.layout() {
            _ if count == 1 => Events::One(array(events.cast(), size, "events")?),
            layout if layout.is_message() || layout.is_payloads() => {
                return Err(invalid!(
                    "this ring holds messages, so count must be 1, not {count}: to commit several, claim them and use \
                     disruptor_commit_with_bookmark"
                ));
            }
            _ => Events::Packed(array(events.cast(), packed_size(producer, size, count)?, "events")?),
        };
        optional_output(first, binding::publish_with_bookmark(producer, events, bookmark, timeout(timeout_ns))?);
        Ok(())
    })
}

/// Copies in any number of events from wherever each lies, after checking all their sizes.
///
/// The timeout covers the whole call. After a failure, disruptor_producer_published() tells how far it got.
/// Threads: one. Statuses: as disruptor_publish().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_publish_messages(
    producer: *mut disruptor_producer,
    messages: *const disruptor_message,
    count: usize,
    timeout_ns: i64,
) -> disruptor_status {
    detour!(producer, Both, disruptor_publish_messages(producer, messages, count, timeout_ns));
    // SAFETY: the header's terms.
    hot_boundary(|| unsafe {
        let messages = array(messages, count, "messages")?;
        let events = messages.iter().map(|message| array(message.data.cast(), message.size, "a message's data"));
        disruptor_producer::with_slices(producer, events, |producer, events| {
            producer.publish_each(events, timeout(timeout_ns))
        })
    })
}

/// Claims count slots, has fill write them in place, and commits them. first, which may be NULL, gets the first
/// one's sequence. fill must not use the producer.
///
/// Threads: one. Statuses: as disruptor_publish(), and DISRUPTOR_CALLBACK_FAILED.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_publish_with(
    producer: *mut disruptor_producer,
    count: usize,
    fill: disruptor_fill_fn,
    context: *mut c_void,
    timeout_ns: i64,
    first: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    // SAFETY: the header's terms.
    if unsafe { producer.as_ref() }.is_some_and(|producer| !producer.0.is_direct()) {
        // SAFETY: the same terms.
        return unsafe { sanitizer::publish_with(producer, count, fill, context, timeout_ns, first) };
    }
    let publish = |producer: &mut disruptor_core::raw::Producer| {
        let fill = required(fill, "fill")?;
        let claim = producer.claim(count, timeout(timeout_ns))?;
        // SAFETY: the callback gets its own context, and a claim that stays open until it returns.
        let filled = Foreign::check(unsafe { fill(context, &claim.into()) }).map_err(Fault::Callback);
        filled.and_then(|()| Ok(producer.commit(count)?)).inspect_err(|_| producer.abort())?;
        optional_output(first, claim.first);
        Ok(())
    };
    // SAFETY: the header's terms.
    hot_boundary(|| unsafe { borrow(producer, "producer")?.0.lend(publish) })
}

/// Claims exactly count slots, from 1 to all of the ring's. They hold what they last held.
///
/// The slots are the caller's until disruptor_commit() or disruptor_abort().
/// Threads: one. Statuses: as disruptor_publish().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_claim(
    producer: *mut disruptor_producer,
    count: usize,
    timeout_ns: i64,
    claim: Option<&mut MaybeUninit<disruptor_span>>,
) -> disruptor_status {
    detour!(producer, Takes, disruptor_claim(producer, count, timeout_ns, claim));
    hot_boundary(|| {
        // SAFETY: the header's terms.
        let producer = unsafe { disruptor_producer::get(producer) }?;
        output(claim, "claim", || Ok(producer.claim(count, timeout(timeout_ns))?.into()))
    })
}

/// Claims as many slots as are free before the ring wraps: at least one, and at most max_count.
///
/// The slots are the caller's until disruptor_commit() or disruptor_abort().
/// Threads: one. Statuses: as disruptor_publish().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_claim_up_to(
    producer: *mut disruptor_producer,
    max_count: usize,
    timeout_ns: i64,
    claim: Option<&mut MaybeUninit<disruptor_span>>,
) -> disruptor_status {
    detour!(producer, Takes, disruptor_claim_up_to(producer, max_count, timeout_ns, claim));
    hot_boundary(|| {
        // SAFETY: the header's terms.
        let producer = unsafe { disruptor_producer::get(producer) }?;
        output(claim, "claim", || Ok(producer.claim_up_to(max_count, timeout(timeout_ns))?.into()))
    })
}

/// Commits the first count slots of the open claim, all at once, and aborts the rest.
///
/// If it fails, as for a message that is too long, the claim is still open. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_commit(producer: *mut disruptor_producer, count: usize) -> disruptor_status {
    detour!(producer, Gives, disruptor_commit(producer, count));
    // SAFETY: the header's terms.
    hot_boundary(|| Ok(unsafe { disruptor_producer::get(producer) }?.commit(count)?))
}

/// Commits at least one event, and a bookmark in the same step, so that a successor knows where to go on.
///
/// The producer must have a name, or be on a ring whose max_producers is 1. If it fails, the claim is still open.
/// Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_commit_with_bookmark(
    producer: *mut disruptor_producer,
    count: usize,
    bookmark: Option<&disruptor_bookmark>,
) -> disruptor_status {
    detour!(producer, Gives, disruptor_commit_with_bookmark(producer, count, bookmark));
    hot_boundary(|| {
        let bookmark = required(bookmark, "bookmark")?.to_core();
        // SAFETY: the header's terms.
        Ok(unsafe { disruptor_producer::get(producer) }?.commit_with_bookmark(count, bookmark)?)
    })
}

/// Aborts the open claim, if there is one. No one sees it, and it may leave a gap in the sequences. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_abort(producer: *mut disruptor_producer) -> disruptor_status {
    detour!(producer, Gives, disruptor_abort(producer));
    // SAFETY: the header's terms.
    hot_boundary(|| unsafe { disruptor_producer::get(producer) }.map(|producer| producer.abort()))
}
