"""Each version reads, verifies, replays and continues the other's journals."""

import json

import pytest
from market import PacedFeed, journalled
from versions import both_ways


@both_ways
def test_a_journal_written_by_both_in_turn_through_kills_replays_in_both(spawn, first, second, sample, tmp_path):
    kills, directory = 10, tmp_path / "journal"
    record = ["record", "orders", directory, "--stage", "journal", "--segment-size", "64K", "--wait", "60"]
    feed = PacedFeed(spawn, sample, kills, "-s", "journal")
    recorder = spawn(first.command, *record)
    for successor in [second, first] * (kills // 2):
        recorder.command = [successor.command, *record]
        feed.kill_mid_stream([recorder], "orders", "journal")
    feed.finish()
    recorder.succeeds()
    assert len(list(directory.glob("*.journal"))) > kills
    assert journalled(directory) == sample.rows

    for version in (first, second):
        spawn(version.command, "verify", directory).succeeds()
        risk, strategy = (spawn(*version.market(stage), version.name) for stage in ("risk", "strategy"))
        spawn(*version.market("replay"), directory, version.name).succeeds()
        risk.succeeds()
        assert strategy.succeeds().decode() == sample.answers


@both_ways
@pytest.mark.parametrize(
    ("layout", "events"),
    [
        (["--max-message", "200"], [bytes(range(length)).hex() for length in range(200)]),
        (["--slot-size", "3"], [bytes([number, 255, 0]).hex() for number in range(200)]),
    ],
    ids=["messages", "plain-slots"],
)
def test_events_and_their_sequences_come_back(spawn, first, second, layout, events, tmp_path):
    directory = tmp_path / "journal"
    (tmp_path / "events").write_text("".join(f"{event}\n" for event in events))
    spawn(first.command, "create", "live", *layout, "--stages", "journal", "--first-sequence", "1000").succeeds()
    with (tmp_path / "events").open() as file:
        spawn(first.command, "publish", "live", "--hex", "--finish", stdin=file).succeeds()
    spawn(first.command, "record", "live", directory, "--stage", "journal").succeeds()

    spawn(second.command, "verify", directory).succeeds()
    spawn(second.command, "replay", directory, "again", "--finish").succeeds()
    lines = spawn(second.command, "tail", "again", "--from", "1000", "--hex", "--json").succeeds().splitlines()
    assert [(line["sequence"], line["event"]) for line in map(json.loads, lines)] == list(enumerate(events, 1000))
