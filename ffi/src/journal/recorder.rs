//! The recorder handle.

use std::ffi::c_char;
use std::mem::{MaybeUninit, offset_of};
use std::time::Duration;

use disruptor_core::Interrupter;
use disruptor_core::journal::{self, Recorder};

use super::journal_path;
use crate::handle::Handle;
use crate::options::{Options, check_reserved, flag};
use crate::pointers::{borrow, optional_output, output, text, timeout};
use crate::ring::disruptor_ring;
use crate::signal::signal;
use crate::status::{Result, boundary, close, disruptor_status, invalid};
use crate::wait::{WAIT_INIT, disruptor_wait};

/// A consumer that writes its stage's events to a journal on disk, and releases them once they are stored. It may be
/// killed at any moment: the next one cuts off what was half written, and stores no event twice.
pub struct disruptor_recorder(Handle<Recorder>);

/// How a recorder writes. The defaults sync every batch and keep everything.
#[repr(C)]
pub struct disruptor_recorder_options {
    /// Set by DISRUPTOR_RECORDER_OPTIONS_INIT.
    pub struct_size: usize,
    /// 1 to release a batch before it is on the disk. Killing the process still loses nothing, but a power failure
    /// can lose events that later stages have acted on.
    pub no_sync: u32,
    /// Zero.
    pub reserved: u32,
    /// The bytes at which a new segment file is begun, at least 4096; 0 for 256 MiB.
    pub segment_size: u64,
    /// Unless 0, the oldest segments are removed to stay within this many bytes, at least 32768.
    pub retain_bytes: u64,
    /// Unless 0, segments whose events are all older than this are removed.
    pub retain_age_ns: i64,
    /// How it waits for events.
    pub wait: disruptor_wait,
    /// 1 to store a checkpoint with each batch, from which disruptor_journal_restore() can make the ring again. A batch
    /// then ends where a commit does. A journal that was recorded so refuses a recorder without this.
    pub restorable: u32,
    /// Zero.
    pub reserved2: u32,
}

// SAFETY: it starts with its size, and is integers with no padding.
unsafe impl Options for disruptor_recorder_options {
    const INIT_NAME: &str = "DISRUPTOR_RECORDER_OPTIONS_INIT";
    const ODD_OFFSETS: &[usize] = &[offset_of!(Self, reserved), offset_of!(Self, reserved2)];
    const INIT: Self = Self {
        struct_size: size_of::<Self>(),
        no_sync: 0,
        reserved: 0,
        segment_size: 0,
        retain_bytes: 0,
        retain_age_ns: 0,
        wait: WAIT_INIT,
        restorable: 0,
        reserved2: 0,
    };
}

impl disruptor_recorder_options {
    fn to_core(&self) -> Result<journal::Options> {
        check_reserved(self.reserved, "reserved")?;
        check_reserved(self.reserved2, "reserved2")?;
        let (no_sync, restorable) = (flag(self.no_sync, "no_sync")?, flag(self.restorable, "restorable")?);
        let mut options = journal::Options::new().sync(!no_sync).restorable(restorable);
        if self.segment_size != 0 {
            options = options.segment_size(self.segment_size);
        }
        if self.retain_bytes != 0 {
            options = options.retain_bytes(self.retain_bytes);
        }
        match u64::try_from(self.retain_age_ns) {
            Ok(0) => Ok(options),
            Ok(age) => Ok(options.retain_age(Duration::from_nanos(age))),
            Err(_) => Err(invalid!("retain_age_ns cannot be negative")),
        }
    }
}

impl disruptor_recorder {
    /// # Safety
    /// The handle is NULL, or is open and this thread's alone throughout `'a`.
    unsafe fn get<'a>(recorder: *const Self) -> Result<&'a mut Recorder> {
        // SAFETY: as the caller says.
        unsafe { borrow(recorder, "recorder")?.0.get() }
    }
}

/// Attaches to a stage, and opens the journal in directory, or makes one there.
///
/// The caller closes it with disruptor_recorder_close(). Threads: any.
/// Statuses: DISRUPTOR_UNKNOWN_STAGE; DISRUPTOR_BUSY if the stage or the journal is taken; DISRUPTOR_MISMATCH if the
/// journal is another ring's (see disruptor_journal_next_sequence()), or lacks events that the stage has released.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_recorder_open(
    ring: *mut disruptor_ring,
    stage: *const c_char,
    directory: *const c_char,
    options: *const disruptor_recorder_options,
    recorder: Option<&mut MaybeUninit<Box<disruptor_recorder>>>,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms.
        let (ring, stage, directory, options) = unsafe {
            (disruptor_ring::get(ring)?, text(stage, "stage")?, journal_path(directory)?, Options::read(options)?)
        };
        output(recorder, "recorder", || {
            let wait = options.wait.to_core()?;
            let mut recorder = Recorder::open(directory, ring, stage, &options.to_core()?)?;
            recorder.set_wait(wait);
            Ok(Box::new(disruptor_recorder(Handle::new(recorder.interrupter(), recorder))))
        })
    })
}

/// Syncs what has not been, and closes the recorder. To learn of a failure, call disruptor_recorder_sync() first.
/// Threads: one.
#[unsafe(no_mangle)]
pub extern "C" fn disruptor_recorder_close(recorder: Option<Box<disruptor_recorder>>) {
    close(recorder);
}

/// Records until the stream is finished and all of it is on the disk, and then returns DISRUPTOR_OK.
///
/// Threads: one. Statuses: as disruptor_recorder_record_batch(), but never DISRUPTOR_EMPTY or DISRUPTOR_FINISHED.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_recorder_run(recorder: *mut disruptor_recorder) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| Ok(unsafe { disruptor_recorder::get(recorder) }?.run()?))
}

/// Stores from 1 to max_events waiting events with one sync, and releases them. count, unless NULL, gets how many.
/// A restorable recorder goes past max_events to the end of a commit.
///
/// Threads: one. Statuses: DISRUPTOR_EMPTY, DISRUPTOR_FINISHED, DISRUPTOR_INTERRUPTED; DISRUPTOR_SYSTEM, as on a full
/// disk; DISRUPTOR_NOT_FOUND if the file that is being written was removed or replaced; DISRUPTOR_CORRUPT if another
/// program changed its size. Each of the last three leaves the batch unreleased and stops this recorder for good: close
/// it, and open another to go on.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_recorder_record_batch(
    recorder: *mut disruptor_recorder,
    max_events: usize,
    timeout_ns: i64,
    count: Option<&mut MaybeUninit<usize>>,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms.
        let recorder = unsafe { disruptor_recorder::get(recorder) }?;
        optional_output(count, recorder.record_batch(max_events, timeout(timeout_ns))?);
        Ok(())
    })
}

/// Puts everything on the disk now, for a recorder with no_sync. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_recorder_sync(recorder: *mut disruptor_recorder) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| Ok(unsafe { disruptor_recorder::get(recorder) }?.sync()?))
}

/// Gets how many events this recorder has released. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_recorder_recorded(
    recorder: *const disruptor_recorder,
    count: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| output(count, "count", || Ok(unsafe { disruptor_recorder::get(recorder) }?.recorded())))
}

/// Gets the sequence after the journal's last event. Threads: one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_recorder_next_sequence(
    recorder: *const disruptor_recorder,
    sequence: Option<&mut MaybeUninit<u64>>,
) -> disruptor_status {
    // SAFETY: the header's terms.
    boundary(|| output(sequence, "sequence", || Ok(unsafe { disruptor_recorder::get(recorder) }?.next_sequence())))
}

/// Makes the recorder's calls return DISRUPTOR_INTERRUPTED rather than wait, until that is cleared. A run ends after
/// the batch in hand.
///
/// Threads: any, and signal handlers. It never sets the last error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_recorder_interrupt(recorder: *const disruptor_recorder) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { signal(recorder, |recorder| &recorder.0.interrupter, Interrupter::interrupt) }
}

/// Lets the recorder wait again. Threads: any, and signal handlers. It never sets the last error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_recorder_clear_interrupt(recorder: *const disruptor_recorder) -> disruptor_status {
    // SAFETY: the header's terms.
    unsafe { signal(recorder, |recorder| &recorder.0.interrupter, Interrupter::clear) }
}
