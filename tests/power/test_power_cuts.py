"""The exchange loses and repeats nothing, through kills and power cuts: see docs/verification.md."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any

import answers
import numpy as np
import pytest
from answers import CLOSE, EXECUTION_FIELDS, EXECUTIONS, Journalled, Order, assert_same
from disk import Disk
from machine import Machine
from market import AMZN, COLUMNS, Day
from storm import CALLS_TO_RECOVER, REPORT, RINGS, Storm
from support import OUT, ROOT, python, real_input

SEED = int(os.environ.get("SEED", "1"))
#: So many kills, and as many power cuts.
FAULTS = 100
#: Further faults, while the programs end the day.
CLOSING_FAULTS = 12
ROWS_PER_SECOND = 20_000
EVENTS_PER_SNAPSHOT = 400

EXAMPLE, VARIANT = OUT / "exchange", OUT / "power/variant"
#: `struct order`, as the variant's gateways read it from a file.
ORDER = np.dtype(
    {
        "names": COLUMNS,
        "formats": ["i8", "u1", "i8", "u4", "i8", "i1"],
        "offsets": [0, 28, 8, 24, 16, 29],
        "itemsize": 32,
    }
)

pytestmark = pytest.mark.timeout(900)


@dataclass
class Exchange:
    """The example's programs, or with `features` those of variant.cpp, on a day's rows."""

    home: Path
    day: Day
    features: tuple[str, ...]

    def commands(self) -> dict[str, list[Any]]:
        disk, rate, every = self.home / "disk", str(ROWS_PER_SECOND), str(EVENTS_PER_SNAPSHOT)
        engine = ["orders", disk / "orders", "executions", disk / "snapshots/book"]
        if not self.features:
            return {
                **{ring: [EXAMPLE / "journal", ring, ring, disk / ring] for ring in RINGS},
                **{side: [EXAMPLE / "gateway", "-r", rate, side, "orders", self.day.path] for side in ("east", "west")},
                "engine": [EXAMPLE / "engine", "-s", every, *engine],
                REPORT: [*python("examples/exchange/report.py"), disk / "executions"],
            }
        np.array(self.day.rows, ORDER).tofile(self.home / "rows")
        variant = [VARIANT, ",".join(self.features)]
        return {
            **{ring: [*variant, "journal", ring, disk / ring] for ring in RINGS},
            **{side: [*variant, "gateway", side, self.home / "rows", rate] for side in ("east", "west")},
            "engine": [*variant, "engine", disk / "orders", disk / "snapshots/book", every],
            **{f"{ring}-witness": [*variant, "witness", ring, self.home / ring] for ring in self.witnessed},
        }

    @property
    def witnessed(self) -> tuple[str, ...]:
        return RINGS if "beside" in self.features else ()

    def copies(self, execution: Order) -> int:
        """How many outputs the engine makes of one execution."""
        if "large" in self.features and execution.size >= 600:
            return 100
        return 1 + execution.size % 3 if "several" in self.features else 1

    def check(self, machine: Machine) -> None:
        rows = [Order(*row) for row in self.day.rows]
        journals = {ring: Journalled(self.home / "disk" / ring) for ring in RINGS}
        orders, executions = journals["orders"], journals["executions"]

        events = list(zip(orders.sequences, map(Order._make, orders.array[COLUMNS].tolist()), strict=True))
        assert sum(event.type == CLOSE for _, event in events) == 2, "each gateway closes once"
        for parity in (0, 1):
            sent = [event for _, event in events if event.type != CLOSE and event.id % 2 == parity]
            assert_same(sent, [row for row in rows if row.id % 2 == parity], "a gateway's orders")

        published = executions.array[EXECUTION_FIELDS].tolist()
        assert_same(published, answers.executions(events, self.copies), "the executions")
        assert f"executions: {len(set(published))}\n" in self.day.answers
        assert_same(machine.output("engine").splitlines(), answers.final_book(rows), "the final book")

        if not self.features:
            totals = self.day.answers.splitlines()[1:4]
            assert set(totals) <= set(machine.output(REPORT).splitlines())
        for ring in self.witnessed:
            journalled, size = journals[ring], journals[ring].array.itemsize
            seen = np.fromfile(self.home / ring, np.uint8).reshape(-1, size)[journalled.sequences]
            missed = np.flatnonzero((seen != journalled.bytes.reshape(-1, size)).any(axis=1))
            assert not missed.size, f"the witness of {ring} has missed {missed.size} events"
        if "aborts" in self.features:
            assert orders.gaps > 1000 and executions.gaps > 1000
        if {"several", "large"} & set(self.features):
            assert len(published) > sum(row.type in EXECUTIONS for row in rows)


Begin = Callable[..., tuple[Exchange, Storm]]


@pytest.fixture(scope="session")
def trading_day(request: pytest.FixtureRequest) -> Day:
    """A real day if there is one, so that the tests also run without."""
    path = ROOT.parent / "shared/data/amzn-messages.csv"
    return Day(path, AMZN) if path.is_file() else request.getfixturevalue("sample")


@pytest.fixture
def begin(rings: Path, tmp_path: Path, trading_day: Day) -> Iterator[Begin]:
    with ExitStack() as cleanup:

        def begin(*features: str, seed: int = SEED) -> tuple[Exchange, Storm]:
            (tmp_path / "disk/snapshots").mkdir(parents=True)
            exchange, random = Exchange(tmp_path, trading_day, features), Random(seed)
            machine = Machine(exchange.commands(), Disk(tmp_path / "disk", random), rings, tmp_path)
            cleanup.callback(machine.close)
            return exchange, Storm(machine, random)

        yield begin


def test_the_day_is_a_real_one(trading_day: Day) -> None:
    assert trading_day.path == real_input("amzn-messages.csv")
    assert sum(row[1] in EXECUTIONS for row in trading_day.rows) == 11_419


@pytest.mark.parametrize(
    "features",
    [(), ("several", "large"), ("aborts", "beside"), ("several", "large", "aborts", "beside")],
    ids=lambda features: "-".join(features) or "example",
)
def test_every_output_comes_exactly_once(begin: Begin, features: tuple[str, ...]) -> None:
    exchange, storm = begin(*features)
    rows = len(exchange.day.rows)
    storm.run(rows, FAULTS)
    print(storm.summary())

    assert len(storm.cuts) == storm.kills.total() == FAULTS
    assert storm.kills.keys() >= storm.machine.commands.keys() - {REPORT}
    assert {cut.position * 10 // rows for cut in storm.cuts} >= set(range(8)), "the cuts are spread over the stream"
    assert sum(cut.is_in_recovery for cut in storm.cuts) >= 5
    assert storm.cuts_that_tore("orders") >= 5 and storm.cuts_that_tore("executions") >= 3
    assert any(path.parent.name == "snapshots" for cut in storm.cuts for path in [*cut.losses.bytes, *cut.losses.names])
    assert sum(bool(cut.losses.names) for cut in storm.cuts) >= 10

    storm.finish(CLOSING_FAULTS)
    exchange.check(storm.machine)


@pytest.mark.parametrize("calls", range(CALLS_TO_RECOVER))
def test_the_first_start_may_be_cut_at_any_call(begin: Begin, calls: int) -> None:
    _, storm = begin("several", seed=SEED + calls)
    storm.boot()
    storm.answer_calls(calls)
    storm.cut_power()
    storm.machine.run_until("the engine has begun", lambda: storm.position("engine") > 100)


@pytest.mark.parametrize(
    ("features", "unsynced", "symptom"),
    [
        (("several",), "orders", "failed: .*(journal|snapshot)|the executions"),
        (("several",), "executions", "failed: .*journal|the executions"),
        (("forgets-bookmark",), None, "the executions"),
    ],
    ids=["orders-not-synced", "executions-not-synced", "forgets-bookmark"],
)
def test_a_broken_exchange_is_caught(
    begin: Begin, features: tuple[str, ...], unsynced: str | None, symptom: str
) -> None:
    exchange, storm = begin(*features)
    storm.machine.unsynced = unsynced
    with pytest.raises(AssertionError, match=symptom) as caught:
        storm.run(len(exchange.day.rows), FAULTS // 8)
        storm.finish(faults=0)
        exchange.check(storm.machine)
    print(f"caught after {len(storm.cuts)} cuts: {str(caught.value).splitlines()[0]}")
