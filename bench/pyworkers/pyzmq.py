"""pyzmq: PUSH and PULL over Unix sockets."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

import zmq

from .harness import ARGUMENTS, SLOTS, serve
from .workloads import message_roles


@contextmanager
def socket(kind: int) -> Iterator[zmq.SyncSocket]:
    # One context, and so one I/O thread, serves both of a process's sockets.
    context: zmq.SyncContext = zmq.Context.instance()
    with context.socket(kind) as opened:
        opened.set_hwm(SLOTS)
        opened.setsockopt(zmq.RECONNECT_IVL, 1)
        yield opened


def address(channel: int) -> str:
    return f"ipc://{ARGUMENTS['directory']}/zmq-{channel}"


@contextmanager
def sender(channel: int) -> Iterator[Callable[[bytes], object]]:
    with socket(zmq.PUSH) as push:
        push.connect(address(channel))
        # The compiled method is faster without the Python wrapper, which handles routing ids and groups.
        yield push.send if ARGUMENTS["peer"] == "wrapped" else super(zmq.Socket, push).send


@contextmanager
def receiver(channel: int) -> Iterator[Callable[[], bytes]]:
    with socket(zmq.PULL) as pull:
        pull.bind(address(channel))
        yield pull.recv


serve(lambda: nullcontext(message_roles(sender, receiver)))
