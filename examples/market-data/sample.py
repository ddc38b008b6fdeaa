"""Prints an invented trading day, the same every time: sample.py [EVENTS]"""

import random
import sys

OPEN, CLOSE = 9.5 * 3600, 16 * 3600
CENT = 100


def main(events: int = 100_000) -> None:
    rng = random.Random(0)
    time, price = OPEN, 10_000 * CENT
    print("time,type,order id,size,price,direction")
    for order in range(events):
        time += rng.expovariate(events / (CLOSE - OPEN))
        price = max(CENT, price + rng.choice([-CENT, 0, 0, CENT]))
        [kind] = rng.choices([1, 2, 3, 4, 5], weights=[48, 1, 31, 16, 4])
        size = int(rng.lognormvariate(4.5, 1)) + 1
        print(f"{time:.9f},{kind},{order},{size},{price},{rng.choice([1, -1])}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
