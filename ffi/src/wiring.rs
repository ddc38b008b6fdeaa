//! Handlers on threads of their own.

use std::ffi::{c_char, c_void};
use std::mem::MaybeUninit;

use disruptor_core::Running;
use disruptor_core::raw::Wiring;

use crate::handler::{
    Callback, ForeignHandler, disruptor_batch_fn, disruptor_event_fn, disruptor_event_with_payload_fn,
};
use crate::pointers::{borrow, output, required, stage_list, text, timeout};
use crate::ring::disruptor_ring;
use crate::run_options::{disruptor_failure_policy, disruptor_run_options};
use crate::sanitizer::Key;
use crate::signal::{Signalled, signal};
use crate::status::{Result, boundary, close, disruptor_status, invalid, reporting_boundary};

/// Handlers that are to run on threads of their own, and the stages that they will work.
pub struct disruptor_wiring(Option<Wiring>);

/// Handlers that are running.
pub struct disruptor_running(Signalled<Running>);

fn unstarted(wiring: Option<&mut disruptor_wiring>) -> Result<&mut Wiring> {
    required(wiring, "wiring")?.0.as_mut().ok_or_else(started)
}

fn started() -> crate::status::Fault {
    invalid!("this wiring has been started already")
}

/// Begins a wiring with no handlers.
///
/// The caller closes it with disruptor_wiring_close(), started or not. Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_wiring_open(
    ring: *mut disruptor_ring,
    wiring: Option<&mut MaybeUninit<Box<disruptor_wiring>>>,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms.
        let ring = unsafe { disruptor_ring::get(ring) }?;
        output(wiring, "wiring", || Ok(Box::new(disruptor_wiring(Some(Wiring::new(ring))))))
    })
}

/// Closes the wiring. Handlers that it has started keep running. Threads: one.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_wiring_close(wiring: Option<Box<disruptor_wiring>>) {
    close(wiring);
}

/// # Safety
/// The header's terms.
unsafe fn add(
    wiring: Option<&mut disruptor_wiring>,
    (stage, after): (*const c_char, *const c_char),
    options: *const disruptor_run_options,
    callback: Callback,
    context: *mut c_void,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: as the caller says.
        let ((handler, options), stage, after) =
            unsafe { (ForeignHandler::new(options, callback, context)?, text(stage, "stage")?, stage_list(after)?) };
        unstarted(wiring)?.add(stage, &after, options, handler.boxed())?;
        Ok(())
    })
}

/// Adds a batch handler for a stage that follows the stages in after: a list such as "journal, risk", or NULL.
/// They are stages that were added to this wiring earlier, or that the ring has, whoever works them.
///
/// If the ring has the stage, it must already follow those. If not, starting adds it, and it stays after the handlers
/// stop. Several handlers for one stage are a pool. The context must last until the handler's thread has ended, which
/// free_context tells. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_wiring_add(
    wiring: Option<&mut disruptor_wiring>,
    stage: *const c_char,
    after: *const c_char,
    options: *const disruptor_run_options,
    handler: disruptor_batch_fn,
    context: *mut c_void,
) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { add(wiring, (stage, after), options, Callback::Batch(handler), context) }
}

/// Like disruptor_wiring_add(), for a handler that is called for each event. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_wiring_add_events(
    wiring: Option<&mut disruptor_wiring>,
    stage: *const c_char,
    after: *const c_char,
    options: *const disruptor_run_options,
    handler: disruptor_event_fn,
    context: *mut c_void,
) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { add(wiring, (stage, after), options, Callback::Event(handler), context) }
}

/// Like disruptor_wiring_add(), for a handler that is called with each event's record and payload. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_wiring_add_events_with_payload(
    wiring: Option<&mut disruptor_wiring>,
    stage: *const c_char,
    after: *const c_char,
    options: *const disruptor_run_options,
    handler: disruptor_event_with_payload_fn,
    context: *mut c_void,
) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { add(wiring, (stage, after), options, Callback::EventWithPayload(handler), context) }
}

/// Begins a group of handlers. Each handler that is added from now on follows the stages in this list, such as
/// "journal, risk" or NULL, as well as those in its own after argument. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_wiring_after(
    wiring: Option<&mut disruptor_wiring>,
    stages: *const c_char,
) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| unsafe { stage_list(stages) }.and_then(|stages| unstarted(wiring).map(|wiring| wiring.after(&stages))))
}

/// Begins a group that follows all the stages of the current one. If the current group has no handlers, the new one
/// follows the same stages as it did. Threads: one.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_wiring_then(wiring: Option<&mut disruptor_wiring>) -> disruptor_status {
    boundary(|| unstarted(wiring).map(Wiring::then))
}

/// Sets the policy of the handlers that have none of their own. Threads: one.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_wiring_set_failure_policy(
    wiring: Option<&mut disruptor_wiring>,
    policy: Option<&disruptor_failure_policy>,
) -> disruptor_status {
    boundary(|| {
        unstarted(wiring)?.on_failure(required(policy, "policy")?.to_core()?);
        Ok(())
    })
}

/// Adds the stages that are missing, and starts a thread for each handler, named after its stage. If this fails, no
/// handler has run and no stage has been added. Either way the wiring can then only be closed.
///
/// The caller closes the result with disruptor_running_close(). Threads: one.
/// Statuses: DISRUPTOR_UNKNOWN_STAGE, DISRUPTOR_MISMATCH, DISRUPTOR_BUSY.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_wiring_start(
    wiring: Option<&mut disruptor_wiring>,
    running: Option<&mut MaybeUninit<Box<disruptor_running>>>,
) -> disruptor_status {
    // Its handlers may take over seats.
    Key::Endings.acquire();
    let start = || Ok(required(wiring, "wiring")?.0.take().ok_or_else(started)?.start()?);
    boundary(|| {
        output(running, "running", || start().map(|running| Box::new(disruptor_running(Signalled::new(running)))))
    })
}

/// Waits for the handlers to end by themselves, as they do at the end of the stream. It returns as soon as one fails,
/// and leaves the others running, as it does when the time runs out.
///
/// Threads: any. Statuses: DISRUPTOR_STAGE_FAILED, DISRUPTOR_TIMED_OUT; DISRUPTOR_DEADLOCK from one of the handlers.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_running_join(running: *mut disruptor_running, timeout_ns: i64) -> disruptor_status {
    // SAFETY: the header's terms.
    reporting_boundary(|| Ok(unsafe { borrow(running, "running") }?.0.join(timeout(timeout_ns))?))
}

/// Lets the handlers finish everything that is committed now, then halts them. The stream is not finished. If the time
/// runs out they are told to halt all the same.
///
/// Threads: any. Statuses: as disruptor_running_join().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_running_shutdown(
    running: *mut disruptor_running,
    timeout_ns: i64,
) -> disruptor_status {
    // SAFETY: the header's terms.
    reporting_boundary(|| Ok(unsafe { borrow(running, "running") }?.0.shutdown(timeout(timeout_ns))?))
}

/// Stops each handler after the event or batch in hand, and joins the threads. What they had not handled stays for
/// their stages' next consumers. A handler that is waiting, as for room in another ring, gets DISRUPTOR_INTERRUPTED
/// within a fifth of a second. That is no failure, and its event or batch stays unreleased.
///
/// Threads: any. Statuses: as disruptor_running_join().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_running_halt(running: *mut disruptor_running, timeout_ns: i64) -> disruptor_status {
    // SAFETY: the header's terms.
    reporting_boundary(|| Ok(unsafe { borrow(running, "running") }?.0.halt(timeout(timeout_ns))?))
}

/// Tells the handlers to halt, and does not wait.
///
/// Threads: any, the handlers' own included, and signal handlers. It never sets the last error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_running_signal_halt(running: *const disruptor_running) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { signal(running, |running| &running.0, Running::signal_halt) }
}

/// Halts the handlers and closes the handle. It waits for their threads, unless a halt or a shutdown has timed out.
///
/// Threads: one.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_running_close(running: Option<Box<disruptor_running>>) {
    // The handlers end while the handle is still whole, because until then one of them may signal a halt through it.
    Key::Endings.release();
    reporting_boundary(|| {
        running.iter().for_each(|running| running.0.halt_before_drop());
        Ok(())
    });
    close(running);
}
