"""The first release refuses what needs format 2, and leaves it as it was."""

import pytest
from versions import NEW, OLD

FEATURES = {
    "payloads": (["--heap", "4K"], "hello\n"),
    "new-types": (["--schema", "size:f16"], '{"size":1.5}\n'),
}


@pytest.fixture(params=FEATURES)
def events(request, spawn, tmp_path):
    """The text of the events in a finished ring named `live`, which uses a feature of format 2."""
    options, text = FEATURES[request.param]
    (tmp_path / "events").write_text(text)
    spawn(NEW.command, "create", "live", *options, "--stages", "copy").succeeds()
    with (tmp_path / "events").open() as file:
        spawn(NEW.command, "publish", "live", "--finish", stdin=file).succeeds()
    return text


def tail(spawn, ring):
    return spawn(NEW.command, "tail", ring, "--from", "0").succeeds().decode()


def assert_is_mismatch(spawn, expression, *arguments):
    program = f"import sys; from disruptor import *; from disruptor import journal; {expression}"
    error = spawn(*OLD.python, "-c", program, *arguments).fails().splitlines()[-1]
    assert "Mismatch: " in error
    assert "version 2" in error


def test_a_ring_is_refused(spawn, events):
    assert_is_mismatch(spawn, "Ring.open('live')")
    assert tail(spawn, "live") == events


def test_a_journal_is_refused(spawn, events, tmp_path):
    directory = tmp_path / "journal"
    spawn(NEW.command, "record", "live", directory, "--stage", "copy").succeeds()
    ring = "Ring.create(slots=8, slot_size=2, stages='copy', first_sequence=1)"
    for call in ["Reader(sys.argv[1])", "verify(sys.argv[1])", f"Recorder(sys.argv[1], {ring}, 'copy')"]:
        assert_is_mismatch(spawn, f"journal.{call}", directory)
    spawn(NEW.command, "replay", directory, "again", "--finish").succeeds()
    assert tail(spawn, "again") == events


def test_a_stream_is_refused(spawn, events, server):
    stream = ["--url", server.url, "--stream", "events"]
    spawn(NEW.command, "bridge", "out", "live", "--stage", "copy", *stream).succeeds()
    assert "format version 2" in spawn(OLD.command, "bridge", "in", "far", *stream).fails()
    spawn(NEW.command, "bridge", "in", "far", *stream).succeeds()
    assert tail(spawn, "far") == events


def test_a_ring_with_bookmarks_is_refused(spawn):
    spawn(NEW.command, "create", "live", "--slot-size", "8", "--bookmarks", "1").succeeds()
    assert_is_mismatch(spawn, "Ring.open('live')")
