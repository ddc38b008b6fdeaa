"""Named producers, and committing a bookmark together with events."""

import asyncio
import pickle
import textwrap

import numpy as np
import pytest
from disruptor import Bookmark, Busy, Empty, Full, NameStats, Ring
from support import DEADLINE, child


def create(name=None, **options):
    return Ring.create(name, **{"slots": 8, "stages": "read", "max_producers": 2, "bookmarks": 2} | options)


def unread(ring):
    events = []
    with ring.consumer("read") as consumer, pytest.raises(Empty):
        while True:
            events.append(consumer.recv(timeout=0))
    return events


def test_a_killed_producers_successor_goes_on_from_the_bookmark_of_its_name():
    ring = create("orders", dtype="i8")
    gateway = """
        east = Ring.open("orders").producer(name="east")
        east.publish(10, bookmark=1)
        claim = east.claim(2)
        claim.array[:] = 666
    """
    with child(textwrap.dedent(gateway)), pytest.raises(Busy, match='named "east"'):
        ring.producer(name="east")
    with ring.producer(name="east") as east, ring.producer(name="west") as west:
        assert (east.name, east.bookmark, west.bookmark) == ("east", Bookmark(1), None)
        east.publish(11, bookmark=east.bookmark.position + 1)
    assert unread(ring) == [10, 11]
    assert ring.bookmarks == 2
    assert ring.stats().names == {
        "east": NameStats(name="east", bookmark=Bookmark(2), sequence=3, attached=False),
        "west": NameStats(name="west", bookmark=None, sequence=None, attached=False),
    }


def test_the_single_producer_of_any_ring_has_a_bookmark():
    ring, bookmark = Ring.create(slots=8, dtype="i8"), Bookmark(2**64 - 1, source=2**128 - 1)
    with ring.producer() as producer:
        assert (producer.name, producer.bookmark, ring.bookmarks) == (None, None, 0)
        producer.publish(1, bookmark=bookmark)
    assert ring.producer().bookmark == bookmark
    assert pickle.loads(pickle.dumps(bookmark)) == eval(repr(bookmark)) == bookmark != Bookmark(2**64 - 1)


@pytest.mark.parametrize("producers", [1, 2])
def test_every_way_to_publish_takes_a_bookmark(producers):
    ring = create(dtype="i8", max_producers=producers, slots=16)
    east, positions = ring.producer(name="east"), []

    def commit_part(bookmark):
        with east.claim(3) as claim:
            claim.array[:] = [6, 7, 666]
            claim.commit(2, bookmark=bookmark)

    ways = [
        lambda bookmark: east.publish(0, bookmark=bookmark),
        lambda bookmark: east.publish_many(np.array([1, 2]), bookmark=bookmark),
        lambda bookmark: east.publish_many([3, 4], bookmark=bookmark),
        lambda bookmark: asyncio.run(east.publish_async(5, DEADLINE, bookmark=bookmark)),
        commit_part,
    ]
    for position, publish in enumerate(ways):
        publish(np.uint64(position))
        positions.append(east.bookmark.position)
    assert (positions, unread(ring), east.published) == ([0, 1, 2, 3, 4], list(range(8)), 8)


def test_payloads_and_messages_take_a_bookmark():
    for ring in create(heap=4096), create(max_message=8):
        east = ring.producer(name="east")
        east.publish(b"one", bookmark=1)
        east.publish(bytearray(b"two"), bookmark=2)
        east.publish_many([b"", b"four"], bookmark=4)
        assert (unread(ring), east.bookmark) == ([b"one", b"two", b"", b"four"], Bookmark(4))

    ring = create(heap=4096, dtype="i8")
    east = ring.producer(name="east")
    east.publish(7, payload=[b"se", b"ven"], bookmark=1)
    assert (unread(ring), east.bookmark) == ([(7, b"seven")], Bookmark(1))


def test_many_events_with_a_bookmark_are_one_commit_or_are_refused():
    ring = create(dtype="i8")
    east = ring.producer(name="east")
    east.publish_many(range(3), bookmark=3)
    with pytest.raises(Full):
        east.publish_many(range(6), timeout=0, bookmark=9)
    with pytest.raises(ValueError, match="at most 8 of them, not 9"):
        east.publish_many(range(9), bookmark=12)
    with pytest.raises(ValueError, match="at least one event"):
        east.publish_many([], bookmark=4)
    assert (unread(ring), east.bookmark, ring.cursor) == ([0, 1, 2], Bookmark(3), 3)


def test_bad_bookmarks_and_names_are_refused_and_nothing_is_published():
    ring = create(dtype="i8", bookmarks=1)
    east = ring.producer(name="east")
    for bad, error in [(-1, ValueError), (2**64, ValueError), (1.0, TypeError), ("1", TypeError)]:
        with pytest.raises(error, match="integer"):
            east.publish(1, bookmark=bad)
    with pytest.raises(ValueError, match="source"):
        Bookmark(0, source=-1)
    with pytest.raises(ValueError, match="only a named one"):
        ring.producer().publish(1, bookmark=1)
    with pytest.raises(Busy, match="its names are east") as refused:
        ring.producer(name="west")
    assert refused.value.reason == "no-room-for-name"
    with pytest.raises(ValueError, match="the option bookmarks"):
        Ring.create(slots=8, dtype="i8").producer(name="east")
    assert ring.stats().claimed == 0
