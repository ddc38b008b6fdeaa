//! The ring handle.

use std::ffi::{CString, c_char, c_int};
use std::mem::MaybeUninit;

use disruptor_core::raw::Ring;
use disruptor_core::raw::binding::interop;
use disruptor_core::{Interrupter, RunOptions};

use crate::pointers::{borrow, c_string, optional_output, or_null, output, required, stage_list, text, timeout};
use crate::sanitizer::Key;
use crate::signal::{Signalled, signal};
use crate::status::{Result, boundary, close, disruptor_status, reporting_boundary};

/// A handle to a ring.
pub struct disruptor_ring {
    pub(crate) inner: Ring,
    interrupter: Signalled<Interrupter>,
    info: disruptor_ring_info,
    _strings: [Option<CString>; 2],
}

/// What was fixed when a ring was created. The library owns it, and may add fields at the end.
#[repr(C)]
pub struct disruptor_ring_info {
    /// The absolute path by which the ring was created or opened; NULL if it was not by name.
    pub path: *const c_char,
    /// How many slots there are.
    pub slots: usize,
    /// The bytes in each event; 0 on a message ring, and on a ring of payloads alone.
    pub slot_size: usize,
    /// The fields, with every offset written out; NULL if there are none.
    pub schema: *const c_char,
    /// The most bytes in a message; 0 unless it is a message ring.
    pub max_message: usize,
    /// The bytes from one slot to the next.
    pub stride: usize,
    /// How many producers may be attached at once.
    pub max_producers: usize,
    /// How many stages there is room for.
    pub max_stages: usize,
    /// How many consumers there is room for.
    pub max_consumers: usize,
    /// How many events a batch is capped at by default: few enough that producers and later stages keep moving.
    pub default_max_batch: usize,
    /// The sequence of the first event.
    pub first_sequence: u64,
    /// Random bytes that tell this ring from every other, those of the same name included.
    pub id: [u8; 16],
    /// 1 if producers overwrite old events rather than wait.
    pub overwrite: u32,
    /// Zero.
    pub reserved: u32,
    /// The bytes that the heap was created with; 0 if there is none.
    pub heap: usize,
    /// The bytes that it may grow to.
    pub max_heap: usize,
    /// The most bytes in one payload: max_heap, or a quarter of it if producers overwrite.
    pub max_payload: usize,
    /// 1 if it is named, and lasts only while it has a user.
    pub temporary: u32,
    /// How often a stage is given an event alone before it is set aside; 0 if there is no limit.
    pub max_deliveries: u32,
    /// 1 if this handle was opened for reading alone.
    pub read_only: u32,
    /// Zero.
    pub reserved2: u32,
    /// How many names its producers can have.
    pub bookmarks: usize,
}

impl disruptor_ring {
    pub(crate) fn new(ring: Ring) -> Box<Self> {
        let layout = ring.layout();
        let path = ring.path().map(|path| c_string(path.as_os_str().as_encoded_bytes()));
        let schema = layout.as_schema().map(|schema| c_string(schema.to_string()));
        let (slot_size, max_message) = if layout.is_message() { (0, layout.size()) } else { (layout.size(), 0) };
        let info = disruptor_ring_info {
            path: or_null(path.as_ref()),
            slots: ring.slots(),
            slot_size,
            schema: or_null(schema.as_ref()),
            max_message,
            stride: layout.stride(),
            max_producers: ring.max_producers(),
            max_stages: ring.max_stages(),
            max_consumers: ring.max_consumers(),
            default_max_batch: RunOptions::default_max_batch(ring.slots()),
            first_sequence: ring.first_sequence(),
            id: ring.id().to_be_bytes(),
            overwrite: ring.overwrites().into(),
            reserved: 0,
            heap: ring.heap().unwrap_or(0),
            max_heap: ring.max_heap().unwrap_or(0),
            max_payload: ring.max_payload().unwrap_or(0),
            temporary: ring.is_temporary().into(),
            max_deliveries: ring.max_deliveries().unwrap_or(0),
            read_only: ring.is_read_only().into(),
            reserved2: 0,
            bookmarks: ring.bookmarks(),
        };
        Box::new(Self { interrupter: Signalled::new(ring.interrupter()), inner: ring, info, _strings: [path, schema] })
    }

    /// # Safety
    /// The handle is NULL, or stays open throughout `'a`.
    pub(crate) unsafe fn get<'a>(ring: *const Self) -> Result<&'a Ring> {
        // SAFETY: as the caller says.
        Ok(&unsafe { borrow(ring, "ring") }?.inner)
    }

    /// The body of an entry point that reads one thing from a ring.
    pub(crate) fn query<T>(
        ring: Option<&Self>,
        out: Option<&mut MaybeUninit<T>>,
        read: impl FnOnce(&Ring) -> Result<T>,
    ) -> disruptor_status {
        reporting_boundary(|| output(out, "the output", || read(&required(ring, "ring")?.inner)))
    }
}

/// Closes the handle. That never finishes the stream, and handles opened from it keep working. It removes the ring
/// only if that is temporary, and this was its last user.
///
/// Threads: one.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_ring_close(ring: Option<Box<disruptor_ring>>) {
    close(ring);
}

/// Ends the stream for good, without waiting. Open claims may still commit; new ones get DISRUPTOR_FINISHED, and so do
/// consumers once they have read everything.
///
/// Threads: any. Statuses: DISRUPTOR_BUSY if max_producers is 1 and another process holds the producer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_ring_finish(ring: *mut disruptor_ring) -> disruptor_status {
    Key::Endings.release();
    // SAFETY: the header's terms. The clone is for a thread that sees the stream end, and closes the handle at once.
    boundary(|| Ok(unsafe { disruptor_ring::get(ring) }?.clone().finish()?))
}

/// Waits until every stage has released all that was committed before the call.
///
/// Threads: any. Statuses: DISRUPTOR_TIMED_OUT, DISRUPTOR_INTERRUPTED, DISRUPTOR_STAGE_FAILED, DISRUPTOR_DEADLOCK.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_ring_drain(ring: *mut disruptor_ring, timeout_ns: i64) -> disruptor_status {
    // SAFETY: the header's terms.
    reporting_boundary(|| Ok(unsafe { disruptor_ring::get(ring) }?.drain(timeout(timeout_ns))?))
}

/// Waits until a stage has at least count consumers attached.
///
/// Threads: any. Statuses: DISRUPTOR_TIMED_OUT, DISRUPTOR_INTERRUPTED, DISRUPTOR_UNKNOWN_STAGE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_ring_wait_for_consumers(
    ring: *mut disruptor_ring,
    stage: *const c_char,
    count: usize,
    timeout_ns: i64,
) -> disruptor_status {
    reporting_boundary(|| {
        // SAFETY: the header's terms.
        let (ring, stage) = unsafe { (disruptor_ring::get(ring)?, text(stage, "stage")?) };
        Ok(ring.wait_for_consumers(stage, count, timeout(timeout_ns))?)
    })
}

/// Makes this handle's drains, and its waits for a seat or for consumers, return DISRUPTOR_INTERRUPTED, until that is
/// cleared.
///
/// Threads: any, and signal handlers. It never sets the last error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_ring_interrupt(ring: *const disruptor_ring) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { signal(ring, |ring| &ring.interrupter, Interrupter::interrupt) }
}

/// Lets this handle's calls wait again. Threads: any, and signal handlers. It never sets the last error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_ring_clear_interrupt(ring: *const disruptor_ring) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { signal(ring, |ring| &ring.interrupter, Interrupter::clear) }
}

/// Adds a stage, or with "name*4" a pool, that follows the stages in after: a list such as "journal, risk", or NULL.
/// It starts at the slowest of those, or else at the cursor; on a ring with no stage, at the oldest unread event.
///
/// Threads: any. Statuses: DISRUPTOR_UNKNOWN_STAGE; DISRUPTOR_BUSY if the ring has no room for it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_ring_add_stage(
    ring: *mut disruptor_ring,
    stage: *const c_char,
    after: *const c_char,
) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| unsafe { Ok(disruptor_ring::get(ring)?.add_stage(text(stage, "stage")?, &stage_list(after)?)?) })
}

/// Removes a stage.
///
/// Threads: any. Statuses: DISRUPTOR_UNKNOWN_STAGE; DISRUPTOR_BUSY if it is attached or followed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_ring_remove_stage(
    ring: *mut disruptor_ring,
    stage: *const c_char,
) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| unsafe { Ok(disruptor_ring::get(ring)?.remove_stage(text(stage, "stage")?)?) })
}

/// Moves a stage past its next count events, or as many as it could read now.
/// skipped, which may be NULL, gets how many.
///
/// Threads: any. Statuses: DISRUPTOR_UNKNOWN_STAGE; DISRUPTOR_BUSY if it has a consumer attached.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_ring_skip(
    ring: *mut disruptor_ring,
    stage: *const c_char,
    count: u64,
    skipped: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms.
        let (ring, stage) = unsafe { (disruptor_ring::get(ring)?, text(stage, "stage")?) };
        optional_output(skipped, ring.skip(stage, count)?);
        Ok(())
    })
}

/// Gets the ring's shape. It is the handle's, and lasts as long. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_ring_get_info(
    ring: Option<&disruptor_ring>,
    info: Option<&mut MaybeUninit<*const disruptor_ring_info>>,
) -> disruptor_status {
    boundary(|| output(info, "info", || Ok(&raw const required(ring, "ring")?.info)))
}

/// Gets the descriptor to pass to disruptor_ring_open_fd(). It stays the handle's, and closes on exec. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_ring_fd(
    ring: Option<&disruptor_ring>,
    fd: Option<&mut MaybeUninit<c_int>>,
) -> disruptor_status {
    disruptor_ring::query(ring, fd, |ring| Ok(interop::descriptor_number(ring)))
}

/// Gets the first sequence that is not yet committed or skipped. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_ring_cursor(
    ring: Option<&disruptor_ring>,
    cursor: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    disruptor_ring::query(ring, cursor, |ring| Ok(ring.cursor()))
}

/// Gets how many slots could be claimed now. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_ring_free_slots(
    ring: Option<&disruptor_ring>,
    free_slots: Option<&mut MaybeUninit<usize>>,
) -> disruptor_status {
    disruptor_ring::query(ring, free_slots, |ring| Ok(ring.free_slots()))
}

/// Gets the first sequence that a stage has not released. Threads: any. Statuses: DISRUPTOR_UNKNOWN_STAGE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_ring_position(
    ring: Option<&disruptor_ring>,
    stage: *const c_char,
    position: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    // SAFETY: the header's terms.
    disruptor_ring::query(ring, position, |ring| Ok(ring.position(unsafe { text(stage, "stage") }?)?))
}

/// Gets whether the stream has been finished. Stages may still have events to read. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_ring_is_finished(
    ring: Option<&disruptor_ring>,
    finished: Option<&mut MaybeUninit<bool>>,
) -> disruptor_status {
    disruptor_ring::query(ring, finished, |ring| Ok(ring.is_finished()))
}

/// Gets whether any other ring handle, in any process, has the ring open. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_ring_is_open_elsewhere(
    ring: Option<&disruptor_ring>,
    open_elsewhere: Option<&mut MaybeUninit<bool>>,
) -> disruptor_status {
    disruptor_ring::query(ring, open_elsewhere, |ring| Ok(ring.is_open_elsewhere()))
}

/// Gets whether the name by which the ring was created or opened is gone, or is another ring's. Those who open that
/// name can then never be this handle's peers. It is false if the handle was not got by name. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_ring_is_unlinked(
    ring: Option<&disruptor_ring>,
    unlinked: Option<&mut MaybeUninit<bool>>,
) -> disruptor_status {
    disruptor_ring::query(ring, unlinked, |ring| Ok(ring.is_unlinked()?))
}
