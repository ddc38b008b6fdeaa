"""The awaitable forms of the handles' calls.

Each tries the call, and between tries waits for the handle's descriptor. Nothing is taken or published until the last
step, after which there is no `await`: so a coroutine that is cancelled has done nothing.
"""

import asyncio
import contextlib
import math
import os
import threading
import time
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

from ._errors import Empty, Finished, Full, restate_timeout
from ._native import Batch, Batches, Claim, Consumer, Producer, Tap

Handle: TypeAlias = Producer | Consumer | Tap
T = TypeVar("T")

SLICE = 0.001
"""How long calls that need not wait may keep the event loop from its other tasks. Also the pause between vain tries."""
LAST_TRY = 1e-9
"""A timeout that is all but zero. Unlike a try, it gets an error that says who is in the way."""

_sleepers: dict[asyncio.Future[None], Handle] = {}


class _Turn(threading.local):
    """When this thread's event loop is next owed a turn."""

    due = 0.0


_turn = _Turn()


def wake(handle: Handle) -> None:
    """Has the coroutines that wait on a handle try again. Any thread may call it."""
    for future, awaited in _sleepers.copy().items():
        if awaited is handle:
            with contextlib.suppress(RuntimeError):  # Its loop has closed.
                future.get_loop().call_soon_threadsafe(_settle, future)


def _settle(future: asyncio.Future[None]) -> None:
    if not future.done():
        future.set_result(None)


async def _patiently(handle: Handle, call: Callable[[float], T], timeout: float | None) -> T:
    now = time.monotonic()
    deadline = math.inf if timeout is None else now + timeout
    if now >= _turn.due:
        await asyncio.sleep(0)
        _turn.due = time.monotonic() + SLICE
    try:
        return call(0)
    except (Full, Empty):
        if timeout == 0:
            raise

    loop, woken = asyncio.get_running_loop(), False
    while True:
        # Listed before the try, so that a close or an interrupt from another thread is seen by one or the other.
        future = loop.create_future()
        _sleepers[future] = handle
        try:
            left = deadline - time.monotonic()
            try:
                return call(0 if left > 0 else LAST_TRY)
            except (Full, Empty) as error:
                if timeout is not None and left <= 0:
                    restate_timeout(error, timeout)
                    raise
            # A descriptor that was readable in vain may stay so, as when there is room for only part of a claim.
            await (_sleep(future, min(left, SLICE)) if woken else _until_readable(handle, future, left))
            woken = not woken
        finally:
            del _sleepers[future]


async def _sleep(future: asyncio.Future[None], seconds: float) -> None:
    with contextlib.ExitStack() as stack:
        if seconds != math.inf:
            stack.callback(future.get_loop().call_later(seconds, _settle, future).cancel)
        await future


async def _until_readable(handle: Handle, future: asyncio.Future[None], seconds: float) -> None:
    try:
        # A duplicate, since a loop has one reader for each descriptor, and the handle may be closed meanwhile.
        fd = os.dup(handle.fileno())
    except (Full, Empty):  # A thread is waiting on the handle.
        return
    loop = future.get_loop()
    try:
        loop.add_reader(fd, _settle, future)
        await _sleep(future, seconds)
    finally:
        loop.remove_reader(fd)
        os.close(fd)


async def publish(producer: Producer, event: Any, timeout: float | None) -> int:
    return await _patiently(producer, lambda limit: producer.publish(event, limit), timeout)


async def claim(producer: Producer, count: int, timeout: float | None) -> Claim:
    return await _patiently(producer, lambda limit: producer.claim(count, limit), timeout)


async def recv(reader: Consumer | Tap, timeout: float | None) -> Any:
    return await _patiently(reader, reader.recv, timeout)


async def latest(tap: Tap, timeout: float | None) -> Any:
    return await _patiently(tap, tap.latest, timeout)


async def next_batch(consumer: Consumer, max_events: int, timeout: float | None) -> Batch:
    return await _patiently(consumer, lambda limit: consumer.next_batch(max_events, limit), timeout)


async def advance(batches: Batches, consumer: Consumer, timeout: float | None) -> Batch:
    batches._release()
    try:
        return await _patiently(consumer, batches._poll, timeout)
    except Finished:
        raise StopAsyncIteration from None


async def next_event(tap: Tap) -> Any:
    try:
        return await _patiently(tap, tap.recv, None)
    except Finished:
        raise StopAsyncIteration from None
