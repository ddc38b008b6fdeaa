"""This library's Python package, with its default options."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
from disruptor import Ring

from .harness import BATCH, BYTES, SLOTS, WORK, Role, Track, serve
from .workloads import WORDS, Words, array_roles, message_roles, put_and_get

#: The most events that a consumer takes at a time, as in the Rust and C contestants.
MAX_BATCH = min(SLOTS // 4, 8192)


@contextmanager
def sender(rings: list[Ring], channel: int) -> Iterator[Callable[[bytes], object]]:
    with rings[channel].producer() as producer:
        yield producer.publish


@contextmanager
def receiver(rings: list[Ring], channel: int) -> Iterator[Callable[[], bytes]]:
    with rings[channel].consumer("reader") as consumer:
        yield consumer.recv


@contextmanager
def writer(ring: Ring) -> Iterator[Callable[[Words, np.uint64], None]]:
    def write(template: Words, first: np.uint64) -> None:
        with producer.claim(BATCH) as claim:
            np.add(template, first, out=claim.array["words"])

    with ring.producer() as producer:
        yield write


@contextmanager
def reader(ring: Ring) -> Iterator[Callable[[], tuple[int, int]]]:
    def read() -> tuple[int, int]:
        with consumer.next_batch(max_events=MAX_BATCH) as batch:
            return len(batch), int(batch.array["words"].sum())

    with ring.consumer("reader") as consumer:
        yield read


def both_ends(ring: Ring, track: Track) -> None:
    with ring.producer() as producer, ring.consumer("reader") as consumer:
        put_and_get(track, producer.publish, consumer.recv)


@contextmanager
def cast() -> Iterator[list[Role]]:
    if WORK == "arrays":
        with Ring.create(slots=SLOTS, dtype=np.dtype([("words", "u8", (WORDS,))]), stages="reader") as ring:
            yield array_roles(partial(writer, ring), partial(reader, ring))
    elif WORK == "records":
        schema = ",".join(f"word{index}:u64" for index in range(WORDS))
        with Ring.create(slots=SLOTS, schema=schema, stages="reader") as ring:
            yield [partial(both_ends, ring)]
    elif WORK == "messages":
        with Ring.create(slots=SLOTS, slot_size=BYTES, stages="reader") as ring:
            yield [partial(both_ends, ring)]
    else:
        create = partial(Ring.create, slots=SLOTS, slot_size=BYTES, stages="reader")
        with create() as forth, create() as back:
            yield message_roles(partial(sender, [forth, back]), partial(receiver, [forth, back]))


serve(cast)
