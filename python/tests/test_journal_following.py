import asyncio
import datetime
import time

import disruptor
import numpy as np
import pytest
from disruptor import journal
from support import DEADLINE, in_thread, numbers, run_python


@pytest.fixture
def home(tmp_path):
    return tmp_path / "journal"


@pytest.fixture
def ring():
    return numbers(3, stages="journal")


@pytest.fixture
def recorder(home, ring):
    """A recorder that has stored the numbers 0 to 2."""
    with journal.Recorder(home, ring, "journal") as recorder:
        recorder.record_batch()
        yield recorder


def record_the_rest(ring, recorder):
    ring.producer().publish_many([3, 4])
    ring.finish()
    recorder.run()


def test_a_follower_gets_what_is_recorded_later_and_ends_with_the_stream(home, ring, recorder):
    with journal.Reader(home, follow=True) as reader:
        assert reader.next_batch(timeout=0).array.tolist() == [0, 1, 2]
        for timeout in (0, 0.02):
            started = time.monotonic()
            with pytest.raises(disruptor.Empty, match=f"no new event after {timeout} s: it ends at sequence 3"):
                reader.next_batch(timeout=timeout)
            assert time.monotonic() - started >= timeout
        rest = in_thread(lambda: [number for batch in reader for number in batch.array])
        record_the_rest(ring, recorder)
        assert (rest.result(DEADLINE), reader.position) == ([3, 4], 5)
        with pytest.raises(disruptor.Finished):
            reader.next_batch()


def test_a_time_may_be_given_in_several_ways(home, ring, recorder):
    time.sleep(0.001)
    now = datetime.datetime.now(datetime.timezone(datetime.timedelta(hours=-7)))
    record_the_rest(ring, recorder)
    local, utc = now.astimezone(), now.astimezone(datetime.UTC).replace(tzinfo=None)
    for since in (now, local, now.timestamp(), np.datetime64(utc), np.datetime64(utc, "ns")):
        assert journal.read(home, since=since).tolist() == [3, 4], since
    for since in (0, -1e30, np.datetime64("1900"), now - datetime.timedelta(days=1)):
        assert journal.read(home, since=since).tolist() == [0, 1, 2, 3, 4], since
    assert list(journal.Reader(home, since=time.time() + 3600, follow=True)) == []


def test_mistakes_are_named(home, recorder):
    for since in (time.time_ns(), time.time() * 1000, float("nan"), np.datetime64("NaT", "s")):
        with pytest.raises(ValueError, match="a number counts seconds"):
            journal.Reader(home, since=since)
    for since in ("09:30", True, datetime.timedelta(hours=1)):
        with pytest.raises(TypeError, match="since must be a datetime"):
            journal.Reader(home, since=since)
    with pytest.raises(ValueError, match="no time zone"):
        journal.Reader(home, since=datetime.datetime.now())
    with pytest.raises(ValueError, match="not both"):
        journal.Reader(home, 0, since=0)
    with pytest.raises(ValueError, match="follow=True"):
        journal.Reader(home).next_batch(timeout=1)
    with pytest.raises(ValueError, match="0 seconds or more"):
        journal.Reader(home, follow=True).next_batch(timeout=-1)


def test_another_thread_ends_a_wait(home, recorder):
    reader = journal.Reader(home, 3, follow=True)
    waiting = in_thread(reader.next_batch)
    reader.interrupt()
    assert isinstance(waiting.exception(DEADLINE), disruptor.Interrupted)
    reader.clear_interrupt()
    waiting = in_thread(reader.next_batch)
    with pytest.raises(disruptor.Empty):
        reader.next_batch(timeout=0.02)
    reader.close()
    assert "closed" in str(waiting.exception(DEADLINE))


@pytest.mark.unix
def test_ctrl_c_ends_a_wait_that_has_used_little_of_the_processor(home, recorder):
    printed = run_python(f"""
        import signal, time
        from disruptor import journal
        reader = journal.Reader({str(home)!r}, 3, follow=True)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        before = time.thread_time()
        try:
            signal.setitimer(signal.ITIMER_REAL, 0.5)
            reader.next_batch()
        except KeyboardInterrupt:
            print(time.thread_time() - before)
    """)
    assert float(printed) < 0.05


def test_a_coroutine_follows_and_loses_nothing_when_it_is_cancelled(home, ring, recorder):
    async def collect(reader):
        return [number async for batch in reader for number in batch.array]

    async def main():
        reader = journal.Reader(home, 3, follow=True)
        with pytest.raises(disruptor.Empty, match=r"after 0\.01 s"):
            await reader.next_batch_async(timeout=0.01)
        cancelled = asyncio.create_task(reader.next_batch_async())
        await asyncio.sleep(0.01)
        record_the_rest(ring, recorder)
        cancelled.cancel()
        return await asyncio.wait_for(asyncio.gather(collect(reader), collect(journal.Reader(home))), DEADLINE)

    assert asyncio.run(main()) == [[3, 4], [0, 1, 2, 3, 4]]
