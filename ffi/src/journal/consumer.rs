//! Opening a consumer that reads a journal and then the ring.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use disruptor_core::journal;

use super::{journal_path, start};
use crate::consumer::{disruptor_consumer, disruptor_consumer_options};
use crate::handle::Handle;
use crate::options::Options;
use crate::pointers::{optional_text, output, required, stage_list};
use crate::ring::disruptor_ring;
use crate::status::{boundary, disruptor_status, invalid};

/// Attaches to a stage, and gets each event once, in order, from a sequence on, wherever the stage stands. The events
/// that the stage has already released come first, from the journal in directory. If the stage is behind that sequence
/// instead, the events in between are released unseen. In all else it is an ordinary consumer.
///
/// from is a sequence, and never one of DISRUPTOR_START_*. It may be DISRUPTOR_OLDEST: the journal's oldest event, or the
/// ring's first if there is no journal yet, or the stage's position if that is further back.
///
/// A batch from the journal is the consumer's own copy, aligned to 128 bytes, and is gone once it has been released or
/// the consumer is closed. The caller closes it with disruptor_consumer_close(). Threads: any.
/// Statuses: as disruptor_consumer_open(); DISRUPTOR_INVALID_ARGUMENT for a pool, a sequence past the cursor or before
/// the journal's oldest event, and a stage that follows one whose writes the journal has not seen; DISRUPTOR_MISMATCH if
/// the journal is another ring's or has lost its end; DISRUPTOR_NOT_FOUND if it is needed and is not there.
/// Its reads can also return DISRUPTOR_CORRUPT, once every event before the damage has been read.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disruptor_journal_consumer_open(
    ring: *mut disruptor_ring,
    stage: *const c_char,
    directory: *const c_char,
    from: u64,
    options: *const disruptor_consumer_options,
    consumer: Option<&mut MaybeUninit<Box<disruptor_consumer>>>,
) -> disruptor_status {
    boundary(|| {
        // SAFETY: the header's terms.
        let (ring, stage, directory, after, options) = unsafe {
            let (options, stage) = (Options::read(options)?, required(optional_text(stage, "stage")?, "stage")?);
            (disruptor_ring::get(ring)?, stage, journal_path(directory)?, stage_list(options.after)?, options)
        };
        output(consumer, "consumer", || {
            if !after.is_empty() {
                return Err(invalid!("after is for an unnamed consumer, not for stage {stage:?}"));
            }
            let (wait, options) = (options.wait.to_core()?, options.to_core()?);
            let mut consumer = journal::consumer_with(directory, ring, stage, start(from), &options)?;
            consumer.set_wait(wait);
            Ok(Box::new(disruptor_consumer(Handle::new(consumer.interrupter(), consumer))))
        })
    })
}
