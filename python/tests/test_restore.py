import disruptor
import pytest
from disruptor import Ring, journal
from support import TICK


def test_a_restored_ring_has_its_dtype_its_unread_events_and_its_bookmarks(tmp_path):
    home, name = tmp_path / "journal", tmp_path / "ring"
    with pytest.raises(FileNotFoundError, match="no journal"):
        journal.restore(home, name)
    with Ring.create(name, slots=8, dtype="i8", stages="journal -> logic", max_producers=2, bookmarks=2) as old:
        with old.producer(name="east") as east, journal.Recorder(home, old, "journal", restorable=True) as recorder:
            east.publish_many([10, 11, 12], bookmark=3)
            assert recorder.record_batch(1) == 3
            assert old.skip("logic", 1) == 1
            east.publish(13, bookmark=4)
        assert journal.restore(home, name).id == old.id
    disruptor.unlink(name)

    with journal.restore(home, name) as ring:
        assert (ring.id != old.id, ring.dtype, ring.cursor) == (True, old.dtype, 3)
        assert ring.producer(name="east").bookmark.position == 3
        assert ring.consumer("logic").next_batch(timeout=0).array.tolist() == [11, 12]


def test_what_cannot_be_restored_raises(tmp_path):
    home, name = tmp_path / "journal", tmp_path / "ring"
    ring = Ring.create(slots=8, dtype=TICK, stages="journal")
    journal.Recorder(home, ring, "journal").close()
    with pytest.raises(disruptor.Mismatch, match="not recorded as restorable"):
        journal.restore(home, name)
    journal.Recorder(home, ring, "journal", restorable=True).close()
    with pytest.raises(ValueError, match="record it as restorable"):
        journal.Recorder(home, ring, "journal")
    with Ring.create(name, slots=8, dtype=TICK), pytest.raises(disruptor.Mismatch, match="is not the ring"):
        journal.restore(home, name)
