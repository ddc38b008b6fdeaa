"""Prints an invented day of orders that rest in a book until they trade or are cancelled: sample.py [EVENTS]"""

import random
import sys
from dataclasses import dataclass

OPEN, CLOSE = 9.5 * 3600, 16 * 3600
CENT = 100
MIDDLE = 10_000 * CENT
NEW_ORDER, PARTIAL_CANCEL, DELETION, VISIBLE_EXECUTION, HIDDEN_EXECUTION = range(1, 6)


@dataclass
class Order:
    id: int
    size: int
    price: int
    direction: int


def main(events: int = 30_000) -> None:
    rng, time = random.Random(0), OPEN
    book: list[Order] = []
    print("time,type,order id,size,price,direction")
    for number in range(1, events + 1):
        time += rng.expovariate(events / (CLOSE - OPEN))
        direction, size = rng.choice([1, -1]), int(rng.lognormvariate(4.5, 1)) + 1
        side = [order for order in book if order.direction == direction]
        [kind] = rng.choices(range(1, 6), weights=[100 - len(side), 2, 30, 16, 4]) if side else [NEW_ORDER]
        if kind == NEW_ORDER:
            order = Order(number, size, MIDDLE - direction * CENT * rng.randint(1, 20), direction)
            book.append(order)
        elif kind == HIDDEN_EXECUTION:
            order = Order(0, size, MIDDLE, direction)
        else:
            best = max(side, key=lambda order: order.price * order.direction)
            order = best if kind == VISIBLE_EXECUTION else rng.choice(side)
            size = order.size if kind == DELETION else min(size, order.size)
            order.size -= size
            if order.size == 0:
                book.remove(order)
        print(f"{time:.9f},{kind},{order.id},{size},{order.price},{direction}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
