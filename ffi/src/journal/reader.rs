//! The journal reader handle.

use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;
use std::ptr;
use std::time::{Duration, SystemTime};

use disruptor_core::Interrupter;
use disruptor_core::journal::{Batch, Reader};

use super::{journal_path, start};
use crate::handle::Handle;
use crate::pointers::{borrow, c_string, or_null, output, timeout};
use crate::signal::signal;
use crate::span::{disruptor_payload, disruptor_span};
use crate::status::{Fault, Result, boundary, close, disruptor_status};

/// Reads a journal in order, and checks all that it returns. It changes nothing, and may run beside the recorder.
pub struct disruptor_journal_reader(Handle<Reading>);

struct Reading {
    inner: Reader,
    /// Apart from the handle, so that the caller's pointer to it outlasts the handle's own borrows.
    info: Box<disruptor_journal_info>,
    _schema: Option<CString>,
    /// The payloads of the latest batch.
    payloads: Vec<disruptor_payload>,
}

impl disruptor_journal_reader {
    fn new(inner: Reader) -> Box<Self> {
        let (size, messages) = (inner.layout().size(), inner.layout().is_message());
        let schema = inner.layout().as_schema().map(|schema| c_string(schema.to_string()));
        let info = Box::new(disruptor_journal_info {
            slots: inner.slots(),
            slot_size: if messages { 0 } else { size },
            schema: or_null(schema.as_ref()),
            max_message: if messages { size } else { 0 },
            heap: inner.heap().unwrap_or(0),
            max_heap: inner.max_heap().unwrap_or(0),
        });
        Box::new(Self(Handle::new(inner.interrupter(), Reading { inner, info, _schema: schema, payloads: Vec::new() })))
    }

    /// # Safety
    /// The handle is NULL, or is open and this thread's alone throughout `'a`.
    unsafe fn get<'a>(reader: *const Self) -> Result<&'a mut Reading> {
        // SAFETY: as the caller says.
        unsafe { borrow(reader, "reader")?.0.get() }
    }
}

/// What the recorded ring was like: enough to create another. The library may add fields at the end.
#[repr(C)]
pub struct disruptor_journal_info {
    /// How many slots it had.
    pub slots: usize,
    /// The bytes in each event; 0 for messages, and for payloads alone.
    pub slot_size: usize,
    /// The fields, with every offset written out; NULL if there are none.
    pub schema: *const c_char,
    /// The most bytes in a message; 0 unless the events are messages.
    pub max_message: usize,
    /// The bytes that its heap was created with; 0 if the events have no payloads.
    pub heap: usize,
    /// The largest max_heap of the rings that the journal had recorded when the reader was opened.
    pub max_heap: usize,
}

/// Opens the journal in directory at DISRUPTOR_OLDEST, or at a sequence, which it finds by bisection. If the ring
/// skipped that sequence, the first event is the next one. It may be the one after the last event, but no later.
///
/// The caller closes it with disruptor_journal_reader_close(). Threads: any.
/// Statuses: DISRUPTOR_NOT_FOUND; DISRUPTOR_MISMATCH for a newer format.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_journal_reader_open(
    directory: *const c_char,
    from: u64,
    reader: Option<&mut MaybeUninit<Box<disruptor_journal_reader>>>,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms.
        let directory = unsafe { journal_path(directory) }?;
        output(reader, "reader", || {
            let inner = start(from).map_or_else(|| Reader::open(directory), |from| Reader::open_at(directory, from))?;
            Ok(disruptor_journal_reader::new(inner))
        })
    })
}

/// Opens the journal in directory at the events that were recorded at or after a time, in nanoseconds since 1970.
///
/// It misses none of them. It may start earlier: by up to 20 ms of the stream, or by more where a crash or an older
/// recorder has left events without a time. If the time has not come yet, there are no events until it has.
///
/// The caller closes it with disruptor_journal_reader_close(). Threads: any.
/// Statuses: as for disruptor_journal_reader_open(); DISRUPTOR_INVALID_ARGUMENT if retention may have removed some.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_journal_reader_open_since(
    directory: *const c_char,
    since_ns: i64,
    reader: Option<&mut MaybeUninit<Box<disruptor_journal_reader>>>,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms.
        let directory = unsafe { journal_path(directory) }?;
        let moment = SystemTime::UNIX_EPOCH + Duration::from_nanos(since_ns.max(0) as u64);
        output(reader, "reader", || Ok(disruptor_journal_reader::new(Reader::open_since(directory, moment)?)))
    })
}

/// Closes the reader. Threads: one.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_journal_reader_close(reader: Option<Box<disruptor_journal_reader>>) {
    close(reader);
}

/// Gets what the recorded ring was like. It is the reader's, and lasts as long. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_journal_reader_info(
    reader: *const disruptor_journal_reader,
    info: Option<&mut MaybeUninit<*const disruptor_journal_info>>,
) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| output(info, "info", || Ok(&raw const *unsafe { disruptor_journal_reader::get(reader) }?.info)))
}

/// Gets from 1 to max_events events, laid out as a ring's slots are, and never across a gap in the sequences.
///
/// They and their payloads are the reader's own copy, to read and not to write, until its next read. Threads: one.
/// Statuses: DISRUPTOR_EMPTY at the journal's end, though a later call finds what has been recorded since;
/// DISRUPTOR_CORRUPT once every event before the damage has been read.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_journal_reader_next_batch(
    reader: *mut disruptor_journal_reader,
    max_events: usize,
    batch: Option<&mut MaybeUninit<disruptor_span>>,
) -> disruptor_status {
    boundary(|| {
        output(batch, "batch", || {
            // SAFETY: the header's terms.
            let reader = unsafe { disruptor_journal_reader::get(reader) }?;
            Ok(span_of(reader.inner.next_batch(max_events)?.ok_or(Fault::EndOfJournal)?, &mut reader.payloads))
        })
    })
}

/// Like disruptor_journal_reader_next_batch(), but at the journal's end it waits for the recorder to add more.
///
/// It can get events before they are synced, so a power failure can take back the latest that it has given. Threads: one.
/// Statuses: DISRUPTOR_EMPTY if none come in time; DISRUPTOR_FINISHED once the recorded stream has ended and all of it
/// has been read; DISRUPTOR_INTERRUPTED; DISRUPTOR_CORRUPT; DISRUPTOR_MISMATCH if events that it gave were taken back.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_journal_reader_follow(
    reader: *mut disruptor_journal_reader,
    max_events: usize,
    timeout_ns: i64,
    batch: Option<&mut MaybeUninit<disruptor_span>>,
) -> disruptor_status {
    boundary(|| {
        output(batch, "batch", || {
            // SAFETY: the header's terms.
            let reader = unsafe { disruptor_journal_reader::get(reader) }?;
            Ok(span_of(reader.inner.follow(max_events, timeout(timeout_ns))?, &mut reader.payloads))
        })
    })
}

/// Describes a batch, whose payloads are listed in `payloads`.
fn span_of(batch: &Batch, payloads: &mut Vec<disruptor_payload>) -> disruptor_span {
    disruptor_span {
        data: batch.as_bytes().as_ptr().cast_mut().cast(),
        count: batch.len(),
        stride: batch.stride(),
        first: batch.first(),
        lengths: batch.lengths().map_or(ptr::null(), <[u32]>::as_ptr).cast_mut(),
        reserved: [0],
        deliveries: 0,
        reserved2: 0,
        payloads: list_payloads(batch, payloads),
    }
}

/// Fills `list` with the batch's payloads, and returns its start, or null if the events have none.
fn list_payloads(batch: &Batch, list: &mut Vec<disruptor_payload>) -> *mut disruptor_payload {
    let describe = |bytes: &[u8]| disruptor_payload { data: bytes.as_ptr().cast_mut().cast(), size: bytes.len() };
    list.clear();
    list.extend((0..).map_while(|index| batch.payload(index)).map(describe));
    if list.is_empty() { ptr::null_mut() } else { list.as_mut_ptr() }
}

/// Gets the sequence after the last event that was read, or else the one at which the reader was opened. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_journal_reader_position(
    reader: *const disruptor_journal_reader,
    position: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| output(position, "position", || Ok(unsafe { disruptor_journal_reader::get(reader) }?.inner.position())))
}

/// Makes disruptor_journal_reader_follow() return DISRUPTOR_INTERRUPTED rather than wait, until that is cleared. A wait
/// that is under way ends within 200 ms.
///
/// Threads: any, and signal handlers. It never sets the last error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_journal_reader_interrupt(
    reader: *const disruptor_journal_reader,
) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { signal(reader, |reader| &reader.0.interrupter, Interrupter::interrupt) }
}

/// Lets the reader wait again. Threads: any, and signal handlers. It never sets the last error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_journal_reader_clear_interrupt(
    reader: *const disruptor_journal_reader,
) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { signal(reader, |reader| &reader.0.interrupter, Interrupter::clear) }
}
