//! Publishing, claiming and copying out events that have payloads.

use std::ffi::c_void;
use std::mem::MaybeUninit;

use disruptor_core::raw::Received;

use crate::consumer::disruptor_consumer;
use crate::destination::{Buffer, read_into};
use crate::handle::detour;
use crate::pointers::{array, optional_array, optional_buffer, optional_output, output, timeout};
use crate::producer::disruptor_producer;
use crate::publish::disruptor_message;
use crate::span::disruptor_span;
use crate::status::{Result, disruptor_status, hot_boundary};
use crate::tap::disruptor_tap;

/// Copies in one event on a ring with a heap, and commits it. record fills the slot, and the payload is the parts,
/// joined. sequence, which may be NULL, gets the event's number.
///
/// record_size is the slot size, which is 0 on a ring of payloads alone. A pointer may be NULL if its size or count
/// is 0. Threads: one. Statuses: as disruptor_publish().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_publish_with_payload(
    producer: *mut disruptor_producer,
    record: *const c_void,
    record_size: usize,
    parts: *const disruptor_message,
    part_count: usize,
    timeout_ns: i64,
    sequence: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    detour!(
        producer,
        Both,
        disruptor_publish_with_payload(producer, record, record_size, parts, part_count, timeout_ns, sequence)
    );
    // SAFETY: the header's terms.
    hot_boundary(|| unsafe {
        let record = optional_array(record.cast(), record_size, "record")?;
        let parts = optional_array(parts, part_count, "parts")?;
        let parts = parts.iter().map(|part| optional_array(part.data.cast(), part.size, "a part's data"));
        let published = disruptor_producer::with_slices(producer, parts, |producer, parts| {
            producer.publish_with_payload(record, parts, timeout(timeout_ns))
        })?;
        optional_output(sequence, published);
        Ok(())
    })
}

/// Claims count slots, and for each a payload of as many bytes as sizes says: all of them together, or nothing.
///
/// The payloads are in the claim's payloads, and hold arbitrary bytes. To commit less of one, lower its size there.
/// Slots and payloads are the caller's until disruptor_commit() or disruptor_abort().
/// Threads: one. Statuses: as disruptor_publish().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_claim_payloads(
    producer: *mut disruptor_producer,
    sizes: *const usize,
    count: usize,
    timeout_ns: i64,
    claim: Option<&mut MaybeUninit<disruptor_span>>,
) -> disruptor_status {
    detour!(producer, Takes, disruptor_claim_payloads(producer, sizes, count, timeout_ns, claim));
    hot_boundary(|| {
        // SAFETY: the header's terms.
        let (producer, sizes) = unsafe { (disruptor_producer::get(producer)?, array(sizes, count, "sizes")?) };
        output(claim, "claim", || Ok(producer.claim_payloads(sizes, timeout(timeout_ns))?.into()))
    })
}

/// What the reads of a record and a payload have in common.
///
/// # Safety
/// The header's terms.
#[inline(always)]
unsafe fn read_apart(
    (record, record_capacity): (*mut c_void, usize),
    (payload, payload_capacity): (*mut c_void, usize),
    (payload_size, sequence): (Option<&mut MaybeUninit<usize>>, Option<&mut MaybeUninit<u64>>),
    read: impl FnOnce(&mut [u8], &mut Buffer<'_>) -> disruptor_core::Result<Received>,
) -> Result<()> {
    // SAFETY: as the caller says.
    let (record, payload) = unsafe {
        (optional_buffer(record, record_capacity, "record")?, optional_buffer(payload, payload_capacity, "payload")?)
    };
    let received = read_into(payload, |payload| read(record, payload))?;
    optional_output(payload_size, received.payload_length);
    optional_output(sequence, received.sequence);
    Ok(())
}

/// On a ring with a heap, copies the next event's slot into record and its payload into payload, and releases it.
/// payload_size and sequence, either of which may be NULL, get the payload's length and the event's number.
///
/// If the payload does not fit, the event stays unreleased and disruptor_last_needed_size() tells its length. A buffer
/// may be NULL if its capacity is 0. Threads: one. Statuses: as disruptor_next_batch().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_recv_with_payload(
    consumer: *mut disruptor_consumer,
    record: *mut c_void,
    record_capacity: usize,
    payload: *mut c_void,
    payload_capacity: usize,
    timeout_ns: i64,
    payload_size: Option<&mut MaybeUninit<usize>>,
    sequence: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    detour!(
        consumer,
        Both,
        disruptor_recv_with_payload(
            consumer,
            record,
            record_capacity,
            payload,
            payload_capacity,
            timeout_ns,
            payload_size,
            sequence
        )
    );
    // SAFETY: the header's terms.
    hot_boundary(|| unsafe {
        let consumer = disruptor_consumer::get(consumer)?;
        let outputs = (payload_size, sequence);
        read_apart((record, record_capacity), (payload, payload_capacity), outputs, |record, payload| {
            consumer.recv_with_payload(record, payload, timeout(timeout_ns))
        })
    })
}

/// Like disruptor_tap_recv(), into the two buffers of disruptor_recv_with_payload().
///
/// Threads: one. Statuses: as disruptor_tap_recv().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_tap_recv_with_payload(
    tap: *mut disruptor_tap,
    record: *mut c_void,
    record_capacity: usize,
    payload: *mut c_void,
    payload_capacity: usize,
    timeout_ns: i64,
    payload_size: Option<&mut MaybeUninit<usize>>,
    sequence: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    detour!(
        tap,
        Takes,
        disruptor_tap_recv_with_payload(
            tap,
            record,
            record_capacity,
            payload,
            payload_capacity,
            timeout_ns,
            payload_size,
            sequence
        )
    );
    // SAFETY: the header's terms.
    hot_boundary(|| unsafe {
        let tap = disruptor_tap::get(tap)?;
        let outputs = (payload_size, sequence);
        read_apart((record, record_capacity), (payload, payload_capacity), outputs, |record, payload| {
            tap.recv_with_payload(record, payload, timeout(timeout_ns))
        })
    })
}

/// Like disruptor_tap_latest(), into the two buffers of disruptor_recv_with_payload().
///
/// Threads: one. Statuses: as disruptor_tap_recv().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_tap_latest_with_payload(
    tap: *mut disruptor_tap,
    record: *mut c_void,
    record_capacity: usize,
    payload: *mut c_void,
    payload_capacity: usize,
    timeout_ns: i64,
    payload_size: Option<&mut MaybeUninit<usize>>,
    sequence: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    detour!(
        tap,
        Takes,
        disruptor_tap_latest_with_payload(
            tap,
            record,
            record_capacity,
            payload,
            payload_capacity,
            timeout_ns,
            payload_size,
            sequence
        )
    );
    // SAFETY: the header's terms.
    hot_boundary(|| unsafe {
        let tap = disruptor_tap::get(tap)?;
        let outputs = (payload_size, sequence);
        read_apart((record, record_capacity), (payload, payload_capacity), outputs, |record, payload| {
            tap.latest_with_payload(record, payload, timeout(timeout_ns))
        })
    })
}
