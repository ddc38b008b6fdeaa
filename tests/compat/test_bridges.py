"""Each version's bridge reads the envelopes that the other's wrote."""

import random

from market import PacedFeed
from versions import both_ways


@both_ways
def test_bridges_that_are_killed_come_back_as_the_other_version(spawn, first, second, sample, server):
    stream = ["--url", server.url, "--stream", "orders"]
    send = ["bridge", "out", "orders", "--stage", "replica", *stream]
    receive = ["bridge", "in", "far", "--stages", "risk -> strategy", *stream]
    sender, receiver = spawn(first.command, *send), spawn(second.command, *receive)
    risk, strategy = (spawn(*first.market(stage), "far") for stage in ("risk", "strategy"))
    rounds = [[sender], [receiver], [sender, receiver]] * 2
    feed = PacedFeed(spawn, sample, len(rounds), "-s", "replica")
    for victims in rounds:
        for victim in victims:
            program, *arguments = victim.command
            victim.command = [second.command if program == first.command else first.command, *arguments]
        feed.kill_mid_stream(victims, "far", "risk")
    feed.finish()
    for process in (sender, receiver, risk):
        process.succeeds()
    assert strategy.succeeds().decode() == sample.answers


@both_ways
def test_messages_cross_even_when_they_travel_in_pieces(spawn, first, second, server, tmp_path):
    # The server takes at most 1 MiB at a time.
    dice, longest = random.Random(0), 1_500_000
    lines = "".join(f"{dice.randbytes(length).hex()}\n" for length in [0, 1, 300, longest, 7])
    (tmp_path / "lines").write_text(lines)
    stream = ["--url", server.url, "--stream", "logs"]
    spawn(first.command, "create", "near", "--slots", "8", "--max-message", str(longest), "--stages", "out").succeeds()
    with (tmp_path / "lines").open() as file:
        spawn(first.command, "publish", "near", "--hex", "--finish", stdin=file).succeeds()
    receiver = spawn(second.command, "bridge", "in", "far", *stream)
    spawn(first.command, "bridge", "out", "near", "--stage", "out", *stream).succeeds()
    receiver.succeeds()
    assert spawn(second.command, "tail", "far", "--from", "0", "--hex").succeeds().decode() == lines
