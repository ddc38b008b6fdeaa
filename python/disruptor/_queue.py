"""A queue of Python objects. It is a ring of payloads with many producers, whose one stage is a pool."""

from __future__ import annotations

import operator
import os
import queue
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from functools import partial
from typing import Any, Generic, NoReturn, TypeVar

from . import _native
from ._directory import Name, directory
from ._errors import Empty, Finished, Full, Interrupted, Mismatch, Poisoned
from ._exit import close_ring_at_exit
from ._native import Consumer, Producer, next_object
from ._pickling import dumps
from ._ring import Ring
from ._seats import Seats

T = TypeVar("T")

SEATS = 2048
"""How many producers, and how many consumers, a queue's ring has room for."""
FEWEST_SLOTS = 1 << 16
LARGEST_MAXSIZE = 16_000_000
DEFAULT_HEAP = 1 << 20
DEFAULT_MAX_HEAP = 4 << 30


def _pool_name(maxsize: int) -> str:
    """The name of a queue's stage. It includes the `maxsize`, which every process that opens the queue must keep to."""
    return f"queue-of-{maxsize}" if maxsize else "queue"


def _create(
    name: Name | None, maxsize: int, heap: int | None, max_heap: int | None, max_deliveries: int | None
) -> Ring:
    if max_heap is None:
        max_heap = max(DEFAULT_MAX_HEAP, heap or 0)
    return Ring.create(
        name,
        # An object keeps its slot during a `take`, although it has stopped counting towards `maxsize`.
        slots=max(FEWEST_SLOTS, 1 << (maxsize + SEATS).bit_length()),
        heap=min(DEFAULT_HEAP, max_heap) if heap is None else heap,
        max_heap=max_heap,
        stages=f"{_pool_name(maxsize)}*{SEATS}",
        max_producers=SEATS,
        max_stages=1,
        max_consumers=SEATS,
        max_deliveries=max_deliveries,
        temporary=name is not None,
    )


def _open(name: Name, **wanted: int | None) -> tuple[Ring, int]:
    """Opens a queue's ring, and checks it against the options that are not `None`. Returns it with its `maxsize`."""
    ring = Ring.open(name)
    pool = re.fullmatch(r"queue(?:-of-([1-9][0-9]*))?", ",".join(ring.stats().stages))
    if not pool or not ring.heap or ring.slot_size:
        ring.close()
        raise Mismatch(f'ring "{name}" is not a queue: choose another name')
    maxsize = int(pool[1] or 0)
    found = {"maxsize": maxsize, "heap": ring.heap, "max_heap": ring.max_heap, "max_deliveries": ring.max_deliveries}
    for option, value in wanted.items():
        if value not in (None, found[option]):
            ring.close()
            raise Mismatch(f'queue "{name}" was created with {option}={found[option]}, not {value}')
    return ring, maxsize


def _open_or_create(name: Name, maxsize: int, **options: int | None) -> tuple[Ring, int]:
    # Another process may create the queue, or be the last to close it, between the two steps.
    while True:
        with suppress(FileNotFoundError):
            return _open(name, maxsize=maxsize or None, **options)
        try:
            return _create(name, maxsize, **options), maxsize
        except FileExistsError:
            # A link that leads nowhere can be neither opened nor created.
            if os.path.islink(name if os.path.dirname(name) else directory() / name):
                raise


def _seconds(block: bool, timeout: float | None) -> float | None:
    """How long to wait. As in `multiprocessing`, a negative timeout does not wait."""
    return 0 if not block or (timeout is not None and timeout < 0) else timeout


class Queue(Generic[T]):
    """A queue of Python objects in shared memory, which can take the place of a `multiprocessing.Queue`.

    Any number of threads may use it, and it can be passed to a child process under any start method. It has no thread
    of its own, and no lock that a killed process could leave held. Timeouts are in seconds.

    Args:
        maxsize: How many objects may be waiting before `put` waits. With 0 or less, the limits are 65,536 objects and
            `max_heap`.
        name: A name by which unrelated processes share the queue. The first creates it, and it lasts for as long as any
            of them has it open. The others may leave its options out. Whoever can write to a queue can make its readers
            run any code, as with any pickle.
        heap: How many bytes to reserve for objects at once. By default it is 1 MiB.
        max_heap: How many bytes that may grow to, which also limits the size of an object. By default it is 4 GiB.
        max_deliveries: How often an object is given to a `take` that fails or dies, before it is set aside. By default
            it comes again without limit.

    Raises:
        Mismatch: The name is that of a queue with other options, or of a ring that is not a queue.
    """

    __module__ = "disruptor"

    def __init__(
        self,
        maxsize: int = 0,
        *,
        name: Name | None = None,
        heap: int | None = None,
        max_heap: int | None = None,
        max_deliveries: int | None = None,
    ) -> None:
        if isinstance(maxsize, str):
            raise TypeError(f"the first argument is maxsize: to name a queue, write Queue(name={maxsize!r})")
        maxsize = max(0, operator.index(maxsize))
        if maxsize > LARGEST_MAXSIZE:
            raise ValueError(f"maxsize must be at most {LARGEST_MAXSIZE}, not {maxsize}")
        options = {"heap": heap, "max_heap": max_heap, "max_deliveries": max_deliveries}
        if name is None:
            self.__setstate__((_create(None, maxsize, **options), maxsize))
        else:
            self.__setstate__(_open_or_create(name, maxsize, **options))

    def __getstate__(self) -> tuple[Ring, int]:
        self._check_open()
        return self._ring, self._maxsize

    def __setstate__(self, state: tuple[Ring, int]) -> None:
        self._ring, self._maxsize = ring, maxsize = state
        self._is_closed = False
        pool = _pool_name(maxsize)
        self._backlog = _native.Backlog(ring._native, pool)
        self._producers: Seats[Producer] = Seats(
            partial(_native.bounded_producer, ring._native, ring._codec, pool, maxsize) if maxsize else ring.producer
        )
        self._consumers: Seats[Consumer] = Seats(partial(ring.consumer, pool))
        close_ring_at_exit(self)

    def __copy__(self) -> NoReturn:
        # The default would give two queues one handle, so that closing either would close both.
        raise TypeError("a queue cannot be copied: any number of threads may use this one")

    def put(self, obj: T, block: bool = True, timeout: float | None = None) -> None:
        """Pickles an object into the queue. Once this returns, the object is there even if this process dies.

        Args:
            obj: Anything that `multiprocessing` can pickle.
            block: Whether to wait for room.
            timeout: How long to wait. `None` waits for ever.

        Raises:
            queue.Full: There was no room in time.
            Finished: The queue has been shut down.
            ValueError: The object is larger than `max_heap`, or this process has closed the queue.
        """
        try:
            self._publish(dumps(obj), None if block and timeout is None else _seconds(block, timeout))
        except Full as error:
            raise queue.Full(*error.args) from None

    def get(self, block: bool = True, timeout: float | None = None) -> T:
        """Removes the oldest object and returns it. It is lost if this process then dies: see `take`.

        It is lost too if Ctrl-C comes just as the call is returning it.

        If the object cannot be unpickled, that error is raised, and the next call gets the next object.

        Args:
            block: Whether to wait for an object.
            timeout: How long to wait. `None` waits for ever.

        Raises:
            queue.Empty: No object came in time.
            Finished: The queue has been shut down, it is empty, and every `take` has ended.
            Poisoned: The next object has used up its `max_deliveries`, and has been removed. It is the error's `event`.
        """
        try:
            return self._receive(None if block and timeout is None else _seconds(block, timeout))
        except Empty as error:
            raise queue.Empty(*error.args) from None

    def put_nowait(self, obj: T) -> None:
        """The same as `put(obj, block=False)`."""
        self.put(obj, False)

    def get_nowait(self) -> T:
        """The same as `get(block=False)`."""
        return self.get(False)

    def take(self, timeout: float | None = None) -> AbstractContextManager[T]:
        """Gets an object for a `with` block, and removes it only when the block ends without an exception.

        After an exception, or the death of this process, the object goes to a later `get` or `take`, here or elsewhere.
        So the work must be safe to repeat. The timeout and the errors are those of `get`.
        """
        consumers = self._consumers
        return _native.Take(partial(self._hold, _seconds(True, timeout)), consumers.idle, consumers.close_idle)

    async def put_async(self, obj: T, timeout: float | None = None) -> None:
        """The awaitable form of `put`. If it is cancelled, nothing has been put."""
        from ._asyncio import retry_when_ready

        try:
            await retry_when_ready(self._producers, partial(self._publish, dumps(obj)), _seconds(True, timeout))
        except Full as error:
            raise queue.Full(*error.args) from None

    async def get_async(self, timeout: float | None = None) -> T:
        """The awaitable form of `get`. If it is cancelled, nothing has been removed."""
        from ._asyncio import retry_when_ready

        try:
            return await retry_when_ready(self._consumers, self._receive, _seconds(True, timeout))
        except Empty as error:
            raise queue.Empty(*error.args) from None

    def __iter__(self) -> Iterator[T]:
        """Gets objects until the queue has been shut down and is empty."""
        while True:
            try:
                obj = self._receive(None)
            except Finished:
                return
            yield obj

    def qsize(self) -> int:
        """Returns how many puts have begun, less the objects that have been handed out at least once."""
        self._check_open()
        return self._backlog.length()

    def empty(self) -> bool:
        """Returns whether `qsize` is 0."""
        return self.qsize() == 0

    def full(self) -> bool:
        """Returns whether the number of objects would make a `put` wait. A large one may also have to wait for bytes."""
        self._check_open()
        return 0 < self._maxsize <= self.qsize() or self._ring.free_slots == 0

    @property
    def maxsize(self) -> int:
        """The `maxsize` that the queue was created with, or 0 if it has none."""
        return self._maxsize

    def drain(self, timeout: float | None = None) -> None:
        """Waits until every object that was put before this call has been got, or taken and finished with.

        Raises:
            TimedOut: That did not happen within `timeout` seconds.
        """
        self._check_open()
        try:
            self._ring.drain(_seconds(True, timeout))
        except (Interrupted, ValueError):
            self._check_open()
            raise

    def shutdown(self) -> None:
        """Ends the queue for every process. Puts raise `Finished` from now on, and gets do once it is empty."""
        self._check_open()
        self._ring.finish()

    def close(self) -> None:
        """Ends this process's use of the queue, as garbage collection also does. What it has put stays for the others.

        Calls that are waiting raise `ValueError`, as do later ones. A `take` that is open can still end as usual.
        """
        # Each step can end another thread's call at once, and that thread must then find the queue closed.
        self._is_closed = True
        self._producers.close()
        self._consumers.close()
        with suppress(ValueError):  # The ring is closed already.
            self._ring.interrupt()
        self._ring.close()
        self._backlog.close()

    def join_thread(self) -> None:
        """Does nothing, because `put` leaves no work for a thread. It is here for programs that call it."""

    def cancel_join_thread(self) -> None:
        """Does nothing, like `join_thread`."""

    def _check_open(self) -> None:
        if self._is_closed or self._ring.closed:
            raise ValueError("this queue is closed") from None

    def _publish(self, payload: Any, timeout: float | None) -> None:
        idle = self._producers.idle
        try:
            producer = idle.pop()
        except IndexError:
            producer = None
        producer = producer or self._producers.open()
        try:
            producer.publish(payload, timeout)
        except Interrupted:
            self._check_open()
            raise
        finally:
            idle.append(producer)

    def _receive(self, timeout: float | None, holder: list[Consumer] | None = None) -> T:
        """Returns the next object. With a `holder`, its event is left unreleased, and its consumer is put there."""
        idle = self._consumers.idle
        try:
            consumer = idle.pop()
        except IndexError:
            consumer = None
        consumer = consumer or self._consumers.open()
        try:
            obj: T = next_object(consumer, timeout, holder is not None)
        except BaseException as error:
            self._after_failed_read(idle, consumer, error)
            raise
        (idle if holder is None else holder).append(consumer)
        return obj

    def _hold(self, timeout: float | None, holder: list[Consumer]) -> T:
        try:
            return self._receive(timeout, holder)
        except Empty as error:
            raise queue.Empty(*error.args) from None

    def _after_failed_read(self, idle: list[Consumer], consumer: Consumer, error: BaseException) -> None:
        """Sees to it that no object is left with a consumer that is idle, where no one else could get it."""
        if isinstance(error, Poisoned):
            _native.release_poisoned(consumer)
        # After Ctrl-C, for example, or a wait that ended just as it had taken over a dead worker's object.
        if consumer.backlog:
            _native.give_up(consumer, counts=False)
            self._consumers.close_idle()
        else:
            idle.append(consumer)
        if isinstance(error, Poisoned):
            _unpickle_event(error)
        elif isinstance(error, Interrupted):
            self._check_open()


def _unpickle_event(error: Poisoned) -> None:
    """Replaces the payload in the error by its object. If that fails, the payload stays, and the failure is the cause."""
    try:
        error.event = _native.object_in(error.event)
    except Exception as cause:
        raise error from cause
