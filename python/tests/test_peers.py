"""Handles that learn that their peers have gone, or wait for them to come."""

import asyncio
import select as system

import pytest
from disruptor import Busy, Empty, Finished, Full, Handler, Interrupted, PeerDied, Ring, TimedOut, UnknownStage
from support import DEADLINE, child, everything, in_thread, numbers, run_python, until_in_a_wait

PUBLISH_THREE = 'producer = Ring.open("feed").producer(); producer.publish_many([1, 2, 3])'


@pytest.fixture
def ring():
    with Ring.create("feed", slots=4, dtype="i8", stages="work") as ring:
        yield ring


def by_recv(reader, seen):
    while True:
        seen.append(reader.recv(DEADLINE))


def by_loop(consumer, seen):
    for batch in consumer.batches(timeout=DEADLINE):
        seen.extend(batch.array.tolist())


def by_handler(consumer, seen):
    consumer.run(Handler.batch(lambda batch: seen.extend(batch.array.tolist())))


def by_async_loop(consumer, seen):
    async def read():
        async for batch in consumer:
            seen.extend(batch.array.tolist())

    asyncio.run(read())


def by_tap_loop(tap, seen):
    seen.extend(tap)


def by_async_tap_loop(tap, seen):
    async def read():
        async for event in tap:
            seen.append(event)

    asyncio.run(read())


def reader_for(read, ring):
    if read in (by_tap_loop, by_async_tap_loop):
        return ring.tap(until="no_producers")
    return ring.consumer("work", until="no_producers")


LOOPS = [by_loop, by_handler, by_async_loop, by_tap_loop, by_async_tap_loop]


@pytest.mark.parametrize("read", [by_recv, *LOOPS])
def test_a_reader_gets_every_event_and_then_learns_of_the_producers_death(ring, read):
    seen = []
    reading = in_thread(read, reader_for(read, ring), seen)
    with child(PUBLISH_THREE):
        assert not reading.done()
    assert isinstance(reading.exception(DEADLINE), PeerDied)
    assert seen == [1, 2, 3]


@pytest.mark.parametrize("read", LOOPS)
def test_a_loop_ends_when_the_last_producer_closes(ring, read):
    seen = []
    reading = in_thread(read, reader_for(read, ring), seen)
    with ring.producer() as producer:
        producer.publish_many([1, 2, 3])
    reading.result(DEADLINE)
    assert seen == [1, 2, 3]


def test_a_reader_waits_for_the_first_producer_and_reads_the_next_one_too(ring):
    consumer = ring.consumer("work", until="no_producers")
    with pytest.raises(Empty):
        consumer.recv(0)
    for value in (7, 8):
        with ring.producer() as producer:
            producer.publish(value)
        assert consumer.recv(0) == value
        with pytest.raises(Finished):
            consumer.recv(0)


def test_a_descriptor_turns_readable_for_a_death(ring):
    consumer = ring.consumer("work", until="no_producers")
    with child('producer = Ring.open("feed").producer()'):
        assert system.select([consumer], [], [], 0)[0] == []
    assert system.select([consumer], [], [], DEADLINE)[0] == [consumer]


@pytest.mark.parametrize("publish", [lambda to: to.publish(4), lambda to: asyncio.run(to.publish_async(4))])
def test_a_producer_that_needs_consumers_learns_of_their_death(ring, publish):
    producer = ring.producer(needs_consumers=True)
    producer.publish_many(range(4))
    with pytest.raises(Full):
        producer.publish(4, 0)
    with child('consumer = Ring.open("feed").consumer("work")'):
        publishing = in_thread(publish, producer)
    with pytest.raises(PeerDied, match='every consumer of stage "work"'):
        publishing.result(DEADLINE)
    assert producer.published == 4


def test_waiting_for_consumers_ends_when_enough_are_attached():
    ring = numbers(stages="work*2")
    waiting = in_thread(ring.wait_for_consumers, "work", 2)
    with ring.consumer("work"):
        with pytest.raises(TimedOut, match="1 of 2 consumers"):
            ring.wait_for_consumers("work", count=2, timeout=0.01)
        assert not waiting.done()
        with ring.consumer("work"):
            waiting.result(DEADLINE)
    with pytest.raises(ValueError, match="can never have 3"):
        ring.wait_for_consumers("work", 3)
    with pytest.raises(UnknownStage):
        ring.wait_for_consumers("play")


def test_a_standby_producer_takes_over_from_one_that_is_killed(ring):
    with child(PUBLISH_THREE):
        standby = in_thread(lambda: ring.producer(timeout=None))
        with pytest.raises(Busy, match="give a timeout"):
            ring.producer(timeout=0.01)
    assert standby.result(DEADLINE).publish(4) == 3


def test_a_standby_consumer_resumes_where_the_first_stopped():
    ring = numbers(3, stages="work")
    ring.finish()
    with ring.consumer("work") as first:
        standby = in_thread(lambda: ring.consumer("work", timeout=DEADLINE))
        with pytest.raises(Busy, match=r"in this process.*close one"):
            ring.consumer("work")
        assert first.recv() == 0
    assert everything(standby.result(DEADLINE)) == [1, 2]


def test_an_interrupt_ends_a_wait_for_a_seat(ring):
    with ring.producer():
        standby = in_thread(lambda: ring.producer(timeout=None))
        ring.interrupt()
        assert isinstance(standby.exception(DEADLINE), Interrupted)


def test_closing_a_reader_ends_its_wait_for_a_first_producer(ring):
    consumer = ring.consumer("work", until="no_producers")
    reading = in_thread(consumer.recv)
    until_in_a_wait(consumer.recv)
    consumer.close()
    assert isinstance(reading.exception(DEADLINE), ValueError)


@pytest.mark.unix
def test_ctrl_c_ends_every_wait_for_a_peer():
    program = """
        import signal
        from disruptor import Ring, select

        ring = Ring.create("feed", slots=1, dtype="i8", stages="work -> later")
        producer, consumer = ring.producer(needs_consumers=True), ring.consumer("later", until="no_producers")
        producer.publish(1)
        waits = [
            lambda: ring.producer(timeout=None),
            lambda: ring.consumer("later", timeout=None),
            lambda: ring.wait_for_consumers("work"),
            lambda: producer.publish(2),
            consumer.recv,
            Ring.open("feed", read_only=True).tap().recv,
            lambda: select([producer, consumer]),
        ]
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        for number, wait in enumerate(waits):
            try:
                signal.setitimer(signal.ITIMER_REAL, 0.03)
                wait()
            except KeyboardInterrupt:
                print(number, end="")
    """
    assert run_python(program) == "0123456"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"until": "never"}, 'until is "finished" or "no_producers"'),
        ({"start": "first"}, 'start is "oldest", "newest" or "cursor"'),
        ({"stage": "work", "start": "oldest"}, "start is for taps and unnamed consumers"),
        ({"timeout": -1}, "bad timeout"),
    ],
)
def test_a_bad_option_is_named(ring, options, message):
    with pytest.raises(ValueError, match=message):
        ring.consumer(**options)


@pytest.mark.parametrize(("start", "expected"), [("oldest", [0, 1, 2, 9]), ("newest", [2, 9]), ("cursor", [9])])
def test_a_reader_starts_where_it_asks_to(start, expected):
    ring = numbers(3, stages="slow")
    tap, consumer = ring.tap(start=start), ring.consumer(start=start)
    ring.producer().publish(9)
    ring.finish()
    assert (list(tap), everything(consumer)) == (expected, expected)
