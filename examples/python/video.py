"""Compressed 1080p frames go through a pool of processes, while a slow preview skips what it must.

Each event is a typed header in its slot, and a payload that takes only as many bytes as its frame compressed to.
"""

import multiprocessing
import time
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from disruptor import Finished, Ring, Tap

HEADER = np.dtype([("time", "datetime64[ms]"), ("height", "u4"), ("width", "u4"), ("brightness", "f8")], align=True)
FRAMES = 60
WORKERS = 3


def capture(ring: Ring) -> None:
    with ring.producer() as producer:
        for number in range(FRAMES):
            grey = np.full((1080, 1920), number, np.uint8)
            producer.publish((time.time_ns() // 10**6, *grey.shape, 0), payload=zlib.compress(grey.data, 1))
    ring.finish()


def measure(ring: Ring) -> None:
    """One worker of the pool. It decodes each of its frames straight from the ring, and writes into the header."""
    with ring.consumer("measure", writable=True) as consumer:
        for batch in consumer.batches(max_events=1):
            header = batch.array[0]
            grey = np.frombuffer(zlib.decompress(batch.payload(0)), np.uint8).reshape(header["height"], header["width"])
            header["brightness"] = grey[::8, ::8].mean()


def preview(tap: Tap) -> int:
    """Looks at the newest frame ten times a second. A tap never holds the others back."""
    shown = 0
    try:
        while True:
            header, frame = tap.latest()
            print(f"preview: {len(frame)} bytes, brightness {header['brightness']:.0f}")
            shown += 1
            time.sleep(0.1)
    except Finished:
        return shown


def main() -> None:
    with Ring.create(slots=8, dtype=HEADER, heap=1 << 20, stages=f"measure*{WORKERS} -> record") as ring:
        tap = ring.tap(after="measure")
        for job in [capture] + [measure] * WORKERS:
            multiprocessing.Process(target=job, args=[ring], daemon=True).start()

        with ThreadPoolExecutor() as threads, tap, ring.consumer("record") as record:
            previewing = threads.submit(preview, tap)
            # Whichever worker had a frame, the next stage gets them all in order.
            levels = [level for batch in record for level in batch.array["brightness"].tolist()]
            shown = previewing.result()

    print(f"recorded: {len(levels)}, in order: {levels == list(range(FRAMES))}")
    print(f"previewed: {shown}, skipped: {tap.missed}")


if __name__ == "__main__":
    main()
