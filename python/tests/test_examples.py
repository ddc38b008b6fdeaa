"""Every example runs, and prints what it should."""

import contextlib
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import DEADLINE, run_python

EXAMPLES = Path(__file__).parents[2] / "examples/python"


def output_of(example):
    return run_python(file=EXAMPLES / example)


@pytest.mark.parametrize(
    ("example", "expected"),
    [("fizzbuzz.py", "fizzbuzz: 66667\n"), ("event_loop.py", "received: 1000, the last: message 999\n")],
)
def test_an_example_prints_its_answer(example, expected):
    assert output_of(example) == expected


@pytest.mark.unix
def test_the_pool_outlives_the_task_that_crashes_it():
    assert output_of("supervised_pool.py") == "done: 99, set aside: [13], crashes: 2\n"


@pytest.mark.unix
def test_every_process_is_logged_to_its_last_words():
    assert sorted(output_of("log_collector.py").splitlines()) == [
        "worker-0 INFO finished",
        "worker-0 INFO started",
        "worker-1 INFO finished",
        "worker-1 INFO started",
        "worker-2 CRITICAL about to be killed",
        "worker-2 INFO started",
    ]


def test_every_frame_is_recorded_and_either_previewed_or_skipped():
    *previews, recorded, counts = output_of("video.py").splitlines()
    shown, skipped = map(int, re.fullmatch(r"previewed: (\d+), skipped: (\d+)", counts).groups())
    assert recorded == "recorded: 60, in order: True"
    assert re.fullmatch(r"preview: \d{4,5} bytes, brightness 59", previews[-1])
    assert (shown, shown + skipped) == (len(previews), 60)


@pytest.mark.unix
def test_the_workers_of_a_killed_server_end_and_it_can_run_again(ring_directory):
    command = [sys.executable, EXAMPLES / "broadcast.py", "1000000000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True) as server:
        try:
            assert server.stdout.readline() == b"sum of 10 numbers: 45\n"
            server.kill()
            # The workers share the server's pipes, so these end only when every worker has.
            assert server.communicate(timeout=DEADLINE)[1] == b""
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGKILL)
    assert list(ring_directory.iterdir()) == []
    assert output_of("broadcast.py") == "sum of 10 numbers: 45\nsum of 20 numbers: 190\nsum of 30 numbers: 435\n"
    assert list(ring_directory.iterdir()) == []
