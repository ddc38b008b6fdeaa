"""The market-data example, as `make demo` runs it and program by program."""

import itertools
import signal
import time
from pathlib import Path

import pytest
from disruptor import Ring
from market import FEED, JOURNAL, PROGRAMS, RISK, RUN, SLOTS, STRATEGY, Day, answers_for, journalled
from support import DEADLINE, ROOT, until


@pytest.fixture
def demo(spawn, tmp_path):
    return lambda path, *options: spawn(*RUN, *options, PROGRAMS, path, tmp_path / "output")


def answers(process):
    *lines, replayed = process.prints().splitlines(keepends=True)
    assert "gives the same answers" in replayed
    return "".join(lines)


def children(process):
    pid = process.child.pid
    return [Path("/proc", child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def test_the_answers_are_right_and_the_journal_holds_the_input(demo, day, rings, tmp_path):
    assert answers(demo(day.path)) == day.answers
    assert journalled(tmp_path / "output/journal") == day.rows
    assert not any(rings.iterdir())


def test_make_demo_takes_any_file_name_and_without_one_makes_its_own_input(spawn, sample, tmp_path):
    # Everything is built already, and other tests are using it.
    make = ["make", "--silent", "--no-print-directory", "-C", ROOT, "--assume-old=demo-programs", "demo"]
    make += [f"DEMO={PROGRAMS}", f"DEMO_OUTPUT={tmp_path}"]
    path = tmp_path / 'Ann\'s "$(day)" #1, 100%.csv'
    path.symlink_to(sample.path)
    assert answers(spawn(*make, f"INPUT={path}")) == sample.answers
    assert answers(spawn(*make, "INPUT=")) == Day(tmp_path / "sample.csv").answers
    assert "cannot open absent.csv" in spawn(*make, "INPUT=absent.csv").fails()


@pytest.mark.parametrize("order", list(itertools.permutations(["feed", "journal", "risk", "strategy"])), ids="-".join)
def test_the_programs_start_in_any_order(spawn, sample, order, tmp_path):
    path = tmp_path / "day.csv"
    path.write_text("\n".join(sample.lines[: 3 * SLOTS]))
    commands = {
        "feed": [FEED, "orders", path],
        "journal": [JOURNAL, "orders", tmp_path / "journal"],
        "risk": [RISK, "orders"],
        "strategy": [*STRATEGY, "orders"],
    }
    started = {}

    def is_held_up():
        if "feed" not in started:
            return all(Path(f"/proc/{p.child.pid}/stat").read_text().split()[2] == "S" for p in started.values())
        with Ring.open("orders", timeout=DEADLINE) as ring:
            stages = ring.stats().stages
            return ring.free_slots == 0 and all(stages[name].attached for name in started if name != "feed")

    for name in order:
        until("those that have started wait for the rest", is_held_up)
        started[name] = spawn(*commands[name])
    printed = {name: process.prints() for name, process in started.items()}
    assert printed["strategy"] == answers_for(sample.rows[: 3 * SLOTS])
    assert journalled(tmp_path / "journal") == sample.rows[: 3 * SLOTS]


def test_the_edges_of_each_answer(demo, tmp_path):
    path = tmp_path / "day.csv"
    path.write_text(
        "34259.999999999999,4,1,999,10000,1\n"
        "34260,5,2,1000,30000,-1\n"
        "34260.5,7,0,0,-1,-1\n"
        "34400,1,3,1001,10000,1\n"
        "34201,4,4,4000000000,5000000000000,1\n"
    )
    assert answers(demo(path)) == (
        "events: 5\nexecutions: 3\nvolume: 4000001999\nnotional: 20000000000000039990000\n"
        "vwap: 499999750.125126\nbars: 2\nflagged: 3\n"
    )


@pytest.mark.parametrize("text", ["", "time,type,id,size,price,direction\n"], ids=["empty", "header-only"])
def test_a_day_without_events_has_answers_of_zero(demo, text, tmp_path):
    (tmp_path / "day.csv").write_text(text)
    assert answers(demo(tmp_path / "day.csv")) == answers_for([])


@pytest.mark.parametrize("good", [0, 3 * SLOTS])
def test_a_bad_row_ends_the_demo_with_its_line_and_no_answers_and_leaves_nothing(demo, sample, good, rings, tmp_path):
    path = tmp_path / "day.csv"
    path.write_text("\n".join([*sample.lines[:good], "34200.5,1,7,many,100,1", *sample.lines[good:]]))
    process = demo(path)
    assert f'day.csv, line {good + 1}: size is "many"' in process.fails()
    assert process.output == b""
    assert [*rings.iterdir(), *(tmp_path / "output").iterdir()] == []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_an_interrupted_demo_leaves_no_ring_and_no_process(demo, sample, number, rings):
    process = demo(sample.path, "--rate", "10")
    until("the pipeline runs", lambda: len(children(process)) == 4 and any(rings.iterdir()))
    programs = children(process)
    process.child.send_signal(number)
    process.fails()
    assert not any(rings.iterdir())
    assert not any(program.exists() for program in programs)


def test_a_paced_feed_is_never_ahead_of_its_rate(spawn, sample, tmp_path):
    (tmp_path / "day.csv").write_text("\n".join(sample.lines[:301]))
    began = time.monotonic()
    spawn(FEED, "-r", "1000", "orders", tmp_path / "day.csv").succeeds()
    assert time.monotonic() - began >= 0.3
