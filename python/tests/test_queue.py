"""`disruptor.Queue` within one process."""

import array
import asyncio
import contextlib
import copy
import copyreg
import functools
import itertools
import os
import pickle
import queue
import re
import signal
import sys
import threading
import tracemalloc
from multiprocessing import Pipe, reduction

import numpy as np
import pytest
from disruptor import Finished, Mismatch, Poisoned, Queue, Ring, TimedOut, list_rings
from support import DEADLINE, TICK, in_thread, press_ctrl_c, until


def queue_of(*objects, **options):
    made = Queue(**options)
    for each in objects:
        made.put_nowait(each)
    return made


def rest_of(tasks):
    got = []
    with contextlib.suppress(queue.Empty, Finished):
        while True:
            got.append(tasks.get_nowait())
    return got


def through(obj):
    return queue_of(obj).get_nowait()


def fail_a_take(tasks, error=ZeroDivisionError):
    with pytest.raises(error), tasks.take(0) as obj:
        raise error
    return obj


class RaisesWhenUnpickled:
    errors = []  # noqa: RUF012 - each unpickling raises the next, until there are none

    def __reduce__(self):
        return self.rebuild, ()

    @staticmethod
    def rebuild():
        if RaisesWhenUnpickled.errors:
            raise RaisesWhenUnpickled.errors.pop()
        return "rebuilt"


def test_objects_come_out_in_order_as_they_were_put():
    shared, changed = ["shared"], [1]
    objects = [
        None,
        0,
        "",
        b"",
        {"a": [1.5]},
        1j,
        re.compile("a"),
        bytes(100_000),
        bytearray(b"x" * 70_000),
        "é" * 70_000,
    ]
    objects += [list(map(str, range(50_000))), array.array("i", [1]), shared, shared, [shared, shared]]
    tasks = queue_of(*objects, changed)
    changed.append(2)
    *got, unchanged = rest_of(tasks)
    assert (got, unchanged) == (objects, [1])
    assert list(map(type, got)) == list(map(type, objects))
    assert got[-1][0] is got[-1][1]


@pytest.mark.parametrize("writable", [True, False])
@pytest.mark.parametrize(
    "sent",
    [
        np.arange(12.0).reshape(3, 4),
        np.arange(12.0).reshape(3, 4).T,
        np.arange(12.0)[::2],
        np.zeros((0, 3)),
        np.array(5),
        np.ones(3, TICK),
        np.arange(3).astype("M8[s]"),
        np.array([None, "a"]),
    ],
    ids=lambda sent: f"{sent.dtype.kind}{sent.shape}",
)
def test_an_array_is_the_getters_own_and_writable(sent, writable):
    sent = sent.view()
    sent.flags.writeable = writable
    tasks = queue_of([sent, sent], heap=4096, max_heap=4096)
    got, again = tasks.get()
    for _ in range(10):
        tasks.put(b"\xff" * 1000)
        tasks.get()
    assert (got.dtype, got.shape, got.tolist()) == (sent.dtype, sent.shape, sent.tolist())
    assert (got.flags.writeable, got is again) == (True, True)


@pytest.mark.parametrize("make", [bytes, np.ones, lambda size: np.frombuffer(bytes(size), "u1")])
def test_large_data_is_copied_once_in_and_once_out(make):
    sent, tasks = make(1 << 20), Queue()
    size = memoryview(sent).nbytes
    tracemalloc.start()
    try:
        tasks.put({"data": sent})
        after_put = tracemalloc.get_traced_memory()[1]
        tasks.get()
        after_get = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert after_put < size / 4 < size < after_get < 1.25 * size


def test_the_reducers_of_multiprocessing_apply_even_if_registered_late():
    class First: ...

    class Second: ...

    assert through(functools.partial(max, 3))(2) == 3
    reduction.register(First, lambda _: (str, ("first",)))
    copyreg.pickle(Second, lambda _: (str, ("second",)))
    assert through([First(), Second()]) == ["first", "second"]
    near, far = Pipe()
    through(far).send("over a descriptor that was passed")
    assert near.recv() == "over a descriptor that was passed"
    assert through(queue_of("nested")).get_nowait() == "nested"


def test_an_object_that_cannot_be_pickled_raises_at_put():
    tasks = Queue(1)
    with pytest.raises(TypeError, match="cannot pickle"):
        tasks.put([np.ones(3), bytes(100_000), threading.Lock()])
    tasks.put_nowait("next")
    assert rest_of(tasks) == ["next"]


@pytest.mark.parametrize("read", [Queue.get, lambda tasks: tasks.take().__enter__()])
def test_an_object_that_cannot_be_unpickled_raises_and_is_removed(read):
    tasks, RaisesWhenUnpickled.errors = queue_of(RaisesWhenUnpickled(), "next"), [ImportError("no such module")]
    with pytest.raises(ImportError, match="no such module"):
        read(tasks)
    assert rest_of(tasks) == ["next"]
    tasks.drain(0)


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_an_unpickling_that_is_cut_short_loses_nothing(error):
    tasks, RaisesWhenUnpickled.errors = queue_of(RaisesWhenUnpickled(), max_deliveries=1), [error]
    with pytest.raises(error):
        tasks.get()
    assert rest_of(tasks) == ["rebuilt"]


@pytest.mark.parametrize("words", [[], [0], [0, 0], [0, 2**61], [0, 1, 9], [0, 2, 0, 2**64 - 1]])
def test_a_payload_that_no_queue_wrote_raises_and_is_removed(words):
    tasks = Queue(name="tasks")
    Ring.open("tasks").producer().publish(array.array("Q", words))
    with pytest.raises((pickle.UnpicklingError, EOFError)):
        tasks.get()
    tasks.drain(0)


def test_a_reducer_may_use_the_queue():
    tasks = Queue()

    class Announced:
        def __reduce__(self):
            tasks.put("inner")
            return str, ("outer",)

    tasks.put(["before", Announced()])
    assert rest_of(tasks) == ["inner", ["before", "outer"]]


@pytest.mark.parametrize("arguments", [(False,), (False, 1000), (True, 0), (True, -1), (True, 0.001)])
def test_a_call_that_runs_out_of_time_raises_the_standard_errors(arguments):
    with pytest.raises(queue.Empty):
        Queue().get(*arguments)
    with pytest.raises(queue.Full):
        queue_of("only", maxsize=1).put("more", *arguments)


def test_maxsize_is_exact_and_an_open_take_does_not_count():
    tasks = queue_of(1, 2, 3, maxsize=3)
    assert (tasks.qsize(), tasks.full(), tasks.empty(), tasks.maxsize) == (3, True, False, 3)
    putting = in_thread(tasks.put, 4)
    with tasks.take() as first, tasks.take() as second:
        putting.result(DEADLINE)
        assert (first, second, tasks.qsize(), tasks.full()) == (1, 2, 2, False)
        tasks.put_nowait(5)
        with pytest.raises(queue.Full):
            tasks.put_nowait(6)
    assert (rest_of(tasks), tasks.empty()) == ([3, 4, 5], True)


def test_a_maxsize_beyond_the_usual_slots_is_kept():
    tasks = queue_of(*range(66_000), maxsize=66_000)
    assert (tasks.full(), tasks.qsize(), Queue(-1).maxsize) == (True, 66_000, 0)
    with pytest.raises(ValueError, match="maxsize must be at most"):
        Queue(2**31)


@pytest.mark.unix
def test_a_default_queue_is_small_and_holds_many_objects_and_large_ones():
    tasks = queue_of(0)
    assert os.fstat(tasks._ring.fileno()).st_blocks * 512 < 4 << 20
    for number in range(1, 65_536):
        tasks.put_nowait(number)
    assert tasks.full()
    assert rest_of(tasks) == list(range(65_536))
    large = np.arange(5 << 20)
    tasks.put_nowait(large)
    assert np.array_equal(tasks.get_nowait(), large)
    with pytest.raises(ValueError, match="max_heap"):
        Queue(max_heap=1 << 16).put(large)


def test_an_object_comes_again_at_once_after_a_take_that_fails():
    tasks = queue_of("a", "b", "c", "d")
    with tasks.take(), tasks.take():
        pass
    assert [fail_a_take(tasks) for _ in range(3)] == ["c"] * 3
    with pytest.raises(TimedOut):
        tasks.drain(0)
    assert rest_of(tasks) == ["c", "d"]
    tasks.drain(0)


def test_a_failed_take_goes_to_a_thread_that_is_waiting_and_delays_the_end():
    tasks = queue_of("task")
    tasks.shutdown()
    with pytest.raises(ZeroDivisionError), tasks.take():
        other = in_thread(list, tasks)
        until(lambda: len(tasks._ring.stats().stages["queue"].consumers) == 2)
        raise ZeroDivisionError
    assert other.result(DEADLINE) == ["task"]


def test_an_object_that_keeps_failing_is_set_aside_and_ctrl_c_does_not_count():
    tasks = queue_of({"bad": 1}, max_deliveries=2)
    for error in KeyboardInterrupt, ZeroDivisionError, KeyboardInterrupt, ZeroDivisionError:
        assert fail_a_take(tasks, error) == {"bad": 1}
    with pytest.raises(Poisoned) as poisoned:
        tasks.get_nowait()
    assert (poisoned.value.event, poisoned.value.sequence) == ({"bad": 1}, 0)
    tasks.drain(0)


def test_a_poisoned_object_that_cannot_be_unpickled_is_reported_as_its_pickle():
    tasks = queue_of(RaisesWhenUnpickled(), max_deliveries=1)
    fail_a_take(tasks)
    RaisesWhenUnpickled.errors = [ImportError()]
    with pytest.raises(Poisoned) as poisoned:
        tasks.get_nowait()
    assert (pickle.loads(poisoned.value.event), type(poisoned.value.__cause__)) == ("rebuilt", ImportError)


def test_a_shutdown_refuses_puts_and_lets_gets_empty_the_queue():
    tasks = queue_of(1, 2, maxsize=2)
    putting = in_thread(tasks.put, 3)
    until(lambda: tasks._ring.stats().found_full)
    tasks.shutdown()
    assert isinstance(putting.exception(DEADLINE), Finished)
    assert list(tasks) == [1, 2]
    for call in tasks.get, tasks.get_nowait, lambda: tasks.put(4):
        with pytest.raises(Finished):
            call()


def test_a_copy_is_refused():
    with pytest.raises(TypeError, match="cannot be copied"):
        copy.copy(Queue())


def test_a_close_ends_waits_and_later_calls_but_not_an_open_take():
    tasks, other = queue_of("taken", name="tasks"), Queue(name="tasks")
    with tasks.take():
        waits = [in_thread(tasks.get), in_thread(tasks.drain)]
        until(lambda: len(other._ring.stats().stages["queue"].consumers) == 2)
        tasks.close()
        assert [str(wait.exception(DEADLINE)) for wait in waits] == ["this queue is closed"] * 2
    other.drain(0)
    for call in tasks.get, lambda: tasks.put(1), tasks.qsize, tasks.full, tasks.shutdown, lambda: pickle.dumps(tasks):
        with pytest.raises(ValueError, match="this queue is closed"):
            call()
    assert (tasks.close(), tasks.join_thread(), tasks.cancel_join_thread()) == (None, None, None)


def test_threads_share_a_queue():
    tasks = Queue(4)
    getters = [in_thread(list, tasks) for _ in range(4)]
    putters = [in_thread(lambda who: [tasks.put((who, n)) for n in range(500)], who) for who in range(4)]
    for putter in putters:
        putter.result(DEADLINE)
    tasks.shutdown()
    got = [getter.result(DEADLINE) for getter in getters]
    assert sorted(each for one in got for each in one) == [(who, n) for who in range(4) for n in range(500)]


@pytest.mark.parametrize(
    "wait",
    [
        lambda empty, _: empty.get(),
        lambda empty, _: empty.get(timeout=DEADLINE),
        lambda empty, _: empty.take().__enter__(),
        lambda empty, _: list(empty),
        lambda empty, _: asyncio.run(empty.get_async()),
        lambda _, full: full.put(2),
        lambda _, full: full.drain(),
        lambda _, full: asyncio.run(full.put_async(2)),
    ],
)
def test_ctrl_c_ends_every_wait_and_the_queue_goes_on(wait):
    empty, full = Queue(), queue_of(1, maxsize=1)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.05, press_ctrl_c).start()
            wait(empty, full)
    finally:
        signal.signal(signal.SIGINT, previous)
    empty.put(3)
    assert (rest_of(empty), rest_of(full)) == ([3], [1])


@contextlib.contextmanager
def ctrl_c_at(step):
    """Raises `KeyboardInterrupt` at one of the places where Python looks for signals: a call's start or its return."""
    steps = itertools.count()

    def profile(frame, event, _argument):
        is_the_packages = frame.f_code.co_filename != __file__
        if is_the_packages and event in ("call", "c_return") and next(steps) == step:
            raise KeyboardInterrupt

    try:
        yield functools.partial(sys.setprofile, profile)
    finally:
        sys.setprofile(None)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_ctrl_c_anywhere_in_a_take_leaves_its_object_finished_or_free():
    for step in itertools.count():
        tasks, done, interruption = queue_of("task", max_deliveries=1), [], None
        with ctrl_c_at(step) as begin:
            try:
                begin()
                with tasks.take(0) as task:
                    done.append(task)
            except KeyboardInterrupt as error:
                interruption = error  # Its traceback keeps every frame, as an interactive session does.
            sys.setprofile(None)
        assert done + rest_of(tasks) == ["task"], step
        tasks.drain(0)
        if done and not interruption:
            break
    assert step > 5


def test_a_take_cannot_be_entered_twice_at_once():
    take = queue_of(1, 2).take()
    with take, pytest.raises(RuntimeError, match="open already"), take:
        pass


def test_many_coroutines_share_one_seat_and_a_cancelled_one_takes_nothing():
    async def main():
        tasks = Queue(2)
        cancelled = asyncio.create_task(tasks.get_async())
        with pytest.raises(queue.Empty):
            await tasks.get_async(0.01)
        cancelled.cancel()
        getting = asyncio.gather(*(tasks.get_async(DEADLINE) for _ in range(50)))
        await asyncio.gather(*(tasks.put_async(number, DEADLINE) for number in range(52)))
        with pytest.raises(queue.Full):
            await tasks.put_async("more", 0.01)
        assert sorted(await getting + rest_of(tasks)) == list(range(52))
        assert len(tasks._ring.stats().stages["queue-of-2"].consumers) == 1

    asyncio.run(main())


def test_a_waiting_coroutine_learns_of_a_failed_take_and_of_a_close():
    async def main():
        tasks = queue_of("task")
        with pytest.raises(ZeroDivisionError), tasks.take():
            getting = asyncio.create_task(tasks.get_async())
            await asyncio.sleep(0.01)
            raise ZeroDivisionError
        assert await getting == "task"
        getting = asyncio.create_task(tasks.get_async())
        await asyncio.sleep(0.01)
        tasks.close()
        with pytest.raises(ValueError, match="closed"):
            await getting

    asyncio.run(asyncio.wait_for(main(), DEADLINE))


def test_a_named_queue_keeps_its_options_and_goes_with_its_last_user():
    first = queue_of("kept", name="jobs", maxsize=1, max_deliveries=3)
    second, copy = Queue(name="jobs", max_deliveries=3), pickle.loads(pickle.dumps(first))
    for option in {"maxsize": 2}, {"max_deliveries": 1}, {"max_heap": 1 << 20}:
        with pytest.raises(Mismatch, match=f"created with {next(iter(option))}="):
            Queue(name="jobs", **option)
    first.close()
    with pytest.raises(queue.Full):
        second.put_nowait("more")
    assert (copy.maxsize, rest_of(copy)) == (1, ["kept"])
    second.close()
    copy.close()
    assert list_rings() == []


def test_a_name_in_place_of_maxsize_is_told_where_it_belongs():
    with pytest.raises(TypeError, match=r"write Queue\(name='jobs'\)"):
        Queue("jobs")


@pytest.mark.unix
def test_a_name_that_is_something_else_is_refused(ring_directory):
    Ring.create("ticks", slots=2, slot_size=8, stages="queue*2")
    with pytest.raises(Mismatch, match="not a queue"):
        Queue(name="ticks")
    (ring_directory / "link").symlink_to("nowhere")
    with pytest.raises(OSError, match="link"):
        Queue(name="link")
    with pytest.raises(FileNotFoundError):
        Queue(name=ring_directory / "no" / "directory")
    with pytest.raises(TypeError, match="no name"):
        pickle.dumps(Queue())
