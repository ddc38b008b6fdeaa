"""Helpers that the tests share."""

import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
import textwrap
import time
from concurrent.futures import Future
from threading import Thread

import numpy as np
from disruptor import Empty, Finished, Ring

TICK = np.dtype([("time", "i8"), ("price", "i8"), ("size", "u4"), ("flag", "u1")], align=True)
DEADLINE = 30
START_METHODS = multiprocessing.get_all_start_methods()
QUICKEST_START = multiprocessing.get_context("fork" if "fork" in START_METHODS else "spawn")


def kill_this_process():
    # On Windows, any signal but a console's ends the process at once.
    os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))


def press_ctrl_c():
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGINT)
    else:
        os.kill(os.getpid(), signal.SIGINT)


def descriptor_of(file):
    if sys.platform == "win32":
        import msvcrt

        return msvcrt.get_osfhandle(file.fileno())
    return file.fileno()


def numbers(count=0, *, slots=16, **options):
    """An anonymous ring of integers, with 0 to `count` - 1 published."""
    ring = Ring.create(slots=slots, dtype="i8", **options)
    if count:
        with ring.producer() as producer:
            producer.publish_many(np.arange(count), timeout=0)
    return ring


def waiting(reader):
    """Receives all that can be had without waiting."""
    events = []
    try:
        while True:
            events.append(reader.recv(timeout=0))
    except (Empty, Finished):
        return events


def everything(consumer):
    """The values of a consumer's events, to the end of the stream."""
    return [value for batch in consumer for value in batch.array.tolist()]


def until(condition):
    deadline = time.monotonic() + DEADLINE
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.001)


def in_thread(function, *arguments):
    future = Future()

    def run():
        try:
            future.set_result(function(*arguments))
        except BaseException as error:  # noqa: BLE001 - whoever asks for the result gets it
            future.set_exception(error)

    Thread(target=run, daemon=True).start()
    return future


def until_in_a_wait(call):
    """Waits until a try on a handle finds that another thread is waiting on it."""

    def is_taken():
        try:
            call(0)
        except TimeoutError as error:
            return "another thread" in str(error)

    until(is_taken)


@contextlib.contextmanager
def child(statements):
    """Runs statements in another process, which then keeps its handles until the end of the block kills it."""
    program = f"from disruptor import Ring\n{statements}\nprint('ready', flush=True)\ninput()"
    with subprocess.Popen([sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            assert in_thread(process.stdout.readline).result(DEADLINE).strip() == b"ready"
            yield
        finally:
            process.kill()


def run_python(program=None, *, file=None):
    """Runs a program that must end cleanly, and returns what it printed."""
    command = [sys.executable, file] if file else [sys.executable, "-c", textwrap.dedent(program)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=DEADLINE, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout
