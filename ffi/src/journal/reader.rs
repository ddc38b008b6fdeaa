//! The journal reader handle.

use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;
use std::ptr;

use disruptor_core::journal::{Batch, Reader};

use super::{journal_path, start};
use crate::pointers::{c_string, or_null, output, required};
use crate::span::{disruptor_payload, disruptor_span};
use crate::status::{Fault, boundary, close, disruptor_status};

/// Reads a journal in order, and checks all that it returns. It changes nothing, and may run beside the recorder.
pub struct disruptor_journal_reader {
    inner: Reader,
    /// Apart from the handle, so that the caller's pointer to it outlasts the handle's own borrows.
    info: Box<disruptor_journal_info>,
    _schema: Option<CString>,
    /// The payloads of the latest batch.
    payloads: Vec<disruptor_payload>,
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

/// Opens the journal in directory at DISRUPTOR_OLDEST, or at a sequence, which it finds without a scan. If the ring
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
            Ok(Box::new(disruptor_journal_reader { inner, info, _schema: schema, payloads: Vec::new() }))
        })
    })
}

/// Closes the reader. Threads: one.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_journal_reader_close(reader: Option<Box<disruptor_journal_reader>>) {
    close(reader);
}

/// Gets what the recorded ring was like. It is the reader's, and lasts as long. Threads: one.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_journal_reader_info(
    reader: Option<&disruptor_journal_reader>,
    info: Option<&mut MaybeUninit<*const disruptor_journal_info>>,
) -> disruptor_status {
    boundary(|| output(info, "info", || Ok(&raw const *required(reader, "reader")?.info)))
}

/// Gets from 1 to max_events events, laid out as a ring's slots are, and never across a gap in the sequences.
///
/// They and their payloads are the reader's own copy, to read and not to write, until its next read. Threads: one.
/// Statuses: DISRUPTOR_EMPTY at the journal's end, though a later call finds what has been recorded since;
/// DISRUPTOR_CORRUPT once every event before the damage has been read.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_journal_reader_next_batch(
    reader: Option<&mut disruptor_journal_reader>,
    max_events: usize,
    batch: Option<&mut MaybeUninit<disruptor_span>>,
) -> disruptor_status {
    boundary(|| {
        output(batch, "batch", || {
            let reader = required(reader, "reader")?;
            let batch = reader.inner.next_batch(max_events)?.ok_or(Fault::EndOfJournal)?;
            Ok(disruptor_span {
                data: batch.as_bytes().as_ptr().cast_mut().cast(),
                count: batch.len(),
                stride: batch.stride(),
                first: batch.first(),
                lengths: batch.lengths().map_or(ptr::null(), <[u32]>::as_ptr).cast_mut(),
                reserved: [0],
                deliveries: 0,
                payloads: list_payloads(batch, &mut reader.payloads),
            })
        })
    })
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
pub extern "C" fn disruptor_journal_reader_position(
    reader: Option<&disruptor_journal_reader>,
    position: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    boundary(|| output(position, "position", || Ok(required(reader, "reader")?.inner.position())))
}
