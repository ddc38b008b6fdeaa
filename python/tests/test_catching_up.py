"""The consumer that goes from a journal to the ring."""

import asyncio
import gc

import disruptor
import pytest
from disruptor import Handler, Ring, journal

COUNT = 40


def payload_of(number):
    return bytes([number]) * (number * 3000)


@pytest.fixture
def ring(tmp_path):
    """A finished stream, of which stage `logic` has released all but the last four events."""
    ring = Ring.create(slots=8, dtype="i8", heap=1 << 20, stages="journal -> logic")
    with ring.producer() as producer, journal.Recorder(tmp_path, ring, "journal") as recorder:
        for number in range(COUNT):
            producer.publish(number, payload=payload_of(number))
            recorder.record_batch()
            if number < COUNT - 4:
                ring.skip("logic", 1)
    ring.finish()
    return ring


@pytest.mark.parametrize("start", [0, 17, COUNT - 4, COUNT - 1, COUNT])
def test_each_event_comes_once_from_the_start(tmp_path, ring, start):
    with journal.consumer(tmp_path, ring, "logic", start=start) as consumer:
        assert consumer.position == start
        seen = [(number, bytes(batch.payload(i))) for batch in consumer for i, number in enumerate(batch.array)]
    assert seen == [(number, payload_of(number)) for number in range(start, COUNT)]
    assert ring.position("logic") == COUNT


def test_a_start_of_none_is_the_oldest_event(tmp_path, ring):
    with journal.consumer(tmp_path, ring, "logic", start=None) as consumer:
        assert [number for batch in consumer for number in batch.array] == list(range(COUNT))


@pytest.mark.parametrize("as_handler", [False, True])
def test_views_of_copies_outlive_later_reads_and_the_consumer(tmp_path, ring, as_handler):
    kept = []

    def keep(batch):
        kept.extend((batch.array[i:], batch.payload(i)) for i in range(len(batch)))

    with journal.consumer(tmp_path, ring, "logic", start=0) as consumer:
        if as_handler:
            consumer.run(Handler.batch(keep))
        else:
            for batch in consumer:
                keep(batch)
            del batch
    del consumer
    gc.collect()
    assert [(array[0], payload) for array, payload in kept] == [(n, payload_of(n)) for n in range(COUNT)]


def test_it_can_be_awaited_selected_and_written_to(tmp_path, ring):
    async def first_numbers(consumer):
        return [(await consumer.recv_async())[0] for _ in range(3)]

    with journal.consumer(tmp_path, ring, "logic", start=5, writable=True) as consumer:
        assert disruptor.select([consumer], timeout=0) == [consumer]
        consumer.next_batch(1).array[0] = -1
        assert asyncio.run(first_numbers(consumer)) == [-1, 6, 7]
    with journal.Reader(tmp_path, 5) as reader:
        assert reader.next_batch(1).array[0] == 5


def test_refusals_say_what_is_wrong(tmp_path, ring):
    for start, words in [(COUNT + 1, "has only reached 40"), (-1, "from 0 to"), (1 << 64, "from 0 to")]:
        with pytest.raises(ValueError, match=words):
            journal.consumer(tmp_path, ring, "logic", start=start)
    with pytest.raises(FileNotFoundError, match="no segment files"):
        journal.consumer(tmp_path / "absent", ring, "logic", start=0)
    with pytest.raises(TypeError, match="expected a Ring"):
        journal.consumer(tmp_path, "orders", "logic", start=0)
    with pytest.raises(disruptor.Mismatch, match="another ring"):
        journal.consumer(tmp_path, Ring.create(slots=8, dtype="i8", heap=4096, stages="logic"), "logic", start=0)
