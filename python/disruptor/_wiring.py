"""Handlers on threads of their own."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Self, TypeAlias

from . import _exit, _native
from ._errors import Error, StageFailed
from ._handler import FailurePolicy, Handler, for_thread

if TYPE_CHECKING:
    from ._ring import Ring

Workers: TypeAlias = Handler | Sequence[Handler]


class Wiring:
    """A group of stages in a graph of handlers. Get one from `Ring.wire`.

        ring.wire().handle_with(journal=a, risk=b).then(strategy=c).start()

    Each handler comes with the name of its stage, as a keyword or in a mapping. A list of handlers is a pool. A stage
    that the ring lacks is added, and stays after the handlers stop; one that it has must follow what is asked here.
    """

    def __init__(
        self, ring: Ring, policy: FailurePolicy, graph: list[tuple[str, list[str], Handler]], group: tuple[str, ...], /
    ) -> None:
        if not isinstance(policy, FailurePolicy):
            raise TypeError(f"policy must be a FailurePolicy, not {policy!r}")
        self._ring, self._policy, self._graph, self._group = ring, policy, graph, group

    def handle_with(self, stages: Mapping[str, Workers] | None = None, /, **named: Workers) -> Wiring:
        """Adds a group of handlers, side by side, that follow nothing but what their stages already do."""
        return self.after().then(stages, **named)

    def then(self, stages: Mapping[str, Workers] | None = None, /, **named: Workers) -> Wiring:
        """Adds a group of handlers, side by side, that follow all of this group."""
        added: list[tuple[str, list[str], Handler]] = []
        for stage, workers in dict(**({} if stages is None else stages), **named).items():
            pool = workers if isinstance(workers, Sequence) else [workers]
            if not pool:
                raise ValueError(f"stage {stage!r} has no handler")
            added += [(stage, list(self._group), for_thread(handler, self._policy)) for handler in pool]
        if not added:
            raise ValueError("a group needs at least one handler")
        self._graph += added
        return self.after(*(stage.partition("*")[0].strip() for stage, _, _ in added))

    def after(self, *stages: str | Wiring) -> Wiring:
        """The group of these stages and groups, for `then` to follow. A stage may be worked by any process."""
        group = [name for stage in stages for name in (stage._group if isinstance(stage, Wiring) else [stage])]
        return Wiring(self._ring, self._policy, self._graph, tuple(dict.fromkeys(group)))

    def start(self) -> Running:
        """Starts every handler of the graph, whichever group it is in. If this fails, none has run."""
        return Running(self._ring, self._graph)


class Running:
    """Handlers that are running. A `with` statement shuts them down, or halts them on an exception.

    They are halted when the interpreter exits. A failure comes back from each wait as `StageFailed`, with the
    handler's exception as its cause. Running out of time raises `TimedOut`.
    """

    def __init__(self, ring: Ring, graph: list[tuple[str, list[str], Handler]], /) -> None:
        # Each handler's thread holds this object, so handlers run on when no one else keeps it, as threads do.
        self._native = _native.Running.start(ring._native, ring._codec, graph, self)
        _exit.halt_at_exit(self._native)

    def join(self, timeout: float | None = None) -> None:
        """Waits for the handlers to end by themselves, as they do at the end of the stream.

        It raises as soon as one fails, and leaves the others running, as it does when the time runs out.
        """
        self._native.join(timeout)

    def shutdown(self, timeout: float | None = None) -> None:
        """Lets the handlers finish everything that is committed now, then halts them. The stream is not finished."""
        self._native.shutdown(timeout)

    def halt(self, timeout: float | None = None) -> None:
        """Stops each handler after the event or batch in hand. The rest stays for their stages' next consumers."""
        self._native.halt(timeout)

    def signal_halt(self) -> None:
        """Tells the handlers to halt, and does not wait. A handler may call this."""
        self._native.signal_halt()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is not None:
            self._halt_quietly()
            return
        try:
            self.shutdown()
        except Error:
            raise
        except BaseException:  # Ctrl-C, or whatever else a signal handler raised during the wait.
            self._halt_quietly()
            raise

    def _halt_quietly(self) -> None:
        # A handler's failure has been reported, and must not hide the exception in flight.
        with contextlib.suppress(StageFailed):
            self.halt()
