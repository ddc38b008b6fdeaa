"""The C and C++ examples print the right answers. `make test-native-examples` builds them and runs this."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

BUILT = Path(os.environ["EXAMPLES"])
READER = [sys.executable, Path(__file__).parents[2] / "examples/cpp/read_log.py"]


@pytest.fixture(autouse=True)
def leave_no_ring(tmp_path, monkeypatch):
    monkeypatch.setenv("DISRUPTOR_DIR", str(tmp_path))
    yield
    assert list(tmp_path.iterdir()) == []


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.mark.parametrize(
    ("example", "output"),
    [
        ("c/fizzbuzz", "fizzbuzz: 6667\n"),
        ("cpp/fizzbuzz", "fizzbuzz: 6667\n"),
        ("cpp/three_producers", "in order: 100000 100000 100000\n"),
        ("c/epoll", "tick 1\ntick 2\ntick 3\n"),
    ],
)
def test_output(example, output):
    assert run(BUILT / example) == output


def test_c_and_embedded_python_share_a_ring(monkeypatch):
    if not (BUILT / "c/embed_python").exists() and os.environ.get("CI") != "true":
        pytest.skip("embedding Python needs python3-config and Python.h")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    assert run(BUILT / "c/embed_python") == "sum: 5000050000\n"


def check_log(report, log):
    traceback = "error: recursion is too deep" + "\n  at parse_expression (parser.cpp:120)" * 2564 + "\n"
    assert len(traceback) > 100_000
    assert log.startswith(traceback)
    log = log.removeprefix(traceback)
    dropped = int(report.removeprefix("dropped: "))
    lines = [re.fullmatch(r"thread ([0-3]) line (\d+)", line).groups() for line in log.splitlines()]
    assert len(lines) + dropped == 20_000
    for thread in "0123":
        numbers = [int(number) for source, number in lines if source == thread]
        assert numbers == sorted(set(numbers))
    return 1 + len(lines)


def test_the_logger_never_waits_for_its_reader():
    assert check_log(run(BUILT / "cpp/logger"), run(*READER)) == 4096


def test_the_logger_counts_all_that_a_live_reader_does_not_get():
    with subprocess.Popen(READER, stdout=subprocess.PIPE, text=True) as reader:
        try:
            assert check_log(run(BUILT / "cpp/logger"), reader.communicate(timeout=60)[0]) >= 4096
            assert reader.returncode == 0
        finally:
            reader.kill()
