"""The loops that are timed, the same for every transport. Each end is opened in the process that uses it."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from itertools import pairwise, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .harness import BATCH, BYTES, WORK, Role, Track

WORDS = BYTES // 8
Words = NDArray[np.uint64]

#: Opens the sending or the receiving end of channel 0 (there) or 1 (back).
Sender = Callable[[int], AbstractContextManager[Callable[[bytes], object]]]
Receiver = Callable[[int], AbstractContextManager[Callable[[], bytes]]]


def events(count: int) -> Words:
    """The first events, one to a row. An event's words count up from its number."""
    return np.add.outer(np.arange(count), np.arange(WORDS)).astype(np.uint64)


def _messages(count: int) -> list[bytes]:
    messages: list[bytes] = events(count).view(f"V{BYTES}").ravel().tolist()
    return messages


def _checksum(messages: list[bytes]) -> int:
    return int(np.frombuffer(b"".join(messages), np.uint64).sum())


def records(count: int) -> list[tuple[int, ...]]:
    return [tuple(range(index, index + WORDS)) for index in range(count)]


def put_and_get(track: Track, put: Callable[[Any], object], get: Callable[[], Any]) -> None:
    """Puts in each message or record and takes it out again, in one thread. The checksum is that of the last."""
    for count in track.laps():
        sent = records(count) if WORK == "records" else _messages(count)
        with track.clock():
            for each in sent:
                put(each)
                last = get()
        track.lane.checksum = sum(map(int, last)) if WORK == "records" else _checksum([last])


def message_roles(sender: Sender, receiver: Receiver) -> list[Role]:
    """One call per message at each end. The messages are made before the clock starts."""

    def produce(track: Track) -> None:
        with sender(0) as send:
            for count in track.laps():
                messages = _messages(count)
                with track.clock():
                    for message in messages:
                        send(message)

    def consume(track: Track) -> None:
        with receiver(0) as receive:
            for count in track.laps():
                with track.clock():
                    for first in range(0, count, 1024):
                        track.lane.checksum += _checksum([receive() for _ in repeat(None, min(1024, count - first))])

    def ping(track: Track) -> None:
        with sender(0) as send, receiver(1) as receive:
            for count in track.laps():
                messages, replies, now = _messages(count), [], time.monotonic_ns
                with track.clock():
                    times = [now()]
                    for message in messages:
                        send(message)
                        replies.append(receive())
                        times.append(now())
                track.lane.checksum = _checksum(replies)
                track.lane.samples = [after - before for before, after in pairwise(times)]

    def pong(track: Track) -> None:
        with receiver(0) as receive, sender(1) as send:
            for count in track.laps():
                with track.clock():
                    for _ in repeat(None, count):
                        send(receive())

    return [ping, pong] if WORK == "pingpong" else [produce, consume]


def array_roles(
    writer: Callable[[], AbstractContextManager[Callable[[Words, np.uint64], None]]],
    reader: Callable[[], AbstractContextManager[Callable[[], tuple[int, int]]]],
) -> list[Role]:
    """NumPy in place. A write adds a number to an array, into the transport; a read gives a count and a checksum."""

    def produce(track: Track) -> None:
        template = events(BATCH)
        with writer() as write:
            for count in track.laps():
                with track.clock():
                    for first in np.arange(0, count, BATCH, dtype=np.uint64):
                        write(template, first)

    def consume(track: Track) -> None:
        with reader() as read:
            for count in track.laps():
                with track.clock():
                    while count > 0:
                        received, checksum = read()
                        count -= received
                        track.lane.checksum += checksum

    return [produce, consume]
