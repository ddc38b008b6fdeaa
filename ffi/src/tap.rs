//! The tap handle.

use std::ffi::{c_char, c_int, c_void};
use std::mem::{MaybeUninit, offset_of};
use std::ptr;

use disruptor_core::raw::binding::interop;
use disruptor_core::raw::{Tap, binding};
use disruptor_core::{Interrupter, TapOptions};

use crate::destination::read_into;
use crate::handle::{Handle, detour};
use crate::options::Options;
use crate::pointers::{self, borrow, optional_output, output, required, stage_list, timeout};
use crate::ring::disruptor_ring;
use crate::signal::signal;
use crate::status::{Result, boundary, close, disruptor_status, hot_boundary};
use crate::stream;
use crate::wait::{WAIT_INIT, disruptor_wait};

/// Reads copies of events without ever holding a producer back, and counts what it misses.
pub struct disruptor_tap(pub(crate) Handle<Tap>);

/// How a tap works.
#[repr(C)]
pub struct disruptor_tap_options {
    /// Set by DISRUPTOR_TAP_OPTIONS_INIT.
    pub struct_size: usize,
    /// The stages that must release an event before the tap sees it, such as "journal, risk".
    pub after: *const c_char,
    /// How it waits for events.
    pub wait: disruptor_wait,
    /// When its stream ends: one of DISRUPTOR_UNTIL_*.
    pub until: u32,
    /// Where it begins: one of DISRUPTOR_START_*.
    pub start: u32,
}

// SAFETY: it starts with its size, and is integers and a nullable pointer with no padding.
unsafe impl Options for disruptor_tap_options {
    const INIT_NAME: &str = "DISRUPTOR_TAP_OPTIONS_INIT";
    const ODD_OFFSETS: &[usize] = &[offset_of!(Self, start)];
    const INIT: Self = Self {
        struct_size: size_of::<Self>(),
        after: ptr::null(),
        wait: WAIT_INIT,
        until: stream::DISRUPTOR_UNTIL_FINISHED,
        start: stream::DISRUPTOR_START_DEFAULT,
    };
}

impl disruptor_tap_options {
    fn to_core(&self) -> Result<TapOptions> {
        let options = TapOptions::new().until(stream::until(self.until)?);
        Ok(stream::start(self.start)?.into_iter().fold(options, TapOptions::start))
    }
}

impl disruptor_tap {
    /// # Safety
    /// The handle is NULL, or is open and this thread's alone throughout `'a`.
    pub(crate) unsafe fn get<'a>(tap: *const Self) -> Result<&'a mut Tap> {
        // SAFETY: as the caller says.
        unsafe { borrow(tap, "tap")?.0.get() }
    }
}

/// Opens a tap, by default at the cursor.
///
/// The caller closes it with disruptor_tap_close(). Threads: any. Statuses: DISRUPTOR_UNKNOWN_STAGE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_tap_open(
    ring: *mut disruptor_ring,
    options: *const disruptor_tap_options,
    tap: Option<&mut MaybeUninit<Box<disruptor_tap>>>,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms.
        let (ring, after, wait, options) = unsafe {
            let options = Options::read(options)?;
            (disruptor_ring::get(ring)?, stage_list(options.after)?, options.wait.to_core()?, options.to_core()?)
        };
        output(tap, "tap", || {
            let mut tap = ring.tap_with(&after, &options)?;
            tap.set_wait(wait);
            Ok(Box::new(disruptor_tap(Handle::new(tap.interrupter(), tap))))
        })
    })
}

/// Closes the tap. Threads: one.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_tap_close(tap: Option<Box<disruptor_tap>>) {
    close(tap);
}

/// Copies the next event that is still in the ring into buffer, which after a failure holds no event.
/// size and sequence, either of which may be NULL, get its length and its number.
/// An event that does not fit, and one with a payload, are treated as by disruptor_recv().
///
/// Threads: one. Statuses: DISRUPTOR_EMPTY, DISRUPTOR_FINISHED, DISRUPTOR_INTERRUPTED; DISRUPTOR_UNKNOWN_STAGE once a
/// stage that it follows is removed; DISRUPTOR_PEER_DIED, by until.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_tap_recv(
    tap: *mut disruptor_tap,
    buffer: *mut c_void,
    capacity: usize,
    timeout_ns: i64,
    size: Option<&mut MaybeUninit<usize>>,
    sequence: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    detour!(tap, Takes, disruptor_tap_recv(tap, buffer, capacity, timeout_ns, size, sequence));
    hot_boundary(|| {
        // SAFETY: the header's terms.
        let (tap, buffer) = unsafe { (disruptor_tap::get(tap)?, pointers::buffer(buffer, capacity)?) };
        let read = read_into(buffer, |buffer| binding::tap_recv(tap, buffer, false, timeout(timeout_ns)))?;
        optional_output(size, read.length);
        optional_output(sequence, read.sequence);
        Ok(())
    })
}

/// Like disruptor_tap_recv(), but copies the newest event, and counts those before it as missed.
/// It waits unless an event has come since the tap was opened or last read.
///
/// Threads: one. Statuses: as disruptor_tap_recv().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_tap_latest(
    tap: *mut disruptor_tap,
    buffer: *mut c_void,
    capacity: usize,
    timeout_ns: i64,
    size: Option<&mut MaybeUninit<usize>>,
    sequence: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    detour!(tap, Takes, disruptor_tap_latest(tap, buffer, capacity, timeout_ns, size, sequence));
    hot_boundary(|| {
        // SAFETY: the header's terms.
        let (tap, buffer) = unsafe { (disruptor_tap::get(tap)?, pointers::buffer(buffer, capacity)?) };
        let newest = read_into(buffer, |buffer| binding::tap_recv(tap, buffer, true, timeout(timeout_ns)))?;
        optional_output(size, newest.length);
        optional_output(sequence, newest.sequence);
        Ok(())
    })
}

/// Makes sequence the next that the tap tries to read, or the nearest to it from the ring's first to the cursor.
/// Events from there on that have been overwritten will count as missed. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_tap_seek(tap: *mut disruptor_tap, sequence: u64) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| Ok(unsafe { disruptor_tap::get(tap) }?.seek(sequence)?))
}

/// Gets how many events the tap has missed since it was opened. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_tap_missed(
    tap: *const disruptor_tap,
    missed: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| output(missed, "missed", || Ok(unsafe { disruptor_tap::get(tap) }?.missed())))
}

/// Gets the next sequence that the tap will try to read. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_tap_position(
    tap: *const disruptor_tap,
    position: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| output(position, "position", || Ok(unsafe { disruptor_tap::get(tap) }?.position())))
}

/// Changes how the tap waits for events. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_tap_set_wait(
    tap: *mut disruptor_tap,
    wait: Option<&disruptor_wait>,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms.
        unsafe { disruptor_tap::get(tap) }?.set_wait(required(wait, "wait")?.to_core()?);
        Ok(())
    })
}

/// Makes the tap's calls return DISRUPTOR_INTERRUPTED rather than wait, until that is cleared.
///
/// Threads: any, and signal handlers. It never sets the last error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_tap_interrupt(tap: *const disruptor_tap) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { signal(tap, |tap| &tap.0.interrupter, Interrupter::interrupt) }
}

/// Lets the tap wait again. Threads: any, and signal handlers. It never sets the last error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_tap_clear_interrupt(tap: *const disruptor_tap) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { signal(tap, |tap| &tap.0.interrupter, Interrupter::clear) }
}

/// Gets a descriptor for poll or epoll that is readable while the tap has an event to read, or the stream has ended.
/// One thread of the library's serves many descriptors.
///
/// The descriptor stays the tap's: never read or close it. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_tap_fd(
    tap: *mut disruptor_tap,
    fd: Option<&mut MaybeUninit<c_int>>,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms.
        let descriptor = || Ok(unsafe { disruptor_tap::get(tap) }?.descriptor().map(interop::pollable_number)?);
        output(fd, "fd", descriptor)
    })
}
