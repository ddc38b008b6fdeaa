"""What the exchange should make of a day, worked out without any of its code."""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from disruptor import journal
from numpy.typing import NDArray

CLOSE, NEW, CANCEL, DELETE, VISIBLE_EXECUTION, HIDDEN_EXECUTION = range(6)
EXECUTIONS = (VISIBLE_EXECUTION, HIDDEN_EXECUTION)
BUY, SELL = 1, -1
EXECUTION_FIELDS = ["sequence", "time", "id", "price", "bid", "ask", "size", "direction"]


class Order(NamedTuple):
    time: int
    type: int
    id: int
    size: int
    price: int
    direction: int


class Book:
    def __init__(self) -> None:
        self.orders: dict[int, Order] = {}
        #: How many orders rest at each direction and price.
        self.levels: Counter[tuple[int, int]] = Counter()
        #: For each direction, a heap of prices with the best first. Some may have no orders any more.
        self.prices: dict[int, list[int]] = {BUY: [], SELL: []}

    def best(self, direction: int) -> int:
        prices = self.prices[direction]
        while prices and not self.levels[direction, -direction * prices[0]]:
            heapq.heappop(prices)
        return -direction * prices[0] if prices else 0

    def apply(self, event: Order) -> None:
        if event.type not in (NEW, CANCEL, DELETE, VISIBLE_EXECUTION):
            return
        if resting := self.orders.pop(event.id, None):
            self.levels[resting.direction, resting.price] -= 1
        if event.type == NEW:
            self.add(event)
        elif resting and event.type != DELETE and resting.size > event.size:
            self.add(resting._replace(size=resting.size - event.size))

    def add(self, order: Order) -> None:
        self.orders[order.id] = order
        self.levels[order.direction, order.price] += 1
        heapq.heappush(self.prices[order.direction], -order.direction * order.price)


def final_book(rows: Iterable[Order]) -> list[str]:
    """The lines that the engine should print."""
    book = Book()
    for row in rows:
        book.apply(row)
    resting = (order for _, order in sorted(book.orders.items()))
    return ["id,direction,price,size", *(f"{each.id},{each.direction},{each.price},{each.size}" for each in resting)]


def executions(events: Iterable[tuple[int, Order]], copies: Callable[[Order], int]) -> list[tuple[int, ...]]:
    """What the engine should publish for the orders in this order, with so many `copies` of each execution."""
    book, published = Book(), []
    for sequence, event in events:
        if event.type in EXECUTIONS:
            quotes = book.best(BUY), book.best(SELL)
            execution = (sequence, event.time, event.id, event.price, *quotes, event.size, event.direction)
            published += [execution] * copies(event)
        book.apply(event)
    return published


class Journalled:
    """Every event of a journal."""

    def __init__(self, directory: Path) -> None:
        with journal.Reader(directory) as reader:
            batches = list(reader)
        self.sequences: list[int] = [batch.first + index for batch in batches for index in range(len(batch))]
        self.bytes: NDArray[np.uint8] = np.frombuffer(b"".join(batch.array.data for batch in batches), np.uint8)
        self.array: NDArray[Any] = self.bytes.view(batches[0].array.dtype)
        self.gaps = self.sequences[-1] + 1 - len(self.sequences)


def assert_same(found: list[Any], expected: list[Any], what: str) -> None:
    """Compares long lists, and shows only where they part."""
    if found != expected:
        pairs = zip([*found, None], [*expected, None], strict=False)
        index, (one, other) = next((index, pair) for index, pair in enumerate(pairs) if pair[0] != pair[1])
        raise AssertionError(f"{what}: found {len(found)} of {len(expected)}, and number {index} is {one}, not {other}")
