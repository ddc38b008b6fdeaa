"""Creating and opening rings, their layouts and their queries."""

import errno
import gc
import os
import pickle
import re
from concurrent.futures import wait
from pathlib import Path

import disruptor
import numpy as np
import pytest
from disruptor import Busy, Corrupt, Feed, Mismatch, Ring, TimedOut
from support import DEADLINE, TICK, descriptor_of, in_thread, numbers, run_python, waiting


@pytest.mark.parametrize(
    "dtype",
    [
        TICK,
        "u1,i8,f4",
        [("name", "S7"), ("tags", "S3", (2,)), ("ok", "?"), ("rgb", "u1", (4, 5, 3)), ("one", "i2", (1,))],
        {"names": ["late", "früh"], "formats": ["f8", "u2"], "offsets": [16, 1], "itemsize": 64},
        "f8",
        "S5",
        ("u2", (3, 4)),
    ],
)
def test_an_opener_gets_the_dtype_without_being_told(dtype):
    created = Ring.create("r", slots=2, dtype=dtype)
    assert Ring.open("r").dtype == Ring.open("r", dtype=dtype).dtype == np.dtype(dtype)
    assert Ring.open("r", schema=created.schema, slot_size=np.dtype(dtype).itemsize).id == created.id


def test_a_schema_follows_the_rules_of_c():
    assert Ring.create(slots=2, schema="time: I64, price:i64, size:u32, flag:u8").dtype == TICK


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"slots": 100}, ValueError, "64.*128"),
        ({"slots": -8}, ValueError, "slots"),
        ({"slots": 2**70}, ValueError, "slots"),
        ({"slots": 8.0}, TypeError, "slots"),
        ({"dtype": None}, ValueError, "what the slots hold"),
        ({"max_message": 8}, ValueError, "cannot go with"),
        ({"schema": "a:i8"}, ValueError, "not both"),
        ({"slot_size": 9}, ValueError, "slot_size is 9"),
        ({"dtype": None, "slot_size": -1}, ValueError, "-1"),
        ({"dtype": None, "schema": "a:i65"}, ValueError, "i65"),
        ({"dtype": [("a", "O")]}, ValueError, "'a' is object"),
        ({"dtype": [("a", ">i4")]}, ValueError, "little-endian"),
        ({"dtype": [("a", "M8")]}, ValueError, "times with a unit"),
        ({"dtype": [("a", [("b", ">i4")])]}, ValueError, "'a.b'"),
        ({"dtype": [("a:u8,b", "i4")]}, ValueError, "bad name"),
        ({"dtype": []}, ValueError, "cannot hold"),
        ({"stages": "a -> b -> a"}, ValueError, "cycle"),
        ({"stages": ["a"]}, TypeError, "stages"),
        ({"stages": "a", "overwrite": True}, ValueError, "taps"),
        ({"max_producers": 0}, ValueError, "max_producers"),
        ({"if_exists": "keep"}, ValueError, "keep"),
        ({"mode": 2**40}, ValueError, "mode"),
        ({"name": ""}, ValueError, "name"),
        ({"name": "a\0b"}, ValueError, "name"),
        ({"name": 5}, TypeError, "int"),
        ({"name": "/no/such/directory/r"}, FileNotFoundError, "directory/r"),
        ({"init": lambda slot, index: 1 / (index - 3)}, ZeroDivisionError, "zero"),
    ],
)
def test_bad_options_are_named_and_leave_no_ring(options, error, words):
    with pytest.raises(error, match=words):
        Ring.create(**{"name": "r", "slots": 8, "dtype": "i8"} | options)
    assert disruptor.list_rings() == []


def test_opening_names_the_field_that_differs():
    Ring.create("r", slots=2, dtype=TICK)
    with pytest.raises(Mismatch, match='field "price" is i64 at offset 8'):
        Ring.open("r", schema="time:i64,price:f64,size:u32,flag:u8")
    with pytest.raises(Mismatch):
        Ring.open("r", max_message=24)


def test_open_waits_only_if_it_is_given_a_timeout(ring_directory):
    for options in ({}, {"timeout": 0.01}):
        with pytest.raises(FileNotFoundError) as raised:
            Ring.open("r", **options)
        assert raised.value.errno == errno.ENOENT
    opened = in_thread(lambda: Ring.open("r", timeout=None))
    assert not wait([opened], timeout=0.02).done
    assert Ring.create("r", slots=2, slot_size=1).id == opened.result(DEADLINE).id
    (ring_directory / "junk").write_bytes(b"junk" * 5000)
    with pytest.raises(Corrupt):
        Ring.open("junk", timeout=None)


def test_if_exists_and_unlink(ring_directory):
    shape = {"slots": 2, "slot_size": 1}
    ring = Ring.create("r", mode=0o640, **shape)
    assert ring.path == disruptor.directory() / "r"
    assert os.name == "nt" or ring.path.stat().st_mode & 0o777 == 0o640
    with pytest.raises(FileExistsError):
        Ring.create(ring_directory / "r", **shape)
    assert Ring.create("r", if_exists="open", **shape).id == ring.id
    with pytest.raises(Busy):
        disruptor.unlink("r", if_unused=True)
    ring.close()
    assert Ring.create("r", if_exists="replace", **shape).id != ring.id
    assert disruptor.list_rings() == ["r"]
    disruptor.unlink("r")
    disruptor.unlink("r", missing_ok=True)
    with pytest.raises(FileNotFoundError):
        disruptor.unlink("r")


def test_from_fd_borrows_the_descriptor():
    ring = numbers(2)
    with Ring.from_fd(ring.fileno(), dtype="i8") as other:
        assert (other.id, other.path, waiting(other.consumer())) == (ring.id, None, [0, 1])
    Ring.from_fd(ring.fileno()).close()
    with open(__file__) as file, pytest.raises(Corrupt):
        Ring.from_fd(descriptor_of(file))
    for fd, error in [(-1, ValueError), (2**40, ValueError), (2**20, OSError)]:
        with pytest.raises(error):
            Ring.from_fd(fd)


@pytest.mark.parametrize(
    ("layout", "init"),
    [
        ({"dtype": [("a", "u1")]}, lambda slot, index: slot.__setitem__("a", index + 1)),
        ({"dtype": "u1"}, lambda slot, index: slot.fill(index + 1)),
        ({"slot_size": 1}, lambda slot, index: slot.__setitem__(0, index + 1)),
    ],
)
def test_an_initialiser_prepares_every_slot(layout, init):
    assert Ring.create(slots=4, init=init, **layout).producer().claim(4).array.tobytes() == b"\1\2\3\4"


def test_stats_and_queries():
    ring = numbers(stages="a -> b*2")
    assert ring.feed is Feed.NOT_STARTED
    producer, a = ring.producer(), ring.consumer("a")
    producer.publish_many(range(5))
    a.recv()
    with producer.claim(2):
        stats = ring.stats()
        assert (ring.cursor, ring.free_slots, ring.position("a"), ring.feed) == (5, 9, 1, "live")
    assert (stats.cursor, stats.claimed, stats.abandoned, stats.producers) == (5, 7, 0, (os.getpid(),))
    figures = [(stage.position, stage.lag, stage.attached, stage.workers) for stage in stats.stages.values()]
    assert (figures, stats.slowest.name) == ([(1, 4, True, 1), (0, 5, False, 2)], "b")
    producer.close()
    assert (ring.feed, ring.finished) == (Feed.CLOSED, False)
    ring.finish()
    assert (ring.feed, ring.finished) == (Feed.FINISHED, True)


def test_stages_come_and_go_and_skip():
    ring = numbers(4, stages="risk")
    assert ring.skip("risk", 1) == 1
    ring.add_stage("audit", after=["risk"])
    assert ring.position("audit") == 1
    with pytest.raises(Busy):
        ring.remove_stage("risk")
    ring.remove_stage("audit")
    assert (list(ring.stats().stages), ring.stats().stages["risk"].skipped) == (["risk"], 1)
    assert waiting(ring.consumer("risk")) == [1, 2, 3]


def test_a_drain_waits_for_every_stage():
    ring = numbers(4, stages="risk")
    with pytest.raises(TimedOut, match='"risk"'):
        ring.drain(timeout=0.01)
    drained = in_thread(ring.drain)
    waiting(ring.consumer("risk"))
    drained.result(DEADLINE)


@pytest.mark.linux
def test_closed_handles_raise_and_leave_nothing_open():
    numbers().close()
    gc.collect()
    before = os.listdir("/proc/self/fd")
    with numbers(1) as ring, ring.producer() as producer, ring.consumer() as consumer, ring.tap() as tap:
        handles = [ring, producer, consumer, tap]
        assert len({handle.fileno() for handle in handles}) == 4
    assert os.listdir("/proc/self/fd") == before
    calls = [ring.producer, ring.stats, ring.wire, producer.claim, consumer.recv, consumer.batches, tap.recv]
    for call in calls + [getattr(handle, name) for handle in handles for name in ("fileno", "interrupt", "__enter__")]:
        with pytest.raises(ValueError, match="closed"):
            call()
    assert [(handle.close(), handle.closed) for handle in handles] == [(None, True)] * 4


def test_errors_can_cross_processes():
    error = disruptor.Empty("none")
    error.gated = True
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy), copy.gated) == (disruptor.Empty, "none", True)


def test_importing_loads_no_network_code_and_no_numpy():
    program = """
        import sys, disruptor
        ring = disruptor.Ring.create("r", slots=2, slot_size=1)
        ring.producer().publish(ring.consumer().backlog.to_bytes())
        print({"socket", "_socket", "ssl", "asyncio", "numpy"} & set(sys.modules))
    """
    assert run_python(program) == "set()\n"


def test_busy_and_mismatch_have_a_reason():
    ring = numbers(stages="a")
    with ring.consumer("a"):
        with pytest.raises(Busy) as taken:
            ring.consumer("a")
        with pytest.raises(Busy) as in_use:
            ring.remove_stage("a")
    with pytest.raises(Mismatch) as differs:
        Ring.from_fd(ring.fileno(), dtype="f4")
    errors = [taken.value, in_use.value, differs.value]
    assert [error.reason for error in errors] == ["no-free-seat", "stage-in-use", "other-layout"]
    assert pickle.loads(pickle.dumps(taken.value)).reason == "no-free-seat"


@pytest.mark.linux
def test_a_ring_is_locked_in_memory_by_each_handle_that_asks():
    def locked():
        return int(re.search(r"VmLck:\s*(\d+)", Path("/proc/self/status").read_text())[1])

    before = locked()
    has_huge_pages = "DISRUPTOR_TEST_PORTABLE" not in os.environ
    with Ring.create(slots=8, slot_size=8, lock_memory=True, huge_pages=has_huge_pages) as ring:
        once = locked() - before
        with Ring.from_fd(ring.fileno()), Ring.from_fd(ring.fileno(), lock_memory=True):
            assert locked() - before == 2 * once > 0
    assert locked() == before
