//! How to attach a producer, a consumer or a tap.

use std::time::Duration;

use crate::Start;

/// When a reader's stream ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Until {
    /// When it has been [finished](crate::raw::Ring::finish), and every event has been read.
    #[default]
    Finished,
    /// Also while the ring has had a producer and has none. Once every event has been read, a read then fails with
    /// [`Error::PeerDied`](crate::Error::PeerDied) if the [feed](crate::Feed) has died, and otherwise with
    /// [`Error::Finished`](crate::Error::Finished). This is not final: a new producer's events can be read.
    NoProducers,
}

/// How to attach a producer.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct ProducerOptions {
    pub(super) name: Option<String>,
    pub(super) needs_consumers: bool,
    /// A pool's name, and the most events that may be waiting for it.
    pub(super) max_backlog: Option<(String, u64)>,
    pub(super) timeout: Option<Duration>,
}

impl ProducerOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Attaches it under a name, which has a [`Bookmark`](crate::Bookmark) of its own and one producer at a time.
    ///
    /// The ring needs the option [`bookmarks`](crate::RingOptions::bookmarks). A name is up to 64 bytes of letters, digits,
    /// `_`, `.` and `-`. It is added to the ring on its first use, and stays for as long as the ring does.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Has a call that finds no room, a try included, fail with [`Error::PeerDied`](crate::Error::PeerDied) if it is
    /// behind a stage whose consumers have come and all gone. It still waits for a stage that has never had one.
    pub fn needs_consumers(self, needs_consumers: bool) -> Self {
        Self { needs_consumers, ..self }
    }

    /// Waits this long for a free seat, and for its name, as a standby does, before it fails with [`Error::Busy`](crate::Error::Busy).
    /// By default it waits only for the moment that a killed process needs to let go of its seat.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }
}

/// How to attach a consumer.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct ConsumerOptions {
    pub(super) until: Until,
    pub(super) start: Option<Start>,
    pub(super) timeout: Option<Duration>,
}

impl ConsumerOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// When its stream ends.
    pub fn until(self, until: Until) -> Self {
        Self { until, ..self }
    }

    /// Where an unnamed consumer begins, if not where a new stage would. A named stage refuses this, since it resumes at
    /// its first unreleased event.
    pub fn start(self, start: Start) -> Self {
        Self { start: Some(start), ..self }
    }

    /// Waits this long for a free seat: see [`ProducerOptions::timeout`].
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }
}

/// How to open a tap.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct TapOptions {
    pub(super) until: Until,
    pub(super) start: Option<Start>,
}

impl TapOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// When its stream ends.
    pub fn until(self, until: Until) -> Self {
        Self { until, ..self }
    }

    /// Where it begins, if not at the cursor.
    pub fn start(self, start: Start) -> Self {
        Self { start: Some(start), ..self }
    }
}
