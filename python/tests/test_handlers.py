"""Handlers, their hooks, their failures and their wiring."""

import os
import threading
import traceback
import weakref
from pathlib import Path

import numpy as np
import pytest
from disruptor import Deadlock, FailurePolicy, Flow, Handler, Interrupted, Mismatch, Ring, StageFailed, TimedOut
from support import DEADLINE, in_thread, numbers, until, waiting


class Poison(Exception):
    pass


def run(count, handler, **options):
    """Runs a handler to the end of a stream of `count` events. Returns its stage's position."""
    ring = numbers(count, slots=64, stages="a", **options)
    ring.finish()
    ring.consumer("a").run(handler)
    return ring.position("a")


def collect(into, **options):
    return Handler.each(lambda event, *_: into.append(int(event)), **options)


def failing_at(*bad, seen):
    def handle(event, sequence, end_of_batch):
        if sequence in bad:
            raise Poison(sequence)
        seen.append(sequence)

    return handle


def test_hooks_batch_cap_and_end_of_batch():
    log = []
    handler = Handler.each(
        lambda event, sequence, end: log.append((event, sequence, end)),
        max_batch=3,
        on_start=lambda: log.append("start"),
        on_batch_start=lambda size, backlog: log.append(f"{size} of {backlog}"),
        on_stop=lambda: log.append("stop"),
    )
    assert run(5, handler) == 5
    events = [(number, number, number in (2, 4)) for number in range(5)]
    assert log == ["start", "3 of 5", *events[:3], "2 of 2", *events[3:], "stop"]


def test_a_batch_is_over_when_its_handler_returns():
    kept = []
    run(5, Handler.batch(lambda batch: kept.append((batch, batch.array.tolist(), batch[0].readonly))))
    [(batch, values, read_only)] = kept
    assert (values, read_only) == ([0, 1, 2, 3, 4], True)
    with pytest.raises(ValueError, match="handler has returned"):
        batch.release()


def test_messages_reach_a_handler_with_their_lengths():
    ring, seen = Ring.create(slots=4, max_message=8), []
    with ring.wire().handle_with(a=Handler.each(lambda event, *_: seen.append(bytes(event)))).start():
        ring.producer().publish_many([b"", b"one", b"12345678"])
    assert seen == [b"", b"one", b"12345678"]


def test_a_handler_stops_its_run_from_an_event_or_when_idle():
    assert run(9, Handler.each(lambda event, *_: Flow.STOP if event == 3 else "anything else")) == 4
    answers = [Flow.STOP, None, None]
    numbers().consumer().run(Handler.batch(print, idle_timeout=0.001, on_idle=answers.pop))
    assert answers == []


@pytest.mark.parametrize("each", [False, True])
def test_an_early_release_reaches_the_next_stage_while_the_handler_blocks(each):
    ring, go = numbers(3, stages="a -> b"), threading.Event()
    handler = Handler.batch(lambda batch: (batch.release(1), go.wait()))
    if each:
        handler = Handler.each(lambda event, *_: go.wait() if event else Flow.RELEASE)
    with ring.wire().handle_with(a=handler).start(), ring.consumer("b") as b:
        assert (b.recv(DEADLINE), waiting(b)) == (0, [])
        go.set()


def test_a_rewind_delivers_the_batch_again_and_later_stages_see_it_once():
    ring, seen, later = numbers(10, slots=64, stages="a -> b"), [], []

    def handle(event, sequence, end_of_batch):
        seen.append(sequence)
        if seen == list(range(9)):
            raise Poison

    wiring = ring.wire(policy=FailurePolicy.STOP.rewind(2, pause=0.001))
    wiring.handle_with(a=Handler.each(handle)).then(b=collect(later)).start().shutdown(DEADLINE)
    assert (seen, later) == ([*range(9), *range(10)], list(range(10)))


def test_giving_up_after_three_tries_reports_once_and_goes_on():
    tried, reported = [], []
    fail = failing_at(15, 25, seen=[])
    policy = FailurePolicy.CONTINUE.rewind(3)
    handler = Handler.each(lambda *e: (tried.append(e[1]), fail(*e)), policy=policy, on_failure=reported.append)
    assert run(30, handler) == 30
    assert (tried.count(15), tried.count(25), set(tried)) == (3, 3, set(range(30)))
    assert [(failure.sequence, failure.__cause__.args) for failure in reported] == [(15, (15,)), (25, (25,))]


def test_a_failure_comes_back_whole_to_the_producer_and_to_shutdown(caplog):
    ring, seen = numbers(), []
    running = ring.wire().handle_with(risk=Handler.each(failing_at(5, seen=seen))).start()
    causes = []
    for call in (lambda: ring.producer().publish_many(range(100)), ring.drain, running.join, running.shutdown):
        with pytest.raises(StageFailed, match='stage "risk" failed at sequence 5: Poison: 5') as raised:
            call()
        assert (raised.value.stage, raised.value.sequence) == ("risk", 5)
        causes.append(raised.value.__cause__)
    [cause] = set(causes)
    assert (type(cause), traceback.extract_tb(cause.__traceback__)[-1].name) == (Poison, "handle")
    assert (seen, ring.position("risk")) == ([0, 1, 2, 3, 4], 5)
    assert [record.exc_info[1] for record in caplog.records] == [cause]


def test_going_on_handles_the_rest_and_logs_the_failure(caplog):
    ring, seen = numbers(), []
    with ring.wire(policy=FailurePolicy.CONTINUE).handle_with(a=Handler.each(failing_at(5, seen=seen))).start():
        ring.producer().publish_many(range(100))
    assert (seen, ring.stats().stages["a"].failures) == ([*range(5), *range(6, 100)], 1)
    assert caplog.messages == ['stage "a" failed at sequence 5: Poison: 5']


@pytest.mark.parametrize("hook", ["on_start", "on_batch_start", "on_stop"])
def test_a_hook_that_fails_is_a_failure(hook, caplog):
    with pytest.raises(StageFailed) as raised:
        run(1, collect([], **{hook: lambda *_: 1 / 0}))
    assert (type(raised.value.__cause__), caplog.records) == (ZeroDivisionError, [])


@pytest.mark.parametrize(("form", "position"), [(Handler.each, 2), (Handler.batch, 0)])
def test_ctrl_c_in_a_handler_escapes_every_policy_and_loses_nothing(form, position):
    def handle(event, sequence=2, end_of_batch=False):
        if sequence == 2:
            raise KeyboardInterrupt

    ring, stopped = numbers(4, stages="a"), []
    consumer = ring.consumer("a")
    with pytest.raises(KeyboardInterrupt):
        consumer.run(form(handle, policy=FailurePolicy.CONTINUE.rewind(3), on_stop=lambda: stopped.append(1)))
    assert (stopped, ring.stats().stages["a"].failures, waiting(consumer)) == ([1], 0, list(range(position, 4)))


def test_publishing_into_its_own_full_ring_is_an_error_and_not_a_deadlock():
    ring = numbers(16, stages="a")
    producer = ring.producer()
    with pytest.raises(StageFailed) as raised:
        ring.consumer("a").run(Handler.batch(lambda _: producer.publish(1)))
    assert isinstance(raised.value.__cause__, Deadlock)


def test_shards_split_a_stream():
    ring, even, odd = numbers(slots=256), [], []
    with ring.wire().handle_with(even=collect(even, shard=(0, 2)), odd=collect(odd, shard=(1, 2))).start():
        ring.producer().publish_many(np.arange(10_000))
    assert (even, odd) == (list(range(0, 10_000, 2)), list(range(1, 10_000, 2)))


def test_groups_join_and_pools_write_in_place():
    ring, seen = numbers(), []
    double = Handler.each(lambda event, *_: event.fill(2 * event), writable=True)
    wiring = ring.wire()
    left, right = wiring.handle_with({"left-pool": [double] * 3}), wiring.handle_with({"right*2": collect([])})
    wiring.after(left, right).then(last=collect(seen))
    left.then(audit=collect([]))
    running = wiring.start()
    graph = {name: (set(stage.after), stage.workers) for name, stage in ring.stats().stages.items()}
    assert graph == {
        "left-pool": (set(), 3),
        "right": (set(), 2),
        "last": ({"left-pool", "right"}, 1),
        "audit": ({"left-pool"}, 1),
    }
    ring.producer().publish_many(range(500))
    ring.finish()
    running.join(DEADLINE)
    assert seen == list(range(0, 1000, 2))


@pytest.mark.linux
def test_a_handler_has_one_named_pinned_thread_with_its_own_locals():
    ring, local, seen = numbers(), threading.local(), []
    core = max(os.sched_getaffinity(0))

    def handle(batch):
        seen.append((local.mark, os.sched_getaffinity(0), Path("/proc/thread-self/comm").read_text()))

    with (
        ring.wire()
        .handle_with(risk=Handler.batch(handle, core=core, on_start=lambda: setattr(local, "mark", 7)))
        .start()
    ):
        ring.producer().publish(1)
    assert seen == [(7, {core}, "risk\n")]


def test_shutdown_drains_every_time_and_lets_go_of_the_handler():
    ring = numbers()
    producer = ring.producer()
    for _ in range(50):
        seen = []
        handler = collect(seen)
        function, running = weakref.ref(handler.function), ring.wire().handle_with(a=handler).start()
        del handler
        producer.publish_many(range(10))
        running.shutdown(DEADLINE)
        assert (seen, function()) == (list(range(10)), None)


def test_halt_leaves_the_rest_and_a_stuck_handler_times_out():
    ring, entered, go = numbers(3, stages="a"), threading.Event(), threading.Event()
    running = ring.wire().handle_with(a=Handler.each(lambda *_: (entered.set(), go.wait()))).start()
    assert entered.wait(DEADLINE)
    for end in (running.join, running.shutdown, running.halt):
        with pytest.raises(TimedOut):
            end(0.01)
    go.set()
    running.halt(DEADLINE)
    assert waiting(ring.consumer("a")) == [1, 2]


@pytest.mark.parametrize("policy", [FailurePolicy.STOP, FailurePolicy.CONTINUE.rewind(3)])
@pytest.mark.parametrize(("form", "left"), [(Handler.each, [2, 3]), (Handler.batch, [0, 1, 2, 3])])
def test_halt_ends_a_handlers_wait_on_another_ring_and_loses_nothing(form, left, policy, caplog):
    source, sink, stopped = numbers(4, stages="a"), numbers(slots=2), []
    producer = sink.producer()

    def forward(events, *_):
        producer.publish_many(getattr(events, "array", [events]))

    handler = form(forward, policy=policy, on_stop=lambda: stopped.append(1))
    running = source.wire().handle_with(a=handler).start()
    until(lambda: sink.stats().found_full)
    running.halt(DEADLINE)
    assert (waiting(sink.consumer()), waiting(source.consumer("a"))) == ([0, 1], left)
    assert (stopped, source.stats().stages["a"].failures, caplog.records) == ([1], 0, [])
    assert producer.publish(7) == 2


def test_halt_ends_the_waits_of_handlers_that_share_a_producer():
    source, sink = numbers(1, stages="a, b"), numbers(16)
    producer, entered = sink.producer(), []
    forward = Handler.each(lambda event, *_: (entered.append(1), producer.publish(event)))
    running = source.wire().handle_with(a=forward, b=forward).start()
    until(lambda: len(entered) == 2)
    running.halt(DEADLINE)
    assert (source.position("a"), source.position("b")) == (0, 0)


def test_handlers_run_on_when_no_one_keeps_them():
    ring, seen = numbers(), []
    ring.wire().handle_with(a=collect(seen)).start()
    ring.producer().publish(7)
    until(lambda: seen == [7])
    ring.finish()


def test_interrupt_ends_a_run():
    consumer, started = numbers().consumer(), threading.Event()
    running = in_thread(consumer.run, collect([], on_start=started.set))
    assert started.wait(DEADLINE)
    consumer.interrupt()
    assert isinstance(running.exception(DEADLINE), Interrupted)


async def coroutine(batch):
    pass


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: print, TypeError, "Handler.batch"),
        (list, ValueError, "no handler"),
        (lambda: Handler.batch(None), TypeError, "callable"),
        (lambda: Handler.batch(coroutine), TypeError, "async for"),
        (lambda: Handler.batch(print, max_batch=0), ValueError, "max_batch"),
        (lambda: Handler.batch(print, core=10_000), ValueError, "core 10000"),
        (lambda: Handler.batch(print, policy="stop"), TypeError, "policy"),
        (lambda: Handler.batch(print, on_idle=print), ValueError, "idle_timeout"),
        (lambda: Handler.batch(print, idle_timeout=-1), ValueError, "idle_timeout"),
        (lambda: Handler.batch(print, policy=FailurePolicy.STOP.rewind(0)), ValueError, "tries"),
        (lambda: Handler.each(print, shard=(2, 2)), ValueError, "shard"),
    ],
)
def test_a_bad_handler_is_refused_and_adds_no_stage(make, error, words):
    ring = numbers()
    with pytest.raises(error, match=words):
        ring.wire().handle_with(good=collect([])).then(bad=make()).start()
    assert ring.stats().stages == {}


def test_wiring_must_agree_with_declared_stages():
    with pytest.raises(Mismatch, match='does not follow "a"'):
        numbers(stages="a, b").wire().after("a").then(b=collect([])).start()


def test_an_empty_group_leaves_the_groups_around_it_in_order():
    ring = numbers()
    wiring = ring.wire()
    wiring.handle_with(a=collect([]), b=collect([])).then().then(c=collect([]))
    wiring.after("a").then().then(d=collect([]))
    wiring.start().halt(DEADLINE)
    follows = {name: stage.after for name, stage in ring.stats().stages.items()}
    assert follows == {"a": (), "b": (), "c": ("a", "b"), "d": ("a",)}


def test_a_halt_reaches_a_handler_that_is_queued_behind_another_thread():
    source, full = numbers(1), numbers(1, slots=1, stages="a")
    shared, entered = full.producer(), threading.Event()
    ahead = in_thread(shared.publish, 10)
    until(lambda: full.stats().found_full)

    def forward(event, *_):
        entered.set()
        shared.publish(event)

    running = source.wire().handle_with(forward=Handler.each(forward)).start()
    assert entered.wait(DEADLINE)
    running.halt(DEADLINE)

    assert source.stats().stages["forward"].failures == 0
    assert waiting(source.consumer("forward")) == [0]
    assert not ahead.done()
    with full.consumer("a") as consumer:
        assert [consumer.recv(timeout=DEADLINE) for _ in range(2)] == [0, 10]
    assert ahead.result(DEADLINE) == 1
