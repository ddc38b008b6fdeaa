"""Setting aside an event that a stage keeps failing at."""

import asyncio
import contextlib
import pickle

import pytest
from disruptor import Empty, FailurePolicy, Handler, Poisoned, Ring, StageFailed, Suspect
from support import DEADLINE, child, everything, numbers


def fail_once(consumer, error=RuntimeError):
    """Fails at the next batch. Returns its length and its count of deliveries."""
    with contextlib.suppress(error), consumer.next_batch(timeout=0) as batch:
        seen = len(batch), batch.deliveries
        raise error
    return seen


def poisoned_ring():
    """A finished ring of 0, 1 and 2, whose first event has used up its deliveries."""
    ring = numbers(3, stages="work", max_deliveries=2)
    ring.finish()
    with ring.consumer("work") as consumer:
        assert [fail_once(consumer) for _ in range(3)] == [(3, 0), (1, 1), (1, 2)]
    return ring


def test_a_loop_raises_for_a_poison_event_and_can_then_go_on():
    ring = poisoned_ring()
    assert ring.stats().stages["work"].suspect == Suspect(sequence=0, deliveries=2, poisoned=True)
    consumer = ring.consumer("work")
    with pytest.raises(Poisoned) as raised:
        everything(consumer)
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.stage, error.sequence, error.deliveries, error.event) == ("work", 0, 2, 0)
    assert everything(consumer) == [1, 2]
    assert (ring.stats().stages["work"].skipped, ring.stats().stages["work"].suspect) == (1, None)


def test_a_coroutine_is_told_of_a_poison_event():
    consumer = poisoned_ring().consumer("work")
    with pytest.raises(Poisoned) as raised:
        asyncio.run(consumer.recv_async())
    assert (raised.value.event, asyncio.run(consumer.recv_async())) == (0, 1)


@pytest.mark.parametrize(
    ("layout", "event", "payload"),
    [
        ({"slot_size": 3}, b"abc", None),
        ({"max_message": 9}, b"abc", None),
        ({"schema": "a:i32,b:f64"}, (1, 2.5), None),
        ({"heap": 4096}, b"abc", None),
        ({"heap": 4096, "schema": "a:i32,b:f64"}, (1, 2.5), b"abc"),
    ],
)
def test_the_copy_of_a_poison_event_is_what_a_read_returns(layout, event, payload):
    ring = Ring.create(slots=4, max_deliveries=1, **layout)
    consumer, tap = ring.consumer(), ring.tap()
    ring.producer().publish(event, payload=payload)
    fail_once(consumer)
    with pytest.raises(Poisoned) as raised:
        consumer.recv(0)
    assert repr(raised.value.event) == repr(tap.recv(0))
    with pytest.raises(Empty):
        consumer.recv(0)


def test_the_count_goes_with_the_event_from_one_killed_worker_to_the_next():
    ring = Ring.create("tasks", slots=4, heap=4096, stages="work*2", max_deliveries=2)
    ring.producer().publish(b"fatal")
    for count in (1, 2):
        with child(f'batch = Ring.open("tasks").consumer("work").next_batch(); assert batch.deliveries == {count}'):
            pass
    with pytest.raises(Poisoned) as raised:
        ring.consumer("work").recv(DEADLINE)
    assert raised.value.event == b"fatal"


def test_ctrl_c_in_a_batchs_block_is_not_held_against_the_event():
    consumer = numbers(1, max_deliveries=1).consumer()
    assert [fail_once(consumer, KeyboardInterrupt) for _ in range(3)] == [(1, 1)] * 3


@pytest.mark.parametrize("make", [Handler.batch, Handler.each])
@pytest.mark.parametrize(("error", "second_error"), [(SystemExit, StageFailed), (KeyboardInterrupt, KeyboardInterrupt)])
def test_a_handlers_exit_counts_as_a_delivery_but_ctrl_c_does_not(make, error, second_error):
    def leave(*_):
        raise error

    consumer = numbers(1, max_deliveries=1).consumer()
    for expected in (error, second_error):
        with pytest.raises(expected):
            consumer.run(make(leave))


def test_a_handler_that_goes_on_gets_a_poison_event_as_a_failure():
    seen, failures = [], []
    handler = Handler.batch(
        lambda batch: seen.append((batch.first, batch.deliveries)),
        policy=FailurePolicy.CONTINUE,
        on_failure=failures.append,
    )
    poisoned_ring().consumer("work").run(handler)
    assert [(failure.sequence, failure.__cause__.event) for failure in failures] == [(0, 0)]
    assert seen == [(1, 1), (2, 1)]


@pytest.mark.parametrize(
    "run",
    [
        lambda ring, handler: ring.consumer("work").run(handler),
        lambda ring, handler: ring.wire().handle_with(work=handler).start().join(DEADLINE),
    ],
)
def test_a_handler_that_stops_leaves_the_poison_event_in_place(run):
    ring = poisoned_ring()
    with pytest.raises(StageFailed) as raised:
        run(ring, Handler.batch(len))
    assert isinstance(raised.value.__cause__, Poisoned)
    assert (raised.value.__cause__.event, ring.position("work")) == (0, 0)


@pytest.mark.parametrize("limit", [0, -1, 2**32 + 1])
def test_a_limit_that_is_out_of_range_is_refused(limit):
    with pytest.raises(ValueError, match="max_deliveries"):
        numbers(max_deliveries=limit)
