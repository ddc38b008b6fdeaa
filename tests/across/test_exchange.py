"""The exchange example, as `make exchange` runs it and program by program."""

import csv
import heapq

import pytest
from disruptor import Ring, journal
from market import COLUMNS, Day
from support import DEADLINE, OUT, ROOT, Process, python, real_input, until

PROGRAMS = OUT / "exchange"
RUN, REPORT = python("examples/exchange/run.py"), python("examples/exchange/report.py")
GATEWAY_CLOSED = 0


@pytest.fixture(scope="module")
def invented(tmp_path_factory):
    path = tmp_path_factory.mktemp("exchange") / "sample.csv"
    process = Process([*python("examples/exchange/sample.py"), "6000"])
    path.write_bytes(process.succeeds())
    process.close()
    return Day(path)


def work_out(rows):
    """The final book, and each execution with the index of its row, without the example's code."""
    book, executions = {}, []
    # For each direction, every order that has rested there, with the best on top. Those that have gone are dropped late.
    heaps = {1: [], -1: []}

    def best(direction):
        heap = heaps[direction]
        while heap and book.get(heap[0][1], [])[:2] != [direction, -direction * heap[0][0]]:
            heapq.heappop(heap)
        return -direction * heap[0][0] if heap else 0

    for index, (time, kind, order, size, price, direction) in enumerate(rows):
        if kind in (4, 5):
            executions.append((index, time, order, price, best(1), best(-1), size, direction))
        if kind == 1:
            book[order] = [direction, price, size]
            heapq.heappush(heaps[direction], (-direction * price, order))
        elif kind in (2, 3, 4) and order in book:
            book[order][2] -= size
            if kind == 3 or book[order][2] <= 0:
                del book[order]
    return [[order, *book[order]] for order in sorted(book)], executions


def check_day(day, directory, book, report):
    """Checks the two journals, the final book and the report against the input."""
    with journal.Reader(directory / "orders") as reader:
        stored = {batch.first + at: row for batch in reader for at, row in enumerate(batch.array[COLUMNS].tolist())}
    rows = [row for row in stored.values() if row[1] != GATEWAY_CLOSED]
    assert len(stored) == len(rows) + 2
    for parity in (0, 1):
        assert [row for row in rows if row[2] % 2 == parity] == [row for row in day.rows if row[2] % 2 == parity]

    sequences, (resting, executions) = list(stored), work_out(stored.values())
    expected = [(sequences[index], *rest) for index, *rest in executions]
    assert journal.read(directory / "executions").tolist() == expected != []
    assert [list(map(int, row)) for row in csv.reader(book.splitlines()[1:])] == resting != []
    assert set(report.splitlines()[:3]) < set(day.answers.splitlines())


@pytest.mark.parametrize("source", ["invented", "amzn"])
def test_every_execution_is_stored_once_although_the_rings_are_lost(spawn, rings, tmp_path, request, source):
    day = request.getfixturevalue(source) if source == "invented" else Day(real_input("amzn-messages.csv"))
    cut = str(len(day.rows) * 3 // 10)
    printed = spawn(*RUN, "--rate", str(len(day.rows)), "--cut", cut, PROGRAMS, day.path, tmp_path).succeeds().decode()
    assert printed.count("Killed every program") >= 2
    check_day(day, tmp_path / "day", *((tmp_path / "day" / name).read_text() for name in ("book.csv", "report.txt")))
    assert not any(rings.iterdir())


def test_each_program_can_be_killed_alone_and_run_again_after_the_day(spawn, invented, tmp_path):
    engine = [PROGRAMS / "engine", "-s", "500", "orders", tmp_path / "orders", "executions", tmp_path / "snapshot"]
    # With one gateway held back, the day cannot end before the last kill.
    programs = [
        spawn(*engine),
        spawn(PROGRAMS / "gateway", "-r", "6000", "east", "orders", invented.path),
        *(spawn(PROGRAMS / "journal", kind, kind, tmp_path / kind) for kind in ("orders", "executions")),
    ]
    with Ring.open("orders", timeout=DEADLINE) as ring:
        for number, program in enumerate(programs, 1):
            until("the engine has moved on", lambda: ring.position("engine") > 600 * number)  # noqa: B023
            program.child.kill()
            program.child.wait()
            program.start()
    programs.append(spawn(PROGRAMS / "gateway", "west", "orders", invented.path))
    book, *_ = [program.succeeds().decode() for program in programs]

    for program in programs:
        program.start()
    assert [program.succeeds().decode() for program in programs] == [2 * book, "", "", "", ""]
    check_day(invented, tmp_path, book, spawn(*REPORT, tmp_path / "executions").succeeds().decode())

    snapshot = tmp_path / "snapshot"
    snapshot.write_bytes(snapshot.read_bytes()[:-6])
    assert "remove it, to rebuild the book from the journal" in spawn(*engine).fails()
    snapshot.unlink()
    assert spawn(*engine).succeeds().decode() == book


def test_make_exchange_makes_its_own_input_and_fails_on_a_bad_one(spawn, rings, tmp_path):
    # Everything is built already, and other tests are using it.
    make = ["make", "--silent", "--no-print-directory", "-C", ROOT, "--assume-old=exchange-programs", "exchange"]
    make += [f"EXCHANGE={PROGRAMS}", f"EXCHANGE_OUTPUT={tmp_path}", "RATE=1e6", "CUT=0"]
    printed = spawn(*make, "INPUT=").succeeds().decode()
    check_day(Day(tmp_path / "sample.csv"), tmp_path / "day", (tmp_path / "day/book.csv").read_text(), printed)

    (tmp_path / "bad.csv").write_text("1,1,1,1,1,1\n2,1,2,many,1,1\n")
    assert 'size is "many"' in spawn(*make, f"INPUT={tmp_path}/bad.csv").fails()
    assert not any(rings.iterdir())
