"""Publishing copies, and filling slots in place."""

import array
import gc
from pathlib import Path

import numpy as np
import pytest
from disruptor import Busy, Finished, Full, Ring
from support import DEADLINE, TICK, everything, in_thread, numbers, until, waiting

LOG = Path(__file__).parents[3] / "shared/data/bgl.log"
producers = pytest.mark.parametrize("max_producers", [1, 3])


def test_any_buffer_is_an_event():
    ring = Ring.create(slots=8, slot_size=4)
    strided = np.frombuffer(b"a.b.c.d.", "u1")[::2]
    events = [b"abcd", bytearray(b"abcd"), memoryview(b"abcd"), array.array("H", b"abcd"), strided]
    assert list(map(ring.producer().publish, events)) == [0, 1, 2, 3, 4]
    assert waiting(ring.consumer()) == [b"abcd"] * 5


def test_a_schema_takes_tuples_and_records_and_its_padding_is_zero():
    ring = Ring.create(slots=8, dtype=TICK)
    producer, consumer = ring.producer(), ring.consumer()
    producer.publish((1, -2, 3, 4))
    record = consumer.recv()
    assert (record["price"], record.item(), record.tobytes()[21:]) == (-2, (1, -2, 3, 4), bytes(3))
    record["size"] = 9
    producer.publish(record)
    producer.publish_many([(5, 6, 7, 8), record, record.tobytes()])
    assert [event["size"] for event in waiting(consumer)] == [9, 7, 9, 9]


@pytest.mark.parametrize(
    ("dtype", "event"),
    [
        ("i1,i2,i4,i8,u1,u2,u4,u8", (-1, -2, -3, -4, 255, 2**16 - 1, 2**32 - 1, 2**64 - 1)),
        (np.dtype("?,f4,S3,f8", align=True), (True, 0.1, b"ab", -0.1)),
        ("S3,i2", ("ab", 2.0)),
        ("u1,(2,)i2", (1, [2, 3])),
        ({"names": ["b", "a"], "formats": ["u1", "u1"], "offsets": [2, 0]}, (1, 2)),
    ],
)
def test_a_tuple_goes_in_as_numpy_would_store_it(dtype, event):
    ring, expected = Ring.create(slots=1, dtype=dtype), np.zeros(1, dtype)
    expected[0] = event
    ring.producer().publish(event)
    assert ring.consumer().next_batch()[0] == expected.view("u1")


@pytest.mark.parametrize(
    ("event", "error"),
    [
        (bytes(25), ValueError),
        (bytes(23), ValueError),
        ((1, 2, 3), ValueError),
        ((1, 2, 2**70, 4), ValueError),
        (("one", 2, 3, 4), ValueError),
        ("text", TypeError),
        (None, TypeError),
        (5, TypeError),
        (np.zeros(1, "f8,f8,f8")[0], TypeError),
        (np.array([None] * 3), TypeError),
    ],
)
def test_a_bad_event_uses_nothing_up_in_any_form_of_the_call(event, error):
    ring = Ring.create(slots=8, dtype=TICK)
    producer = ring.producer()
    for timeout in (None, 0, 5):
        with pytest.raises(error):
            producer.publish(event, timeout)
        with pytest.raises(error):
            producer.publish_many([(1, 2, 3, 4), event], timeout)
    with pytest.raises(error), producer.claim() as claim:
        claim[0] = event
    assert (producer.published, ring.cursor, ring.free_slots) == (0, 0, 8)


@producers
@pytest.mark.parametrize("count", [0, 9, -1, 2**64 - 1, 2**200])
def test_an_impossible_claim_is_refused_at_once(count, max_producers):
    ring = numbers(slots=8, max_producers=max_producers)
    producer = ring.producer()
    for timeout in (None, 0, 60):
        with pytest.raises(ValueError, match=str(count)):
            producer.claim(count, timeout)
    assert (ring.free_slots, producer.publish(7)) == (8, 0)


@pytest.mark.parametrize(("timeout", "error"), [(-1, ValueError), (float("nan"), ValueError), ("1", TypeError)])
def test_a_bad_timeout_is_refused(timeout, error):
    ring = numbers(1)
    for call in (lambda t: ring.producer().publish(1, t), ring.consumer().recv, ring.tap().latest, ring.drain):
        with pytest.raises(error):
            call(timeout)
    assert ring.cursor == 1


def test_a_huge_timeout_is_for_ever():
    consumer = numbers(2).consumer()
    assert [consumer.recv(float("inf")), consumer.recv(1e300)] == [0, 1]


def test_a_full_ring_says_who_is_in_the_way():
    producer = numbers(16, stages="risk").producer()
    with pytest.raises(Full, match=r'full after 0.01 s: stage "risk"') as raised:
        producer.publish(1, timeout=0.01)
    assert isinstance(raised.value, TimeoutError)


@producers
def test_publish_many_takes_more_than_the_ring_holds(max_producers):
    ring = numbers(stages="a", max_producers=max_producers)
    received = in_thread(everything, ring.consumer("a"))
    producer = ring.producer()
    producer.publish_many(np.arange(2000)[::2])
    producer.publish_many(range(100))
    producer.publish_many([])
    producer.publish_many(np.arange(0))
    ring.finish()
    assert received.result(DEADLINE) == [*range(0, 2000, 2), *range(100)]


@pytest.mark.parametrize("form", [np.array, list])
def test_publish_many_that_is_cut_short_can_be_resumed(form):
    ring, events = numbers(), form(range(20))
    producer, consumer = ring.producer(), ring.consumer()
    with pytest.raises(Full):
        producer.publish_many(events, timeout=0.01)
    assert (producer.published, waiting(consumer)) == (16, list(range(16)))
    producer.publish_many(events[producer.published :])
    assert waiting(consumer) == [16, 17, 18, 19]


@pytest.mark.parametrize(
    ("layout", "events", "error"),
    [
        ({"dtype": "i8"}, np.arange(4.0) / 2, TypeError),
        ({"dtype": TICK}, np.zeros(4, "i8,i8,i8"), TypeError),
        ({"slot_size": 8}, np.zeros((4, 4), "u1"), ValueError),
        ({"slot_size": 8}, np.array([b"12345678"], object), TypeError),
        ({"slot_size": 8}, bytes(12), ValueError),
        ({"slot_size": 8}, 5, TypeError),
        ({"max_message": 8}, b"one", TypeError),
        ({"max_message": 8}, "", TypeError),
        ({"max_message": 8}, [b"one", bytes(9)], ValueError),
    ],
)
def test_publish_many_refuses_what_would_go_in_as_something_else(layout, events, error):
    ring = Ring.create(slots=8, **layout)
    with pytest.raises(error):
        ring.producer().publish_many(events)
    assert ring.cursor == 0


@producers
def test_a_claim_is_contiguous_where_the_ring_wraps(max_producers):
    ring = numbers(slots=8, max_producers=max_producers)
    producer, consumer = ring.producer(), ring.consumer()
    for first in range(0, 50, 5):
        with producer.claim(5) as claim:
            assert (claim.first, len(claim), len(claim[-1]), claim[0].format) == (first, 5, 8, "B")
            claim.array[:] = range(first, first + 5)
            assert waiting(consumer) == []
        assert waiting(consumer) == list(range(first, first + 5))


@producers
def test_no_one_sees_a_claim_that_was_not_committed(max_producers):
    ring = numbers(max_producers=max_producers)
    producer = ring.producer()
    with pytest.raises(KeyError), producer.claim(2) as claim:
        claim[0] = 1
        raise KeyError
    with producer.claim(2) as claim:
        claim.abort()
    producer.claim(2).array[:] = 2
    gc.collect()
    with producer.claim(3) as claim:
        claim.array[:] = [7, 8, 9]
        claim.commit(2)
    assert (waiting(ring.consumer()), producer.published) == ([7, 8], 2)


def test_a_claim_raises_once_it_is_over():
    producer = numbers().producer()
    with producer.claim(2) as claim:
        with pytest.raises(IndexError):
            claim[2]
        with pytest.raises(ValueError, match="3 slots of a claim of 2"):
            claim.commit(3)
        with pytest.raises(ValueError, match="already has a claim open"):
            producer.publish(1)
    later = producer.claim(2)
    for use in (lambda: claim.array, lambda: claim[0], lambda: len(claim), claim.commit, claim.abort):
        with pytest.raises(ValueError, match="over"):
            use()
    claim = None
    with pytest.raises(ValueError, match="closed"), later:
        producer.close()
    assert producer.published == 2


def test_claim_up_to_takes_the_room_that_there_is():
    assert len(numbers(13).producer().claim_up_to(100)) == 3


def test_messages_keep_their_lengths():
    ring = Ring.create(slots=8, max_message=5)
    producer, consumer = ring.producer(), ring.consumer()
    producer.publish(b"")
    with producer.claim(3) as claim:
        assert (claim.array.shape, [len(slot) for slot in claim]) == ((3, 5), [5, 5, 5])
        claim[0][:2] = b"ab"
        claim.set_length(0, 2)
        claim[1] = b"12345"
        with pytest.raises(ValueError, match="6 bytes"):
            claim.set_length(2, 6)
    with consumer.next_batch(8) as batch:
        assert [bytes(event) for event in batch] == [b"", b"ab", b"12345", b""]
        assert (batch.lengths, batch.array[2].tobytes()) == ([0, 2, 5, 0], b"12345")


@pytest.mark.skipif(not LOG.exists(), reason="needs ../shared/data/bgl.log")
def test_the_lines_of_a_log_come_out_the_same():
    lines = LOG.read_bytes().splitlines()
    ring = Ring.create(slots=8, max_message=max(map(len, lines)))
    received = in_thread(lambda: [bytes(event) for batch in ring.consumer() for event in batch])
    ring.producer().publish_many(lines)
    ring.finish()
    assert received.result(DEADLINE) == lines


def test_publish_with_fills_the_slot_in_place():
    def fill_message(slot, _):
        slot[:2] = b"hi"
        return 2

    for layout, fill, expected in [
        ({"dtype": "i8,i8"}, lambda slot, sequence: slot.__setitem__("f1", sequence), np.array((0, 5), "i8,i8")),
        ({"dtype": "i8"}, lambda slot, sequence: slot.fill(sequence), 5),
        ({"slot_size": 1}, lambda slot, sequence: slot.__setitem__(0, sequence), b"\5"),
        ({"max_message": 4}, fill_message, b"hi"),
    ]:
        ring = Ring.create(slots=2, first_sequence=5, **layout)
        producer = ring.producer()
        with pytest.raises(ZeroDivisionError):
            producer.publish_with(lambda *_: 1 / 0)
        assert (producer.publish_with(fill), waiting(ring.consumer())) == (5, [expected])
    with pytest.raises(TypeError, match="length"):
        producer.publish_with(lambda *_: None)


def test_seats_are_counted_and_freed_when_a_producer_is_collected():
    ring = numbers()
    claim = ring.producer().claim()
    with pytest.raises(Busy, match="max_producers is 1"):
        ring.producer()
    del claim
    assert ring.producer().publish(1) == 0


def test_finish_ends_waiting_and_new_publishes_but_not_an_open_claim():
    ring = numbers(15, max_producers=2)
    with ring.producer().claim() as claim:
        blocked = in_thread(ring.producer().publish, 99)
        until(lambda: ring.stats().found_full)
        ring.finish()
        claim[0] = 15
    assert isinstance(blocked.exception(DEADLINE), Finished)
    assert everything(ring.consumer()) == list(range(16))
