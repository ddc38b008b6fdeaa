"""Today's handles learn of, and wait for, peers that have the first release."""

import pytest
from support import until
from test_rings import Numbers
from versions import NEW, OLD


def play(spawn, *role):
    return spawn(*NEW.peer("rust"), "play", "numbers", *role)


@pytest.mark.parametrize("role", [("stand-by", "reader"), ("read-oldest",), ("tap-read-only",)], ids=lambda r: r[0])
@pytest.mark.parametrize("producers", ["1", "3"])
def test_a_reader_ends_with_an_old_producer(spawn, role, producers):
    ring = Numbers(spawn, OLD, "--stages", "reader, idle", "--max-producers", producers)
    ring.play(OLD, "publish", 0, 3).succeeds()
    holder = ring.hold(OLD, "hold-claim", 2)
    reader = play(spawn, *role)
    until("it has read what is committed", lambda: reader.output == b"0\n1\n2\n")
    holder.kill()
    assert reader.succeeds() == b"0\n1\n2\ndied\n"


def test_a_standby_takes_over_from_an_old_consumer(spawn):
    ring = Numbers(spawn, OLD, "--stages", "reader")
    ring.play(OLD, "publish", 0, 3).succeeds()
    holder = ring.hold(OLD, "hold-batch", "reader", 2)
    standby = play(spawn, "stand-by", "reader")
    assert ring.stat(OLD)["stages"][0]["position"] == 0
    holder.kill()
    assert standby.succeeds() == b"0\n1\n2\nfinished\n"


@pytest.mark.parametrize("is_reused", [False, True], ids=["fresh-record", "reused-record"])
def test_a_producer_waits_for_an_old_consumer_and_ends_with_it(spawn, is_reused):
    ring = Numbers(spawn, OLD, "--stages", "earlier" if is_reused else "reader")
    if is_reused:
        # The first release leaves the earlier stage's count of consumers in the record.
        ring.play(OLD, "publish", 0, 1).succeeds()
        ring.hold(OLD, "hold-batch", "earlier", 1).kill()
        spawn(OLD.command, "stage", "rm", "numbers", "earlier").succeeds()
        spawn(OLD.command, "stage", "add", "numbers", "reader").succeeds()
    producer = play(spawn, "feed", "reader")
    until("it has filled the ring", lambda: producer.output)
    holder = ring.hold(OLD, "hold-batch", "reader", 1)
    until("it has seen the consumer", lambda: b"attached" in producer.output)
    holder.kill()
    assert producer.succeeds() == b"full\nattached\ndied\n"


@pytest.mark.parametrize("option", ["temporary", "max-deliveries"])
def test_the_first_release_refuses_a_ring_whose_rules_it_would_break(spawn, option):
    holder = play(spawn, "hold", option)
    until("it has created the ring", lambda: holder.output)
    assert "format version 2" in spawn(OLD.command, "stat", "numbers").fails()
