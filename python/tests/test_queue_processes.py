"""`disruptor.Queue` between processes, some of which are killed."""

import multiprocessing
import os
import queue
import random
import signal
import subprocess
import sys
import time
from pathlib import Path
from textwrap import dedent

import numpy as np
import pytest
from disruptor import Finished, Queue, list_rings
from support import DEADLINE, QUICKEST_START, kill_this_process, run_python

# `make queue-storm` asks for the full sizes.
IS_FULL = bool(os.environ.get("QUEUE_STORM"))
at_full_size = pytest.mark.skipif(not IS_FULL, reason="`make queue-storm` runs it")


@pytest.fixture
def start():
    """Starts a process, which is killed if it outlives the test."""
    started = []

    def start(target, *arguments, context=QUICKEST_START):
        started.append(context.Process(target=target, args=arguments))
        started[-1].start()
        return started[-1]

    yield start
    for process in started:
        if not process._closed:
            process.kill()
            process.join()


def double(tasks, results):
    for number in tasks:
        results.put(2 * number)


@pytest.mark.parametrize("name", [None, "tasks"])
@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_a_queue_goes_to_a_child_under_every_start_method(start, method, name):
    tasks, results = Queue(2, name=name), Queue()
    for each in tasks, results:  # The child must not use the seats that this opens.
        each.put(0)
        each.get()
    worker = start(double, tasks, results, context=multiprocessing.get_context(method))
    for number in range(20):
        tasks.put(number, timeout=DEADLINE)
    tasks.shutdown()
    worker.join(DEADLINE)
    assert (worker.exitcode, [results.get_nowait() for _ in range(20)]) == (0, list(range(0, 40, 2)))


def test_a_queue_goes_to_a_pool_that_is_already_running():
    with QUICKEST_START.Pool(1) as pool:
        results = Queue()
        pool.apply(Queue.put, (results, "from the pool"))
    assert results.get_nowait() == "from the pool"


@pytest.mark.unix
def test_a_child_that_is_forked_in_a_take_leaves_it_to_its_parent(start):
    tasks, results = Queue(), Queue()
    tasks.put(1)
    tasks.put(2)
    with tasks.take() as taken:
        start(double, tasks, results)
        assert (taken, results.get(timeout=DEADLINE)) == (1, 4)
    tasks.drain(DEADLINE)
    assert results.empty()


def put_until_full(tasks, counts):
    count = 0
    try:
        while True:
            tasks.put_nowait(count)
            count += 1
    except queue.Full:
        counts.put(count)


def test_maxsize_is_exact_among_processes(start):
    tasks, counts = Queue(5000), Queue()
    for _ in range(4):
        start(put_until_full, tasks, counts)
    assert sum(counts.get(timeout=DEADLINE) for _ in range(4)) == tasks.qsize() == 5000


def die_in_a_put(tasks):
    with tasks._producers.open().claim(payloads=[10]):
        kill_this_process()


def test_a_dead_putters_place_is_given_to_another(start):
    tasks = Queue(1)
    start(die_in_a_put, tasks).join(DEADLINE)
    tasks.put("alive", timeout=DEADLINE)
    assert (tasks.qsize(), tasks.get(timeout=DEADLINE), tasks.qsize()) == (1, "alive", 0)


def hold_a_task(tasks, results):
    with tasks.take() as number:
        tasks.put(None)
        results.put(number)
        signal.pause()


@pytest.mark.unix
def test_a_thousand_processes_can_each_hold_a_task(start):
    count, tasks, results = 1024 if IS_FULL else 40, Queue(), Queue()
    for number in range(count):
        tasks.put(number)
    workers = [start(hold_a_task, tasks, results) for _ in range(count)]
    assert sorted(results.get(timeout=DEADLINE) for _ in workers) == list(range(count))
    assert [tasks.get_nowait() for _ in workers] == [None] * count
    for worker in workers:
        worker.kill()
    assert sorted(tasks.get(timeout=DEADLINE) for _ in workers) == list(range(count))


@at_full_size
def test_a_default_queue_passes_and_holds_a_gibibyte():
    tasks, part = Queue(), np.arange(1 << 21)
    tasks.put_nowait(np.arange(1 << 27))
    assert tasks.get_nowait()[-1] == (1 << 27) - 1
    for _ in range(3):
        for _ in range(64):
            tasks.put_nowait(part)
        assert all(np.array_equal(tasks.get_nowait(), part) for _ in range(64))


@pytest.mark.linux
def test_nothing_is_left_of_many_queues():
    program = f"""
        import os, disruptor

        def use(count):
            for number in range(count):
                tasks = disruptor.Queue(number % 3, name="tasks" if number % 2 else None)
                tasks.put(number)
                with tasks.take():
                    tasks.put(number)
                if number % 4 < 2:
                    tasks.close()
                del tasks

        def resources():
            rings = sum("memfd:" in line or os.environ["DISRUPTOR_DIR"] in line for line in open("/proc/self/maps"))
            return len(os.listdir("/proc/self/fd")), len(os.listdir("/proc/self/task")), rings

        def resident():
            return int(open("/proc/self/statm").read().split()[1]) * os.sysconf("SC_PAGESIZE")

        use(20)
        before, bytes_before = resources(), resident()
        use({10_000 if IS_FULL else 200})
        print(resources() == before, resident() - bytes_before < 1 << 20, os.listdir(os.environ["DISRUPTOR_DIR"]))
    """
    done = subprocess.run(
        [sys.executable, "-c", dedent(program)], capture_output=True, text=True, timeout=10 * DEADLINE, check=False
    )
    assert (done.stdout, done.stderr) == ("True True []\n", "")


def use_and_wait(ready):
    queues = [Queue(), Queue(name="tasks")]
    for each in queues:
        each.put("left behind")
    ready.put(os.getpid())
    signal.pause()


@pytest.mark.linux
def test_nothing_is_left_of_a_killed_owners_queues(start, ring_directory):
    ready = Queue()
    # On the portable back end, a queue with no name is a hidden file for as long as it is open.
    files_of_ready = list(ring_directory.iterdir())
    owner = start(use_and_wait, ready)
    tasks_of_owner = Path(f"/proc/{ready.get(timeout=DEADLINE)}/task")
    assert [(thread / "children").read_text() for thread in tasks_of_owner.iterdir()] == [""]
    assert [path.name for path in ring_directory.glob("[!.]*")] == ["tasks"]
    owner.kill()
    owner.join()
    assert Queue(7, name="tasks").empty()
    assert (list_rings(), list(ring_directory.iterdir())) == ([], files_of_ready)


def test_only_a_program_that_uses_the_queue_imports_multiprocessing():
    program = """
        import sys, disruptor
        print("multiprocessing" in sys.modules, "Queue" in dir(disruptor), disruptor.Queue[int]().qsize())
    """
    assert run_python(program) == "False True 0\n"


# The storm. Each process reports by appending a line to a file, which survives its death.
# Lines divide a page evenly, because a kill can cut short a write that crosses from one page to the next.

NOISE = np.random.default_rng(0).integers(256, size=5_001_000, dtype="u1")


def report(log, what, key):
    os.write(log, f"{what} {key}".ljust(31).encode() + b"\n")


def data_of(key):
    """From 100 bytes to 5 MB, with small sizes the most common. Every second is an array, and the others are bytes."""
    choice = random.Random(key)
    start, size = choice.randrange(1000), int(100 * 50_000 ** choice.random() ** 2)
    data = NOISE[start : start + size]
    return data if start % 2 else data.tobytes()


def put_for_ever(tasks, log, life):
    try:
        for number in range(sys.maxsize):
            key = f"{life}.{number}"
            tasks.put((key, data_of(key)))
            report(log, "put", key)
    except Finished:
        return


def take_for_ever(tasks, log, _life):
    try:
        while True:
            with tasks.take() as (key, data):
                report(log, "handled" if bytes(data) == bytes(data_of(key)) else "damaged", key)
    except Finished:
        return


@pytest.mark.parametrize("maxsize", [0, 16])
@pytest.mark.unix
def test_every_put_that_returned_is_handled_through_a_storm_of_kills(start, tmp_path, maxsize):
    kills, choice = 1000 if IS_FULL else 50, random.Random(maxsize)
    tasks, log = Queue(maxsize, max_heap=64 << 20), os.open(tmp_path / "log", os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    jobs = [put_for_ever] * 4 + [take_for_ever] * 4
    processes = [start(job, tasks, log, life) for life, job in enumerate(jobs)]
    for life in range(len(jobs), len(jobs) + kills):
        time.sleep(choice.random() * 0.01)
        victim = choice.randrange(len(jobs))
        processes[victim].kill()
        processes[victim].join()
        assert processes[victim].exitcode == -signal.SIGKILL
        processes[victim].close()
        processes[victim] = start(jobs[victim], tasks, log, life)
        if life % 20 == 0:  # Otherwise a later kill could end a hang before it was noticed.
            tasks.drain(DEADLINE)
    tasks.shutdown()
    for process in processes:
        process.join(DEADLINE)
    os.close(log)
    assert ([process.exitcode for process in processes], tasks.qsize()) == ([0] * len(jobs), 0)

    reports = {"put": [], "handled": [], "damaged": []}
    for line in (tmp_path / "log").read_text().splitlines():
        what, key = line.split()
        reports[what].append(key)
    put, handled, damaged = reports.values()
    print(f"{kills} kills, {len(put)} puts, {len(handled)} handled, {tasks._ring.stats().abandoned} claims abandoned")
    assert (set(put) - set(handled), damaged) == (set(), [])
    # A death can repeat one object, or hide the report of one put.
    assert len(put) <= len(handled) <= len(put) + kills
    assert len(put) > kills
