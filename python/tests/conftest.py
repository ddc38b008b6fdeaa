import sys

import pytest

pytest.register_assert_rewrite("support")


def pytest_configure(config):
    config.addinivalue_line("markers", "unix: needs fork, signals or resource limits")
    config.addinivalue_line("markers", "linux: needs /proc, a limit on address space, or to pin a thread")


def pytest_runtest_setup(item):
    if sys.platform == "win32" and item.get_closest_marker("unix"):
        pytest.skip("needs Unix")
    if sys.platform != "linux" and item.get_closest_marker("linux"):
        pytest.skip("needs Linux")


@pytest.fixture(autouse=True)
def ring_directory(tmp_path, monkeypatch):
    monkeypatch.setenv("DISRUPTOR_DIR", str(tmp_path))
    return tmp_path


@pytest.fixture(autouse=True)
def children_reserve_no_memory(monkeypatch):
    """Free-threaded CPython reserves a gigabyte at its start, from which a child that is short of memory could draw."""
    monkeypatch.setenv("MIMALLOC_ARENA_RESERVE", "0")
