"""Callbacks for the library to run, and what to do when they fail."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Self, TypedDict, Unpack

from ._errors import StageFailed
from ._native import Batch, Wait


def _check_integer(name: str, value: int, *, least: int, most: int = 2**63) -> None:
    if not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if not least <= value <= most:
        raise ValueError(f"{name} must be {f'at least {least}' if value < least else f'at most {most}'}, not {value}")


def _check_seconds(name: str, value: float) -> None:
    if not value >= 0:
        raise ValueError(f"{name} must be 0 seconds or more, not {value}")


@dataclass(frozen=True, kw_only=True)
class FailurePolicy:
    """What happens when a handler raises an exception.

    Use `FailurePolicy.STOP` or `FailurePolicy.CONTINUE`. To try again before that happens, add `rewind`, as in
    `FailurePolicy.CONTINUE.rewind(3, pause=0.01)`.
    """

    STOP: ClassVar[FailurePolicy]
    """Report the failure and end the run. The failed event, or a batch handler's batch, stays unreleased."""
    CONTINUE: ClassVar[FailurePolicy]
    """Report the failure, release the failed event, or a batch handler's batch, and go on."""

    goes_on: bool = False
    """Whether the run goes on after a failure has been reported."""
    tries: int = 1
    """How many times an event is tried before its failure is reported."""
    pause: float = 0
    """How many seconds to wait before each further try."""

    def __post_init__(self) -> None:
        _check_integer("tries", self.tries, least=1)
        _check_seconds("pause", self.pause)

    def rewind(self, tries: int, pause: float = 0) -> Self:
        """Returns a policy that tries again before it stops or goes on.

        Each further try delivers the batch again from its first unreleased event, so events before the one that failed
        can be handled more than once.

        Args:
            tries: How many tries there are in all, including the first.
            pause: How many seconds to wait before each further try.
        """
        return replace(self, tries=tries, pause=pause)


FailurePolicy.STOP = FailurePolicy()
FailurePolicy.CONTINUE = FailurePolicy(goes_on=True)


class Options(TypedDict, total=False):
    """The keywords of `Handler.batch` and `Handler.each`. The attributes of `Handler` describe them."""

    writable: bool
    max_batch: int | None
    idle_timeout: float | None
    policy: FailurePolicy | None
    wait: Wait | None
    core: int | None
    on_start: Callable[[], object] | None
    on_stop: Callable[[], object] | None
    on_batch_start: Callable[[int, int], object] | None
    on_idle: Callable[[], object] | None
    on_failure: Callable[[StageFailed], object] | None


@dataclass(frozen=True)
class Handler:
    """A function that the library calls with events, and its options. Make one with `Handler.batch` or `Handler.each`.

    `Consumer.run` runs a handler on the calling thread, and a `Wiring` gives it a thread of its own. The function and
    `on_idle` may return a `Flow`. The hooks, whose names start with `on_`, are all called on the handler's thread.
    """

    function: Callable[..., object]
    """The function that gets each batch or each event."""
    _: KW_ONLY
    shard: tuple[int, int] | None = None
    """For a handler that takes one event at a time, `(index, count)`: it gets the events for which `sequence % count ==
    index`. For a batch handler it is `None`.
    """
    writable: bool = False
    """Whether it may write into its events, for the stages that follow it."""
    max_batch: int | None = None
    """The most events in a batch. By default it is a quarter of the ring, but at most 8,192."""
    idle_timeout: float | None = None
    """How many seconds without an event lead to a call of `on_idle`."""
    policy: FailurePolicy | None = None
    """What happens when it raises. By default it is the policy of its wiring, or else `FailurePolicy.STOP`."""
    wait: Wait | None = None
    """How it waits for events."""
    core: int | None = None
    """The CPU core to pin its thread to. The thread stays pinned after the run."""
    on_start: Callable[[], object] | None = None
    """Called once, before anything else. If it raises, the run ends whatever the policy."""
    on_stop: Callable[[], object] | None = None
    """Called once at the end, however the run ends, provided that `on_start` succeeded."""
    on_batch_start: Callable[[int, int], object] | None = None
    """Called before each batch, with the batch's size and the number of events that are known to be waiting."""
    on_idle: Callable[[], object] | None = None
    """Called each time that `idle_timeout` passes without an event."""
    on_failure: Callable[[StageFailed], object] | None = None
    """Called with each failure that will not be tried again. Without it, the failure goes to the `disruptor` logger,
    unless `Consumer.run` raises it.
    """

    @classmethod
    def batch(cls, function: Callable[[Batch], object], **options: Unpack[Options]) -> Self:
        """Makes a handler that calls `function(batch)` for each `Batch`, and then releases what is left of the batch.

        Args:
            function: The function to call. It must not use the batch after it has returned.
            **options: Any of this class's attributes, such as `writable` or `policy`.
        """
        return cls(function, shard=None, **options)

    @classmethod
    def each(
        cls,
        function: Callable[[Any, int, bool], object],
        *,
        shard: tuple[int, int] = (0, 1),
        **options: Unpack[Options],
    ) -> Self:
        """Makes a handler that calls `function(event, sequence, end_of_batch)` for each event.

        Args:
            function: The function to call. The event is a NumPy record, number or array if the ring has a schema, and
                otherwise a memoryview. If events have both a record and a payload, it is the pair `(record, payload)`.
                It is in place, so copy what you keep. `end_of_batch` is true for the handler's last event in the
                current batch, which is a good moment to flush.
            shard: `(index, count)`. The function gets only the events for which `sequence % count == index`.
            **options: Any of this class's other attributes, such as `writable` or `policy`.
        """
        index, count = shard
        _check_integer("a shard's count", count, least=1, most=2**32 - 1)
        _check_integer("a shard's index", index, least=0, most=count - 1)
        return cls(function, shard=(index, count), **options)

    def __post_init__(self) -> None:
        for name in ("function", "on_start", "on_stop", "on_batch_start", "on_idle", "on_failure"):
            function = getattr(self, name)
            if not callable(function) and (function is not None or name == "function"):
                raise TypeError(f"{name} must be callable, not {type(function).__name__}")
            if inspect.iscoroutinefunction(function) or inspect.isgeneratorfunction(function):
                raise TypeError(f"{name} must do its work when it is called: for a coroutine, use `async for`")
        for name, kind in (("writable", bool), ("policy", FailurePolicy), ("wait", Wait)):
            if not isinstance(getattr(self, name), kind | None):
                raise TypeError(f"{name} must be a {kind.__name__}, not {getattr(self, name)!r}")
        if self.max_batch is not None:
            _check_integer("max_batch", self.max_batch, least=1)
        if self.core is not None:
            _check_integer("core", self.core, least=0)
        if self.idle_timeout is not None:
            _check_seconds("idle_timeout", self.idle_timeout)
        elif self.on_idle:
            raise ValueError("on_idle needs an idle_timeout")


def for_thread(handler: Handler, policy: FailurePolicy) -> Handler:
    """Fills in the defaults for a thread of its own. Failures are logged, because no one may be waiting to get them."""
    return replace(_checked(handler), policy=handler.policy or policy, on_failure=handler.on_failure or _log)


def for_consumer(handler: Handler, writable: bool) -> Handler:
    """Fills in the defaults for `Consumer.run`. A failure that stops the run is raised there, so it is not logged."""
    policy = _checked(handler).policy or FailurePolicy.STOP
    report = handler.on_failure or (_log if policy.goes_on else None)
    return replace(handler, policy=policy, on_failure=report, writable=handler.writable or writable)


def _checked(handler: Handler) -> Handler:
    if not isinstance(handler, Handler):
        raise TypeError(f"expected Handler.batch(function) or Handler.each(function), not {type(handler).__name__}")
    return handler


def _log(failure: StageFailed) -> None:
    import logging

    logging.getLogger("disruptor").error("%s", failure, exc_info=failure.__cause__)
