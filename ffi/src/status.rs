//! Statuses, the panic boundary, and each thread's last failure.

use std::any::Any;
use std::cell::{Cell, OnceCell, RefCell};
use std::ffi::{CStr, CString, c_char, c_int};
use std::io::ErrorKind;
use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::{fmt, ptr};

use disruptor_core::Error;
use disruptor_core::raw::binding::RoutineError;
use disruptor_core::raw::binding::interop;

use crate::callback::{FailureView, Foreign, disruptor_failure};
use crate::pointers::c_string;
use crate::poison::{PoisonView, disruptor_poison_event};
use crate::sanitizer::{self, Key, Scope};

/// How a call went. The list only grows, and no status is negative: those are free for a callback's own failures.
pub type disruptor_status = i32;

/// Success.
pub const DISRUPTOR_OK: disruptor_status = 0;
/// There was no room within the timeout.
pub const DISRUPTOR_FULL: disruptor_status = 1;
/// There was no event within the timeout.
pub const DISRUPTOR_EMPTY: disruptor_status = 2;
/// The stream has ended: nothing more can be published, or everything has been read.
pub const DISRUPTOR_FINISHED: disruptor_status = 3;
/// An argument is NULL, out of range or malformed, or the handle is not in a state that allows the call.
pub const DISRUPTOR_INVALID_ARGUMENT: disruptor_status = 4;
/// The handle was interrupted, and the call would have had to wait.
pub const DISRUPTOR_INTERRUPTED: disruptor_status = 5;
/// A drain, a join, a shutdown or a wait for consumers ran out of time.
pub const DISRUPTOR_TIMED_OUT: disruptor_status = 6;
/// A seat, a stage, a ring or a journal is in use, or the ring has no room for a stage: see disruptor_last_reason().
pub const DISRUPTOR_BUSY: disruptor_status = 7;
/// The ring is not what the caller expects, or is in a newer format: see disruptor_last_reason().
pub const DISRUPTOR_MISMATCH: disruptor_status = 8;
/// A handler failed and stopped: see disruptor_last_failure().
pub const DISRUPTOR_STAGE_FAILED: disruptor_status = 9;
/// A handler tried to wait for itself.
pub const DISRUPTOR_DEADLOCK: disruptor_status = 10;
/// The handle belongs to the parent of this process.
pub const DISRUPTOR_FORKED: disruptor_status = 11;
/// A file does not hold what this library wrote.
pub const DISRUPTOR_CORRUPT: disruptor_status = 12;
/// The ring has no stage of that name.
pub const DISRUPTOR_UNKNOWN_STAGE: disruptor_status = 13;
/// There is nothing of that name.
pub const DISRUPTOR_NOT_FOUND: disruptor_status = 14;
/// The name is taken.
pub const DISRUPTOR_EXISTS: disruptor_status = 15;
/// The system refused for another reason: see disruptor_last_errno().
pub const DISRUPTOR_SYSTEM: disruptor_status = 16;
/// A callback failed: see disruptor_last_failure().
pub const DISRUPTOR_CALLBACK_FAILED: disruptor_status = 17;
/// A bug in the library. Close the handle.
pub const DISRUPTOR_INTERNAL: disruptor_status = 18;
/// Those at the other end of the ring have gone, and the handle's options asked to be told. It works again once they
/// are replaced.
pub const DISRUPTOR_PEER_DIED: disruptor_status = 19;
/// The next event has used up max_deliveries: see disruptor_last_poison_event(). The consumer's next read releases it,
/// and counts it as skipped.
pub const DISRUPTOR_POISONED: disruptor_status = 20;

/// Why an entry point failed.
#[derive(Debug)]
pub(crate) enum Fault {
    Core(Error),
    Callback(Box<Foreign>),
    Panic(String),
    EndOfJournal,
    /// An invalid argument: the buffer of a copying read, which would have to hold `needed` bytes.
    BufferTooSmall {
        message: String,
        needed: usize,
    },
}

pub(crate) type Result<T, E = Fault> = std::result::Result<T, E>;

/// Builds an invalid argument's [`Fault`] from a format string.
macro_rules! invalid {
    ($($words:tt)*) => { $crate::status::Fault::Core(disruptor_core::Error::InvalidArgument(format!($($words)*))) };
}
pub(crate) use invalid;

impl From<Error> for Fault {
    #[inline]
    fn from(error: Error) -> Self {
        Self::Core(error)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Core(error) => error.fmt(f),
            Self::Callback(cause) => cause.fmt(f),
            Self::EndOfJournal => f.write_str("the journal has no more events"),
            Self::BufferTooSmall { message, .. } => f.write_str(message),
            Self::Panic(message) => write!(f, "a bug in libdisruptor: {message}"),
        }
    }
}

impl Fault {
    fn status(&self) -> disruptor_status {
        let error = match self {
            Self::Core(error) => error,
            Self::Callback(_) => return DISRUPTOR_CALLBACK_FAILED,
            Self::Panic(_) => return DISRUPTOR_INTERNAL,
            Self::BufferTooSmall { .. } => return DISRUPTOR_INVALID_ARGUMENT,
            Self::EndOfJournal => return DISRUPTOR_EMPTY,
        };
        match error {
            Error::Full(_) => DISRUPTOR_FULL,
            Error::Empty(_) => DISRUPTOR_EMPTY,
            Error::Finished => DISRUPTOR_FINISHED,
            Error::InvalidArgument(_) => DISRUPTOR_INVALID_ARGUMENT,
            Error::Interrupted => DISRUPTOR_INTERRUPTED,
            Error::TimedOut(_) => DISRUPTOR_TIMED_OUT,
            Error::Busy(_) => DISRUPTOR_BUSY,
            Error::Mismatch(_) => DISRUPTOR_MISMATCH,
            Error::StageFailed(_) => DISRUPTOR_STAGE_FAILED,
            Error::Deadlock(_) => DISRUPTOR_DEADLOCK,
            Error::PeerDied(_) => DISRUPTOR_PEER_DIED,
            Error::Poisoned(_) => DISRUPTOR_POISONED,
            Error::Forked => DISRUPTOR_FORKED,
            Error::Corrupt(_) => DISRUPTOR_CORRUPT,
            Error::UnknownStage(_) => DISRUPTOR_UNKNOWN_STAGE,
            Error::Io(error) if error.kind() == ErrorKind::NotFound => DISRUPTOR_NOT_FOUND,
            Error::Io(error) if error.kind() == ErrorKind::AlreadyExists => DISRUPTOR_EXISTS,
            Error::Io(_) => DISRUPTOR_SYSTEM,
            _ => DISRUPTOR_INTERNAL,
        }
    }
}

/// A thread's last failure. Its text is made only when someone asks for it.
struct Last {
    fault: Fault,
    message: OnceCell<CString>,
    reason: OnceCell<CString>,
    failure: OnceCell<Option<Box<FailureView>>>,
    poison: OnceCell<Box<PoisonView>>,
}

thread_local! {
    /// It has no destructor of its own, so it still works in an `atexit` handler or a static object's destructor.
    static LAST: ManuallyDrop<RefCell<Option<Last>>> = const { ManuallyDrop::new(RefCell::new(None)) };
    /// A routine failure that came after `LAST`, and so hides it. A signal handler may note one here: that allocates
    /// nothing, and leaves alive the text of `LAST`, which the code that the signal interrupted may be reading.
    static ROUTINE: Cell<Option<RoutineError>> = const { Cell::new(None) };
    /// The message of each routine failure that the thread has asked about. Like `LAST`, it has no destructor.
    static ROUTINE_MESSAGES: ManuallyDrop<RefCell<Vec<(RoutineError, CString)>>> =
        const { ManuallyDrop::new(RefCell::new(Vec::new())) };
    static FREE_AT_EXIT: FreeAtExit = const { FreeAtExit };
}

/// Empties `LAST` and `ROUTINE_MESSAGES` when their thread ends. Its first use on a thread arranges that.
struct FreeAtExit;

impl Drop for FreeAtExit {
    fn drop(&mut self) {
        let _scope = Scope::library();
        LAST.with(|last| last.take());
        ROUTINE_MESSAGES.with(|messages| messages.take());
    }
}

/// Runs the body of an entry point. No panic gets past it.
#[inline(always)]
pub(crate) fn boundary(body: impl FnOnce() -> Result<()>) -> disruptor_status {
    sanitizer::around_call(|| hot_boundary(body))
}

/// The same for a call that reports how far others have got, after which a program may look at what they did.
pub(crate) fn reporting_boundary(body: impl FnOnce() -> Result<()>) -> disruptor_status {
    let status = boundary(body);
    Key::Progress.acquire();
    status
}

/// The same with no look for a sanitizer, for a call that publishes or reads. It comes after [`detour`].
///
/// [`detour`]: crate::handle::detour
#[inline(always)]
pub(crate) fn hot_boundary(body: impl FnOnce() -> Result<()>) -> disruptor_status {
    let call = || match body() {
        Ok(()) => DISRUPTOR_OK,
        Err(fault) => record(fault),
    };
    catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(record_panic)
}

/// Touches this thread's record of its last failure, which a library that was loaded at run time allocates on first use.
pub(crate) fn prepare_thread() {
    ROUTINE.set(std::hint::black_box(ROUTINE.get()));
}

/// Drops a handle, inside the boundary.
pub(crate) fn close<T>(handle: T) {
    Key::Endings.release();
    boundary(|| {
        drop(handle);
        Ok(())
    });
}

#[cold]
#[inline(never)]
fn record(fault: Fault) -> disruptor_status {
    let status = fault.status();
    let routine = if let Fault::Core(error) = &fault { RoutineError::of(error) } else { None };
    if routine.is_none() {
        replace_last(fault);
    }
    ROUTINE.set(routine);
    status
}

fn replace_last(fault: Fault) {
    let _ = FREE_AT_EXIT.try_with(|_| ());
    let new = Last {
        fault,
        message: OnceCell::new(),
        reason: OnceCell::new(),
        failure: OnceCell::new(),
        poison: OnceCell::new(),
    };
    // The cell is in use only if this is a signal handler, and then the failure that its thread is reading must stay.
    let old = LAST.with(|last| last.try_borrow_mut().map(|mut last| last.replace(new)));
    // Only now that the cell is free again, because a payload's destructor may call the library.
    drop(old);
}

/// The text lasts until the thread ends.
fn routine_message(routine: RoutineError) -> *const c_char {
    let _ = FREE_AT_EXIT.try_with(|_| ());
    ROUTINE_MESSAGES.with(|messages| {
        let mut messages = messages.borrow_mut();
        let index = messages.iter().position(|(known, _)| *known == routine).unwrap_or_else(|| {
            messages.push((routine, c_string(Error::from(routine).to_string())));
            messages.len() - 1
        });
        messages[index].1.as_ptr()
    })
}

#[cold]
#[inline(never)]
fn record_panic(payload: Box<dyn Any + Send>) -> disruptor_status {
    let text = payload.downcast_ref::<&str>().copied().or_else(|| payload.downcast_ref().map(String::as_str));
    record(Fault::Panic(text.unwrap_or("it panicked").into()))
}

/// Takes this thread's last failure, if it had this status.
pub(crate) fn take_last(status: disruptor_status) -> Option<Fault> {
    if let Some(routine) = ROUTINE.get() {
        return Some(Fault::Core(routine.into())).filter(|fault| fault.status() == status).inspect(|_| {
            ROUTINE.set(None);
            drop(LAST.with(|last| last.take()));
        });
    }
    LAST.with(|last| last.borrow_mut().take_if(|last| last.fault.status() == status)).map(|last| last.fault)
}

/// Looks at this thread's last failure, unless that was a routine one.
fn with_last<T>(look: impl FnOnce(&Last) -> Option<T>) -> Option<T> {
    LAST.with(|last| last.borrow().as_ref().filter(|_| ROUTINE.get().is_none()).and_then(look))
}

/// The message of this thread's last failure; "" if there has been none. Never NULL.
///
/// The text is the library's, and lasts until the thread's next call that fails. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_last_error() -> *const c_char {
    with_last(|last| Some(last.message.get_or_init(|| c_string(last.fault.to_string())).as_ptr()))
        .or_else(|| ROUTINE.get().map(routine_message))
        .unwrap_or(c"".as_ptr())
}

/// Which kind of DISRUPTOR_BUSY or DISRUPTOR_MISMATCH this thread's last failure was, such as "no-free-seat"; "" if it
/// was neither. The manual lists the reasons. Never NULL.
///
/// The text is the library's, and lasts until the thread's next call that fails. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_last_reason() -> *const c_char {
    with_last(|last| {
        let reason = if let Fault::Core(error) = &last.fault { error.reason() } else { None }?;
        Some(last.reason.get_or_init(|| c_string(reason.name())).as_ptr())
    })
    .unwrap_or(c"".as_ptr())
}

/// The errno value behind this thread's last failure, or 0 if it had none. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_last_errno() -> c_int {
    with_last(|last| match &last.fault {
        Fault::Core(Error::Io(error)) => interop::errno(error.kind(), error.raw_os_error()),
        _ => None,
    })
    .unwrap_or(0)
}

/// If this thread's last failure was a read whose message or payload did not fit its buffer, how many bytes that has;
/// otherwise 0. The status was DISRUPTOR_INVALID_ARGUMENT, and the event is still to be read. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_last_needed_size() -> usize {
    with_last(|last| if let Fault::BufferTooSmall { needed, .. } = last.fault { Some(needed) } else { None })
        .unwrap_or(0)
}

/// Whether a stage was in the way of this thread's last DISRUPTOR_EMPTY or DISRUPTOR_FULL. For a reader, true means
/// that an earlier stage still holds the next event, and false that the ring is idle. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_last_gated() -> bool {
    with_last(|last| match &last.fault {
        Fault::Core(Error::Empty(stall) | Error::Full(stall)) => Some(stall.is_gated()),
        _ => None,
    })
    .unwrap_or_else(|| matches!(ROUTINE.get(), Some(RoutineError::EmptyGated | RoutineError::FullGated)))
}

/// What lies behind this thread's last failure, if that was DISRUPTOR_STAGE_FAILED or DISRUPTOR_CALLBACK_FAILED;
/// otherwise NULL.
///
/// It is the library's, and lasts until the thread's next call that fails. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_last_failure() -> *const disruptor_failure {
    let view = |fault: &Fault| match fault {
        Fault::Core(Error::StageFailed(failure)) => Some(Box::new(FailureView::of_stage(failure))),
        Fault::Callback(cause) => Some(Box::new(FailureView::new(None, 0, &**cause))),
        _ => None,
    };
    with_last(|last| last.failure.get_or_init(|| view(&last.fault)).as_ref().map(|view| ptr::from_ref(&view.public)))
        .unwrap_or(ptr::null())
}

/// The event behind this thread's last failure, if that was DISRUPTOR_POISONED; otherwise NULL.
///
/// It is the library's, and lasts until the thread's next call that fails. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_last_poison_event() -> *const disruptor_poison_event {
    with_last(|last| match &last.fault {
        Fault::Core(Error::Poisoned(poison)) => {
            Some(ptr::from_ref(&last.poison.get_or_init(|| PoisonView::new(poison)).public))
        }
        _ => None,
    })
    .unwrap_or(ptr::null())
}

/// A status's name, such as "DISRUPTOR_FULL", or "unknown". The text is static. Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_status_name(status: disruptor_status) -> *const c_char {
    let name: &CStr = match status {
        DISRUPTOR_OK => c"DISRUPTOR_OK",
        DISRUPTOR_FULL => c"DISRUPTOR_FULL",
        DISRUPTOR_EMPTY => c"DISRUPTOR_EMPTY",
        DISRUPTOR_FINISHED => c"DISRUPTOR_FINISHED",
        DISRUPTOR_INVALID_ARGUMENT => c"DISRUPTOR_INVALID_ARGUMENT",
        DISRUPTOR_INTERRUPTED => c"DISRUPTOR_INTERRUPTED",
        DISRUPTOR_TIMED_OUT => c"DISRUPTOR_TIMED_OUT",
        DISRUPTOR_BUSY => c"DISRUPTOR_BUSY",
        DISRUPTOR_MISMATCH => c"DISRUPTOR_MISMATCH",
        DISRUPTOR_STAGE_FAILED => c"DISRUPTOR_STAGE_FAILED",
        DISRUPTOR_DEADLOCK => c"DISRUPTOR_DEADLOCK",
        DISRUPTOR_FORKED => c"DISRUPTOR_FORKED",
        DISRUPTOR_CORRUPT => c"DISRUPTOR_CORRUPT",
        DISRUPTOR_UNKNOWN_STAGE => c"DISRUPTOR_UNKNOWN_STAGE",
        DISRUPTOR_NOT_FOUND => c"DISRUPTOR_NOT_FOUND",
        DISRUPTOR_EXISTS => c"DISRUPTOR_EXISTS",
        DISRUPTOR_SYSTEM => c"DISRUPTOR_SYSTEM",
        DISRUPTOR_CALLBACK_FAILED => c"DISRUPTOR_CALLBACK_FAILED",
        DISRUPTOR_INTERNAL => c"DISRUPTOR_INTERNAL",
        DISRUPTOR_PEER_DIED => c"DISRUPTOR_PEER_DIED",
        DISRUPTOR_POISONED => c"DISRUPTOR_POISONED",
        _ => c"unknown",
    };
    name.as_ptr()
}
