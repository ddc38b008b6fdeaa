"""A feed of lines of very different lengths goes through every language, the journal and the bridge, in small rings."""

import random

import pytest
from disruptor import Ring, journal
from support import COMMAND, DEADLINE, OUT, real_input

LINES, RELAY = OUT / "peers/c-lines", OUT / "peers/cpp-relay"


@pytest.fixture(params=["sample", "coinbase"])
def feed(request, tmp_path):
    if request.param == "coinbase":
        return real_input("coinbase.log")
    dice, path = random.Random(0), tmp_path / "sample.log"
    lengths = [0, 40_000, *(dice.randrange(40, 100) for _ in range(10_000)), 30_000]
    path.write_text("".join(f"{dice.randbytes(length).hex()}\n" for length in lengths))
    return path


def create(name, stages):
    Ring.create(name, slots=16384, heap=2 << 20, stages=stages).close()


def publish_from_c(spawn, feed, name):
    with feed.open("rb") as file:
        spawn(LINES, name, stdin=file).succeeds()


def text_in(name):
    with Ring.open(name, timeout=DEADLINE) as ring, ring.consumer("python") as consumer:
        return b"".join(bytes(line) + b"\n" for batch in consumer for line in batch)


def test_a_small_ring_holds_the_whole_feed_which_goes_from_c_through_cpp_to_python(spawn, feed):
    create("feed", "relay")
    publish_from_c(spawn, feed, "feed")
    with Ring.open("feed") as ring:
        assert (ring.position("relay"), ring.cursor) == (0, feed.read_bytes().count(b"\n"))
        assert ring.path.stat().st_size < 3 << 20

    create("relayed", "python")
    spawn(RELAY, "ring", "feed", "relayed").succeeds()
    assert text_in("relayed") == feed.read_bytes()


def test_the_journal_is_little_larger_than_the_feed_and_gives_it_back(spawn, feed, tmp_path):
    text, directory = feed.read_bytes(), tmp_path / "journal"
    create("feed", "journal")
    publish_from_c(spawn, feed, "feed")
    spawn(COMMAND, "record", "feed", directory, "--stage", "journal").succeeds()
    assert len(text) < sum(file.stat().st_size for file in directory.iterdir()) <= 1.1 * len(text)

    with journal.Reader(directory) as reader:
        assert b"".join(bytes(line) + b"\n" for batch in reader for line in batch) == text
    spawn(COMMAND, "replay", directory, "replayed", "--stages", "python", "--finish").succeeds()
    assert text_in("replayed") == text
    create("relayed", "python")
    spawn(RELAY, "journal", directory, "relayed").succeeds()
    assert text_in("relayed") == text


def test_the_feed_crosses_the_bridge(spawn, feed, server):
    stream = ["--url", server.url, "--stream", "feed"]
    create("feed", "replica")
    publish_from_c(spawn, feed, "feed")
    spawn(COMMAND, "bridge", "out", "feed", "--stage", "replica", *stream).succeeds()
    spawn(COMMAND, "bridge", "in", "far", "--stages", "python", *stream).succeeds()
    with Ring.open("far") as ring:
        assert ring.path.stat().st_size < 3 << 20
    assert text_in("far") == feed.read_bytes()
