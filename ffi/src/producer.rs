//! The producer handle.

use std::cell::Cell;
use std::ffi::{c_char, c_int};
use std::mem::{MaybeUninit, offset_of};
use std::ptr;

use disruptor_core::raw::Producer;
use disruptor_core::raw::binding::interop;
use disruptor_core::{Bookmark, Interrupter, ProducerOptions};

use crate::handle::Handle;
use crate::options::{Options, check_reserved, flag, seat_timeout};
use crate::pointers::{borrow, optional_text, output, required, timeout};
use crate::ring::disruptor_ring;
use crate::signal::signal;
use crate::status::{Result, boundary, close, disruptor_status, prepare_thread};
use crate::wait::{WAIT_INIT, disruptor_wait};

/// Claims slots, has them filled in place, then commits or aborts. It has one open claim at a time.
pub struct disruptor_producer(pub(crate) Handle<Producer>, SliceList);

/// Room for a list of the caller's buffers, kept so that a call need not allocate. It is empty between calls.
type SliceList = Cell<Vec<&'static [u8]>>;

/// A real-time producer's list has room for a payload in this many parts, at least.
const PREPARED_PARTS: usize = 64;

/// How a producer works.
#[repr(C)]
pub struct disruptor_producer_options {
    /// Set by DISRUPTOR_PRODUCER_OPTIONS_INIT.
    pub struct_size: usize,
    /// How it waits for room.
    pub wait: disruptor_wait,
    /// How long to wait for a free seat and for its name, as a standby does. With 0 or less it waits only for the
    /// moment that a killed process needs to let go of its seat.
    pub timeout_ns: i64,
    /// With 1, a call that finds no room returns DISRUPTOR_PEER_DIED if it is behind a stage whose consumers have come
    /// and all gone. It still waits for a stage that has never had one.
    pub needs_consumers: u32,
    /// Zero.
    pub reserved: u32,
    /// On a ring with bookmarks, a name that has a bookmark of its own and one producer at a time; or NULL. It is added
    /// to the ring on its first use, and stays for as long as the ring does.
    pub name: *const c_char,
}

// SAFETY: it starts with its size, and is integers and a nullable pointer with no padding.
unsafe impl Options for disruptor_producer_options {
    const INIT_NAME: &str = "DISRUPTOR_PRODUCER_OPTIONS_INIT";
    const ODD_OFFSETS: &[usize] = &[offset_of!(Self, reserved)];
    const INIT: Self = Self {
        struct_size: size_of::<Self>(),
        wait: WAIT_INIT,
        timeout_ns: 0,
        needs_consumers: 0,
        reserved: 0,
        name: ptr::null(),
    };
}

impl disruptor_producer_options {
    /// # Safety
    /// Its name is NULL or valid.
    unsafe fn to_core(&self) -> Result<ProducerOptions> {
        // SAFETY: as the caller says.
        let name = unsafe { optional_text(self.name, "name") }?;
        check_reserved(self.reserved, "reserved")?;
        let options = ProducerOptions::new().needs_consumers(flag(self.needs_consumers, "needs_consumers")?);
        let options = name.into_iter().fold(options, ProducerOptions::name);
        Ok(seat_timeout(self.timeout_ns).into_iter().fold(options, ProducerOptions::timeout))
    }
}

/// How far a producer has got in whatever it copies from, such as a file or another ring.
#[repr(C)]
pub struct disruptor_bookmark {
    /// Tells one source from another.
    pub source: [u8; 16],
    /// The first position in the source that has not been published.
    pub position: u64,
}

impl From<Bookmark> for disruptor_bookmark {
    fn from(Bookmark { source, position }: Bookmark) -> Self {
        Self { source: source.to_be_bytes(), position }
    }
}

impl disruptor_bookmark {
    pub(crate) fn to_core(&self) -> Bookmark {
        Bookmark { source: u128::from_be_bytes(self.source), position: self.position }
    }
}

impl disruptor_producer {
    /// # Safety
    /// The handle is NULL, or is open and this thread's alone throughout `'a`.
    #[inline(always)]
    pub(crate) unsafe fn get<'a>(producer: *const Self) -> Result<&'a mut Producer> {
        // SAFETY: as the caller says.
        unsafe { borrow(producer, "producer")?.0.get() }
    }

    /// Calls `publish` with the producer and a list of `slices`, unless one of those is an error.
    ///
    /// # Safety
    /// As for [`get`](Self::get). The slices need only last for the call.
    #[inline(always)]
    pub(crate) unsafe fn with_slices<T>(
        producer: *const Self,
        mut slices: impl Iterator<Item = Result<&'static [u8]>>,
        publish: impl FnOnce(&mut Producer, &[&[u8]]) -> disruptor_core::Result<T>,
    ) -> Result<T> {
        // SAFETY: as the caller says.
        let (kept, producer) = unsafe { (&borrow(producer, "producer")?.1, Self::get(producer)?) };
        let mut list = kept.take();
        let listed = slices.try_for_each(|slice| slice.map(|slice| list.push(slice)));
        let outcome = listed.and_then(|()| Ok(publish(producer, &list)?));
        list.clear();
        kept.set(list);
        outcome
    }
}

/// Attaches a producer.
///
/// The caller closes it with disruptor_producer_close(). Threads: any.
/// Statuses: DISRUPTOR_BUSY if max_producers live ones stay attached, or one that has the name, or if there is no room
/// for a new name; DISRUPTOR_INTERRUPTED by the ring handle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_producer_open(
    ring: *mut disruptor_ring,
    options: *const disruptor_producer_options,
    producer: Option<&mut MaybeUninit<Box<disruptor_producer>>>,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms.
        let (ring, options) = unsafe { (disruptor_ring::get(ring)?, Options::read(options)?) };
        let wait = options.wait.to_core()?;
        output(producer, "producer", || {
            // SAFETY: the header's terms.
            let mut producer = ring.producer_with(&unsafe { options.to_core() }?)?;
            producer.set_wait(wait);
            Ok(Box::new(disruptor_producer(Handle::new(producer.interrupter(), producer), SliceList::default())))
        })
    })
}

/// Closes the producer, and aborts its open claim. That never finishes the stream. Threads: one.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_producer_close(producer: Option<Box<disruptor_producer>>) {
    close(producer);
}

/// Changes how the producer waits for room. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_producer_set_wait(
    producer: *mut disruptor_producer,
    wait: Option<&disruptor_wait>,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms.
        unsafe { disruptor_producer::get(producer) }?.set_wait(required(wait, "wait")?.to_core()?);
        Ok(())
    })
}

/// Does in advance whatever a later call would need the kernel or the allocator for. From then on, a publish or a claim
/// of up to max_claim slots on this thread makes no system call, allocates nothing and takes no page fault, whether it
/// returns DISRUPTOR_OK, DISRUPTOR_FULL or DISRUPTOR_FINISHED.
///
/// The producer therefore wakes no one. For the rest of the ring's life, whoever sleeps on it looks again every
/// wake_delay_ns, which may be from 10 microseconds to 180 ms. The producer waits for room by spinning, and does not
/// clear up after a consumer that died: disruptor_ring_drain(), on another thread, does.
///
/// Threads: one. Statuses: DISRUPTOR_INVALID_ARGUMENT if the heap can grow, or the producer has needs_consumers.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_producer_prepare_realtime(
    producer: *mut disruptor_producer,
    max_claim: usize,
    wake_delay_ns: i64,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms.
        unsafe { disruptor_producer::get(producer) }?.prepare_realtime(max_claim, timeout(wake_delay_ns))?;
        prepare_thread();
        let room = std::iter::repeat_n(&[][..], max_claim.max(PREPARED_PARTS)).map(Ok);
        // SAFETY: the header's terms. Filling the list once leaves it with that much room.
        unsafe { disruptor_producer::with_slices(producer, room, |_, _| Ok(())) }
    })
}

/// Makes the producer's calls return DISRUPTOR_INTERRUPTED rather than wait, until that is cleared.
///
/// Threads: any, and signal handlers. It never sets the last error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_producer_interrupt(producer: *const disruptor_producer) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { signal(producer, |producer| &producer.0.interrupter, Interrupter::interrupt) }
}

/// Lets the producer wait again. Threads: any, and signal handlers. It never sets the last error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_producer_clear_interrupt(producer: *const disruptor_producer) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { signal(producer, |producer| &producer.0.interrupter, Interrupter::clear) }
}

/// Gets a descriptor to poll after DISRUPTOR_FULL. It turns readable when there is room for one event or the stream has
/// finished, and stays so until the next DISRUPTOR_FULL. One thread of the library's serves many descriptors.
///
/// The descriptor stays the producer's: never read or close it. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_producer_fd(
    producer: *mut disruptor_producer,
    fd: Option<&mut MaybeUninit<c_int>>,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms.
        let descriptor =
            || Ok(unsafe { disruptor_producer::get(producer) }?.descriptor().map(interop::pollable_number)?);
        output(fd, "fd", descriptor)
    })
}

/// Gets how many events this handle has committed. It is exact after any failure. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_producer_published(
    producer: *const disruptor_producer,
    published: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| output(published, "published", || Ok(unsafe { disruptor_producer::get(producer) }?.published())))
}

/// Gets the last bookmark that was committed under the producer's name, by it or by any before it; all zeros if there is
/// none. A producer without a name has a bookmark only where max_producers is 1. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_producer_bookmark(
    producer: *const disruptor_producer,
    bookmark: Option<&mut MaybeUninit<disruptor_bookmark>>,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms.
        let last = unsafe { disruptor_producer::get(producer) }?.bookmark();
        output(bookmark, "bookmark", || Ok(last.unwrap_or(Bookmark { source: 0, position: 0 }).into()))
    })
}
