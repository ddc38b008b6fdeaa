//! The consumer handle.

use std::ffi::{c_char, c_int, c_void};
use std::mem::{MaybeUninit, offset_of};
use std::ptr;

use disruptor_core::raw::binding::interop;
use disruptor_core::raw::{Consumer, binding};
use disruptor_core::{ConsumerOptions, Interrupter};

use crate::destination::read_into;
use crate::handle::{Handle, detour};
use crate::options::{Options, seat_timeout};
use crate::pointers::{self, borrow, optional_output, optional_text, output, required, stage_list, timeout};
use crate::ring::disruptor_ring;
use crate::signal::signal;
use crate::span::disruptor_span;
use crate::status::{Result, boundary, close, disruptor_status, hot_boundary, invalid};
use crate::stream;
use crate::wait::{WAIT_INIT, disruptor_wait};

/// Reads a stage's events a batch at a time, and releases them. What it does not release goes to the next consumer.
pub struct disruptor_consumer(pub(crate) Handle<Consumer>);

/// How a consumer works.
#[repr(C)]
pub struct disruptor_consumer_options {
    /// Set by DISRUPTOR_CONSUMER_OPTIONS_INIT.
    pub struct_size: usize,
    /// For an unnamed consumer, the stages that it follows, such as "journal, risk".
    pub after: *const c_char,
    /// How it waits for events.
    pub wait: disruptor_wait,
    /// How long to wait for a free seat, as a standby does. With 0 or less it waits only for the moment that a killed
    /// process needs to let go of its seat.
    pub timeout_ns: i64,
    /// When its stream ends: one of DISRUPTOR_UNTIL_*.
    pub until: u32,
    /// Where an unnamed consumer begins: one of DISRUPTOR_START_*.
    pub start: u32,
}

// SAFETY: it starts with its size, and is integers and a nullable pointer with no padding.
unsafe impl Options for disruptor_consumer_options {
    const INIT_NAME: &str = "DISRUPTOR_CONSUMER_OPTIONS_INIT";
    const ODD_OFFSETS: &[usize] = &[offset_of!(Self, start)];
    const INIT: Self = Self {
        struct_size: size_of::<Self>(),
        after: ptr::null(),
        wait: WAIT_INIT,
        timeout_ns: 0,
        until: stream::DISRUPTOR_UNTIL_FINISHED,
        start: stream::DISRUPTOR_START_DEFAULT,
    };
}

impl disruptor_consumer_options {
    pub(crate) fn to_core(&self) -> Result<ConsumerOptions> {
        let options = ConsumerOptions::new().until(stream::until(self.until)?);
        let options = stream::start(self.start)?.into_iter().fold(options, ConsumerOptions::start);
        Ok(seat_timeout(self.timeout_ns).into_iter().fold(options, ConsumerOptions::timeout))
    }
}

impl disruptor_consumer {
    /// # Safety
    /// The handle is NULL, or is open and this thread's alone throughout `'a`.
    #[inline(always)]
    pub(crate) unsafe fn get<'a>(consumer: *const Self) -> Result<&'a mut Consumer> {
        // SAFETY: as the caller says.
        unsafe { borrow(consumer, "consumer")?.0.get() }
    }
}

/// Attaches to a stage at its first unreleased event. With a NULL stage the consumer is unnamed: it has a stage of its
/// own, which ends when it closes or dies.
///
/// The caller closes it with disruptor_consumer_close(). Threads: any.
/// Statuses: DISRUPTOR_UNKNOWN_STAGE; DISRUPTOR_BUSY if the stage, or the ring, takes no more consumers;
/// DISRUPTOR_INTERRUPTED by the ring handle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_consumer_open(
    ring: *mut disruptor_ring,
    stage: *const c_char,
    options: *const disruptor_consumer_options,
    consumer: Option<&mut MaybeUninit<Box<disruptor_consumer>>>,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms.
        let (ring, stage, after, options) = unsafe {
            let options = Options::read(options)?;
            (disruptor_ring::get(ring)?, optional_text(stage, "stage")?, stage_list(options.after)?, options)
        };
        output(consumer, "consumer", || {
            let (wait, options) = (options.wait.to_core()?, options.to_core()?);
            let mut consumer = match stage {
                None => ring.unnamed_consumer_with(&after, &options)?,
                Some(stage) if after.is_empty() => ring.consumer_with(stage, &options)?,
                Some(stage) => return Err(invalid!("after is for an unnamed consumer, not for stage {stage:?}")),
            };
            consumer.set_wait(wait);
            Ok(Box::new(disruptor_consumer(Handle::new(consumer.interrupter(), consumer))))
        })
    })
}

/// Closes the consumer, without releasing its batch. Threads: one, and not from its own handler.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_consumer_close(consumer: Option<Box<disruptor_consumer>>) {
    close(consumer);
}

/// Gets from 1 to max_events events, always from the first unreleased one.
///
/// The slots are the caller's, to read and to write, until it releases them. Threads: one.
/// Statuses: DISRUPTOR_EMPTY (see disruptor_last_gated()), DISRUPTOR_FINISHED, DISRUPTOR_INTERRUPTED;
/// DISRUPTOR_PEER_DIED, by until; DISRUPTOR_POISONED, by max_deliveries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_next_batch(
    consumer: *mut disruptor_consumer,
    max_events: usize,
    timeout_ns: i64,
    batch: Option<&mut MaybeUninit<disruptor_span>>,
) -> disruptor_status {
    detour!(consumer, Takes, disruptor_next_batch(consumer, max_events, timeout_ns, batch));
    hot_boundary(|| {
        // SAFETY: the header's terms.
        let consumer = unsafe { disruptor_consumer::get(consumer) }?;
        output(batch, "batch", || {
            let span = consumer.next_batch(max_events, timeout(timeout_ns))?;
            Ok(disruptor_span::delivered(span, consumer.deliveries()))
        })
    })
}

/// Releases the batch's next count events, to later stages and then to producers.
///
/// Their slots must not be touched again. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_release(consumer: *mut disruptor_consumer, count: usize) -> disruptor_status {
    detour!(consumer, Gives, disruptor_release(consumer, count));
    // SAFETY: the header's terms.
    hot_boundary(|| Ok(unsafe { disruptor_consumer::get(consumer) }?.release(count)?))
}

/// Copies the next event into buffer, and releases it. size and sequence, either of which may be NULL, get its length
/// and its number. If it does not fit, it stays unreleased and disruptor_last_needed_size() tells its length.
///
/// On a ring of payloads alone it copies the payload. A record with a payload needs disruptor_recv_with_payload().
/// Threads: one. Statuses: as disruptor_next_batch().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_recv(
    consumer: *mut disruptor_consumer,
    buffer: *mut c_void,
    capacity: usize,
    timeout_ns: i64,
    size: Option<&mut MaybeUninit<usize>>,
    sequence: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    detour!(consumer, Both, disruptor_recv(consumer, buffer, capacity, timeout_ns, size, sequence));
    hot_boundary(|| {
        // SAFETY: the header's terms.
        let (consumer, buffer) = unsafe { (disruptor_consumer::get(consumer)?, pointers::buffer(buffer, capacity)?) };
        let received = read_into(buffer, |buffer| binding::recv(consumer, buffer, timeout(timeout_ns)))?;
        optional_output(size, received.length);
        optional_output(sequence, received.sequence);
        Ok(())
    })
}

/// Gets the next events at or after from, and keeps those before them unreleased: for a stage with several batches in
/// flight. from may be no further than the end of what has been read. Not for pools.
///
/// The slots are the caller's until it releases them. Threads: one. Statuses: as disruptor_next_batch().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_read_ahead(
    consumer: *mut disruptor_consumer,
    from: u64,
    max_events: usize,
    timeout_ns: i64,
    batch: Option<&mut MaybeUninit<disruptor_span>>,
) -> disruptor_status {
    detour!(consumer, Takes, disruptor_read_ahead(consumer, from, max_events, timeout_ns, batch));
    hot_boundary(|| {
        // SAFETY: the header's terms.
        let consumer = unsafe { disruptor_consumer::get(consumer) }?;
        output(batch, "batch", || Ok(consumer.read_ahead(from, max_events, timeout(timeout_ns))?.into()))
    })
}

/// Releases every event before sequence, which may be no further than the end of what has been read. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_release_to(consumer: *mut disruptor_consumer, sequence: u64) -> disruptor_status {
    detour!(consumer, Gives, disruptor_release_to(consumer, sequence));
    // SAFETY: the header's terms.
    hot_boundary(|| Ok(unsafe { disruptor_consumer::get(consumer) }?.release_to(sequence)?))
}

/// Changes how the consumer waits for events. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_consumer_set_wait(
    consumer: *mut disruptor_consumer,
    wait: Option<&disruptor_wait>,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms.
        unsafe { disruptor_consumer::get(consumer) }?.set_wait(required(wait, "wait")?.to_core()?);
        Ok(())
    })
}

/// Makes the consumer's calls return DISRUPTOR_INTERRUPTED rather than wait, until that is cleared. It ends a run too.
///
/// Threads: any, and signal handlers. It never sets the last error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_consumer_interrupt(consumer: *const disruptor_consumer) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { signal(consumer, |consumer| &consumer.0.interrupter, Interrupter::interrupt) }
}

/// Lets the consumer wait again. Threads: any, and signal handlers. It never sets the last error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_consumer_clear_interrupt(consumer: *const disruptor_consumer) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { signal(consumer, |consumer| &consumer.0.interrupter, Interrupter::clear) }
}

/// Gets a descriptor for poll or epoll that is readable while the consumer has work, or the stream has ended.
/// One thread of the library's serves many descriptors.
///
/// The descriptor stays the consumer's: never read or close it. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_consumer_fd(
    consumer: *mut disruptor_consumer,
    fd: Option<&mut MaybeUninit<c_int>>,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms.
        let descriptor =
            || Ok(unsafe { disruptor_consumer::get(consumer) }?.descriptor().map(interop::pollable_number)?);
        output(fd, "fd", descriptor)
    })
}

/// Gets the first sequence that this consumer has not released. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_consumer_position(
    consumer: *const disruptor_consumer,
    position: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| output(position, "position", || Ok(unsafe { disruptor_consumer::get(consumer) }?.position())))
}

/// Gets how many events were seen to be waiting when the batch was taken, less those released since. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_consumer_backlog(
    consumer: *const disruptor_consumer,
    backlog: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| output(backlog, "backlog", || Ok(unsafe { disruptor_consumer::get(consumer) }?.backlog())))
}

/// Gets the position at which the stage began: the ring's first sequence, unless it was added later. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_consumer_origin(
    consumer: *const disruptor_consumer,
    origin: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| output(origin, "origin", || Ok(unsafe { disruptor_consumer::get(consumer) }?.origin())))
}

/// Gets the sequence after the last event that the stage has released or skipped, or else its origin. Only aborted
/// claims lie between that and its position. Not for pools. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_consumer_released(
    consumer: *const disruptor_consumer,
    released: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| output(released, "released", || Ok(unsafe { disruptor_consumer::get(consumer) }?.released())))
}
