//! How a callback fails, and how its failure gets back to C whole.

use std::error::Error;
use std::ffi::{CString, c_char, c_void};
use std::{fmt, ptr};

use disruptor_core::Failure;

use crate::pointers::{bytes, c_string, or_null};
use crate::poison::{PoisonView, disruptor_poison_event};
use crate::status::{
    DISRUPTOR_OK, DISRUPTOR_POISONED, DISRUPTOR_STAGE_FAILED, Fault, boundary, disruptor_status, take_last,
};

/// Frees something of the caller's. It may be called on any thread.
pub type disruptor_free_fn = Option<unsafe extern "C" fn(pointer: *mut c_void)>;

/// A callback's failure. The library owns it, and may add fields at the end.
#[repr(C)]
pub struct disruptor_failure {
    /// The handler's stage; NULL for an unnamed consumer, and for a callback that is not a handler.
    pub stage: *const c_char,
    /// The event that a handler failed on; for a batch handler, the first unreleased one of its batch.
    pub sequence: u64,
    /// The message of the cause.
    pub message: *const c_char,
    /// What was given to disruptor_fail_with(), or NULL.
    pub payload_type: *const c_char,
    /// What was given to disruptor_fail_with(), or NULL.
    pub payload: *mut c_void,
    /// What the callback returned; DISRUPTOR_POISONED if it was not called, because the event has used up its
    /// deliveries; DISRUPTOR_STAGE_FAILED if the library gave up on it.
    pub code: i32,
    /// Zero.
    pub reserved: u32,
    /// The event, if it has used up its deliveries; otherwise NULL.
    pub poison_event: *const disruptor_poison_event,
}

/// A pointer of the caller's, freed when this is dropped.
#[derive(Debug)]
pub(crate) struct Owned {
    pub pointer: *mut c_void,
    pub free: disruptor_free_fn,
}

// SAFETY: the library never reads through the pointer, and the header says that any thread may get it or free it.
unsafe impl Send for Owned {}
// SAFETY: as above.
unsafe impl Sync for Owned {}

impl Drop for Owned {
    fn drop(&mut self) {
        if let Some(free) = self.free {
            // SAFETY: the caller gave the two together, for this one call.
            unsafe { free(self.pointer) };
        }
    }
}

/// The cause of a failure in C.
#[derive(Debug)]
pub(crate) struct Foreign {
    code: i32,
    message: String,
    payload_type: Option<CString>,
    payload: Option<Owned>,
}

impl Foreign {
    /// Why a callback returned `code`. If its last call into the library failed with that status, that is the cause.
    #[cold]
    pub fn returned(code: i32) -> Box<Self> {
        let message = match take_last(code) {
            Some(Fault::Callback(cause)) => return cause,
            Some(fault) => fault.to_string(),
            None => format!("the callback returned {code}"),
        };
        Box::new(Self { code, message, payload_type: None, payload: None })
    }

    /// The outcome of a callback that can only succeed or fail.
    #[inline]
    pub fn check(code: i32) -> Result<(), Box<Self>> {
        if code == DISRUPTOR_OK { Ok(()) } else { Err(Self::returned(code)) }
    }
}

impl fmt::Display for Foreign {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl Error for Foreign {}

/// A [`disruptor_failure`] with its strings. The payload stays the cause's, which must outlive this.
pub(crate) struct FailureView {
    pub public: disruptor_failure,
    _strings: (Option<CString>, CString),
    _poison: Option<Box<PoisonView>>,
}

impl FailureView {
    pub fn of_stage(failure: &Failure) -> Self {
        Self::new(failure.stage.as_deref(), failure.sequence, &*failure.cause)
    }

    pub fn new(stage: Option<&str>, sequence: u64, cause: &(dyn Error + 'static)) -> Self {
        let (stage, message) = (stage.map(c_string), c_string(cause.to_string()));
        let foreign = cause.downcast_ref::<Foreign>();
        let poison = match cause.downcast_ref() {
            Some(disruptor_core::Error::Poisoned(poison)) => Some(PoisonView::new(poison)),
            _ => None,
        };
        let own_code = if poison.is_some() { DISRUPTOR_POISONED } else { DISRUPTOR_STAGE_FAILED };
        let public = disruptor_failure {
            stage: or_null(stage.as_ref()),
            sequence,
            message: message.as_ptr(),
            payload_type: or_null(foreign.and_then(|cause| cause.payload_type.as_ref())),
            payload: foreign.and_then(|cause| cause.payload.as_ref()).map_or(ptr::null_mut(), |owned| owned.pointer),
            code: foreign.map_or(own_code, |cause| cause.code),
            reserved: 0,
            poison_event: poison.as_ref().map_or(ptr::null(), |view| &raw const view.public),
        };
        Self { public, _strings: (stage, message), _poison: poison }
    }
}

/// Gives a callback's failure a message: `return disruptor_fail("the disk is full");`
///
/// The message is copied. Threads: any. Returns DISRUPTOR_CALLBACK_FAILED.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_fail(message: *const c_char) -> disruptor_status {
    // SAFETY: the header's terms, and there is no payload.
    unsafe { disruptor_fail_with(message, ptr::null(), ptr::null_mut(), None) }
}

/// Like disruptor_fail(), with an object that comes back in the disruptor_failure, such as an exception.
///
/// payload_type is copied, and tells whoever gets the payload what it is. The library takes the payload, and calls
/// free_payload once no one can ask for it any more. Any argument may be NULL.
/// Threads: any. Returns DISRUPTOR_CALLBACK_FAILED.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_fail_with(
    message: *const c_char,
    payload_type: *const c_char,
    payload: *mut c_void,
    free_payload: disruptor_free_fn,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms. They are read as paths are, since a failure must not be refused for its encoding.
        let (message, payload_type) = unsafe { (bytes(message), bytes(payload_type)) };
        Err(Fault::Callback(Box::new(Foreign {
            code: crate::status::DISRUPTOR_CALLBACK_FAILED,
            message: message.map_or_else(|| "the callback failed".into(), |text| String::from_utf8_lossy(text).into()),
            payload_type: payload_type.map(c_string),
            payload: Some(Owned { pointer: payload, free: free_payload }),
        })))
    })
}
