"""Rings in other processes, and the end of this one."""

import multiprocessing
import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import disruptor
import pytest
from disruptor import Feed, Mismatch, Ring
from support import DEADLINE, QUICKEST_START, START_METHODS, everything, kill_this_process, numbers, run_python, waiting

# Other tests leave threads behind, which newer interpreters warn of on a fork.
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
methods = pytest.mark.parametrize("context", list(map(multiprocessing.get_context, START_METHODS)))
EXITS = int(os.environ.get("DISRUPTOR_TEST_EXITS", "12"))


def feed(*rings):
    for ring in rings:
        ring.producer().publish_many(range(100))
        ring.finish()


def identify(ring):
    return ring.id, ring.path, ring.dtype


def die_in_a_claim(ring):
    with ring.producer().claim(2):
        kill_this_process()


@methods
def test_a_child_gets_the_same_ring_whatever_became_of_its_name(context):
    rings = [numbers(), numbers(name="kept"), numbers(name="replaced")]
    disruptor.unlink("replaced")
    namesake = numbers(name="replaced")
    child = context.Process(target=feed, args=rings, daemon=True)
    child.start()
    assert [everything(ring.consumer()) for ring in rings] == [list(range(100))] * 3
    child.join(DEADLINE)
    assert (child.exitcode, namesake.cursor) == (0, 0)


@methods
def test_rings_go_through_a_pool_of_processes(context):
    rings = [numbers(), numbers(name="r")]
    with context.Pool(1) as pool:
        assert pool.map_async(identify, rings).get(DEADLINE) == list(map(identify, rings))


def test_a_pickle_opens_the_same_ring_or_none():
    ring = numbers(name="r")
    pickled = pickle.dumps(ring)
    assert identify(pickle.loads(pickled)) == identify(ring)
    disruptor.unlink("r")
    with pytest.raises(FileNotFoundError):
        pickle.loads(pickled)
    with numbers(name="r"), pytest.raises(Mismatch, match="different ring"):
        pickle.loads(pickled)
    for unnamed in (numbers(), Ring.from_fd(ring.fileno()), ring.producer(), ring.consumer(), ring.tap()):
        with pytest.raises(TypeError, match="pickle"):
            pickle.dumps(unnamed)


def test_the_claim_of_a_killed_producer_is_skipped_and_counted():
    ring = numbers(max_producers=2)
    child = QUICKEST_START.Process(target=die_in_a_claim, args=[ring])
    child.start()
    child.join(DEADLINE)
    assert ring.feed is Feed.DIED
    with ring.producer() as producer, ring.consumer() as consumer:
        producer.publish(7)
        assert (consumer.recv(DEADLINE), waiting(consumer), ring.stats().abandoned) == (7, [], 1)


@pytest.mark.unix
def test_after_a_fork_only_the_ring_is_the_childs():
    program = """
        import os, sys, threading, warnings
        from disruptor import Empty, Forked, Handler, Ring

        warnings.simplefilter("ignore", DeprecationWarning)
        ring = Ring.create(slots=8, slot_size=1, stages="a, b, c")
        producer, consumer, tap, awaited = ring.producer(), ring.consumer("a"), ring.tap(), ring.consumer(after="a")
        producer.publish(b"1")
        claim, batch = producer.claim(), consumer.next_batch()
        running = ring.wire().handle_with(c=Handler.batch(len)).start()
        threading.Thread(target=awaited.recv, daemon=True).start()
        while True:
            try:
                awaited.recv(0)
            except Empty as error:
                if "another thread" in str(error):
                    break
        if os.fork() == 0:
            calls = [producer.claim, consumer.recv, tap.recv, awaited.recv, claim.commit, batch.release, running.halt]
            for call in [*calls, lambda: claim.array, lambda: batch[0]]:
                try:
                    call()
                except Forked:
                    print("forked", end=" ")
            print(ring.consumer("b").recv())
            for handle in (producer, consumer, tap, awaited):
                handle.close()
            sys.exit()
        assert os.wait()[1] == 0
        claim[0] = b"2"
        claim.commit()
        running.shutdown()
        print(consumer.recv(), consumer.recv(), ring.stats().stages["a"].attached, ring.position("c"))
    """
    assert run_python(program) == "forked " * 9 + "b'1'\nb'1' b'2' True 2\n"


BUSY_AT_EXIT = """
    import contextlib, os, threading, time
    from disruptor import Empty, Handler, Ring

    ring, idle = Ring.create("{0}", slots=64, slot_size=1, stages="a, b, c"), Ring.create("{0}-idle", slots=1, slot_size=1)
    producer = ring.producer()

    def flood():
        while True:
            producer.publish_with(lambda *_: time.sleep(0))
            producer.publish_many(b"x" for _ in range(20))

    def poll(gated):
        while True:
            with contextlib.suppress(Empty):
                gated.recv(0)
            time.sleep(0)

    spin = Handler.each(lambda *_: sum(range(50)), on_stop=lambda: os.write(1, b"stopped"))
    ring.wire().handle_with(a=spin).start()
    nap = Handler.batch(lambda _: time.sleep(0.0001))
    idle.add_stage("absent")
    idle.producer().publish(b"x")
    threading.Thread(target=poll, args=[idle.consumer(after="absent")], daemon=True).start()
    waits = [idle.consumer().recv, idle.tap().recv, lambda: Ring.open("absent", timeout=None)]
    for target in (flood, lambda: ring.consumer("b").run(nap), lambda: all(ring.consumer("c")), *waits):
        threading.Thread(target=target, daemon=True).start()
    while ring.cursor < 100:
        time.sleep(0.001)
"""


def test_the_interpreter_exits_cleanly_with_handlers_busy_and_daemon_threads_waiting():
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(run_python, map(BUSY_AT_EXIT.format, range(EXITS)))) == ["stopped"] * EXITS


def test_a_handler_that_never_returns_does_not_hold_up_the_exit():
    program = """
        import threading, time
        from disruptor import Handler, Ring

        def stuck(batch):
            entered.set()
            while True:
                time.sleep(0.0001)

        ring, entered = Ring.create(slots=2, slot_size=1), threading.Event()
        ring.wire().handle_with(a=Handler.batch(stuck)).start()
        ring.producer().publish(b"x")
        entered.wait()
    """
    assert run_python(program) == ""
