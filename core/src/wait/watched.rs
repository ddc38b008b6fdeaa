//! One handle that has a descriptor, as its [watcher](super::watcher) sees it.

use std::fmt::Debug;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::*};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use super::probing::{pause_before_poll, pause_before_probe};
use super::recovery_timer::RECOVERY_INTERVAL;
use super::waiter::{DENSE, LAST_LOOKS, LONGEST_SLEEP, WATCHFUL_SLEEP};
use crate::protocol::{Bell, bell};
use crate::ring::Attachment;
use crate::sync::{Instant, spin_loop};
use crate::sys::poll::PollFlag;
use crate::{Error, Result};

/// Tells, from shared memory alone, whether a handle has something to do.
///
/// The watching thread cannot look into the handle, so the handle passes it the one number that it needs, as `mark`.
/// A consumer passes the number of its seat, and a tap its position.
pub(crate) trait Watch: Debug + Send + Sync + 'static {
    fn is_ready(&self, ring: &Attachment, mark: u64) -> bool;
    fn bell<'a>(&self, ring: &'a Attachment, mark: u64) -> Bell<'a>;
    fn recover(&self, ring: &Attachment, mark: u64) -> Result<bool>;
    /// Whether the handle has asked to be told when its peers have gone.
    fn ends_with_peers(&self) -> bool;
    /// Whether it has, and they have. This takes a system call.
    fn has_lost_peers(&self, ring: &Attachment, mark: u64) -> bool;
}

/// What a handle shares with its watcher.
#[derive(Debug)]
pub(super) struct Watched {
    pub ring: Arc<Attachment>,
    watch: Box<dyn Watch>,
    pub mark: AtomicU64,
    pub flag: PollFlag,
    /// Whether `flag` is set. The lock makes looking and setting one step, so a stale answer never wins.
    raised: Mutex<bool>,
    /// Whether the handle has cleared `flag`, and the watcher has yet to notice.
    pub was_cleared: AtomicBool,
}

/// What became of a flag that was brought up to date.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Flag {
    Set,
    Cleared,
    StillClear,
}

impl Watched {
    pub fn new(ring: Arc<Attachment>, watch: Box<dyn Watch>, mark: u64) -> std::io::Result<Self> {
        let (flag, raised) = (PollFlag::new()?, Mutex::new(false));
        Ok(Self { ring, watch, mark: mark.into(), flag, raised, was_cleared: false.into() })
    }

    /// Brings the flag up to date.
    pub fn refresh(&self) -> Flag {
        self.raise(|| self.is_ready() || self.watch.has_lost_peers(&self.ring, self.mark.load(Relaxed)))
    }

    fn raise(&self, is_ready: impl FnOnce() -> bool) -> Flag {
        let mut raised = self.raised.lock().unwrap_or_else(PoisonError::into_inner);
        let ready = is_ready();
        let was_ready = std::mem::replace(&mut *raised, ready);
        if was_ready != ready {
            self.flag.set(ready);
        }
        match (was_ready, ready) {
            (_, true) => Flag::Set,
            (true, false) => Flag::Cleared,
            (false, false) => Flag::StillClear,
        }
    }

    fn is_ready(&self) -> bool {
        self.watch.is_ready(&self.ring, self.mark.load(Relaxed))
    }

    fn bell(&self) -> Bell<'_> {
        self.watch.bell(&self.ring, self.mark.load(Relaxed))
    }
}

/// A watcher's wait for one handle. It sleeps as long as a [`Waiter`](super::Waiter) would, but never blocks.
pub(super) struct Progress<'a> {
    watched: &'a Watched,
    /// `None` while the flag is set, and there is nothing to wait for.
    waiting: Option<Waiting<'a>>,
    /// Whether the last wait was short.
    is_dense: bool,
}

#[derive(Clone, Copy)]
struct Waiting<'a> {
    since: Instant,
    bell: Bell<'a>,
    ticket: u32,
    /// The handle is looked at again this long after `looked_at`, even if the bell stays silent.
    nap: Duration,
    looked_at: Instant,
}

impl<'a> Progress<'a> {
    /// It begins by looking, since the flag may have been cleared while no one watched it.
    pub fn new(watched: &'a Watched) -> Self {
        watched.was_cleared.store(true, Relaxed);
        Self { watched, waiting: None, is_dense: true }
    }

    /// Looks at the handle if there is a reason to. Unless its flag is then set, returns the bell and the ticket to sleep
    /// on, and for how long.
    pub fn advance(&mut self, now: Instant) -> Option<((Bell<'a>, u32), Duration)> {
        // Acquire: pairs with `Watcher::resume`, so the handle's new mark is seen.
        let was_cleared = self.watched.was_cleared.load(Relaxed) && self.watched.was_cleared.swap(false, Acquire);
        let since = self.waiting.map_or(now, |waiting| waiting.since);
        self.waiting = match self.waiting {
            None if !was_cleared => return None,
            // A look that is due soon is made now, so that idle handles come to share their wake-ups.
            Some(last) if !was_cleared && last.is_silent() && now - last.looked_at < last.nap * 3 / 4 => Some(last),
            last => self.look(last, since, now),
        };
        if self.waiting.is_none() {
            self.is_dense = now - since < DENSE;
        }
        self.waiting.map(|next| ((next.bell, next.ticket), next.nap.saturating_sub(now - next.looked_at)))
    }

    fn look(&self, last: Option<Waiting<'a>>, since: Instant, now: Instant) -> Option<Waiting<'a>> {
        let (watched, silence) = (self.watched, now - since);
        let (ring, mark) = (&*watched.ring, watched.mark.load(Relaxed));
        if watched.is_ready() && watched.refresh() == Flag::Set {
            return None;
        }
        let recovered = (silence >= RECOVERY_INTERVAL).then(|| watched.watch.recover(ring, mark));
        if let Some(Err(Error::Io(_))) = recovered {
            // The handle's next call meets the same error, and can report it.
            watched.raise(|| true);
            return None;
        }

        let bell = watched.bell();
        let (ticket, nap) = match last.filter(|last| last.bell == bell && last.is_silent()) {
            Some(last) if matches!(recovered, Some(Ok(false))) => (last.ticket, LONGEST_SLEEP),
            Some(last) => (last.ticket, (last.nap * 2).clamp(RECOVERY_INTERVAL, WATCHFUL_SLEEP)),
            None => {
                let ticket = bell.listen(&ring.region);
                // A ring that crossed with the arming has become visible by the end of this.
                (0..LAST_LOOKS).for_each(|_| spin_loop());
                (ticket, if self.is_dense { RECOVERY_INTERVAL } else { WATCHFUL_SLEEP })
            }
        };
        if watched.refresh() == Flag::Set {
            return None;
        }
        let nap = match (ring.region.is_writable(), watched.watch.ends_with_peers()) {
            _ if watched.bell() != bell => Duration::ZERO,
            (false, _) => pause_before_poll(silence),
            (true, true) => nap.min(pause_before_probe(silence)),
            (true, false) => nap,
        };
        Some(Waiting { since, bell, ticket, nap: bell::limit_sleep(&ring.region, nap), looked_at: now })
    }
}

impl Waiting<'_> {
    fn is_silent(&self) -> bool {
        self.bell.is_armed(self.ticket)
    }
}
