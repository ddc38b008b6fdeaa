"""The C and C++ examples print the right answers. `make test-native-examples` builds them and runs this."""

import contextlib
import os
import re
import select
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
        ("c/standby", "primary: 1\nprimary: 2\nprimary: 3\nstandby: 4\nstandby: 5\nstandby: 6\n"),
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


def test_clients_and_their_server_each_learn_of_the_others_death(tmp_path):
    with contextlib.ExitStack() as cleanup:

        def start(role):
            pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
            process = subprocess.Popen([BUILT / "cpp/request_response", role], text=True, **pipes)
            cleanup.enter_context(process)
            cleanup.callback(process.kill)
            return process

        def ask(client, line):
            print(line, file=client.stdin, flush=True)
            assert select.select([client.stdout], [], [], 60)[0]
            return client.stdout.readline().removesuffix("\n")

        first, second, server = start("client"), start("client"), start("server")
        assert (ask(first, "one"), ask(second, "two" * 50_000)) == ("ONE", "TWO" * 50_000)

        first.kill()
        first.wait()
        third = start("client")
        assert (ask(third, "three"), ask(second, "four")) == ("THREE", "FOUR")
        assert len(list(tmp_path.glob("replies-*"))) == 2

        server.kill()
        server.wait()
        for client in (second, third):
            output, errors = client.communicate("unanswered\n", timeout=60)
            assert (client.returncode, output, errors) == (1, "", "the server has died\n")
