"""Scratch directories and the NATS server, for as long as a row needs them."""

import json
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory

from .definitions import Row
from .programs import NATIVE, NATS_SERVER
from .worker import DEADLINE_SECONDS, Failure, Venue


@contextmanager
def venue(row: Row, cpus: list[int]) -> Iterator[Venue]:
    NATIVE.mkdir(parents=True, exist_ok=True)
    # The disk is the checkout's, since /tmp may be memory, where a sync is free.
    with (
        TemporaryDirectory(prefix="disruptor-bench-", dir="/dev/shm") as directory,
        TemporaryDirectory(prefix="scratch-", dir=NATIVE) as disk,
        _nats_server(Path(disk)) if row.case.work == "bridge" else nullcontext("") as url,
    ):
        try:
            yield Venue(cpus, directory, disk, url)
        finally:
            # iceoryx2 keeps its segments beside the directory, not in it.
            for segment in Path(directory).parent.glob(f"{Path(directory).name}?*"):
                segment.unlink()


@contextmanager
def _nats_server(store: Path) -> Iterator[str]:
    """A server on a free port of the loopback interface, which it tells in a file once it listens."""
    options = ["-js", "-a", "127.0.0.1", "-p", "-1", "-sd", str(store), "--ports_file_dir", str(store)]
    with subprocess.Popen([NATS_SERVER, *options], stderr=subprocess.DEVNULL) as server:
        try:
            deadline = time.monotonic() + DEADLINE_SECONDS
            while not (ports := "".join(path.read_text() for path in store.glob("*.ports"))):
                if server.poll() is not None or time.monotonic() > deadline:
                    raise Failure("nats-server did not start")
                time.sleep(0.01)
            yield json.loads(ports)["nats"][0]
        finally:
            server.kill()
