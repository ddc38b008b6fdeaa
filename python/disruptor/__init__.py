"""An LMAX Disruptor: a ring buffer whose whole state lives in one block of shared memory.

Threads and processes, in any of the supported languages, work on the same events in place, in an order that they
declare. Start with `Ring.create` or `Ring.open`. The module `disruptor.journal` stores a ring's events on disk.
"""

import os as _os
import typing as _typing

from . import _native, journal
from ._bundle import get_include
from ._directory import directory, list_rings, unlink
from ._errors import (
    Busy,
    Corrupt,
    Deadlock,
    Empty,
    Error,
    Finished,
    Forked,
    Full,
    Interrupted,
    Mismatch,
    PeerDied,
    Poisoned,
    StageFailed,
    TimedOut,
    UnknownStage,
)
from ._handler import FailurePolicy, Handler
from ._native import Batch, Batches, Bookmark, Claim, Consumer, Flow, Producer, Tap, Wait, __version__, select
from ._ring import Ring
from ._stats import Feed, HeapStats, NameStats, StageStats, Stats, Suspect
from ._wiring import Running, Wiring

__all__ = [
    "Batch",
    "Batches",
    "Bookmark",
    "Busy",
    "Claim",
    "Consumer",
    "Corrupt",
    "Deadlock",
    "Empty",
    "Error",
    "FailurePolicy",
    "Feed",
    "Finished",
    "Flow",
    "Forked",
    "Full",
    "Handler",
    "HeapStats",
    "Interrupted",
    "Mismatch",
    "NameStats",
    "PeerDied",
    "Poisoned",
    "Producer",
    "Queue",
    "Ring",
    "Running",
    "StageFailed",
    "StageStats",
    "Stats",
    "Suspect",
    "Tap",
    "TimedOut",
    "UnknownStage",
    "Wait",
    "Wiring",
    "__version__",
    "directory",
    "get_include",
    "journal",
    "list_rings",
    "select",
    "unlink",
]

if _typing.TYPE_CHECKING:
    from ._queue import Queue
else:

    def __getattr__(name: str) -> object:
        # The queue needs `multiprocessing`, whose import would slow the start of every other program.
        if name != "Queue":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from ._queue import Queue

        return Queue

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


if hasattr(_os, "register_at_fork"):
    _os.register_at_fork(after_in_child=_native.note_main_thread)
