"""Queues of Python objects. Each has its default options, except that it is bounded to `slots` objects."""

import multiprocessing
import pickle
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from itertools import repeat
from typing import Any

import numpy as np

from .harness import ARGUMENTS, BYTES, SLOTS, Role, Track, serve

#: Each opens one end of a queue, in the process that uses it.
Putter = Callable[[], AbstractContextManager[Callable[[Any], object]]]
Getter = Callable[[], AbstractContextManager[Callable[[], Any]]]

#: The warm-up is made this many times longer, so that a queue that allocates as it goes has reached its full size.
WARM_UPS = 3


def roles(putter: Putter, getter: Getter) -> list[Role]:
    """Each object is a dict with a number. Unless `bytes` is 0 it has an array of ones too, whose last is read."""

    def laps(track: Track) -> Iterator[int]:
        return (count * (WARM_UPS if lap == 0 else 1) for lap, count in enumerate(track.laps()))

    def produce(track: Track) -> None:
        task = {"number": 0, "name": "resize", "scale": 0.5, "data": np.ones(BYTES, np.uint8) if BYTES else [1]}
        with putter() as put:
            for count in laps(track):
                tasks = [task | {"number": number} for number in range(count)]
                with track.clock():
                    for each in tasks:
                        put(each)

    def consume(track: Track) -> None:
        with getter() as get:
            for count in laps(track):
                checksum = 0
                with track.clock():
                    for _ in repeat(None, count):
                        task = get()
                        checksum += task["number"] + int(task["data"][-1])
                track.lane.checksum = checksum

    return [produce, consume]


def roles_on(queue: Any) -> list[Role]:
    return roles(lambda: nullcontext(queue.put), lambda: nullcontext(queue.get))


def ours() -> list[Role]:
    import disruptor

    return roles_on(disruptor.Queue(SLOTS))


def standard() -> list[Role]:
    return roles_on(multiprocessing.Queue(SLOTS))


def faster_fifo() -> list[Role]:
    from faster_fifo import Queue

    # Its bound is a number of bytes. A pickle adds fewer than 256 to the array.
    return roles_on(Queue(max_size_bytes=SLOTS * (BYTES + 256)))


def py_sharedmemory() -> list[Role]:
    from py_sharedmemory import create_shared_memory_pair

    sender, receiver = create_shared_memory_pair(capacity=SLOTS)

    @contextmanager
    def putter() -> Iterator[Callable[[Any], object]]:
        yield sender.put
        sender.wait_for_all_ack()
        sender.close()

    return roles(putter, lambda: nullcontext(receiver.get))


def pyzmq() -> list[Role]:
    """PUSH and PULL. An array goes as a frame of its own, by pickle protocol 5, which pyzmq does not copy."""
    import zmq

    address = f"ipc://{ARGUMENTS['directory']}/zmq-objects"

    @contextmanager
    def putter() -> Iterator[Callable[[Any], object]]:
        def put_in_frames(task: object) -> None:
            buffers: list[pickle.PickleBuffer] = []
            push.send_multipart([pickle.dumps(task, 5, buffer_callback=buffers.append), *buffers], copy=False)

        with zmq.Context() as context, context.socket(zmq.PUSH) as push:
            push.set_hwm(SLOTS)
            push.setsockopt(zmq.RECONNECT_IVL, 1)
            push.connect(address)
            yield put_in_frames if BYTES else push.send_pyobj

    @contextmanager
    def getter() -> Iterator[Callable[[], Any]]:
        def get_in_frames() -> Any:
            pickled, *buffers = pull.recv_multipart(copy=False)
            return pickle.loads(pickled.buffer, buffers=[frame.buffer for frame in buffers])

        with zmq.Context() as context, context.socket(zmq.PULL) as pull:
            pull.set_hwm(SLOTS)
            pull.bind(address)
            yield get_in_frames if BYTES else pull.recv_pyobj

    return roles(putter, getter)


CASTS = {cast.__name__: cast for cast in (ours, standard, faster_fifo, py_sharedmemory, pyzmq)}

serve(lambda: nullcontext(CASTS[ARGUMENTS["peer"]]()))
