"""The Python peer: see test_languages.py."""

import ctypes
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from disruptor import Ring

TICK = np.dtype([("tag", "u1"), ("number", "u8"), ("half", "f8"), ("negative", "i4")], align=True)
LAYOUTS = {"ticks": {"dtype": TICK}, "lines": {"max_message": 504}}
TICKS = 5000
PATIENCE = 60


def put(ring):
    with ring.producer() as producer:
        if ring.max_message:
            for line in sys.stdin.buffer:
                producer.publish(line[:-1], timeout=PATIENCE)
        else:
            for numbers in np.arange(TICKS).reshape(-1, 5):
                with producer.claim(5, timeout=PATIENCE) as claim:
                    ticks = claim.array
                    ticks["tag"], ticks["number"] = numbers % 256, numbers << 40
                    ticks["half"], ticks["negative"] = numbers / 2, -numbers
    ring.finish()


def get(ring):
    with ring.consumer("reader") as consumer:
        for batch in consumer:
            if ring.max_message:
                sys.stdout.buffer.writelines(bytes(message) + b"\n" for message in batch)
            else:
                for tick in batch.array.tolist():
                    print(*tick)


def beside_c(own, name, library):
    """Does one half itself, and has the C peer do the other on a thread, with a copy of the library of its own."""
    peer, handle = ctypes.CDLL(library, winmode=0), ctypes.c_void_p()
    # On Windows, a library does not pass on the names of those that it uses.
    c = ctypes.CDLL("disruptor.dll") if sys.platform == "win32" else peer
    with Ring.create(name or None, slots=8, dtype=TICK, stages="reader") as ring, ThreadPoolExecutor() as threads:
        if name:
            assert c.disruptor_ring_open(name.encode(), None, ctypes.c_int64(0), ctypes.byref(handle)) == 0
        else:
            assert c.disruptor_ring_open_fd(ring.fileno(), None, ctypes.byref(handle)) == 0
        status = threads.submit(peer.get if own is put else peer.put_ticks, handle)
        own(ring)
        assert status.result() == 0
    c.disruptor_ring_close(handle)


sys.stdout.reconfigure(newline="\n")
match sys.argv[1:]:
    case ["put", kind, name]:
        put(Ring.create(name, slots=8, stages="reader", **LAYOUTS[kind]))
    case ["get", kind, name]:
        get(Ring.open(name, timeout=PATIENCE, **LAYOUTS[kind]))
    case ["beside-c", verb, name, library]:
        beside_c({"put": put, "get": get}[verb], name, library)
    case _:
        sys.exit("usage: put|get ticks|lines RING, or beside-c put|get RING LIBRARY")
