//! Creating, opening, listing and removing rings.

use std::ffi::{c_char, c_int, c_void};
use std::mem::{MaybeUninit, offset_of};
use std::ptr;

use disruptor_core::raw::binding::interop;
use disruptor_core::raw::{Ring, binding};
use disruptor_core::{Error, IfExists, Layout, OpenOptions, RingOptions, directory};

use crate::callback::Foreign;
use crate::options::{Options, check_reserved, flag, given};
use crate::pointers::{c_string, optional_text, output, path, required, timeout};
use crate::ring::disruptor_ring;
use crate::status::{Fault, Result, boundary, disruptor_status, invalid, reporting_boundary};

/// Fail with DISRUPTOR_EXISTS. The default.
pub const DISRUPTOR_IF_EXISTS_ERROR: u32 = 0;
/// Open it, if its slots, layout, heap, max_producers, overwrite, temporary, max_deliveries, bookmarks and declared
/// stages agree.
pub const DISRUPTOR_IF_EXISTS_OPEN: u32 = 1;
/// Remove it, unless any handle has it open.
pub const DISRUPTOR_IF_EXISTS_REPLACE: u32 = 2;

/// Prepares one slot of a new ring. Anything but DISRUPTOR_OK is a failure, and then there is no ring.
pub type disruptor_init_fn =
    Option<unsafe extern "C" fn(context: *mut c_void, slot: *mut c_void, size: usize, index: usize) -> i32>;

/// Is given a ring's name, which lasts for the call. Anything but DISRUPTOR_OK is a failure, and ends the list.
pub type disruptor_name_fn = Option<unsafe extern "C" fn(context: *mut c_void, name: *const c_char) -> i32>;

/// Everything that is fixed when a ring is created. Give slots, and slot_size, schema, max_message or heap.
#[repr(C)]
pub struct disruptor_ring_options {
    /// Set by DISRUPTOR_RING_OPTIONS_INIT.
    pub struct_size: usize,
    /// How many slots: a power of two.
    pub slots: usize,
    /// The bytes in each event.
    pub slot_size: usize,
    /// Named fields, such as "time:i64,rgb:u8[1080,1920,3]". If slot_size is given too, the two must agree.
    pub schema: *const c_char,
    /// For events of varying length, the most bytes in one.
    pub max_message: usize,
    /// The stages that hold the ring from its first event, such as "journal, risk -> strategy; risk -> detect*4".
    pub stages: *const c_char,
    /// How many producers may be attached at once. With 1, the default, publishing is fastest.
    pub max_producers: usize,
    /// How many stages there is room for, unnamed consumers included.
    pub max_stages: usize,
    /// How many consumers there is room for. A stage sets one place aside, and a pool one for each worker.
    pub max_consumers: usize,
    /// The sequence of the first event.
    pub first_sequence: u64,
    /// What to do when the name is taken: one of DISRUPTOR_IF_EXISTS_*.
    pub if_exists: u32,
    /// The permissions of a named ring's file, whatever the umask. 0600 by default.
    pub mode: u32,
    /// 1 lets producers overwrite old events rather than wait. Such a ring has taps, and no stages.
    pub overwrite: u32,
    /// Zero.
    pub reserved: u32,
    /// Called for each slot before anyone can see the ring. Without it, slots start as zeros.
    pub init_slot: disruptor_init_fn,
    /// Passed to init_slot.
    pub init_context: *mut c_void,
    /// The bytes of a heap, in which each event has one payload of any size; 0 for none. With slot_size or schema an
    /// event is a record and a payload, and without them a payload alone.
    pub heap: usize,
    /// The bytes that the heap may grow to, and so the largest payload. With 0 it is the same as heap.
    pub max_heap: usize,
    /// 1 makes a named ring last only while it has a user. Once it has none, however they ended, its name is as good
    /// as absent. A read-only handle is not a user.
    pub temporary: u32,
    /// How often a stage is given an event alone, and does not release it, before a read returns DISRUPTOR_POISONED
    /// for it. With 0 there is no limit.
    pub max_deliveries: u32,
    /// 1 keeps the ring out of swap for as long as this process has it open, and fails if that would exceed ulimit -l.
    pub lock_memory: u32,
    /// 1 puts the ring on huge pages, as far as it fills them, for every process that opens it. It needs Linux 6.1, and
    /// fails if the system has no huge page to give.
    pub huge_pages: u32,
    /// How many names its producers can have, each with a bookmark that a journal can store; 0 for none.
    pub bookmarks: usize,
}

// SAFETY: it starts with its size, and is integers and nullable pointers with no padding.
unsafe impl Options for disruptor_ring_options {
    const INIT_NAME: &str = "DISRUPTOR_RING_OPTIONS_INIT";
    const ODD_OFFSETS: &[usize] = &[
        offset_of!(Self, mode),
        offset_of!(Self, reserved),
        offset_of!(Self, max_deliveries),
        offset_of!(Self, huge_pages),
    ];
    const INIT: Self = Self {
        struct_size: size_of::<Self>(),
        slots: 0,
        slot_size: 0,
        schema: ptr::null(),
        max_message: 0,
        stages: ptr::null(),
        max_producers: 1,
        max_stages: RingOptions::DEFAULT_MAX_STAGES,
        max_consumers: RingOptions::DEFAULT_MAX_CONSUMERS,
        first_sequence: 0,
        if_exists: DISRUPTOR_IF_EXISTS_ERROR,
        mode: RingOptions::DEFAULT_MODE,
        overwrite: 0,
        reserved: 0,
        init_slot: None,
        init_context: ptr::null_mut(),
        heap: 0,
        max_heap: 0,
        temporary: 0,
        max_deliveries: 0,
        lock_memory: 0,
        huge_pages: 0,
        bookmarks: 0,
    };
}

impl disruptor_ring_options {
    /// # Safety
    /// Its strings are NULL or valid.
    unsafe fn to_core(&self) -> Result<RingOptions> {
        // SAFETY: as the caller says.
        let (schema, stages) =
            unsafe { (optional_text(self.schema, "schema")?, optional_text(self.stages, "stages")?) };
        let if_exists = match self.if_exists {
            DISRUPTOR_IF_EXISTS_ERROR => IfExists::Error,
            DISRUPTOR_IF_EXISTS_OPEN => IfExists::Open,
            DISRUPTOR_IF_EXISTS_REPLACE => IfExists::Replace,
            other => return Err(invalid!("if_exists is one of DISRUPTOR_IF_EXISTS_*, not {other}")),
        };
        check_reserved(self.reserved, "reserved")?;
        let mut options = RingOptions::new(self.slots);
        options = given(self.heap).into_iter().fold(options, RingOptions::heap);
        options = given(self.max_heap).into_iter().fold(options, RingOptions::max_heap);
        if self.max_deliveries != 0 {
            options = options.max_deliveries(self.max_deliveries);
        }
        let layout = match (given(self.slot_size), schema, given(self.max_message)) {
            (None, None, None) if self.heap != 0 || self.max_heap != 0 => Layout::payloads(),
            (slot_size, schema, max_message) => Layout::from_parts(slot_size, schema, max_message)?,
        };
        Ok(options
            .layout(layout)
            .stages(stages.unwrap_or(""))
            .max_producers(self.max_producers)
            .max_stages(self.max_stages)
            .max_consumers(self.max_consumers)
            .first_sequence(self.first_sequence)
            .bookmarks(self.bookmarks)
            .if_exists(if_exists)
            .mode(self.mode)
            .lock_memory(flag(self.lock_memory, "lock_memory")?)
            .huge_pages(flag(self.huge_pages, "huge_pages")?)
            .overwrite(flag(self.overwrite, "overwrite")?)
            .temporary(flag(self.temporary, "temporary")?))
    }
}

/// What an opener expects of a ring. By default, nothing.
#[repr(C)]
pub struct disruptor_open_options {
    /// Set by DISRUPTOR_OPEN_OPTIONS_INIT.
    pub struct_size: usize,
    /// The bytes in each event. Alone, it matches any schema of that size.
    pub slot_size: usize,
    /// The fields.
    pub schema: *const c_char,
    /// The most bytes in a message.
    pub max_message: usize,
    /// The 16 bytes of a disruptor_ring_info's id, to refuse a later ring of the same name.
    pub id: *const u8,
    /// 1 accepts a ring that has the fields of schema, at those offsets, among others. Its slots may then be larger,
    /// unless slot_size is given: give that if you index a batch as an array of your struct.
    pub partial: u32,
    /// Zero.
    pub reserved: u32,
    /// 1 needs only permission to read the ring's file, whoever owns it. The handle gives statistics and taps, which
    /// poll. It refuses every change with DISRUPTOR_SYSTEM.
    pub read_only: u32,
    /// 1 keeps the ring out of swap for as long as this process has it open, and fails if that would exceed ulimit -l.
    pub lock_memory: u32,
}

// SAFETY: it starts with its size, and is integers and nullable pointers with no padding.
unsafe impl Options for disruptor_open_options {
    const INIT_NAME: &str = "DISRUPTOR_OPEN_OPTIONS_INIT";
    const ODD_OFFSETS: &[usize] = &[offset_of!(Self, reserved), offset_of!(Self, lock_memory)];
    const INIT: Self = Self {
        struct_size: size_of::<Self>(),
        slot_size: 0,
        schema: ptr::null(),
        max_message: 0,
        id: ptr::null(),
        partial: 0,
        reserved: 0,
        read_only: 0,
        lock_memory: 0,
    };
}

/// # Safety
/// The options are NULL or valid, as is what they point to.
pub(crate) unsafe fn expectations(options: *const disruptor_open_options) -> Result<OpenOptions> {
    // SAFETY: as the caller says.
    let (options, schema, id, knows_payloads) = unsafe {
        let (given, options) = (options, Options::read(options)?);
        // Version 0.1's options end where `partial` begins. Its programs would release payloads without reading them.
        let knows_payloads =
            given.is_null() || given.cast::<usize>().read() > offset_of!(disruptor_open_options, partial);
        let (schema, id) = (optional_text(options.schema, "schema")?, options.id.cast::<[u8; 16]>().as_ref());
        (options, schema, id, knows_payloads)
    };
    check_reserved(options.reserved, "reserved")?;
    let expected = id.map_or_else(OpenOptions::new, |&id| OpenOptions::new().id(u128::from_be_bytes(id)));
    let expected = expected.partial(flag(options.partial, "partial")?).read_only(flag(options.read_only, "read_only")?);
    let expected = expected.lock_memory(flag(options.lock_memory, "lock_memory")?);
    let expected = binding::with_slot_size(expected, given(options.slot_size));
    let expected = if knows_payloads { expected } else { binding::without_payloads(expected) };
    Ok(match (given(options.slot_size), schema, given(options.max_message)) {
        (None, None, None) => expected,
        (slot_size, schema, max_message) => expected.layout(Layout::from_parts(slot_size, schema, max_message)?),
    })
}

/// Creates a ring. A NULL name makes it anonymous, to be shared by its descriptor. A name with a '/' is a path; any
/// other is a file in $DISRUPTOR_DIR, or else in a directory of the user's own in /dev/shm.
///
/// The caller closes the handle with disruptor_ring_close(). Threads: any.
/// Statuses: DISRUPTOR_EXISTS; DISRUPTOR_MISMATCH or DISRUPTOR_BUSY, by if_exists; DISRUPTOR_NOT_FOUND for a missing
/// directory; DISRUPTOR_CALLBACK_FAILED from init_slot.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_ring_create(
    name: *const c_char,
    options: *const disruptor_ring_options,
    ring: Option<&mut MaybeUninit<Box<disruptor_ring>>>,
) -> disruptor_status {
    let create = || {
        // SAFETY: the header's terms.
        let (name, given) = unsafe { (path(name, "name")?, Options::read(options)?) };
        // SAFETY: the header's terms.
        let options = unsafe { given.to_core() }?;
        let Some(init) = given.init_slot else {
            return Ok(name.map_or_else(|| Ring::anonymous(&options), |name| Ring::create(name, &options))?);
        };
        let mut failure = None;
        let created = Ring::create_with(name, &options, |index, slot| {
            // SAFETY: the callback gets its own context, and a slot that no one else can reach yet.
            failure =
                Foreign::check(unsafe { init(given.init_context, slot.as_mut_ptr().cast(), slot.len(), index) }).err();
            if failure.is_none() { Ok(()) } else { Err(Error::Interrupted) }
        });
        created.map_err(|error| failure.map_or(Fault::Core(error), Fault::Callback))
    };
    boundary(|| output(ring, "ring", || create().map(disruptor_ring::new)))
}

/// Opens a named ring, and waits up to timeout_ns for it to appear.
///
/// The caller closes the handle with disruptor_ring_close(). Threads: any.
/// Statuses: DISRUPTOR_NOT_FOUND, DISRUPTOR_MISMATCH, DISRUPTOR_BUSY while it is being removed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_ring_open(
    name: *const c_char,
    options: *const disruptor_open_options,
    timeout_ns: i64,
    ring: Option<&mut MaybeUninit<Box<disruptor_ring>>>,
) -> disruptor_status {
    reporting_boundary(|| {
        // SAFETY: the header's terms.
        let (name, options) = unsafe { (required(path(name, "name")?, "name")?, expectations(options)?) };
        output(ring, "ring", || Ok(disruptor_ring::new(Ring::open(name, &options.timeout(timeout(timeout_ns)))?)))
    })
}

/// Opens the ring behind a descriptor from disruptor_ring_fd(), in this process or another.
///
/// The descriptor stays the caller's. The caller closes the handle with disruptor_ring_close(). Threads: any.
/// Statuses: DISRUPTOR_MISMATCH.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_ring_open_fd(
    fd: c_int,
    options: *const disruptor_open_options,
    ring: Option<&mut MaybeUninit<Box<disruptor_ring>>>,
) -> disruptor_status {
    boundary(|| {
        if fd < 0 {
            return Err(invalid!("{fd} is not a descriptor"));
        }
        // SAFETY: the header's terms. The descriptor is first duplicated, which fails if it is not open.
        let (fd, options) = unsafe { (interop::borrow_descriptor(fd), expectations(options)?) };
        output(ring, "ring", || Ok(disruptor_ring::new(Ring::from_fd(fd, &options)?)))
    })
}

/// Removes a ring's name. Open handles keep working, and the memory is freed when the last one closes.
///
/// Threads: any. Statuses: DISRUPTOR_NOT_FOUND.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_ring_unlink(name: *const c_char) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| Ok(directory::unlink(required(unsafe { path(name, "name") }?, "name")?)?))
}

/// Removes a ring's name, unless any handle has the ring open.
///
/// Threads: any. Statuses: DISRUPTOR_NOT_FOUND, DISRUPTOR_BUSY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_ring_unlink_unused(name: *const c_char) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| Ok(directory::unlink_unused(required(unsafe { path(name, "name") }?, "name")?)?))
}

/// Calls visit with the name of each ring in the directory of rings, in order.
///
/// Threads: any. Statuses: DISRUPTOR_CALLBACK_FAILED.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_ring_list(visit: disruptor_name_fn, context: *mut c_void) -> disruptor_status {
    boundary(|| {
        let visit = required(visit, "visit")?;
        let mut names = directory::list()?.into_iter().map(|name| c_string(name.as_os_str().as_encoded_bytes()));
        // SAFETY: the callback gets its own context, and a string that outlives the call.
        names.try_for_each(|name| Foreign::check(unsafe { visit(context, name.as_ptr()) })).map_err(Fault::Callback)
    })
}
