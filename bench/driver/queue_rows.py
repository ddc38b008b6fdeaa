"""The rows that compare `disruptor.Queue` with other queues of Python objects."""

from .definitions import Case, Contestant, Row, Target
from .programs import python_program


def _peer(name: str, cast: str, package: str) -> Contestant:
    # A peer with a thread of its own may do better where the scheduler places that thread.
    return Contestant(name, python_program("objects", package, "python-peers"), ("default", "unpinned"), cast)


OURS = Contestant("disruptor.Queue", python_program("objects", "disruptor", "python"), peer="ours")
STANDARD = _peer("multiprocessing.Queue", "standard", "numpy")
PEERS = (
    STANDARD,
    _peer("faster-fifo", "faster_fifo", "faster_fifo").at("default"),
    _peer("py-sharedmemory", "py_sharedmemory", "py_sharedmemory"),
    _peer("pyzmq", "pyzmq", "zmq"),
)


def _row(name: str, title: str, size: int, maxsize: int, ratio: float = 1.5, events: int = 0) -> Row:
    case = Case("objects", bytes=size, slots=maxsize, processes=True)
    return Row(name, title, case, OURS, PEERS, (Target(ratio), Target(5, STANDARD)), 0.1, events=events, pairs=5)


QUEUE_ROWS = [
    _row("queue-small", "A small dict", 0, maxsize=1024),
    _row("queue-64k", "A dict with an array of 64 KiB", 64 << 10, maxsize=64),
    _row("queue-1m", "A dict with an array of 1 MiB", 1 << 20, maxsize=8),
    _row("queue-20m", "A dict with an array of 20 MiB", 20 << 20, maxsize=2, ratio=1, events=12),
]
