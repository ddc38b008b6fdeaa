import pytest

pytest.register_assert_rewrite("support")


@pytest.fixture(autouse=True)
def ring_directory(tmp_path, monkeypatch):
    monkeypatch.setenv("DISRUPTOR_DIR", str(tmp_path))
    return tmp_path


@pytest.fixture(autouse=True)
def children_reserve_no_memory(monkeypatch):
    """Free-threaded CPython reserves a gigabyte at its start, from which a child that is short of memory could draw."""
    monkeypatch.setenv("MIMALLOC_ARENA_RESERVE", "0")
