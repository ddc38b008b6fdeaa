//! What can go wrong, in words that name the cause.

mod reason;

use std::sync::Arc;
use std::{fmt, io};

pub use reason::Reason;

/// The result of any call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. A failed call leaves the ring as it was.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There was no room within the timeout.
    #[error("{}", .0.words(if .0.of_bytes { "the ring's heap is full" } else { "the ring is full" }))]
    Full(Stall),
    /// There was no event within the timeout.
    #[error("{}", .0.words(if .0.gated { "an earlier stage still holds the next event" } else { "the ring is empty" }))]
    Empty(Stall),
    /// The stream has ended: nothing more can be published, or everything has been read.
    #[error("the stream is finished")]
    Finished,
    /// An [`Interrupter`](crate::Interrupter) ended the wait.
    #[error("the wait was interrupted")]
    Interrupted,
    /// A drain or a shutdown ran out of time.
    #[error("{0}")]
    TimedOut(String),
    /// A seat, a stage, a ring or a journal is in use. [`reason`](Self::reason) tells which.
    #[error("{0}")]
    Busy(String),
    /// The ring is not what the caller expects, or is in a newer format. [`reason`](Self::reason) tells how.
    #[error("{0}")]
    Mismatch(String),
    /// A handler failed and stopped.
    #[error(transparent)]
    StageFailed(Arc<Failure>),
    /// A handler tried to wait for its own stage.
    #[error("{0}")]
    Deadlock(String),
    /// The handle belongs to the parent of this process.
    #[error("this handle was opened before a fork: open a new one from the ring in the child")]
    Forked,
    /// A file does not hold what this library wrote.
    #[error("{0}")]
    Corrupt(String),
    /// The ring has no stage of that name.
    #[error("{0}")]
    UnknownStage(String),
    /// An argument is out of range or malformed, or a call came out of turn.
    #[error("{0}")]
    InvalidArgument(String),
    /// Those at the other end of the ring have gone, and the handle asked to be told: see [`Until`](crate::Until) and
    /// [`needs_consumers`](crate::ProducerOptions::needs_consumers). It works again once they are replaced.
    #[error("{0}")]
    PeerDied(String),
    /// The next event has used up the ring's [`max_deliveries`](crate::RingOptions::max_deliveries). The consumer's next
    /// read releases it, and counts it as skipped.
    #[error(transparent)]
    Poisoned(Arc<PoisonEvent>),
    /// The system refused. An absent ring is [`io::ErrorKind::NotFound`].
    #[error(transparent)]
    Io(SystemError),
}

impl Error {
    pub(crate) fn io(context: impl Into<String>, cause: impl Into<io::Error>) -> Self {
        Self::Io(SystemError(Arc::new((context.into(), cause.into()))))
    }

    pub(crate) fn is_io(&self, kind: io::ErrorKind) -> bool {
        matches!(self, Self::Io(error) if error.kind() == kind)
    }
}

/// Builds an [`Error::InvalidArgument`] from a format string.
macro_rules! invalid {
    ($($words:tt)*) => { $crate::Error::InvalidArgument(format!($($words)*)) };
}
pub(crate) use invalid;

/// What a wait was held up by.
#[derive(Debug, Clone)]
pub struct Stall {
    gated: bool,
    of_bytes: bool,
    /// `None` for a try, which neither allocates nor formats.
    explanation: Option<Box<str>>,
}

impl Stall {
    pub(crate) fn new(gated: bool, explanation: Option<String>) -> Self {
        Self { gated, of_bytes: false, explanation: explanation.map(String::into_boxed_str) }
    }

    pub(crate) fn of_bytes(self, of_bytes: bool) -> Self {
        Self { of_bytes, ..self }
    }

    /// Whether a stage was in the way. For a reader, `false` means idle: nothing has been published.
    pub fn is_gated(&self) -> bool {
        self.gated
    }

    fn words<'a>(&'a self, brief: &'a str) -> &'a str {
        self.explanation.as_deref().unwrap_or(brief)
    }
}

/// An [`Error`] that a try can meet in normal use, in one byte. A signal handler can note it without allocating.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is the error of the same name, gated where the name says so")]
pub enum RoutineError {
    Full,
    FullGated,
    HeapFull,
    HeapFullGated,
    Empty,
    EmptyGated,
    Finished,
    Interrupted,
    Forked,
}

impl RoutineError {
    /// `None` for an error that has a message of its own.
    #[inline]
    pub fn of(error: &Error) -> Option<Self> {
        match error {
            Error::Full(Stall { gated, of_bytes: true, explanation: None }) => {
                Some(if *gated { Self::HeapFullGated } else { Self::HeapFull })
            }
            Error::Full(Stall { gated, explanation: None, .. }) => {
                Some(if *gated { Self::FullGated } else { Self::Full })
            }
            Error::Empty(Stall { gated, explanation: None, .. }) => {
                Some(if *gated { Self::EmptyGated } else { Self::Empty })
            }
            Error::Finished => Some(Self::Finished),
            Error::Interrupted => Some(Self::Interrupted),
            Error::Forked => Some(Self::Forked),
            _ => None,
        }
    }
}

impl From<RoutineError> for Error {
    fn from(error: RoutineError) -> Self {
        use RoutineError::*;
        match error {
            Full | FullGated => Self::Full(Stall::new(error == FullGated, None)),
            HeapFull | HeapFullGated => Self::Full(Stall::new(error == HeapFullGated, None).of_bytes(true)),
            Empty | EmptyGated => Self::Empty(Stall::new(error == EmptyGated, None)),
            Finished => Self::Finished,
            Interrupted => Self::Interrupted,
            Forked => Self::Forked,
        }
    }
}

/// An error of the operating system, with what the library was doing.
#[derive(Debug, Clone)]
pub struct SystemError(Arc<(String, io::Error)>);

impl SystemError {
    /// The class of the error.
    pub fn kind(&self) -> io::ErrorKind {
        self.0.1.kind()
    }

    /// The `errno` value, or on Windows that of `GetLastError`, where there is one.
    pub fn raw_os_error(&self) -> Option<i32> {
        number_of(&self.0.1)
    }
}

impl fmt::Display for SystemError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.0.0, self.0.1)
    }
}

impl std::error::Error for SystemError {}

/// The payload of an [`io::Error`] that has a number of the system's, and a better message than that number's.
#[derive(Debug, thiserror::Error)]
#[error("{explanation}")]
pub(crate) struct Explained {
    pub number: i32,
    pub explanation: String,
}

pub(crate) fn number_of(error: &io::Error) -> Option<i32> {
    error.raw_os_error().or_else(|| Some(error.get_ref()?.downcast_ref::<Explained>()?.number))
}

/// Whatever a handler fails with.
pub type Cause = Box<dyn std::error::Error + Send + Sync>;

/// A handler's failure: where it happened, and the handler's own error, whole.
#[derive(Debug, thiserror::Error)]
#[error("{} failed at sequence {sequence}: {cause}", stage_label(.stage.as_deref()))]
#[non_exhaustive]
pub struct Failure {
    /// The stage's name, or `None` for an unnamed consumer.
    pub stage: Option<String>,
    /// The event that failed; for a batch handler, the first unreleased one of its batch.
    pub sequence: u64,
    /// What the handler returned. Downcast it to get the original back.
    pub cause: Cause,
}

/// An event that a stage was given as often as the ring allows, and never released.
#[derive(thiserror::Error)]
#[error(
    "event {sequence} is poisoned: {} did not release it in {deliveries} {}",
    stage_label(.stage.as_deref()),
    if *.deliveries == 1 { "delivery" } else { "deliveries" }
)]
#[non_exhaustive]
pub struct PoisonEvent {
    /// The stage's name, or `None` for an unnamed consumer.
    pub stage: Option<String>,
    /// The event's sequence.
    pub sequence: u64,
    /// How often it was delivered alone.
    pub deliveries: u32,
    /// A copy of its slot, or of as much as its message fills. It is empty on a ring of payloads alone.
    pub event: Vec<u8>,
    /// A copy of its payload, on a ring with a heap.
    pub payload: Option<Vec<u8>>,
}

/// Leaves the copies out, since they may be large.
impl fmt::Debug for PoisonEvent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PoisonEvent")
            .field("stage", &self.stage)
            .field("sequence", &self.sequence)
            .field("deliveries", &self.deliveries)
            .finish_non_exhaustive()
    }
}

pub(crate) fn stage_label(name: Option<&str>) -> String {
    name.map_or_else(|| "an unnamed consumer".into(), |name| format!("stage {name:?}"))
}
