//! Telling that those at the other end of a ring have gone.
//!
//! A death rings no bell, and only a seat's lock proves life. So every question here costs a system call, and is asked
//! only for a handle that has opted in, once it has found nothing to do.

use super::stage::stages;
use super::{Phase, SharedRing, StageId, sequencer};
use crate::format::{ProducerSeat, locks};
use crate::sync::Ordering::{Acquire, Relaxed};
use crate::{Error, Result};

/// Whether anyone is publishing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Feed {
    /// No producer has attached yet.
    NotStarted,
    /// A producer is attached, though it may be idle or paused.
    Live,
    /// Every producer has closed, and the stream is not finished.
    Closed,
    /// No producer is attached, and one died without closing.
    Died,
    /// The stream is finished.
    Finished,
}

impl Feed {
    /// `not-started`, `live`, `closed`, `died` or `finished`.
    pub fn name(self) -> &'static str {
        match self {
            Self::NotStarted => "not-started",
            Self::Live => "live",
            Self::Closed => "closed",
            Self::Died => "died",
            Self::Finished => "finished",
        }
    }

    pub(crate) fn of(ring: &SharedRing) -> Self {
        let seats = ring.region.producers();
        if sequencer::is_finished(&ring.region) {
            return Self::Finished;
        }
        Self::of_seats(seats, || ring.is_held(&locks::producers(0..seats.len())))
    }

    /// `is_live` tells whether anyone holds the lock of one of the `seats`.
    fn of_seats(seats: &[ProducerSeat], mut is_live: impl FnMut() -> bool) -> Self {
        let is_unclosed = || seats.iter().any(|seat| seat.pid.load(Relaxed) != 0);
        // Acquire: pairs with the store in `Claimer::attach`, so that producer's lock is seen unless it has gone.
        let count_attachments = || seats.iter().map(|seat| u64::from(seat.used.load(Acquire))).sum::<u64>();
        // Read before the locks. Read after them, it could count a first producer that has only just attached.
        let attachments = count_attachments();
        // A process id that is seen between two looks which find no lock is that of a producer which died, or which came
        // and went between them and so has changed the count. The third look is for version 0.1, which does not count.
        for _ in 0..3 {
            if is_live() {
                return Self::Live;
            } else if !is_unclosed() {
                return if attachments != 0 { Self::Closed } else { Self::NotStarted };
            }
        }
        if count_attachments() == attachments { Self::Died } else { Self::Live }
    }
}

/// Fails if the ring has had a producer and has none, and they left no event at or after `position`: with
/// [`Error::PeerDied`] if one of them died, and otherwise with [`Error::Finished`].
pub(crate) fn check_producers(ring: &SharedRing, position: u64) -> Result<()> {
    let (region, feed) = (&ring.region, Feed::of(ring));
    if !matches!(feed, Feed::Closed | Feed::Died) {
        return Ok(());
    }
    // Read after the feed, so that it includes the last producer's last event. Events behind a dead producer's claim
    // are still to come, except for a reader that cannot clear the claim away.
    let end = if region.is_writable() { sequencer::last_commit(region) } else { sequencer::cursor(region) };
    match feed {
        _ if !sequencer::has_no_event(region, position, end) => Ok(()),
        Feed::Died => Err(Error::PeerDied(format!("a producer of {} died, and none is attached", ring.label))),
        _ => Err(Error::Finished),
    }
}

/// Fails with [`Error::PeerDied`] if the gate cannot reach `needed` until a consumer that has gone is replaced.
pub(crate) fn check_consumers(ring: &SharedRing, needed: u64) -> Result<()> {
    let (region, label) = (&ring.region, &ring.label);
    let is_behind = |stage: StageId| stage.position(region) < needed;
    let is_deserted = |&stage: &StageId| {
        if stage.phase() != Phase::Named || !is_behind(stage) {
            return false;
        }
        // In this order, so that a first consumer which attaches in between does not seem to have come and gone.
        let (has_had_consumer, is_attached) = (stage.has_had_consumer(region), stage.is_attached(ring));
        if is_attached {
            stage.note_consumer(region);
        }
        // The position is read again, since the consumer may have released everything and then closed.
        has_had_consumer && !is_attached && is_behind(stage) && stage.exists(region)
    };
    if let Some(stage) = stages(region).find(is_deserted) {
        let stage = stage.label(region);
        return Err(Error::PeerDied(format!("{label} is full, and every consumer of {stage} has closed or died")));
    }
    // An unnamed consumer's stage ends with it, and leaves the ring keeping its events for the next one.
    let has_had_consumer = || region.used_stages().iter().any(|record| record.info.attachments.load(Relaxed) != 0);
    if has_had_consumer() && stages(region).next().is_none() && region.control().graph.floor.load(Relaxed) < needed {
        return Err(Error::PeerDied(format!("{label} is full, and every consumer of it has closed or died")));
    }
    Ok(())
}

/// How many consumers are attached to a stage.
pub(crate) fn count_consumers(ring: &SharedRing, stage: StageId) -> usize {
    // A seat without a process id is free, or its consumer is not ready yet.
    let is_taken = |&seat: &usize| ring.region.consumers()[seat].pid.load(Relaxed) != 0;
    let attached = stage.used_seats(&ring.region).filter(is_taken).filter(|&seat| ring.is_held(&locks::consumer(seat)));
    attached.inspect(|_| stage.note_consumer(&ring.region)).count()
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use crate::raw::Ring;
    use crate::{Layout, RingOptions};

    #[test]
    fn producers_that_come_and_go_between_all_the_looks_have_not_died() {
        for max_producers in [1, 3] {
            let options = RingOptions::new(8).layout(Layout::message(8).unwrap()).max_producers(max_producers);
            let ring = Ring::anonymous(&options).unwrap();
            let mut producer = Some(ring.producer().unwrap());
            let feed = Feed::of_seats(ring.ring.region.producers(), || {
                drop(producer.take());
                let is_live = ring.ring.is_held(&locks::producers(0..max_producers));
                producer = Some(ring.producer().unwrap());
                assert!(!is_live);
                is_live
            });
            assert_eq!(feed, Feed::Live);
        }
    }
}
