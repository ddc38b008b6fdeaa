"""Follows the journal of executions as it grows, and sums up the day at its end. Usage: report.py DIRECTORY"""

import operator
import sys
import time

import numpy as np
from disruptor import journal


def follow(directory: str) -> journal.Reader:
    """Waits until the journal exists."""
    while True:
        try:
            return journal.Reader(directory, follow=True)
        except FileNotFoundError:
            time.sleep(0.05)


def main(directory: str) -> None:
    count = volume = notional = at_the_best = 0
    with follow(directory) as reader:
        for batch in reader:
            executions = batch.array
            count += len(executions)
            volume += int(executions["size"].sum())
            # In Python's integers, which cannot overflow.
            notional += sum(map(operator.mul, executions["size"].tolist(), executions["price"].tolist()))
            best = np.where(executions["direction"] > 0, executions["bid"], executions["ask"])
            at_the_best += int(np.count_nonzero(executions["price"] == best))

    print(f"executions: {count}")
    print(f"volume: {volume}")
    print(f"notional: {notional}")
    print(f"at the best price: {at_the_best}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: report.py DIRECTORY")
    main(sys.argv[1])
