"""The standard library's nearest calls, for scale: a deque for a message, and `struct` for a record."""

from collections import deque
from contextlib import nullcontext
from struct import Struct

from .harness import WORK, Track, serve
from .workloads import WORDS, put_and_get, records


def use_deque(track: Track) -> None:
    queue: deque[bytes] = deque()
    put_and_get(track, queue.append, queue.popleft)


def use_struct(track: Track) -> None:
    layout = Struct(f"{WORDS}Q")
    pack, unpack = layout.pack, layout.unpack
    for count in track.laps():
        sent = records(count)
        with track.clock():
            for each in sent:
                record = unpack(pack(*each))
        track.lane.checksum = sum(record)


serve(lambda: nullcontext([use_struct if WORK == "records" else use_deque]))
