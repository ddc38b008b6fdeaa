"""Batches, stages, pools and taps."""

import gc

import numpy as np
import pytest
from disruptor import Busy, Empty, Finished, Ring, UnknownStage, Wait
from support import DEADLINE, TICK, everything, in_thread, numbers, waiting


def test_a_stage_sees_what_those_before_it_wrote():
    ring = Ring.create(slots=8, dtype=TICK, stages="journal, risk -> strategy")
    ring.producer().publish_many([(0, 0, 999, 0), (0, 0, 1000, 0)])
    ring.finish()
    for batch in ring.consumer("risk", writable=True):
        batch.array["flag"] = batch.array["size"] >= 1000
    strategy = ring.consumer("strategy")
    assert waiting(strategy) == []
    assert len(waiting(ring.consumer("journal"))) == 2
    assert [event["flag"] for event in waiting(strategy)] == [0, 1]
    with pytest.raises(Finished):
        strategy.recv()


def test_views_are_read_only_unless_the_consumer_is_writable():
    with numbers(1).consumer().next_batch() as batch:
        assert batch[0].readonly
        with pytest.raises(ValueError, match="read-only"):
            batch.array[0] = 1
        with pytest.raises(ValueError, match="WRITEABLE"):
            batch.array.setflags(write=True)


def test_a_claim_and_its_batch_are_the_same_memory():
    ring = Ring.create(slots=2, dtype=("u1", (1024, 1024)))
    with ring.producer().claim() as claim:
        address = claim.array.ctypes.data
    with ring.consumer().next_batch() as batch:
        assert (batch.array.ctypes.data, batch.array.shape) == (address, (1, 1024, 1024))
        assert np.shares_memory(batch.array, np.asarray(batch[0]))


def test_a_poll_tells_idle_from_gated():
    ring = numbers(stages="a -> b")
    a, b = ring.consumer("a"), ring.consumer("b")
    for gated in (False, True):
        for timeout in (0, 0.001):
            with pytest.raises(Empty) as raised:
                b.next_batch(timeout=timeout)
            assert raised.value.gated is gated
        ring.producer().publish(7)
    a.recv()
    assert waiting(b) == [7]


def test_an_iterator_releases_a_batch_when_it_is_asked_for_the_next():
    ring = numbers(5, stages="a")
    ring.finish()
    consumer = ring.consumer("a")
    seen = [(batch.array.tolist(), consumer.backlog, ring.position("a")) for batch in consumer.batches(3)]
    assert (seen, consumer.position) == ([([0, 1, 2], 5, 0), ([3, 4], 2, 3)], 5)


def test_what_was_not_released_comes_again():
    ring = numbers(8, stages="a")
    consumer = ring.consumer("a")
    for batch in consumer:
        batch.release(1)
        assert (batch.first, batch.array.tolist(), batch[0].cast("q")[0]) == (1, [1, 2, 3], 1)
        break
    with pytest.raises(KeyError), consumer.next_batch() as batch:
        assert batch.first == 1
        raise KeyError
    assert consumer.recv() == 1
    consumer.next_batch()
    consumer.close()
    assert waiting(ring.consumer("a")) == [2, 3, 4, 5, 6, 7]


def test_events_can_be_released_one_by_one_while_iterating():
    consumer, seen = numbers(4).consumer(), []
    with consumer.next_batch() as batch:
        for event in batch:
            seen.append((event.cast("q")[0], consumer.position))
            batch.release(1)
    assert seen == [(0, 0), (1, 1), (2, 2), (3, 3)]


@pytest.mark.parametrize(
    ("end", "reason"),
    [
        (lambda consumer, batch: batch.release(), "released"),
        (lambda consumer, batch: consumer.next_batch(), "later read"),
        (lambda consumer, batch: consumer.close(), "closed"),
    ],
)
def test_a_batch_raises_once_it_is_over(end, reason):
    consumer = numbers(8).consumer()
    batch = consumer.next_batch(2)
    end(consumer, batch)
    position = consumer.position
    for use in (lambda: batch.array, lambda: batch[0], lambda: len(batch), lambda: iter(batch), batch.release):
        with pytest.raises(ValueError, match=reason):
            use()
    assert consumer.position == position


def test_bad_arguments_leave_the_batch_as_it_was():
    consumer = numbers(8).consumer()
    batch = consumer.next_batch(2)
    for call in (lambda: batch.release(3), lambda: batch.release(-1), lambda: consumer.next_batch(0)):
        with pytest.raises(ValueError, match=r"3|-1|at least 1"):
            call()
    for index in (2, -3, 2**80):
        with pytest.raises(IndexError):
            batch[index]
    assert batch.array.tolist() == [0, 1]


def test_views_outlive_their_batch_claim_handles_and_ring():
    ring = numbers(3, slots=4)
    producer, consumer = ring.producer(), ring.consumer()
    with consumer.next_batch(3) as batch:
        view, array = batch[1], batch.array
    with producer.claim(2) as wrapped:
        staged = wrapped.array
        staged[:] = [3, 4]
    for handle in (producer, consumer, ring):
        handle.close()
    del ring, producer, consumer, batch, wrapped, handle
    gc.collect()
    assert (view.cast("q")[0], array.tolist(), staged.tolist()) == (1, [4, 1, 2], [3, 4])


def test_a_batch_or_an_iterator_keeps_its_consumer_alive():
    ring = numbers(8, stages="a")
    for take in (lambda: ring.consumer("a").next_batch(), lambda: iter(ring.consumer("a"))):
        kept = take()
        with pytest.raises(Busy):
            ring.consumer("a")
        del kept
        assert not ring.stats().stages["a"].attached


def test_an_unnamed_consumer_follows_stages_and_ends_when_it_closes():
    ring = numbers(2, stages="risk")
    with ring.consumer(after=["risk"]) as consumer:
        assert (consumer.stage, waiting(consumer), ring.stats().unnamed[0].after) == (None, [], ("risk",))
        ring.consumer("risk").recv()
        assert waiting(consumer) == [0]
    assert ring.stats().unnamed == ()
    with pytest.raises(UnknownStage, match='no stage "rsik"'):
        ring.consumer(after="rsik")
    with pytest.raises(ValueError, match="unnamed"):
        ring.consumer("risk", after="risk")


def test_a_pool_does_each_job_once_and_later_stages_see_ring_order():
    ring = numbers(slots=64, stages="work*3 -> last")
    workers = [in_thread(everything, ring.consumer("work")) for _ in range(3)]
    last = in_thread(everything, ring.consumer("last"))
    ring.producer().publish_many(np.arange(5000))
    ring.finish()
    assert sorted(job for worker in workers for job in worker.result(DEADLINE)) == list(range(5000))
    assert last.result(DEADLINE) == list(range(5000))


def test_a_hundred_producers_reach_two_hundred_consumers():
    ring = numbers(slots=256, max_producers=100)
    received = [in_thread(everything, ring.consumer()) for _ in range(200)]
    sent = [in_thread(ring.producer().publish_many, range(5 * number, 5 * number + 5)) for number in range(100)]
    assert [sender.result(DEADLINE) for sender in sent] == [None] * 100
    ring.finish()
    first, *others = [consumer.result(DEADLINE) for consumer in received]
    assert (sorted(first), others) == (list(range(500)), [first] * 199)


@pytest.mark.parametrize("max_producers", [1, 2])
@pytest.mark.parametrize("first", [2**31 - 5, 2**32 - 5, 2**61])
def test_sequences_have_64_bits(first, max_producers):
    ring = numbers(slots=8, first_sequence=first, stages="a", max_producers=max_producers)
    producer, consumer, tap = ring.producer(), ring.consumer("a"), ring.tap()
    for sequence in range(first, first + 20):
        assert producer.publish(sequence) == sequence
        with consumer.next_batch() as batch:
            assert (batch.first, batch.array.tolist(), tap.recv()) == (sequence, [sequence], sequence)
    assert {ring.cursor, ring.position("a"), consumer.position, tap.position, ring.stats().cursor} == {first + 20}


@pytest.mark.parametrize(
    "wait",
    [Wait.adaptive(spin=0, pause=1e-5), Wait.busy_spin(), Wait.yielding(), Wait.sleeping(1e-4), Wait.blocking()],
    ids=repr,
)
def test_every_wait_delivers_and_times_out(wait):
    ring = numbers(slots=256)
    consumer = ring.consumer(wait=wait)
    with pytest.raises(Empty):
        consumer.recv(timeout=0.005)
    received = in_thread(everything, consumer)
    ring.producer(wait=wait).publish_many(np.arange(2000))
    ring.finish()
    assert (received.result(DEADLINE), eval(repr(wait))) == (list(range(2000)), wait)


def test_a_tap_counts_what_it_misses_and_holds_no_one_back():
    ring = numbers(slots=4, overwrite=True)
    tap, producer = ring.tap(), ring.producer()
    producer.publish_many(np.arange(10), timeout=0)
    assert (tap.recv(), tap.missed, tap.latest(), tap.missed) == (6, 6, 9, 8)
    with pytest.raises(Empty):
        tap.latest(timeout=0)
    tap.seek(8)
    ring.finish()
    assert list(tap) == [8, 9]


@pytest.mark.parametrize("layout", [{"slot_size": 3}, {"max_message": 3}, {"max_message": 100}])
def test_a_tap_follows_a_stage_and_gets_copies(layout):
    ring = Ring.create(slots=1, stages="risk", **layout)
    tap, producer, risk = ring.tap(after=["risk"]), ring.producer(), ring.consumer("risk")
    producer.publish(b"one")
    assert (waiting(tap), risk.recv()) == ([], b"one")
    copy = tap.recv()
    producer.publish(b"two")
    assert copy == b"one"


@pytest.mark.parametrize("size", [1, 24, 512, 513])
def test_each_record_that_is_received_is_a_writable_copy_of_its_own(size):
    with Ring.create(slots=2, schema=f"values:u8[{size}]", stages="a") as ring:
        producer, consumer, records = ring.producer(), ring.consumer("a"), []
        for number in range(1100):
            producer.publish(bytes([number % 200]) * size)
            records.append(consumer.recv())
            records[-1]["values"] += 1
    assert [record.tobytes() for record in records] == [bytes([number % 200 + 1]) * size for number in range(1100)]
