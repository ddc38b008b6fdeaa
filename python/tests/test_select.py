"""Waiting for any of several handles."""

import os

import pytest
from disruptor import Interrupted, PeerDied, Queue, Ring, select
from support import DEADLINE, child, in_thread, numbers, until_in_a_wait


@pytest.mark.linux
def test_the_ready_handles_come_once_each_and_in_the_order_given():
    full, empty = numbers(2, slots=2, stages="work"), numbers()
    ready = [empty.producer(), full.tap(start="oldest"), full.consumer("work")]
    idle = [full.producer(), empty.consumer(), empty.tap()]
    assert select(iter(idle + ready + ready), 0) == ready
    threads = set(os.listdir("/proc/self/task"))
    assert select(idle, timeout=0.01) == []
    assert set(os.listdir("/proc/self/task")) <= threads


def test_an_event_in_any_ring_ends_the_wait():
    rings = [numbers(), numbers()]
    consumers = [ring.consumer() for ring in rings]
    selecting = in_thread(select, consumers)
    until_in_a_wait(consumers[1].recv)
    rings[1].producer().publish(7)
    assert selecting.result(DEADLINE) == [consumers[1]]
    assert consumers[1].recv(0) == 7


def test_a_reader_whose_producer_died_is_ready():
    consumer = Ring.create("feed", slots=4, dtype="i8").consumer(until="no_producers")
    with child('producer = Ring.open("feed").producer()'):
        assert select([consumer], 0) == []
    assert select([consumer], DEADLINE) == [consumer]
    with pytest.raises(PeerDied):
        consumer.recv(0)


def test_a_handle_that_another_thread_waits_on_does_not_hide_the_others():
    with numbers().consumer() as taken:
        in_thread(taken.recv)
        until_in_a_wait(taken.recv)
        ready = numbers(1).consumer()
        assert select([taken], 0.02) == []
        assert select([taken, ready], DEADLINE) == [ready]


@pytest.mark.parametrize(("end", "error"), [("close", ValueError), ("interrupt", Interrupted)])
def test_closing_or_interrupting_any_handle_ends_the_wait(end, error):
    taps = [numbers().tap(), numbers().tap()]
    selecting = in_thread(select, taps)
    until_in_a_wait(taps[1].recv)
    getattr(taps[1], end)()
    assert isinstance(selecting.exception(DEADLINE), error)


def test_a_handle_that_is_not_in_a_list_is_refused_and_keeps_its_events():
    with Ring.create(slots=8, max_message=8) as ring, ring.consumer() as consumer, ring.tap() as tap:
        queue = Queue()
        ring.producer().publish(b"kept")
        ring.finish()
        queue.put(b"kept")
        queue.shutdown()
        for handle in (consumer, tap, queue):
            with pytest.raises(TypeError, match="a list of handles"):
                select(handle, timeout=0)
        assert [consumer.recv(), tap.recv(), queue.get()] == [b"kept"] * 3
        queue.close()


def test_only_handles_can_be_selected():
    with pytest.raises(ValueError, match="at least one"):
        select([])
    with pytest.raises(TypeError, match="consumers, taps and producers, not Ring"):
        select([numbers()])
