//! The ways to wait.

use std::time::Duration;

/// How a handle waits. Handles with different waits share a ring freely.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Wait {
    /// Spins, then yields, then blocks; and goes straight to blocking while traffic is sparse. The default.
    Adaptive(Phases),
    /// Never leaves the core. The lowest latency, for a thread that has a core to itself.
    BusySpin,
    /// Spins for a moment, then offers the core to other threads between looks. It never sleeps.
    Yielding,
    /// Sleeps for this long between looks. No one ever pays a system call to wake it.
    Sleeping(Duration),
    /// Sleeps at once, until it is woken. The least CPU.
    Blocking,
}

impl Default for Wait {
    fn default() -> Self {
        Self::Adaptive(Phases::default())
    }
}

/// The times of [`Wait::Adaptive`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Phases {
    /// How long to spin.
    pub spin: Duration,
    /// How long to yield after that. Together with `spin`, it should outlast a wake-up, or two peers will put each
    /// other to sleep on every event. While both have their default lengths, a thread that has a core to itself yields
    /// only now and then, and spins for the rest of this time.
    pub yielding: Duration,
    /// How long to hold off after a small batch from a busy stream, so that the other side can run without its cache
    /// lines being taken; up to 4 times as long while each pause gathers 32 events, and 16 times while it gathers 128.
    /// A lone event never pays it. Zero turns it off. At its default length, a reader also holds off for no more than
    /// 20 ns for each event of its last batch.
    pub pause: Duration,
}

impl Phases {
    pub(super) const DEFAULT: Self =
        Self::new(Duration::from_micros(5), Duration::from_micros(95), Duration::from_micros(1));

    /// Phases of these lengths.
    pub const fn new(spin: Duration, yielding: Duration, pause: Duration) -> Self {
        Self { spin, yielding, pause }
    }
}

impl Default for Phases {
    fn default() -> Self {
        Self::DEFAULT
    }
}
