import sys

import pytest

pytest.register_assert_rewrite("support")


def pytest_configure(config):
    config.addinivalue_line("markers", "unix: needs fork, signals, resource limits or /proc")


def pytest_runtest_setup(item):
    if sys.platform == "win32" and item.get_closest_marker("unix"):
        pytest.skip("needs Unix")


@pytest.fixture(autouse=True)
def ring_directory(tmp_path, monkeypatch):
    monkeypatch.setenv("DISRUPTOR_DIR", str(tmp_path))
    return tmp_path


@pytest.fixture(autouse=True)
def children_reserve_no_memory(monkeypatch):
    """Free-threaded CPython reserves a gigabyte at its start, from which a child that is short of memory could draw."""
    monkeypatch.setenv("MIMALLOC_ARENA_RESERVE", "0")
