//! Windows has no `fork`, so every process is of the first generation.

/// Tells a process from its forked children, of which there are none here.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ForkGeneration(u64);

impl ForkGeneration {
    /// A generation that no process is of.
    pub(crate) const NONE: Self = Self(1);

    /// The generation of the calling process.
    #[inline]
    pub fn current() -> Self {
        Self(0)
    }

    /// Whether this is not the generation of the calling process.
    #[inline]
    pub fn has_forked(self) -> bool {
        self != Self::current()
    }

    /// Fails with [`Error::Forked`](crate::Error::Forked) if it is not.
    #[inline]
    pub fn check(self) -> crate::Result<()> {
        if self.has_forked() { Err(crate::Error::Forked) } else { Ok(()) }
    }

    /// A number that a fork would raise.
    #[inline]
    pub(crate) fn offset(self) -> u64 {
        self.0
    }
}
