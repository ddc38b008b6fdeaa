"""The fixtures of the tests across languages, which the compatibility tests use too."""

import os
import shutil
import socket
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

pytest.register_assert_rewrite("support", "market")

from market import AMZN, Day
from support import Process, python, real_input, until


@pytest.fixture
def rings(tmp_path, monkeypatch):
    directory = tmp_path / "rings"
    directory.mkdir(mode=0o700)
    monkeypatch.setenv("DISRUPTOR_DIR", str(directory))
    return directory


@pytest.fixture
def spawn(rings):
    with ExitStack() as cleanup:

        def start(*command, **options):
            process = Process(command, **options)
            cleanup.callback(process.close)
            return process

        yield start


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    """A day that the example invents."""
    path = tmp_path_factory.mktemp("sample") / "sample.csv"
    process = Process([*python("examples/market-data/sample.py"), "20000"])
    path.write_bytes(process.succeeds())
    process.close()
    return Day(path)


@pytest.fixture(params=["sample", "amzn"])
def day(request):
    if request.param == "sample":
        return request.getfixturevalue("sample")
    return Day(real_input("amzn-messages.csv"), AMZN)


class Server:
    def __init__(self, spawn, program, store):
        # Below the ports that the kernel hands out, so that no connection takes it while the server is down.
        for port in range(20_000 + os.getpid() % 3000, 24_000):
            with socket.socket() as probe:
                try:
                    probe.bind(("127.0.0.1", port))
                    break
                except OSError:
                    continue
        self.url = f"nats://127.0.0.1:{port}"
        self.process = spawn(program, "-js", "--addr", "127.0.0.1", "--port", str(port), "--store_dir", store)
        self.starts = 0
        self.wait_until_ready()

    def kill(self):
        self.process.kill()

    def start(self):
        self.process.start()
        self.wait_until_ready()

    def wait_until_ready(self):
        self.starts += 1
        until("the server is ready", lambda: self.process.errors.count("Server is ready") == self.starts)


@pytest.fixture
def server(spawn, tmp_path, monkeypatch):
    """A nats-server of the test's own. Under Wine it is one that make has started, which a test cannot kill."""
    if url := os.environ.get("DISRUPTOR_TEST_NATS_URL"):
        return SimpleNamespace(url=url)
    program = shutil.which("nats-server") or shutil.which("nats-server", path="/usr/sbin")
    if not program:
        assert os.environ.get("CI") != "true", "CI must install nats-server"
        pytest.skip("nats-server is not installed")
    for name in [name for name in os.environ if name.startswith("NATS_")]:
        monkeypatch.delenv(name)
    return Server(spawn, program, tmp_path / "store")
