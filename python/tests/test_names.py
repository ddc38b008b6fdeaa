"""How long a ring's name lasts, and rings that are opened for reading alone."""

import multiprocessing
import os
import pickle

import disruptor
import pytest
from disruptor import Empty, Ring
from support import DEADLINE, START_METHODS, child, run_python


def create(**options):
    return Ring.create("feed", slots=4, dtype="i8", **options)


def test_a_temporary_ring_goes_with_its_last_handle(ring_directory):
    with create(temporary=True) as ring:
        assert ring.temporary
        producer = ring.producer()
    assert disruptor.list_rings() == ["feed"]
    producer.close()
    assert list(ring_directory.iterdir()) == []


def test_a_temporary_ring_goes_with_a_script_that_never_closes_it(ring_directory):
    run_python('import disruptor; tap = disruptor.Ring.create("feed", slots=4, slot_size=8, temporary=True).tap()')
    assert list(ring_directory.iterdir()) == []


def test_a_second_run_is_told_what_to_do_and_succeeds_once_the_first_is_killed():
    first_run = child('ring = Ring.create("feed", slots=4, dtype="i8", temporary=True); ring.producer().publish(1)')
    with first_run, pytest.raises(FileExistsError, match=r"if_exists.*unlink.*temporary"):
        create(temporary=True)
    assert create(temporary=True).cursor == 0


@pytest.mark.parametrize("method", [method for method in START_METHODS if method != "forkserver"])
def test_a_child_that_is_the_last_user_removes_a_temporary_ring(method, ring_directory):
    context = multiprocessing.get_context(method)
    ours, theirs = context.Pipe()
    with create(temporary=True) as ring:
        process = context.Process(target=hold, args=(ring, theirs), daemon=True)
        process.start()
        assert ours.poll(DEADLINE)
    assert (ours.recv(), disruptor.list_rings()) == (False, ["feed"])
    ours.send("go")
    process.join(DEADLINE)
    assert (process.exitcode, list(ring_directory.iterdir())) == (0, [])


@pytest.mark.unix
def test_a_forked_child_removes_a_temporary_ring_although_it_inherited_handles(ring_directory):
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    with create(temporary=True) as ring, ring.producer(), ring.consumer(), ring.tap():
        process = context.Process(target=hold, args=(ring, theirs), daemon=True)
        process.start()
    ours.send("go")
    process.join(DEADLINE)
    assert (process.exitcode, list(ring_directory.iterdir())) == (0, [])


@pytest.mark.unix
def test_a_forked_childs_exit_leaves_its_parents_claim_and_batch_alone():
    ring = create(temporary=True, stages="work")
    producer, consumer = ring.producer(), ring.consumer("work")
    producer.publish(1)
    consumer.fileno()
    with producer.claim(1) as claim, consumer.next_batch(timeout=0):
        process = multiprocessing.get_context("fork").Process(daemon=True)
        process.start()
        process.join(DEADLINE)
        assert (process.exitcode, ring.position("work"), ring.unlinked) == (0, 0, False)
        claim.array[0] = 2
    assert consumer.recv(0) == 2


def hold(ring, parent):
    parent.send(ring.unlinked)
    parent.poll(DEADLINE)


def test_a_child_that_is_sent_an_unlinked_ring_knows_it():
    context, ring = multiprocessing.get_context("spawn"), create()
    disruptor.unlink("feed")
    ours, theirs = context.Pipe()
    ours.send("go")
    process = context.Process(target=hold, args=(ring, theirs), daemon=True)
    process.start()
    process.join(DEADLINE)
    assert process.exitcode == 0
    assert ours.recv() is True


def test_a_ring_knows_when_its_name_is_gone_or_anothers():
    ring = create()
    assert not ring.unlinked
    disruptor.unlink("feed")
    assert ring.unlinked
    assert (create().unlinked, ring.unlinked) == (False, True)
    with pytest.raises(Empty, match="unlinked"):
        ring.tap().recv(0.001)
    assert not Ring.create(slots=4, slot_size=8).unlinked


def test_a_read_only_handle_gives_statistics_and_taps_and_changes_nothing():
    ring = create(stages="work")
    if os.name != "nt":  # Wine cannot change the attributes of a file that is open.
        ring.path.chmod(0o400)
    ring.producer().publish_many([5, 6])
    monitor = pickle.loads(pickle.dumps(Ring.open("feed", read_only=True)))
    assert (monitor.read_only, ring.read_only) == (True, False)
    assert (monitor.stats().stages["work"].lag, monitor.tap(start="oldest").recv(0)) == (2, 5)
    wiring = monitor.wire().handle_with(work=disruptor.Handler.batch(len))
    for change in [monitor.producer, monitor.consumer, monitor.finish, wiring.start, lambda: monitor.skip("work")]:
        with pytest.raises(PermissionError, match="read-only"):
            change()
