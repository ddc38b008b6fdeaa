"""The example's answers stay the same whatever is killed on the way."""

import itertools

from market import JOURNAL, RISK, STRATEGY, PacedFeed, journalled
from support import COMMAND


def test_the_risk_stage_can_be_killed_and_restarted(spawn, day, tmp_path):
    kills = 25
    feed = PacedFeed(spawn, day, kills)
    risk, strategy = spawn(RISK, "orders"), spawn(*STRATEGY, "orders")
    journal = spawn(JOURNAL, "orders", tmp_path / "journal")
    for _ in range(kills):
        feed.kill_mid_stream([risk], "orders", "risk")
    feed.finish()
    risk.succeeds()
    journal.succeeds()
    assert strategy.prints() == day.answers


def test_a_journal_whose_writer_was_killed_100_times_replays_to_the_same_answers(spawn, day, tmp_path):
    kills, directory = 100, tmp_path / "journal"
    feed = PacedFeed(spawn, day, kills, "-s", "journal")
    journal = spawn(JOURNAL, "orders", directory)
    for _ in range(kills):
        feed.kill_mid_stream([journal], "orders", "journal")
    feed.finish()
    journal.succeeds()
    assert journalled(directory) == day.rows

    spawn(COMMAND, "verify", directory).succeeds()
    risk, strategy = spawn(RISK, "again"), spawn(*STRATEGY, "again")
    spawn(COMMAND, "replay", directory, "again", "--stages", "risk -> strategy", "--finish").succeeds()
    risk.succeeds()
    assert strategy.prints() == day.answers


def test_both_bridges_and_the_server_can_be_killed_between_the_feed_and_the_risk_stage(spawn, day, server):
    stream = ["--url", server.url, "--stream", "orders"]
    sender = spawn(COMMAND, "bridge", "out", "orders", "--stage", "replica", *stream)
    receiver = spawn(COMMAND, "bridge", "in", "far", "--stages", "risk -> strategy", *stream)
    risk, strategy = spawn(RISK, "far"), spawn(*STRATEGY, "far")
    # Each alone, each pair, and all three; twice over.
    rounds = [victims for size in (1, 2, 3) for victims in itertools.combinations([sender, receiver, server], size)] * 2
    feed = PacedFeed(spawn, day, len(rounds), "-s", "replica")
    for victims in rounds:
        feed.kill_mid_stream(victims, "far", "risk")
    feed.finish()
    for process in (sender, receiver, risk):
        process.succeeds()
    assert strategy.prints() == day.answers
