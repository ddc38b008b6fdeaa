"""Each version reads, verifies, replays and continues the other's journals."""

import json
from datetime import UTC, datetime

import pytest
from disruptor import Empty, Ring, journal
from market import PacedFeed, journalled
from support import until
from versions import NEW, OLD, both_ways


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


def test_the_first_release_ignores_side_files_and_its_events_are_never_missed(spawn, tmp_path):
    directory, published, moments = tmp_path / "journal", [], []
    spawn(NEW.command, "create", "live", "--max-message", "100", "--stages", "journal").succeeds()

    def record(version, count, *options):
        """Has a recorder of this version store so many more events, and kills it."""
        moments.append((datetime.now(UTC).isoformat(), len(published)))
        published.extend(f"{number:0100}".encode() for number in range(len(published), len(published) + count))
        arguments = ["live", directory, "--stage", "journal", "--segment-size", "4K", *options]
        recorder = spawn(version.command, "record", *arguments)
        with Ring.open("live") as ring, ring.producer() as producer:
            producer.publish_many(published[-count:], timeout=60)
            until("the events are recorded", lambda: ring.position("journal") == len(published))
        recorder.kill()

    def dump(*options):
        return spawn(NEW.command, "dump", directory, *options).succeeds().splitlines()

    record(NEW, 50)
    follower = spawn(NEW.command, "dump", directory, "--follow")
    for version in (OLD, NEW, OLD):
        record(version, 50)
    for moment, first in moments:
        found = dump("--since", moment)
        # A segment holds fewer than 40 events.
        assert first - 40 < int(found[0]) <= first
        assert found == published[int(found[0]) :]

    # Only today's recorder can tell followers of the end, and the first release reads its journal as before.
    spawn(OLD.command, "finish", "live").succeeds()
    spawn(NEW.command, "record", "live", directory, "--stage", "journal").succeeds()
    assert follower.succeeds().splitlines() == published
    assert list(directory.glob("*.times"))
    assert json.loads(spawn(OLD.command, "verify", directory, "--json").succeeds())["events"] == len(published)
    spawn(OLD.command, "replay", directory, "again", "--finish").succeeds()
    assert spawn(OLD.command, "tail", "again", "--from", "0").succeeds().splitlines() == published

    # Its retention leaves side files behind, and its new ring is not taken to have ended.
    spawn(OLD.command, "rm", "live").succeeds()
    options = ["--max-message", "100", "--stages", "journal", "--first-sequence", str(len(published))]
    spawn(OLD.command, "create", "live", *options).succeeds()
    record(OLD, 400, "--retain-bytes", "32K")
    with journal.Reader(directory, len(published), follow=True) as reader, pytest.raises(Empty):
        reader.next_batch(timeout=0)
    with pytest.raises(ValueError, match="may not reach back"):
        journal.Reader(directory, since=0)
    assert (directory / f"{0:020}.times").exists()
    record(NEW, 1)
    assert {path.stem for path in directory.glob("*.times")} <= {path.stem for path in directory.glob("*.journal")}
