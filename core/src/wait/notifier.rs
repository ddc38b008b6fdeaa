//! A descriptor for event loops. A bell cannot be polled, so a [watcher](super::watcher) sleeps on it and keeps a flag up
//! to date.

use std::mem::ManuallyDrop;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::watched::{Flag, Watch, Watched};
use super::watcher::Watcher;
use crate::ring::Attachment;
use crate::sys::Pollable;
use crate::sys::fork::ForkGeneration;
use crate::{Error, Result};

#[derive(Debug)]
pub(crate) struct Notifier {
    watched: Arc<Watched>,
    watcher: Arc<Watcher>,
    generation: ForkGeneration,
}

impl Notifier {
    /// The descriptor of the notifier in `slot`, which is started if there is none.
    pub fn descriptor<'a, W: Watch>(
        slot: &'a mut Option<Box<Self>>,
        ring: &Arc<Attachment>,
        mark: u64,
        watch: impl FnOnce() -> W,
    ) -> Result<Pollable<'a>> {
        let failed = |cause| Error::io(format!("cannot make a descriptor for {}", ring.label), cause);
        let notifier = match slot.take() {
            Some(notifier) => notifier,
            None => Box::new(Self::start(ring, Box::new(watch()), mark).map_err(failed)?),
        };
        notifier.update(mark);
        Ok(slot.insert(notifier).watched.flag.descriptor())
    }

    fn start(ring: &Arc<Attachment>, watch: Box<dyn Watch>, mark: u64) -> std::io::Result<Self> {
        let (watched, watcher) = (Arc::new(Watched::new(ring.clone(), watch, mark)?), Watcher::with_room()?);
        watcher.add(&watched);
        Ok(Self { watched, watcher, generation: ForkGeneration::current() })
    }

    /// Brings the descriptor up to date after the handle has done something.
    #[cold]
    pub fn update(&self, mark: u64) {
        if self.generation.has_forked() {
            return; // The descriptor is the parent's too.
        }
        self.watched.mark.store(mark, Relaxed);
        if self.watched.refresh() == Flag::Cleared {
            self.watcher.resume(&self.watched);
        }
    }
}

impl Drop for Notifier {
    fn drop(&mut self) {
        if self.generation.has_forked() {
            let _ = ManuallyDrop::new(self.watcher.clone()); // Its thread does not exist in this process.
        } else {
            self.watcher.remove(&self.watched);
        }
    }
}
