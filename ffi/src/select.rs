//! Waiting for any of several handles.

use std::ffi::c_void;
use std::mem::MaybeUninit;

use disruptor_core::{Selectable, select};

use crate::consumer::disruptor_consumer;
use crate::options::check_reserved;
use crate::pointers::{array, optional_output, timeout};
use crate::producer::disruptor_producer;
use crate::status::{Result, boundary, disruptor_status, invalid};
use crate::tap::disruptor_tap;

/// A handle for disruptor_select() to wait for. Set exactly one of the three, and leave the rest of the struct zero.
#[repr(C)]
pub struct disruptor_select_item {
    /// Ready when it has an event.
    pub consumer: *mut disruptor_consumer,
    /// Ready when it has an event.
    pub tap: *mut disruptor_tap,
    /// Ready when there is room for an event.
    pub producer: *mut disruptor_producer,
    /// The call sets this to 1 if the handle is ready, and otherwise to 0.
    pub ready: u32,
    /// Zero.
    pub reserved: u32,
    /// NULLs. An array of items has no struct_size, so this is their room for other kinds of handle.
    pub reserved2: [*mut c_void; 4],
}

impl disruptor_select_item {
    /// The address of its one handle.
    fn address(&self, index: usize) -> Result<usize> {
        check_reserved(self.reserved, "an item's reserved")?;
        if self.reserved2.iter().any(|pointer| !pointer.is_null()) {
            return Err(invalid!("item {index} has something in reserved2, which must be all NULL in this version"));
        }
        match [self.consumer.addr(), self.tap.addr(), self.producer.addr()] {
            [address, 0, 0] | [0, address, 0] | [0, 0, address] if address != 0 => Ok(address),
            _ => Err(invalid!("item {index} must have exactly one of a consumer, a tap and a producer")),
        }
    }

    /// # Safety
    /// Its handle is open, and nothing else uses it throughout `'a`.
    unsafe fn handle<'a>(&self) -> Result<&'a mut dyn Selectable> {
        // SAFETY: as the caller says.
        unsafe {
            Ok(match (self.consumer.is_null(), self.tap.is_null()) {
                (false, _) => disruptor_consumer::get(self.consumer)?,
                (_, false) => disruptor_tap::get(self.tap)?,
                _ => disruptor_producer::get(self.producer)?,
            })
        }
    }
}

/// Waits until any of the handles is ready, and marks all that are. They may be of different rings. ready_count, which
/// may be NULL, gets how many are: 0 if the time ran out, which is no failure. It starts no thread.
///
/// A handle is also ready when its next call would fail at once, as at the end of the stream. Another worker or
/// producer may get there first, so follow this with a call whose timeout is 0.
/// Threads: one, for each handle. Statuses: DISRUPTOR_INTERRUPTED if any of the handles is interrupted.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_select(
    items: *mut disruptor_select_item,
    count: usize,
    timeout_ns: i64,
    ready_count: Option<&mut MaybeUninit<usize>>,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms.
        let given = unsafe { array(items, count, "items") }?;
        let mut addresses =
            given.iter().zip(0..).map(|(item, index)| item.address(index)).collect::<Result<Vec<_>>>()?;
        addresses.sort_unstable();
        if addresses.windows(2).any(|pair| pair[0] == pair[1]) {
            return Err(invalid!("a handle is in the items twice"));
        }
        // SAFETY: the header's terms, and no handle is borrowed twice.
        let mut handles = given.iter().map(|item| unsafe { item.handle() }).collect::<Result<Vec<_>>>()?;
        let ready = select(&mut handles, timeout(timeout_ns))?;
        // SAFETY: the items are the caller's to write, and `select` returns indexes of them.
        let mark = |index, ready| unsafe { (*items.add(index)).ready = ready };
        (0..count).for_each(|index| mark(index, 0));
        ready.iter().for_each(|&index| mark(index, 1));
        optional_output(ready_count, ready.len());
        Ok(())
    })
}
