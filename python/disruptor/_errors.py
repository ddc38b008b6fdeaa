"""What can go wrong. Bad arguments and closed handles raise `ValueError` or `TypeError`, and the system `OSError`."""

import re


class Error(Exception):
    """The base of this package's own errors. A call that fails leaves the ring as it was."""

    __module__ = "disruptor"

    def __init_subclass__(cls) -> None:
        # Tracebacks and pickles name the package, and not its private modules.
        if cls.__module__.startswith("disruptor._"):
            cls.__module__ = "disruptor"


class Full(Error, TimeoutError):
    """There was no room within the timeout."""


class Empty(Error, TimeoutError):
    """There was no event within the timeout."""

    gated: bool = False
    """Whether an earlier stage still holds the next event. If not, the ring is idle."""


class TimedOut(Error, TimeoutError):
    """A drain, or a wait for handlers, ran out of time."""


class Finished(Error):
    """The stream has ended: nothing more can be published, or everything has been read."""


class Interrupted(Error):
    """The handle's `interrupt` ended the wait."""


class Busy(Error):
    """A seat, a stage, a batch or a ring is in someone else's hands."""


class Mismatch(Error):
    """The ring is not what the caller expects, or is in a newer format."""


class StageFailed(Error):
    """A handler failed. Its own exception is this one's `__cause__`."""

    stage: str | None = None
    """The stage's name, or `None` for an unnamed consumer."""
    sequence: int = 0
    """The event that failed; for a batch handler, the first unreleased one of its batch."""


class Deadlock(Error):
    """A handler tried to wait for its own stage."""


class Forked(Error):
    """The handle belongs to the parent of this process. Open a new one from the ring."""


class Corrupt(Error):
    """A file does not hold what this library wrote."""


class UnknownStage(Error, ValueError):
    """The ring has no stage of that name."""


class OutOfMemory(OSError, MemoryError):
    """The system refused memory to the library. Callers catch it as either of its bases."""


def restate_timeout(error: BaseException, timeout: float) -> None:
    """Makes a `Full` or `Empty` name the caller's whole timeout, when the library was given only what was left of it."""
    if isinstance(error, Full | Empty):
        seconds = f"{timeout:.9f}".rstrip("0").rstrip(".")
        # The last match, because the message starts with the ring's name, which may be any text.
        error.args = (re.sub(r"(?s)^(.* after )[\d.]+( s: )", rf"\g<1>{seconds}\2", str(error)),)
