//! How a journal is written: syncs, the size of segments, and retention.

use std::time::Duration;

use crate::error::invalid;
use crate::{FOREVER, Result};

const MIN_SEGMENT_SIZE: u64 = 4096;
/// Only whole segments are removed, so a limit on size or age is spread over at least this many.
const SEGMENTS_PER_LIMIT: u32 = 8;

/// How a [`Recorder`](super::Recorder) writes. The defaults sync every batch and keep everything.
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(super) sync: bool,
    pub(super) restorable: bool,
    pub(super) segment_size: u64,
    pub(super) retain_bytes: Option<u64>,
    pub(super) retain_age: Option<Duration>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            sync: true,
            restorable: false,
            segment_size: Self::DEFAULT_SEGMENT_SIZE,
            retain_bytes: None,
            retain_age: None,
        }
    }
}

impl Options {
    /// The size at which a new segment is begun, unless another is asked for: 256 MiB.
    pub const DEFAULT_SEGMENT_SIZE: u64 = 256 << 20;

    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether a batch is on the disk before it is released.
    ///
    /// Without this it is only in the kernel's cache. Killing the process still loses nothing, but a power failure or
    /// a kernel crash can lose events of the last segment that later stages have acted on.
    pub fn sync(mut self, sync: bool) -> Self {
        self.sync = sync;
        self
    }

    /// Whether the ring can be made again from the journal, by [`restore`](super::restore).
    ///
    /// Each batch then ends where a commit does, and is stored together with a *checkpoint*: the ring's stages, their lowest
    /// position, and the named producers' bookmarks. Retention spares the events that the last checkpoint needs.
    /// A journal that has been recorded so refuses a recorder without this option.
    pub fn restorable(mut self, restorable: bool) -> Self {
        self.restorable = restorable;
        self
    }

    /// The size in bytes at which a new segment is begun, at least 4,096. An event that is larger gets one to itself.
    pub fn segment_size(mut self, bytes: u64) -> Self {
        self.segment_size = bytes;
        self
    }

    /// Removes the oldest segments to keep the journal within this many bytes, at least 32,768.
    pub fn retain_bytes(mut self, bytes: u64) -> Self {
        self.retain_bytes = Some(bytes);
        self
    }

    /// Removes segments whose events are all older than this.
    pub fn retain_age(mut self, age: Duration) -> Self {
        self.retain_age = Some(age);
        self
    }

    pub(super) fn has_limit(&self) -> bool {
        self.retain_bytes.is_some() || self.retain_age.is_some()
    }

    /// The size that a segment should stay within.
    pub(super) fn segment_limit(&self) -> u64 {
        self.retain_bytes
            .map_or(self.segment_size, |bytes| self.segment_size.min(bytes / u64::from(SEGMENTS_PER_LIMIT)))
    }

    /// The age at which a segment takes no more events.
    pub(super) fn segment_age_limit(&self) -> Option<Duration> {
        self.retain_age.map(|limit| limit / SEGMENTS_PER_LIMIT)
    }

    /// How often a recorder that gets no events applies the limit on age.
    pub(super) fn age_check_interval(&self) -> Duration {
        self.segment_age_limit().map_or(FOREVER, |age| age.clamp(Duration::from_millis(10), Duration::from_secs(60)))
    }

    pub(super) fn check(&self) -> Result<()> {
        let least = MIN_SEGMENT_SIZE * u64::from(SEGMENTS_PER_LIMIT);
        match self.retain_bytes {
            _ if self.segment_size < MIN_SEGMENT_SIZE => {
                Err(invalid!("a journal's segments need at least {MIN_SEGMENT_SIZE} bytes, not {}", self.segment_size))
            }
            Some(bytes) if bytes < least => Err(invalid!("a journal must retain at least {least} bytes, not {bytes}")),
            _ if self.retain_age == Some(Duration::ZERO) => Err(invalid!("a journal must retain for longer than 0 s")),
            _ => Ok(()),
        }
    }
}
