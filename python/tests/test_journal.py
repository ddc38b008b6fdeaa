import errno
import os
import select
import shutil

import disruptor
import numpy as np
import pytest
from disruptor import Ring, journal
from support import DEADLINE, TICK, everything, in_thread, numbers, run_python, until, waiting


@pytest.fixture
def home(tmp_path):
    return tmp_path / "journal"


def record(home, ring, **options):
    ring.finish()
    with journal.Recorder(home, ring, "journal", **options) as recorder:
        recorder.run()
    return recorder


def test_records_come_back_as_an_array_from_any_sequence(home):
    ticks = np.zeros(100_000, TICK)
    ticks["time"], ticks["price"] = np.arange(len(ticks)), np.arange(len(ticks)) * 7
    ring = Ring.create(slots=1 << 17, dtype=TICK, stages="journal")
    ring.producer().publish_many(ticks)
    recorder = record(home, ring, segment_size=1 << 18)
    assert (recorder.recorded, recorder.next_sequence, recorder.closed) == (100_000, 100_000, True)

    for start, stop in [(None, None), (54_321, None), (10, 77_777), (5, 5), (9, 3), (100_000, 200_000)]:
        found = journal.read(home, start, stop)
        assert found.dtype == TICK
        assert np.array_equal(found, ticks[start:stop])
    with journal.Reader(home, 99_990) as reader:
        assert (reader.dtype, reader.slot_size, reader.max_message, reader.slots) == (TICK, 24, None, 1 << 17)
        first, second = reader.next_batch(4), reader.next_batch()
        assert (reader.next_batch(), reader.position) == (None, 100_000)
    assert (first.first, len(first), second.first, len(second)) == (99_990, 4, 99_994, 6)
    assert np.array_equal(first.array, ticks[99_990:99_994])
    assert np.frombuffer(second[-1], TICK)["time"] == 99_999
    with pytest.raises(ValueError, match="closed"):
        reader.next_batch()


def test_messages_keep_their_lengths(home):
    messages = [b"", b"a", b"hello\0", b"x" * 10]
    ring = Ring.create(slots=8, max_message=10, stages="journal")
    ring.producer().publish_many(messages)
    record(home, ring, sync=False)
    (batch,) = journal.Reader(home)
    assert [bytes(message) for message in batch] == messages
    assert batch.array.shape == (4, 10)
    assert batch.array[1].tobytes() == b"a" + bytes(9)
    with pytest.raises(ValueError, match="use a Reader"):
        journal.read(home)


def test_aborted_claims_are_gaps(home):
    ring = numbers(3, stages="journal", max_producers=2)
    producer = ring.producer()
    producer.claim(4).abort()
    producer.publish_many(np.arange(7, 10))
    record(home, ring)
    assert [(batch.first, batch.array.tolist()) for batch in journal.Reader(home)] == [(0, [0, 1, 2]), (7, [7, 8, 9])]
    assert [journal.read(home, 2, stop).tolist() for stop in (5, 8)] == [[2], [2, 7]]
    size = sum(file.stat().st_size for file in home.glob("*.journal"))
    assert journal.verify(home) == journal.Report(
        events=6, first_sequence=0, next_sequence=10, skipped=4, segments=1, bytes=size, torn_bytes=0
    )


def test_later_stages_see_only_what_is_stored(home):
    ring = numbers(5, stages="journal -> logic")
    logic, recorder = ring.consumer("logic"), journal.Recorder(home, ring, "journal")
    assert select.select([recorder], [], [], DEADLINE)[0]
    assert waiting(logic) == []
    assert recorder.record_batch(3) == 3
    assert waiting(logic) == journal.read(home).tolist() == [0, 1, 2]
    assert recorder.record_batch() == 2
    with pytest.raises(disruptor.Empty):
        recorder.record_batch(timeout=0)
    ring.finish()
    with pytest.raises(disruptor.Finished):
        recorder.record_batch()


def test_a_replay_goes_through_a_small_ring(home):
    record(home, numbers(1000, slots=1024, stages="journal"))
    ring = numbers(slots=4, stages="logic")
    with journal.Replay(home, ring, start=100) as replay:
        with pytest.raises(disruptor.Full):
            while replay.publish_batch(timeout=0):
                pass
        assert (replay.position, replay.end) == (104, 1000)
        seen = in_thread(everything, ring.consumer("logic"))
        replay.run()
    ring.finish()
    assert (seen.result(DEADLINE), replay.published) == (list(range(100, 1000)), 900)


def test_a_new_ring_goes_on_from_the_end_and_retention_drops_the_oldest(home):
    for _ in range(3):
        first = journal.next_sequence(home)
        ring = numbers(slots=4096, stages="journal", first_sequence=first)
        ring.producer().publish_many(np.arange(first, first + 4000))
        record(home, ring, retain_bytes=32768, retain_age=3600)
    oldest = journal.verify(home).first_sequence
    assert oldest > 0
    assert journal.read(home).tolist() == list(range(oldest, 12_000))
    with pytest.raises(disruptor.Mismatch, match="first sequence 12000"):
        journal.Recorder(home, numbers(stages="journal"), "journal")


def test_mistakes_and_damage_are_named(home):
    with pytest.raises(FileNotFoundError):
        journal.Reader(home)
    with pytest.raises(TypeError, match="expected a Ring, not str"):
        journal.Recorder(home, "ticks", "journal")
    with pytest.raises(ValueError, match="at least 4096"):
        journal.Recorder(home, numbers(stages="journal"), "journal", segment_size=10)
    record(home, numbers(10, stages="journal"))
    for start in (-1, 11):
        with pytest.raises(ValueError, match=str(start)):
            journal.Reader(home, start)
    (file,) = home.glob("*.journal")
    data = bytearray(file.read_bytes())
    data[-40] ^= 1
    file.write_bytes(data)
    for look in (journal.verify, journal.read):
        with pytest.raises(disruptor.Corrupt, match=f"{file.name}. is damaged at sequence 0"):
            look(home)


@pytest.mark.unix
def test_a_disk_that_refuses_is_an_os_error_and_nothing_is_released(home):
    printed = run_python(f"""
        import resource
        from disruptor import Ring, journal
        ring = Ring.create(slots=8, slot_size=4096, stages="journal")
        ring.producer().publish(bytes(4096))
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
        try:
            journal.Recorder({str(home)!r}, ring, "journal").run()
        except OSError as error:
            print(error.errno, ring.position("journal"))
    """)
    assert printed == f"{errno.EFBIG} 0\n"


def test_closing_a_recorder_reports_a_failure_once(home):
    recorder = journal.Recorder(home, numbers(3, stages="journal"), "journal", sync=False)
    recorder.record_batch()
    shutil.rmtree(home)
    with pytest.raises(FileNotFoundError, match=home.name):
        recorder.close()
    assert (recorder.closed, recorder.close()) == (True, None)

    with journal.Recorder(home, numbers(3, stages="journal"), "journal") as recorder:
        shutil.rmtree(home)
        with pytest.raises(FileNotFoundError, match=home.name):
            recorder.record_batch()


def test_a_recorder_that_is_collected_reports_a_failure_and_keeps_the_exception_in_flight(home, monkeypatch):
    reported = []
    monkeypatch.setattr("sys.unraisablehook", lambda unraisable: reported.append(unraisable.exc_type))
    with pytest.raises(ZeroDivisionError):
        print(journal.Recorder(home, numbers(stages="journal"), "journal"), shutil.rmtree(home), 1 / 0)
    assert reported == [FileNotFoundError]


def test_a_damaged_old_segment_is_logged_and_recording_goes_on(home, caplog):
    ring = Ring.create(slots=8, slot_size=4096, stages="journal")
    producer = ring.producer()

    def record(count):
        with journal.Recorder(
            home, ring, "journal", segment_size=4096, retain_age=3600 if count == 1 else None
        ) as recorder:
            for _ in range(count):
                producer.publish(bytes(4096))
                recorder.record_batch()

    record(4)
    damaged = sorted(path for path in home.iterdir() if path.stat().st_size > 4096)[1]
    damaged.write_bytes(b"?" * 64 + damaged.read_bytes()[64:])
    record(1)
    assert (ring.position("journal"), damaged.name in caplog.text) == (5, True)


def test_another_thread_ends_a_run(home):
    ring = numbers(3, stages="journal")
    recorder = journal.Recorder(home, ring, "journal")
    run = in_thread(recorder.run)
    until(lambda: ring.position("journal") == 3)
    recorder.interrupt()
    assert isinstance(run.exception(DEADLINE), disruptor.Interrupted)


@pytest.mark.parametrize("work", ["recorder", "journal.Replay(home, Ring.create(slots=1, dtype='i8'))"])
@pytest.mark.unix
def test_ctrl_c_ends_a_run(home, work):
    printed = run_python(f"""
        import signal
        from disruptor import Ring, journal
        home, ring = {str(home)!r}, Ring.create(slots=8, dtype="i8", stages="journal")
        ring.producer().publish_many([1, 2, 3])
        recorder = journal.Recorder(home, ring, "journal")
        recorder.record_batch()
        work = {work}
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        try:
            signal.setitimer(signal.ITIMER_REAL, 0.1)
            work.run()
        except KeyboardInterrupt:
            print("stopped")
    """)
    assert printed == "stopped\n"


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.unix
def test_a_forked_child_neither_records_nor_syncs(home):
    ring = numbers(3, stages="journal")
    recorder = journal.Recorder(home, ring, "journal", sync=False)
    recorder.record_batch(2)
    before = journal.verify(home)
    if (child := os.fork()) == 0:
        try:
            recorder.record_batch()
        except disruptor.Forked:
            recorder.close()
            os._exit(0)
        finally:
            os._exit(1)
    assert os.waitpid(child, 0)[1] == 0
    assert (journal.verify(home), recorder.record_batch()) == (before, 1)


@pytest.mark.parametrize("dtype", [None, "i8"])
def test_payloads_come_back_and_are_replayed(home, dtype):
    payloads = [b"first", b"", bytes(range(256)) * 300, b"last"]
    ring = Ring.create(slots=8, dtype=dtype, heap=4096, max_heap=1 << 20, stages="journal")
    with ring.producer() as producer:
        for number, payload in enumerate(payloads):
            producer.publish(number, payload=payload) if dtype else producer.publish(payload)
    record(home, ring)

    with journal.Reader(home) as reader:
        assert (reader.heap, reader.max_heap, reader.slot_size) == (4096, 1 << 20, 8 if dtype else None)
        [batch] = reader
    assert [batch.payload(index) for index in range(len(batch))] == payloads
    assert batch.lengths == [len(payload) for payload in payloads]
    assert batch.array.tolist() == [0, 1, 2, 3] if dtype else list(batch) == payloads
    with pytest.raises(ValueError, match="holds payloads"):
        journal.read(home)

    again = Ring.create(slots=8, dtype=reader.dtype, heap=reader.heap, max_heap=reader.max_heap, stages="check")
    journal.Replay(home, again).run()
    with again.consumer("check") as consumer:
        assert [consumer.recv(0) for _ in payloads] == (list(enumerate(payloads)) if dtype else payloads)
