"""Payloads of any size, through every way of publishing and reading."""

import asyncio
import gc
import multiprocessing
import pickle
import sys
import threading

import numpy as np
import pytest
from disruptor import Full, Handler, HeapStats, Ring
from support import DEADLINE, in_thread, run_python, until_in_a_wait, waiting

LINES = [b"", b"a", b"b" * 100, bytes(range(256)) * 40]
HEADER = np.dtype([("width", "u4"), ("height", "u4")])


def lines(**options):
    return Ring.create(**{"slots": 8, "heap": 1 << 16} | options)


def frames(**options):
    return lines(dtype=HEADER, **options)


def test_a_ring_of_payloads_alone_is_used_like_a_message_ring():
    ring = lines()
    producer, consumer, tap = ring.producer(), ring.consumer(), ring.tap()
    for line in LINES:
        producer.publish(line)
    assert waiting(consumer) == waiting(tap) == LINES
    producer.publish_many(map(bytearray, LINES))
    with consumer.next_batch(8) as batch:
        assert [bytes(event) for event in batch] == LINES
        assert (batch.lengths, batch[-1], batch.payload(1)) == ([len(line) for line in LINES], LINES[-1], b"a")
        batch.release(2)
        assert (batch.lengths, batch.payload(0)) == ([100, 10240], LINES[2])
    assert (tap.latest(), tap.missed) == (LINES[-1], 3)


def test_a_record_travels_with_its_payload():
    ring = frames()
    producer, consumer, tap = ring.producer(), ring.consumer(), ring.tap()
    producer.publish((1, 2), payload=b"one")
    producer.publish((3, 4), payload=[b"t", bytearray(b"w"), np.array([111, 0], "u1")[::2]])
    producer.publish_many([(5, 6)])
    for reader in consumer, tap:
        events = [(record.tolist(), payload) for record, payload in waiting(reader)]
        assert events == [((1, 2), b"one"), ((3, 4), b"two"), ((5, 6), b"")]


def test_a_list_of_buffers_is_one_event_on_a_ring_of_payloads_alone():
    ring = lines()
    ring.producer().publish([b"joined ", memoryview(b"parts")])
    assert waiting(ring.consumer()) == [b"joined parts"]


def test_a_claim_and_a_batch_are_the_same_memory():
    ring = frames(stages="write -> read")
    with ring.producer().claim(payloads=[10, 5000]) as claim:
        claim.array[:] = [(1, 2), (3, 4)]
        written = claim.payload(1)
        written[:4] = b"abcd"
        claim.set_length(0, 0)
        claim.set_length(1, 4)
    with ring.consumer("write", writable=True).next_batch() as batch:
        batch.payload(1)[0] = ord("A")
    with ring.consumer("read").next_batch() as batch:
        assert (batch.array.tolist(), batch.lengths, batch.payload(1)) == ([(1, 2), (3, 4)], [0, 4], b"Abcd")
        assert (batch.payload(1).readonly, len(batch[0]), written[:4]) == (True, 8, b"Abcd")


@pytest.mark.parametrize("max_producers", [1, 2])
def test_a_partial_commit_and_an_abort_give_their_bytes_back(max_producers):
    ring = lines(max_producers=max_producers)
    producer, consumer = ring.producer(), ring.consumer()
    for _ in range(20):
        producer.claim(payloads=[60_000], timeout=0).abort()
        assert waiting(consumer) == []
        claim = producer.claim(payloads=[10, 60_000], timeout=0)
        claim[0] = b"kept"
        assert claim[0] == b"kept"
        claim.commit(1)
        assert waiting(consumer) == [b"kept"]
    assert ring.stats().heap.used == 0


def test_the_heap_grows_and_its_figures_say_so():
    ring = lines(max_heap=1 << 24)
    assert (ring.heap, ring.max_heap, ring.slot_size, ring.max_message) == (1 << 16, 1 << 24, None, None)
    assert ring.stats().heap == HeapStats(used=0, allocated=1 << 16, max=1 << 24)
    assert repr(ring) == "<disruptor.Ring anonymous: 8 slots and a heap of 65536 bytes>"
    large = np.random.default_rng(1).bytes(1 << 20)
    ring.producer().publish(large, 0)
    assert 1 << 20 <= ring.stats().heap.used <= ring.stats().heap.allocated
    assert ring.consumer().recv() == large
    plain = Ring.create(slots=2, slot_size=1)
    assert (plain.heap, plain.max_heap, plain.stats().heap) == (None, None, None)


def test_a_full_heap_makes_a_producer_wait():
    ring = lines(stages="read")
    producer = ring.producer()
    producer.publish(bytes(60_000))
    with pytest.raises(Full, match="of bytes"):
        producer.publish(bytes(60_000), 0.01)
    publishing = in_thread(producer.publish, b"x" * 60_000)
    consumer = ring.consumer("read")
    assert [consumer.recv(DEADLINE), consumer.recv(DEADLINE)] == [bytes(60_000), b"x" * 60_000]
    assert publishing.result(DEADLINE) == 1


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda producer: producer.publish(bytes(1 << 17)), ValueError, "up to 65536 bytes"),
        (lambda producer: producer.publish_many([b"a", bytes(1 << 17)]), ValueError, "event 1"),
        (lambda producer: producer.publish_many(b"abc"), TypeError, "list of events"),
        (lambda producer: producer.publish("text"), TypeError, "not str"),
        (lambda producer: producer.publish([b"a", 1]), TypeError, "not int"),
        (lambda producer: producer.publish(np.array([None])), TypeError, "Python objects"),
        (lambda producer: producer.publish(b"record", payload=b"a"), ValueError, "payloads alone"),
        (lambda producer: producer.publish_with(print), ValueError, "no slot to fill"),
        (lambda producer: producer.claim(payloads=[40_000, 40_000]), ValueError, "80000 bytes"),
        (lambda producer: producer.claim(payloads=[]), ValueError, "not 0"),
        (lambda producer: producer.claim(payloads=[-1]), ValueError, "not -1"),
        (lambda producer: producer.claim(payloads=5), TypeError, "one size for each event"),
        (lambda producer: producer.claim(payloads=b"abc"), TypeError, "one size for each event"),
        (lambda producer: producer.claim(3, payloads=[1]), ValueError, "count is 3"),
        (lambda producer: producer.claim(payloads=[1]).set_length(0, 2), ValueError, "claimed with 1"),
        (lambda producer: producer.claim(payloads=[1]).payload(1), IndexError, "outside"),
        (lambda producer: producer.claim(payloads=[1]).array, ValueError, "no array"),
    ],
)
def test_a_bad_call_says_why_and_publishes_nothing(call, error, words):
    ring = lines()
    with pytest.raises(error, match=words):
        call(ring.producer())
    assert waiting(ring.consumer()) == []


@pytest.mark.parametrize("option", ["heap", "max_heap", "max_deliveries", "bookmarks"])
def test_a_size_or_a_count_is_not_a_switch(option):
    with pytest.raises(TypeError, match=f"^{option} is a .*, not True"):
        Ring.create(slots=8, **{"heap": 4096, option: True})


def test_a_ring_with_no_heap_refuses_payloads():
    ring = Ring.create(slots=4, max_message=8)
    producer = ring.producer()
    producer.publish(b"a")
    for call in (
        lambda: producer.publish(b"a", payload=b"b"),
        lambda: producer.claim(payloads=[1]),
        lambda: producer.claim().payload(0),
        lambda: ring.consumer().next_batch().payload(0),
        lambda: Ring.create(slots=4),
        lambda: Ring.create(slots=4, slot_size=1, max_heap=4096),
    ):
        with pytest.raises(ValueError, match="heap"):
            call()


def test_views_outlive_their_batch_their_claim_and_their_ring():
    ring = lines(max_heap=1 << 24)
    producer, consumer = ring.producer(), ring.consumer()
    with producer.claim(payloads=[1 << 20]) as claim:
        claimed = claim.payload(0)
        claimed[-1] = 7
    with consumer.next_batch() as batch:
        read = batch.payload(0)
    for ended in claim, batch:
        with pytest.raises(ValueError, match="is over"):
            ended.payload(0)
    for handle in producer, consumer, ring:
        handle.close()
    del ring, producer, consumer, claim, batch, handle, ended
    gc.collect()
    assert (claimed[-1], read[-1]) == (7, 7)


def test_handlers_and_pools_get_payloads():
    ring, each, pooled = frames(), [], []

    def capitalise(event, _sequence, _end_of_batch):
        record, payload = event
        each.append((int(record["width"]), bytes(payload)))
        payload[:] = bytes(payload).upper()

    worker = Handler.batch(lambda batch: pooled.extend(bytes(batch.payload(i)) for i in range(len(batch))))
    sent = [(width, b"a" * width) for width in range(100)]
    with ring.wire().handle_with(first=Handler.each(capitalise, writable=True)).then(pool=[worker] * 2).start():
        producer = ring.producer()
        for width, payload in sent:
            producer.publish((width, 0), payload=payload)
    assert (each, sorted(pooled)) == (sent, [payload.upper() for _, payload in sent])


def test_a_handler_on_a_ring_of_payloads_alone_gets_each_as_its_event():
    ring, seen = lines(), []
    ring.producer().publish_many(LINES)
    ring.finish()
    ring.consumer().run(Handler.each(lambda event, *_: seen.append(bytes(event))))
    assert seen == LINES


def test_the_awaitable_calls_wait_for_bytes():
    async def main():
        ring = frames()
        producer, consumer = ring.producer(), ring.consumer()

        async def send():
            await producer.publish_async((1, 1), payload=b"a" * 60_000)
            with await producer.claim_async(payloads=iter([60_000])) as claim:
                claim.payload(0)[:] = b"b" * 60_000

        sending = asyncio.create_task(send())
        await asyncio.sleep(0.01)
        payloads = [(await consumer.recv_async(DEADLINE))[1] for _ in range(2)]
        await sending
        return payloads

    assert asyncio.run(main()) == [b"a" * 60_000, b"b" * 60_000]


def test_a_tap_that_waits_gets_a_whole_payload_of_a_ring_that_overwrites():
    ring = lines(overwrite=True)
    tap, producer = ring.tap(), ring.producer()
    receiving = in_thread(tap.recv)
    until_in_a_wait(tap.recv)
    producer.publish(b"first")
    assert receiving.result(DEADLINE) == b"first"
    producer.publish_many([bytes([n]) * 16_000 for n in range(7)])
    kept = waiting(tap)
    assert (kept, tap.missed > 0) == ([bytes([n]) * 16_000 for n in range(tap.missed, 7)], True)


def publish_lines(ring):
    ring.producer().publish_many(LINES)


def test_a_ring_with_a_heap_goes_to_another_process():
    assert pickle.loads(pickle.dumps(lines(name="lines"))).heap == 1 << 16
    ring = lines(heap=4096, max_heap=1 << 20)
    child = multiprocessing.get_context("spawn").Process(target=publish_lines, args=[ring])
    child.start()
    child.join(DEADLINE)
    assert waiting(ring.consumer()) == LINES


def test_other_threads_run_during_the_copy_of_a_large_payload():
    large, ring = bytes(32 << 20), lines(max_heap=1 << 28)
    producer, consumer, tap = ring.producer(), ring.consumer(), ring.tap()

    def lets_a_thread_run(call):
        gate, ran = threading.Event(), []
        thread = threading.Thread(target=lambda: (gate.wait(), ran.append(True)))
        thread.start()
        gate.set()
        # The thread may be slow to wake, but with this switch interval it never runs unless the GIL is given up.
        outcome = any((call(), ran)[1] for _ in range(50))
        thread.join()
        return outcome

    def publish():
        producer.publish([large], 0)
        consumer.next_batch().release()

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        assert lets_a_thread_run(publish)
        producer.publish(large)
        assert lets_a_thread_run(lambda: (tap.seek(ring.cursor - 1), tap.recv(0)))
    finally:
        sys.setswitchinterval(interval)


@pytest.mark.linux
def test_a_copy_that_finds_no_memory_leaves_its_event():
    program = """
        import contextlib, resource
        from disruptor import Ring

        ring = Ring.create(slots=2, heap=64 << 20)
        readers = ring.consumer(), ring.tap()
        ring.producer().claim(payloads=[64 << 20]).commit()
        limits, pages = resource.getrlimit(resource.RLIMIT_AS), int(open("/proc/self/statm").read().split()[0])
        for reader in readers:
            with contextlib.suppress(MemoryError):
                bytes(1 << 60)  # Has free-threaded CPython's allocator give back the memory that it keeps.
            resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + (16 << 20), limits[1]))
            try:
                reader.recv(0)
            except MemoryError:
                resource.setrlimit(resource.RLIMIT_AS, limits)
                print(len(reader.recv(0)) >> 20)
    """
    assert run_python(program) == "64\n64\n"
