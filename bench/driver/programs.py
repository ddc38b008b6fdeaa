"""The programs that hold the contestants: where they are, what builds them, and how to get what they need."""

import os
import shutil
import sys
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

BENCH = Path(__file__).resolve().parent.parent
# make/bench.mk sets these.
RUST = Path(os.environ.get("BENCH_RUST", BENCH.parent / "target/bench/release"))
NATIVE = Path(os.environ.get("BENCH_NATIVE", BENCH.parent / "build/bench/release"))
COMMAND = Path(os.environ.get("BENCH_COMMAND", BENCH.parent / "target/release/disruptor"))
FIRST_RELEASE = Path(os.environ.get("BENCH_FIRST_RELEASE", BENCH.parent / "build/first-release/target/release"))
LMAX_JAR = Path(os.environ.get("LMAX_JAR", "/usr/share/java/disruptor.jar"))
AERON_SOURCE = Path(os.environ.get("BENCH_AERON_SOURCE", BENCH.parent / "build/aeron/source"))
#: Real input, which is no part of the project. A row whose file is not there is reported, and skipped.
DATA = BENCH.parent.parent / "shared/data"

NATS_SERVER = shutil.which("nats-server", path=f"{os.environ['PATH']}:/usr/sbin") or "nats-server"


@dataclass(frozen=True)
class Program:
    """A program that speaks the protocol of bench/README.md."""

    command: tuple[str, ...]
    #: What builds it: the names of `bench-NAME` targets in make/bench.mk.
    builds: tuple[str, ...]
    #: Files, commands and (after "import ") Python modules that must be there.
    needs: tuple[str | Path, ...]
    how_to_get: str = "run `make bench-build`"
    #: For a just-in-time compiler.
    warm_up_seconds: float = 0
    #: The `disruptor` command, for a program that starts bridges.
    disruptor: Path = COMMAND

    @property
    def installed(self) -> bool:
        return all(map(_present, self.needs))


def _present(need: str | Path) -> bool:
    if isinstance(need, Path):
        return need.exists()
    return bool(find_spec(need.removeprefix("import ")) if need.startswith("import ") else shutil.which(need))


def _rust(name: str) -> Program:
    path = RUST / f"bench-{name}"
    return Program((str(path),), (f"rust-{name}",), (path,))


def _nats(name: str, *builds: str) -> Program:
    rust = _rust(name)
    return Program(rust.command, (*rust.builds, *builds), (*rust.needs, NATS_SERVER), "apt install nats-server")


def python_program(module: str, package: str, build: str) -> Program:
    return Program((sys.executable, "-m", f"pyworkers.{module}"), (build,), (f"import {package}",))


def _native(name: str, build: str, how_to_get: str = Program.how_to_get) -> Program:
    return Program((str(NATIVE / name),), (build,), (NATIVE / name,), how_to_get)


OURS = _rust("ours")
OURS_C = _native("ours", "c")
OURS_HEAP = _native("heap", "heap")
OURS_PYTHON = python_program("ours", "disruptor", "python")
OURS_BRIDGE = _nats("ours", "command")


def _on_first_release(file: str, *builds: str) -> Program:
    return Program((str(FIRST_RELEASE / file),), builds, (FIRST_RELEASE / file,), "run `make bench-release-build`")


#: Each of our programs, built against the first release instead of today's code.
ON_FIRST_RELEASE = {
    OURS: _on_first_release("bench-ours", "first-release-rust"),
    OURS_C: _on_first_release("bench-ours-c", "first-release-c"),
    OURS_PYTHON: replace(
        _on_first_release("site-packages/disruptor", "first-release"),
        command=("env", f"PYTHONPATH={FIRST_RELEASE / 'site-packages'}", *OURS_PYTHON.command),
    ),
    OURS_BRIDGE: replace(
        _on_first_release("bench-ours", "first-release-rust", "first-release"), disruptor=FIRST_RELEASE / "disruptor"
    ),
}

PEERS = _rust("peers")
ICEORYX = _rust("iceoryx")
JETSTREAM = _nats("jetstream")
MOODYCAMEL = _native("moodycamel", "moodycamel", "apt install libreaderwriterqueue-dev")
AERON = _native("aeron", "aeron")
ZEROMQ = _native("zeromq", "zeromq", "apt install libzmq3-dev")
BARE_RING = _native("bare", "bare")
LMAX = Program(
    (
        "java",
        "-XX:+UseParallelGC",
        "-Xms512m",
        "-Xmx512m",
        "-XX:+UseTransparentHugePages",
        "-cp",
        f"{NATIVE}:{LMAX_JAR}",
        "Lmax",
    ),
    ("lmax",),
    (NATIVE / "Lmax.class", LMAX_JAR, "java"),
    "apt install libdisruptor-java default-jdk-headless",
    warm_up_seconds=0.4,
)
PYZMQ = python_program("pyzmq", "zmq", "python-peers")
ICEORYX_PYTHON = python_program("iceoryx", "iceoryx2", "python-peers")
STDLIB = python_program("stdlib", "numpy", "python-peers")
QUEUE = python_program("mp_queue", "numpy", "python-peers")
