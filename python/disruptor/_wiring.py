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
    """Builds a graph of handlers that run on threads of their own. Get one from `Ring.wire`.

    ```python
    ring.wire().handle_with(journal=a, risk=b).then(strategy=c).start()
    ```

    Each `Wiring` object stands for a *group* of stages, and `then` adds stages that follow the whole group. All the
    groups that come from one `Ring.wire` belong to one graph.

    A handler is given under the name of its stage, as a keyword or in a mapping. A list of handlers under one name is a
    pool. A stage that the ring lacks is added, and stays after the handlers stop. A stage that the ring already has
    must follow the stages that the graph says it follows.
    """

    def __init__(
        self, ring: Ring, policy: FailurePolicy, graph: list[tuple[str, list[str], Handler]], group: tuple[str, ...], /
    ) -> None:
        if not isinstance(policy, FailurePolicy):
            raise TypeError(f"policy must be a FailurePolicy, not {policy!r}")
        self._ring, self._policy, self._graph, self._group = ring, policy, graph, group

    def handle_with(self, stages: Mapping[str, Workers] | None = None, /, **named: Workers) -> Wiring:
        """Adds handlers that work side by side, and returns their group.

        A new stage follows no other. A stage that the ring already has goes on following whatever it follows.
        """
        return self.after().then(stages, **named)

    def then(self, stages: Mapping[str, Workers] | None = None, /, **named: Workers) -> Wiring:
        """Adds handlers that work side by side and follow every stage of this group. Returns their group.

        With no handlers it returns this group, so that the groups on either side keep their order.
        """
        added: list[tuple[str, list[str], Handler]] = []
        for stage, workers in dict(**({} if stages is None else stages), **named).items():
            pool = workers if isinstance(workers, Sequence) else [workers]
            if not pool:
                raise ValueError(f"stage {stage!r} has no handler")
            added += [(stage, list(self._group), for_thread(handler, self._policy)) for handler in pool]
        self._graph += added
        return self.after(*_native.group_after(self._group, [stage for stage, _, _ in added]))

    def after(self, *stages: str | Wiring) -> Wiring:
        """Returns the group of the given stages and groups, for `then` to follow.

        A stage that is given by name need not be part of this graph: another process may work on it.
        """
        group = [name for stage in stages for name in (stage._group if isinstance(stage, Wiring) else [stage])]
        return Wiring(self._ring, self._policy, self._graph, tuple(dict.fromkeys(group)))

    def start(self) -> Running:
        """Starts every handler of the graph, whichever group it is in. If this raises, no handler has run."""
        return Running(self._ring, self._graph)


class Running:
    """The running handlers of a `Wiring`. Get one from `Wiring.start`.

    A `with` statement calls `shutdown` when its block ends, or `halt` on an exception. The handlers keep running if
    this object is not kept, and are halted when the process exits.

    If a handler has failed and stopped, `join`, `shutdown` and `halt` all raise `StageFailed`, whose `__cause__` is the
    handler's exception. They raise `TimedOut` if their `timeout`, in seconds, runs out.
    """

    def __init__(self, ring: Ring, graph: list[tuple[str, list[str], Handler]], /) -> None:
        # Each handler's thread holds this object, so handlers run on when no one else keeps it, as threads do.
        self._native = _native.Running.start(ring._native, ring._codec, graph, self)
        _exit.halt_at_exit(self._native)

    def join(self, timeout: float | None = None) -> None:
        """Waits for the handlers to end by themselves, as they do at the end of the stream.

        It raises as soon as one of them fails. The others are then left running, as they are when the time runs out.
        """
        self._native.join(timeout)

    def shutdown(self, timeout: float | None = None) -> None:
        """Lets the handlers finish all the events that are committed now, and then halts them.

        It does not finish the stream. If the time runs out, the handlers are told to halt all the same.
        """
        self._native.shutdown(timeout)

    def halt(self, timeout: float | None = None) -> None:
        """Stops each handler after its current event or batch, and waits for their threads to end.

        A handler that is waiting on a ring gets `Interrupted` from that call, and its current event or batch stays
        unreleased. Events that were not handled stay in the ring for their stages' next consumers.
        """
        self._native.halt(timeout)

    def signal_halt(self) -> None:
        """Tells the handlers to halt, without waiting for them. Unlike `halt`, it may be called by a handler."""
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
