"""The stored results, which are JSON of these types."""

import json
import os
import platform
import re
import subprocess
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path
from typing import TypedDict

from .programs import AERON, AERON_SOURCE, BENCH, LMAX, LMAX_JAR, NATS_SERVER, OURS_BRIDGE


class Figures(TypedDict):
    """Medians over a contestant's runs: `Run.value` and `Run.details`."""

    value: float
    details: dict[str, float]


class Comparison(Figures):
    """A peer's figures, and ours divided by them, pair by pair."""

    setting: str
    ratio: float
    #: The quartiles of the ratios.
    spread: tuple[float, float]
    pairs: int


class State(TypedDict):
    """The pairs that ran while a cache line's round trip took about `line_ns`."""

    line_ns: float
    ours: Figures
    peers: dict[str, Comparison]


class Outcome(TypedDict):
    """A row's result."""

    date: str
    #: The one with the most pairs comes first.
    states: list[State]
    #: For each peer, the median at every setting that was tried.
    settings: dict[str, dict[str, float]]
    #: For each contestant that is not installed, or for input that is not there, how to get it.
    missing: dict[str, str]


class Reading(TypedDict):
    """A cost's result: a share of a core, or bytes after a short stream and after a long one."""

    date: str
    values: list[float]
    missing: dict[str, str]


class Results(TypedDict):
    machine: str
    versions: dict[str, str]
    costs: dict[str, Reading]
    rows: dict[str, Outcome]


def blank(machine: str) -> Results:
    return {"machine": machine, "versions": {}, "costs": {}, "rows": {}}


def load(path: Path) -> Results:
    results: Results = json.loads(path.read_text()) if path.exists() else blank("")
    return results


def save(path: Path, results: Results) -> None:
    rounded = json.loads(json.dumps(results), parse_float=lambda text: float(f"{float(text):.4g}"))
    # A row to a line, so that a diff shows which were measured again.
    rows = ",\n".join(f"  {json.dumps(name)}: {json.dumps(outcome)}" for name, outcome in rounded.pop("rows").items())
    draft = path.with_suffix(".tmp")
    draft.write_text(f'{json.dumps(rounded)[:-1]}, "rows": {{\n{rows}\n}}}}\n')
    draft.replace(path)


def machine() -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return f"{model[1] if model else 'unknown processor'} ({platform.machine()}), {os.cpu_count()} CPUs, Linux"


def versions() -> dict[str, str]:
    """Of the peers and the compilers that are installed."""
    crates = ("disruptor", "rtrb", "crossbeam-channel", "iceoryx2", "async-nats")
    locked = tomllib.loads((BENCH / "Cargo.lock").read_text())["package"]
    found = {f"{crate['name']} crate": crate["version"] for crate in locked if crate["name"] in crates}
    packages = ("pyzmq", "iceoryx2", "numpy", "faster-fifo", "py-sharedmemory")
    found |= {each.name: each.version for each in metadata.distributions() if each.name in packages}
    found |= {"Python": platform.python_version(), "rustc": _version("rustc"), "cc": _version("cc")}
    if AERON.installed:
        found["Aeron"] = _number((AERON_SOURCE / "version.txt").read_text())
    if LMAX.installed:
        found |= {"LMAX Disruptor": _lmax_version(), "Java": _version("java")}
    if OURS_BRIDGE.installed:
        found["nats-server"] = _version(NATS_SERVER)
    return found


def _lmax_version() -> str:
    """As the jar's Maven properties have it, or else its name."""
    properties = zipfile.Path(LMAX_JAR, "META-INF/maven/com.lmax/disruptor/pom.properties")
    text = properties.read_text() if properties.exists() else ""
    return _number(text.partition("version=")[2] or LMAX_JAR.resolve().name)


def _version(command: str) -> str:
    return _number(subprocess.run([command, "--version"], capture_output=True, text=True, check=True).stdout)


def _number(text: str) -> str:
    number = re.search(r"\d+(\.\d+)+", text)
    return number[0] if number else "unknown"
