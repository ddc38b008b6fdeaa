//! Waiting for what rings no bell: a death, or any change to a ring that is open for reading alone.
//!
//! The pause between two looks grows with the time for which nothing has happened. So news is late by a fraction of the
//! silence before it, and an idle process wakes only a few times a second.

use std::time::Duration;

use super::{Goal, Interrupter, Timeout, Waiter, check_thread};
use crate::protocol::Bell;
use crate::ring::Attachment;
use crate::sync::Instant;
use crate::{Error, Result};

/// The pause before the next look for a death, after so long a `silence`.
pub(super) fn pause_before_probe(silence: Duration) -> Duration {
    (silence / 2).clamp(Duration::from_millis(1), Duration::from_millis(180))
}

/// The pause before the next look for an event, by a reader that no one will wake.
pub(super) fn pause_before_poll(silence: Duration) -> Duration {
    (silence / 4).clamp(Duration::from_micros(100), Duration::from_millis(100))
}

/// A goal that cannot be reached without those at the other end of the ring.
pub(crate) trait NeedsPeers: Goal {
    /// Fails if they have gone. This takes a system call.
    fn check_peers(&self, ring: &Attachment) -> Result<()>;
}

impl Waiter {
    /// Like [`wait`](Self::wait), but if `ends_with_peers`, only for as long as the goal has its peers.
    #[inline]
    pub fn wait_for_peers<G: NeedsPeers>(
        &mut self,
        ring: &Attachment,
        goal: &mut G,
        ends_with_peers: bool,
        timeout: impl Into<Timeout>,
    ) -> Result<G::Output> {
        if ends_with_peers {
            wait_while_peers_remain(self, ring, goal, timeout.into())
        } else {
            self.wait(ring, goal, timeout)
        }
    }
}

#[inline(never)]
fn wait_while_peers_remain<G: NeedsPeers>(
    waiter: &mut Waiter,
    ring: &Attachment,
    goal: &mut G,
    timeout: Timeout,
) -> Result<G::Output> {
    waiter.wait(ring, &mut WhilePeersRemain(goal), timeout)
}

struct WhilePeersRemain<'a, G>(&'a mut G);

impl<G: NeedsPeers> Goal for WhilePeersRemain<'_, G> {
    type Output = G::Output;

    #[inline]
    fn poll(&mut self, ring: &Attachment) -> Result<Option<G::Output>> {
        self.0.poll(ring)
    }

    fn bell<'a>(&self, ring: &'a Attachment) -> Bell<'a> {
        self.0.bell(ring)
    }

    fn leave_watch_to_others<'a>(&mut self, ring: &'a Attachment, nap: Duration) -> Option<(Bell<'a>, u32)> {
        self.0.leave_watch_to_others(ring, nap)
    }

    fn recover(&mut self, ring: &Attachment) -> Result<bool> {
        let death_is_possible = self.0.recover(ring)?;
        self.0.check_peers(ring).map(|()| death_is_possible)
    }

    fn ends_with_peers(&self) -> bool {
        true
    }

    /// A try may come too soon after the last for `recover`, and must give the same answer.
    fn give_up(&self, ring: &Attachment, waited: Option<Duration>) -> Error {
        self.0.check_peers(ring).err().unwrap_or_else(|| self.0.give_up(ring, waited))
    }
}

/// Each pause is at least this many times as long as a look takes.
const PAUSE_PER_LOOK: u32 = 20;

/// Repeats `look` until it finds something, or returns `None` after `timeout`. It looks often while `activity` keeps
/// changing, and at once when a handle attaches or closes.
pub(crate) fn probe_until<T>(
    ring: &Attachment,
    interrupter: &Interrupter,
    timeout: Duration,
    activity: impl Fn() -> u64,
    mut look: impl FnMut() -> Result<Option<T>>,
) -> Result<Option<T>> {
    let (bell, started) = (Bell::of_graph(ring.region.control()), Instant::now());
    let (mut last_activity, mut silent_since, mut quickest_look) = (activity(), started, Duration::MAX);
    loop {
        let (ticket, before) = (bell.listen(&ring.region), Instant::now());
        let found = look()?;
        let left = timeout.saturating_sub(started.elapsed());
        if found.is_some() || left.is_zero() {
            return Ok(found);
        } else if interrupter.is_set() {
            return Err(Error::Interrupted);
        }
        // Among thousands of seats a look takes milliseconds.
        quickest_look = quickest_look.min(before.elapsed());
        check_thread()?;
        let latest = activity();
        if std::mem::replace(&mut last_activity, latest) != latest {
            silent_since = before;
        }
        let silence = silent_since.elapsed().max(2 * PAUSE_PER_LOOK * quickest_look);
        bell.sleep(ticket, pause_before_probe(silence).min(left));
    }
}
