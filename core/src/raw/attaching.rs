//! Waiting for others to attach, or to give up their seats.

use std::ops::Range;
use std::time::Duration;

use crate::error::invalid;
use crate::protocol::{Attempts, editor, explain, peers, sequencer, stage};
use crate::ring::Attachment;
use crate::wait::probe_until;
use crate::{Error, Interrupter, Reason, Result};

/// Repeats `attach` until it finds a free seat, for as long as `timeout`. `seats` gives their locks, if they are known.
pub(super) fn wait_for_seat<T>(
    ring: &Attachment,
    interrupter: &Interrupter,
    timeout: Option<Duration>,
    seats: impl Fn() -> Option<Range<u64>>,
    mut attach: impl FnMut(Attempts) -> Result<T>,
) -> Result<T> {
    let Some(timeout) = timeout else { return attach(Attempts::WithinGrace) };
    ring.check_writable()?;
    ring.prefault(); // It can take long, so it is not left until the stream is waiting for this handle.
    let region = &ring.region;
    let activity = || {
        stage::stages(region).fold(sequencer::claimed(region), |sum, stage| sum.wrapping_add(stage.position(region)))
    };
    // Asking costs far less than an attempt, which opens a descriptor and words an error.
    let are_all_taken = || seats().is_some_and(|mut locks| locks.all(|byte| ring.is_held(&(byte..byte + 1))));
    let look = || match (!are_all_taken()).then(|| attach(Attempts::Once)).transpose() {
        Err(error) if matches!(error.reason(), Some(Reason::NoFreeSeat | Reason::NoRoomForStage)) => Ok(None),
        attached => attached,
    };
    // The last attempt supplies the error.
    probe_until(ring, interrupter, timeout, activity, look)?.map_or_else(|| attach(Attempts::Once), Ok)
}

/// Waits until the stage called `name` has `count` consumers attached.
pub(super) fn wait_for_consumers(
    ring: &Attachment,
    interrupter: &Interrupter,
    name: &str,
    count: usize,
    timeout: Duration,
) -> Result<()> {
    let (label, mut attached) = (&ring.label, 0);
    let look = || {
        let stage = editor::find_or_complete(ring, name)?;
        let seats = stage.seats(&ring.region).len();
        if count > seats {
            return Err(invalid!("stage {name:?} of {label} can never have {count} consumers: it takes {seats}"));
        }
        attached = peers::count_consumers(ring, stage);
        Ok((attached >= count).then_some(()))
    };
    probe_until(ring, interrupter, timeout, || 0, look)?.ok_or_else(|| {
        let (seconds, note) = (timeout.as_secs_f64(), explain::if_unlinked(ring));
        Error::TimedOut(format!(
            "stage {name:?} of {label} has {attached} of {count} consumers attached after {seconds} s{note}"
        ))
    })
}
