"""The package's exceptions.

Bad arguments and closed handles raise the built-in `ValueError` or `TypeError`, and the system's errors `OSError`.
"""

import re
from typing import Any


class Error(Exception):
    """The base of this package's own errors. A call that fails leaves the ring as it was."""

    __module__ = "disruptor"

    def __init_subclass__(cls) -> None:
        # Tracebacks and pickles name the package, and not its private modules.
        if cls.__module__.startswith("disruptor._"):
            cls.__module__ = "disruptor"


class Full(Error, TimeoutError):
    """A producer found no room in the ring within its timeout."""


class Empty(Error, TimeoutError):
    """A reader found no event within its timeout."""

    gated: bool = False
    """Whether the next event exists but an earlier stage has not released it. If not, it has not been published."""


class TimedOut(Error, TimeoutError):
    """A drain, or a wait for handlers or for consumers, ran out of time."""


class Finished(Error):
    """The stream has ended: nothing more can be published, or everything has been read.

    A reader with `until="no_producers"` also gets it while every producer has closed.
    """


class PeerDied(Error):
    """Those at the other end of the ring have gone. The handle works again once they are replaced.

    Only a reader with `until="no_producers"` or a producer with `needs_consumers=True` raises it.
    """


class Poisoned(Error):
    """The next event has used up the ring's `max_deliveries`. The consumer's next read releases it as skipped."""

    stage: str | None = None
    """The stage's name, or `None` for an unnamed consumer."""
    sequence: int = 0
    """The event's sequence."""
    deliveries: int = 0
    """How often it was delivered alone."""
    event: Any = None
    """A copy of the event, as `recv` would return it."""


class Interrupted(Error):
    """A wait was ended by the handle's `interrupt`, or by a halt of the handler that was waiting."""


class Busy(Error):
    """Something is in use by another handle or thread: every seat of the kind needed, a stage, a batch or a ring."""

    reason: str | None = None
    """Which kind it is, such as `"no-free-seat"`. It is `None` where this process's own handle or batch is in use."""


class Mismatch(Error):
    """The ring is not what the caller expects, or is in a newer format."""

    reason: str | None = None
    """Which kind it is, such as `"other-layout"`."""


class StageFailed(Error):
    """A handler failed. Its own exception, or `Poisoned`, is this one's `__cause__`."""

    stage: str | None = None
    """The stage's name, or `None` for an unnamed consumer."""
    sequence: int = 0
    """The sequence of the event that failed. For a batch handler, it is the batch's first unreleased event."""


class Deadlock(Error):
    """A handler tried to wait for its own stage, as by publishing into its own ring when that is full."""


class Forked(Error):
    """The handle was opened by this process's parent, before a fork. Open a new one from the `Ring`."""


class Corrupt(Error):
    """A ring or a journal is damaged, or the file is something else."""


class UnknownStage(Error, ValueError):
    """The ring has no stage of that name."""


class OutOfMemory(OSError, MemoryError):
    """The system refused memory to the library. Callers catch it as either of its bases."""


def restate_timeout(error: BaseException, timeout: float) -> None:
    """Makes a `Full` or `Empty` name the caller's whole timeout, when the library was given only part of it."""
    if isinstance(error, Full | Empty):
        seconds = f"{timeout:.9f}".rstrip("0").rstrip(".")
        # The last match, because the message starts with the ring's name, which may be any text.
        error.args = (re.sub(r"(?s)^(.* after )[\d.]+( s: )", rf"\g<1>{seconds}\2", str(error)),)
