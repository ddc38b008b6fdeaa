//! The replay handle.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use disruptor_core::Interrupter;
use disruptor_core::journal::Replay;

use super::{journal_path, start};
use crate::handle::Handle;
use crate::pointers::{borrow, output, timeout};
use crate::ring::disruptor_ring;
use crate::signal::signal;
use crate::status::{Result, boundary, close, disruptor_status};

/// Publishes a journal's events into a ring, in order and with that ring's sequences. On a ring with one producer, the
/// same replay opened again goes on where it stopped, and publishes nothing twice.
pub struct disruptor_replay(Handle<Replay>);

impl disruptor_replay {
    /// # Safety
    /// The handle is NULL, or is open and this thread's alone throughout `'a`.
    unsafe fn get<'a>(replay: *const Self) -> Result<&'a mut Replay> {
        // SAFETY: as the caller says.
        unsafe { borrow(replay, "replay")?.0.get() }
    }
}

/// Attaches a producer to ring, to publish the journal in directory from a sequence, or from DISRUPTOR_OLDEST.
///
/// The caller closes it with disruptor_replay_close(). Threads: any.
/// Statuses: DISRUPTOR_NOT_FOUND; DISRUPTOR_MISMATCH unless the ring has the journal's layout, or has more fields or a
/// larger max_message; DISRUPTOR_BUSY as for a producer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_replay_open(
    ring: *mut disruptor_ring,
    directory: *const c_char,
    from: u64,
    replay: Option<&mut MaybeUninit<Box<disruptor_replay>>>,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms.
        let (ring, directory) = unsafe { (disruptor_ring::get(ring)?, journal_path(directory)?) };
        output(replay, "replay", || {
            let replay = Replay::open(directory, ring, start(from))?;
            Ok(Box::new(disruptor_replay(Handle::new(replay.interrupter(), replay))))
        })
    })
}

/// Closes the replay and its producer. Threads: one.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_replay_close(replay: Option<Box<disruptor_replay>>) {
    close(replay);
}

/// Publishes to the journal's end, waiting for room. It does not finish the stream.
///
/// Threads: one. Statuses: as disruptor_replay_publish_batch(), but never DISRUPTOR_FULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_replay_run(replay: *mut disruptor_replay) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| Ok(unsafe { disruptor_replay::get(replay) }?.run()?))
}

/// Publishes the next events in one commit. count gets how many: 0 at the journal's end.
///
/// Threads: one. Statuses: DISRUPTOR_FULL, DISRUPTOR_FINISHED, DISRUPTOR_INTERRUPTED, DISRUPTOR_STAGE_FAILED;
/// DISRUPTOR_CORRUPT once every event before the damage is published.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_replay_publish_batch(
    replay: *mut disruptor_replay,
    timeout_ns: i64,
    count: Option<&mut MaybeUninit<usize>>,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms.
        let replay = unsafe { disruptor_replay::get(replay) }?;
        output(count, "count", || Ok(replay.publish_batch(timeout(timeout_ns))?))
    })
}

/// Gets the journal's first sequence that is not yet published. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_replay_position(
    replay: *const disruptor_replay,
    position: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| output(position, "position", || Ok(unsafe { disruptor_replay::get(replay) }?.position())))
}

/// Gets where the journal ended when the replay was opened. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_replay_end(
    replay: *const disruptor_replay,
    end: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| output(end, "end", || Ok(unsafe { disruptor_replay::get(replay) }?.end())))
}

/// Gets how many events this handle has published. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_replay_published(
    replay: *const disruptor_replay,
    count: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| output(count, "count", || Ok(unsafe { disruptor_replay::get(replay) }?.published())))
}

/// Makes the replay's calls return DISRUPTOR_INTERRUPTED rather than wait, until that is cleared. A run ends after
/// the commit in hand.
///
/// Threads: any, and signal handlers. It never sets the last error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_replay_interrupt(replay: *const disruptor_replay) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { signal(replay, |replay| &replay.0.interrupter, Interrupter::interrupt) }
}

/// Lets the replay wait again. Threads: any, and signal handlers. It never sets the last error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_replay_clear_interrupt(replay: *const disruptor_replay) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { signal(replay, |replay| &replay.0.interrupter, Interrupter::clear) }
}
