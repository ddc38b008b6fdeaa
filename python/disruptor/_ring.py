"""The ring handle."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from . import _exit, _native, _transfer
from ._codec import Codec, expected_layout, layout_of
from ._directory import Name
from ._handler import FailurePolicy
from ._native import Consumer, Producer, Tap, Wait
from ._stats import Feed, Stats, stats_of
from ._wiring import Wiring

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import DTypeLike


def _names(stages: str | Iterable[str]) -> list[str]:
    return [stages] if isinstance(stages, str) else list(stages)


class Ring:
    """A handle to a ring of equal slots in shared memory. Get one from `Ring.create`, `Ring.open` or `Ring.from_fd`.

    Any thread may use it. It stays valid after `fork`, can be passed to a `multiprocessing` child, and can be pickled
    if the ring has a name. A `with` statement closes it.

    All timeouts in this package are in seconds. `None` waits for ever, and 0 does not wait.
    """

    def __init__(self, native: _native.Ring, path: Path | None = None, /) -> None:
        if not isinstance(native, _native.Ring):
            raise TypeError("get a ring from Ring.create, Ring.open or Ring.from_fd")
        self._native = native
        self._properties = native.properties()
        self._path = path or self._properties["path"]
        self._codec = Codec(self._properties, is_partial=self._properties["partial_schema"] is not None)
        if self._path is None:
            _transfer.allow_in_queues(type(self))
        elif self.temporary:
            _exit.close_ring_at_exit(self)

    @classmethod
    def create(
        cls,
        name: Name | None = None,
        *,
        slots: int,
        dtype: DTypeLike | None = None,
        schema: str | None = None,
        slot_size: int | None = None,
        max_message: int | None = None,
        heap: int | None = None,
        max_heap: int | None = None,
        stages: str = "",
        max_producers: int = 1,
        max_stages: int = _native.DEFAULT_MAX_STAGES,
        max_consumers: int = _native.DEFAULT_MAX_CONSUMERS,
        first_sequence: int = 0,
        overwrite: bool = False,
        temporary: bool = False,
        max_deliveries: int | None = None,
        lock_memory: bool = False,
        huge_pages: bool = False,
        bookmarks: int = 0,
        mode: int = _native.DEFAULT_MODE,
        if_exists: Literal["error", "open", "replace"] = "error",
        init: Callable[[Any, int], object] | None = None,
    ) -> Self:
        """Creates a ring. One of `dtype`, `schema`, `slot_size` and `max_message` says what its slots hold.

        With `heap`, each event also has a payload of any length. With `heap` and none of those four, each event is a
        payload alone.

        Args:
            name: The name by which other processes open the ring. A name with a `/` in it is a path. With no name, the
                ring is anonymous, and is freed when its last handle closes.
            slots: How many slots the ring has. It must be a power of two.
            dtype: The NumPy dtype of each slot.
            schema: The fields of each slot as text, such as `"time:i64,size:u32"`.
            slot_size: The size of each slot in bytes, for events that are plain bytes of one length.
            max_message: The size of the longest message in bytes, for events that are bytes of any length up to that.
            heap: How many bytes to reserve for payloads.
            max_heap: How many bytes the heap may grow to, which is also the size of the largest payload. By default it
                is `heap`.
            stages: The stages that get every event from the first on, such as `"journal, risk -> strategy; detect*4"`.
                Here `strategy` follows two stages, and `detect` is a pool of up to four workers.
            max_producers: How many producers may be open at once. A ring for one is the fastest.
            max_stages: How many stages the ring has room for.
            max_consumers: How many consumers the ring has room for, counting each possible worker of a pool.
            first_sequence: The sequence of the first event.
            overwrite: Whether producers overwrite old events instead of waiting. Such a ring has no stages, and is read
                by taps.
            temporary: Whether a named ring lasts only while some process has it open, other than `read_only`. However
                the last of them ends, the name is then free again.
            max_deliveries: How often a stage is given an event alone, without releasing it, before a read raises
                `Poisoned` instead. A batch that was not released is delivered again one event at a time.
            lock_memory: Whether to keep the ring out of swap for as long as this process has it open.
            huge_pages: Whether to put the ring on huge pages, as far as it fills them. It needs Linux 6.1.
            bookmarks: How many names the ring's producers can have, each with a bookmark that a journal can store.
            mode: The permissions of a named ring's file.
            if_exists: What to do if the name is taken. `"error"` raises `FileExistsError`. `"open"` opens the existing
                ring. `"replace"` replaces it, provided that no one has it open.
            init: Called as `init(slot, index)` to prepare each slot, before anyone else can see the ring.

        Raises:
            Mismatch: With `if_exists="open"`, the existing ring does not agree with these options.
            Busy: With `if_exists="replace"`, the existing ring is open.
            OSError: The system refused. If there is not enough memory, the error is also a `MemoryError`.
        """
        layout = layout_of(dtype, schema, slot_size, max_message)
        options = {
            "slots": slots,
            "heap": heap,
            "max_heap": max_heap,
            "stages": stages,
            "max_producers": max_producers,
            "max_stages": max_stages,
            "max_consumers": max_consumers,
            "first_sequence": first_sequence,
            "overwrite": overwrite,
            "temporary": temporary,
            "max_deliveries": max_deliveries,
            "lock_memory": lock_memory,
            "huge_pages": huge_pages,
            "bookmarks": bookmarks,
            "mode": mode,
            "if_exists": if_exists,
        }
        if init is None:
            return cls(_native.Ring.create(name, layout, options, None))
        if heap is not None and layout == (None, None, None):
            raise ValueError("init prepares slots, but on a ring of payloads alone they hold nothing")
        codec = Codec(_native.describe(layout))
        return cls(_native.Ring.create(name, layout, options, lambda index, slot: init(codec.slot(slot), index)))

    @classmethod
    def open(
        cls,
        name: Name,
        *,
        timeout: float | None = 0,
        dtype: DTypeLike | None = None,
        schema: str | None = None,
        slot_size: int | None = None,
        max_message: int | None = None,
        partial: bool = False,
        read_only: bool = False,
        lock_memory: bool = False,
    ) -> Self:
        """Opens a named ring. The ring itself says what its slots hold, so stating that here is only a check.

        Args:
            name: The ring's name, or its path.
            timeout: How many seconds to wait for the ring to be created. By default it does not wait.
            dtype: The NumPy dtype that the slots are expected to hold.
            schema: The same, as schema text.
            slot_size: The expected size of a slot in bytes.
            max_message: The expected size of the longest message in bytes.
            partial: Accepts a ring that has the expected fields, at the expected offsets, among others. This handle
                then shows only the expected ones.
            read_only: Needs only permission to read the ring's file, whoever owns it. The handle gives statistics and
                taps, which poll for events. Anything that would change the ring raises `PermissionError`.
            lock_memory: Whether to keep the ring out of swap for as long as this process has it open.

        Raises:
            FileNotFoundError: There is no such ring.
            Mismatch: The slots do not hold what is expected.
        """
        layout = expected_layout(dtype, schema, slot_size, max_message, partial)
        return cls(_native.Ring.open(name, layout, None, timeout, (partial, read_only, lock_memory)))

    @classmethod
    def from_fd(
        cls,
        fd: int,
        *,
        dtype: DTypeLike | None = None,
        schema: str | None = None,
        slot_size: int | None = None,
        max_message: int | None = None,
        partial: bool = False,
        read_only: bool = False,
        lock_memory: bool = False,
    ) -> Self:
        """Opens the ring behind a file descriptor, such as one from `fileno` that another process has passed on.

        The descriptor stays the caller's to close. The other arguments are those of `open`.
        """
        layout = expected_layout(dtype, schema, slot_size, max_message, partial)
        return cls(_native.Ring.from_fd(fd, layout, None, (partial, read_only, lock_memory)))

    def producer(
        self,
        *,
        name: str | None = None,
        wait: Wait | None = None,
        needs_consumers: bool = False,
        timeout: float | None = 0,
    ) -> Producer:
        """Opens a producer.

        Args:
            name: On a ring with `bookmarks`, a name that has a bookmark of its own and one producer at a time. It is
                added to the ring on its first use, and stays for as long as the ring does.
            wait: How it waits for room.
            needs_consumers: Whether a call that finds no room raises `PeerDied` if it is behind a stage whose consumers
                have come and all gone. It still waits for a stage that has never had one.
            timeout: How many seconds to wait for another producer to close or die, if that has the name or the ring
                takes no more. By default it does not wait.

        Raises:
            Busy: The ring still has `max_producers` live producers after the timeout, or one that has the name. Or
                it has no room for a new name.
        """
        options = {"name": name, "needs_consumers": needs_consumers, "timeout": timeout}
        return self._native.producer(self._codec, wait, options)

    def consumer(
        self,
        stage: str | None = None,
        *,
        after: str | Iterable[str] = (),
        writable: bool = False,
        wait: Wait | None = None,
        until: Literal["finished", "no_producers"] = "finished",
        start: Literal["oldest", "newest", "cursor"] | None = None,
        timeout: float | None = 0,
    ) -> Consumer:
        """Opens a consumer, which starts at its stage's first unreleased event.

        Args:
            stage: The name of the stage to work on. With no name, the consumer gets a private stage, which ends when
                the consumer closes or dies.
            after: For an unnamed consumer, the stage or stages that it follows.
            writable: Whether it may write into its batches, for the stages that follow it to read.
            wait: How it waits for events.
            until: When its stream ends. With `"no_producers"` it also ends, once every event has been read, while the
                ring has had a producer and has none: with `PeerDied` if one died, and otherwise with `Finished`. That
                is not final, so a new producer's events can be read.
            start: Where an unnamed consumer begins: at the `"oldest"` event that the ring is keeping from producers, at
                the `"newest"` of those, or at the `"cursor"`. By default it is where `add_stage` would put a stage.
            timeout: How many seconds to wait for another consumer to close or die, if the stage takes no more. By
                default it does not wait.

        Raises:
            UnknownStage: The ring has no such stage.
            Busy: The stage still has all the consumers that it takes after the timeout.
        """
        follows = _names(after)
        if stage is not None and follows:
            raise ValueError(f"after= is for unnamed consumers: what stage {stage!r} follows is fixed when it is added")
        options = {"until": until, "start": start, "timeout": timeout}
        return self._native.consumer(self._codec, stage, follows, writable, wait, options)

    def tap(
        self,
        *,
        after: str | Iterable[str] = (),
        wait: Wait | None = None,
        until: Literal["finished", "no_producers"] = "finished",
        start: Literal["oldest", "newest", "cursor"] = "cursor",
    ) -> Tap:
        """Opens a tap, which by default starts at the cursor and so sees only later events.

        Args:
            after: A stage, or several. The tap sees an event only once they have released it.
            wait: How it waits for events.
            until: When its stream ends, as for `consumer`.
            start: Where it begins: at the `"oldest"` event that has not been overwritten, at the `"newest"` event, or
                at the `"cursor"`.
        """
        tap = self._native.tap(self._codec, _names(after), wait, {"until": until, "start": start})
        _exit.close_at_exit(tap)
        return tap

    def wait_for_consumers(self, stage: str, count: int = 1, timeout: float | None = None) -> None:
        """Waits until a stage has at least `count` consumers attached.

        Raises:
            TimedOut: That did not happen within `timeout` seconds.
            UnknownStage: The ring has no such stage.
            ValueError: The stage does not take so many consumers.
        """
        self._native.wait_for_consumers(stage, count, timeout)

    def wire(self, *, policy: FailurePolicy = FailurePolicy.STOP) -> Wiring:
        """Begins a `Wiring`: a graph of handlers that will run on threads of their own.

        Args:
            policy: The failure policy of the handlers that have none of their own.
        """
        self.fileno()  # Raises if the ring is closed.
        return Wiring(self, policy, [], ())

    def add_stage(self, name: str, after: str | Iterable[str] = ()) -> None:
        """Adds a stage to the ring.

        It starts at the position of the slowest stage that it follows. If it follows none, it starts at the cursor, or
        at the oldest unread event if it is the ring's only stage.

        Args:
            name: The stage's name. `"name*4"` makes it a pool of up to four workers.
            after: The stage or stages that it follows.
        """
        self._native.add_stage(name, _names(after))

    def remove_stage(self, name: str) -> None:
        """Removes a stage. It raises `Busy` if the stage has a consumer, or if another stage follows it."""
        self._native.remove_stage(name)

    def skip(self, stage: str, count: int = 1) -> int:
        """Moves a stage past its next `count` events, as when one of them keeps making it fail.

        The stage must have no consumer. Stages that follow it still get the events.

        Returns:
            How many events were skipped. It is less than `count` if the stage could not yet read so many.
        """
        return self._native.skip(stage, count)

    def finish(self) -> None:
        """Ends the stream for good, without waiting for anything.

        Claims that are already open may still commit, and new ones raise `Finished`. Readers get every remaining event,
        and then their loops end.
        """
        self._native.finish()

    def drain(self, timeout: float | None = None) -> None:
        """Waits until every stage has released all the events that were committed before this call.

        Raises:
            TimedOut: That did not happen within `timeout` seconds.
            StageFailed: A handler of this `Ring` object has failed and stopped, so it never will.
        """
        self._native.drain(timeout)

    def interrupt(self) -> None:
        """Makes a `drain`, or a wait for a seat or for consumers, raise `Interrupted` until `clear_interrupt`."""
        self._native.interrupt()

    def clear_interrupt(self) -> None:
        """Undoes `interrupt`, so that this handle can wait again."""
        self._native.clear_interrupt()

    def stats(self) -> Stats:
        """Returns a snapshot of the ring's producers, stages and counters. Taking it changes nothing in the ring."""
        return stats_of(self._native.stats())

    def position(self, stage: str) -> int:
        """Returns the first sequence that a stage has not released."""
        return self._native.position(stage)

    @property
    def cursor(self) -> int:
        """The first sequence that is not yet committed or skipped."""
        return self._native.cursor()

    @property
    def free_slots(self) -> int:
        """How many slots could be claimed now."""
        return self._native.free_slots()

    @property
    def feed(self) -> Feed:
        """The state of the ring's producers, which tells an idle feed from a dead one."""
        return Feed(self._native.feed())

    @property
    def finished(self) -> bool:
        """Whether the stream has been finished. Stages may still have events to read."""
        return self._native.is_finished()

    @property
    def path(self) -> Path | None:
        """The absolute path by which the ring was created or opened, if it was by name."""
        return self._path

    @property
    def unlinked(self) -> bool:
        """Whether the ring's name is gone, or is another ring's. It is false for a handle that has no `path`."""
        was_unlinked_on_arrival = self._path != self._properties["path"]
        return self._native.is_unlinked() or was_unlinked_on_arrival

    @property
    def id(self) -> int:
        """A random number that tells this ring from every other, those of the same name included."""
        return self._properties["id"]

    @property
    def slots(self) -> int:
        """How many slots there are."""
        return self._properties["slots"]

    @property
    def dtype(self) -> np.dtype[Any] | None:
        """The NumPy dtype of a slot, or `None` if the ring has no schema. A partial open hides unexpected fields."""
        return self._codec.dtype if self.schema else None

    @property
    def schema(self) -> str | None:
        """The fields of a slot as text, with the offset of each, or `None` if the ring has no schema."""
        return self._properties["schema"]

    @property
    def slot_size(self) -> int | None:
        """The size of each event in bytes, or `None` if the ring holds messages, or payloads alone."""
        return None if self._properties["is_message"] else self._properties["size"] or None

    @property
    def max_message(self) -> int | None:
        """The size of the longest message in bytes, or `None` if the ring does not hold messages."""
        return self._properties["size"] if self._properties["is_message"] else None

    @property
    def heap(self) -> int | None:
        """How many bytes the heap was created with, or `None` if the ring has no heap."""
        return self._properties["heap"]

    @property
    def max_heap(self) -> int | None:
        """How many bytes the heap may grow to, or `None` if the ring has no heap."""
        return self._properties["max_heap"]

    @property
    def first_sequence(self) -> int:
        """The sequence that the ring started at."""
        return self._properties["first_sequence"]

    @property
    def max_producers(self) -> int:
        """How many producers may be attached at once."""
        return self._properties["max_producers"]

    @property
    def overwrite(self) -> bool:
        """Whether producers overwrite old events rather than wait."""
        return self._properties["overwrite"]

    @property
    def max_deliveries(self) -> int | None:
        """How often a stage is given an event alone before it is set aside, or `None` if there is no limit."""
        return self._properties["max_deliveries"]

    @property
    def bookmarks(self) -> int:
        """How many names its producers can have."""
        return self._properties["bookmarks"]

    @property
    def temporary(self) -> bool:
        """Whether the ring is named, and lasts only while it has a user."""
        return self._properties["temporary"]

    @property
    def read_only(self) -> bool:
        """Whether this handle was opened for reading alone."""
        return self._properties["read_only"]

    @property
    def closed(self) -> bool:
        """Whether this handle has been closed."""
        return self._native.is_closed()

    def fileno(self) -> int:
        """Returns the ring's file descriptor, for `from_fd` here or in another process. It is closed on `exec`."""
        return self._native.fileno()

    def close(self) -> None:
        """Closes this handle. The producers, consumers and taps that were opened from it keep working.

        It never finishes the stream, and only a temporary ring loses its name with its last handle: see `finish` and
        `unlink`.
        """
        self._native.close()

    def __enter__(self) -> Self:
        self.fileno()  # Raises if the ring is closed.
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> _transfer.Reduction:
        return _transfer.reduce(self)

    def __repr__(self) -> str:
        name = repr(self._path.name) if self._path else "anonymous"
        size = f"up to {self.max_message}" if self.max_message else self.slot_size
        slots = f"{self.slots} slots of {size} bytes" if size else f"{self.slots} slots"
        heap = f" and a heap of {self.heap} bytes" if self.heap else ""
        return f"<disruptor.Ring {name}: {slots}{heap}{', closed' if self.closed else ''}>"
