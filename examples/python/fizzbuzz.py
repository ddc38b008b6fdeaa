"""FizzBuzz with handlers: two stages mark each number in place, side by side, and a third reads both marks."""

from collections import Counter

import numpy as np
from disruptor import Batch, Handler, Ring

NUMBER = np.dtype([("value", "i8"), ("fizz", "?"), ("buzz", "?")], align=True)
totals: Counter[str] = Counter()


def fizz(batch: Batch) -> None:
    batch.array["fizz"] = batch.array["value"] % 3 == 0


def buzz(batch: Batch) -> None:
    batch.array["buzz"] = batch.array["value"] % 5 == 0


def count(batch: Batch) -> None:
    totals["fizzbuzz"] += int(np.count_nonzero(batch.array["fizz"] & batch.array["buzz"]))


with Ring.create(slots=65536, dtype=NUMBER) as ring, ring.producer() as producer:
    marks = ring.wire().handle_with(fizz=Handler.batch(fizz, writable=True), buzz=Handler.batch(buzz, writable=True))

    # Leaving the block waits until the handlers have dealt with everything.
    with marks.then(count=Handler.batch(count)).start():
        for first in range(0, 1_000_000, 10_000):
            with producer.claim(10_000) as claim:
                claim.array["value"] = np.arange(first, first + 10_000)

print(f"fizzbuzz: {totals['fizzbuzz']}")
