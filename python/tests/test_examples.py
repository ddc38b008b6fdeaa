"""Every example runs, and prints what it should."""

import re
from pathlib import Path

import pytest
from support import run_python

EXAMPLES = Path(__file__).parents[2] / "examples/python"


def output_of(example):
    return run_python(file=EXAMPLES / example)


@pytest.mark.parametrize(
    ("example", "expected"),
    [("fizzbuzz.py", "fizzbuzz: 66667\n"), ("event_loop.py", "received: 1000, the last: message 999\n")],
)
def test_an_example_prints_its_answer(example, expected):
    assert output_of(example) == expected


def test_every_frame_is_recorded_and_either_previewed_or_skipped():
    *previews, recorded, counts = output_of("video.py").splitlines()
    shown, skipped = map(int, re.fullmatch(r"previewed: (\d+), skipped: (\d+)", counts).groups())
    assert recorded == "recorded: 60, in order: True"
    assert re.fullmatch(r"preview: \d{4,5} bytes, brightness 59", previews[-1])
    assert (shown, shown + skipped) == (len(previews), 60)
