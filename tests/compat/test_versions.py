"""The other tests compare two different versions: each program runs on the code that it is taken to run on."""

import os
import re
import tomllib
from pathlib import Path

import pytest
from versions import NEW, OLD

each_version = pytest.mark.parametrize("version", [OLD, NEW], ids=lambda version: version.name)


def number(version):
    return tomllib.loads((version.source / "Cargo.toml").read_text())["workspace"]["package"]["version"]


def test_the_version_has_moved_on():
    assert number(OLD) == "0.1.0" != number(NEW)


@each_version
def test_the_command_and_the_python_package_are_of_their_version(spawn, version):
    assert spawn(version.command, "--version").succeeds().decode() == f"disruptor {number(version)}\n"
    asked = spawn(*version.python, "-c", "import disruptor; print(disruptor.__version__)")
    assert asked.succeeds().decode() == f"{number(version)}\n"


@each_version
def test_c_and_cpp_programs_load_the_library_of_their_version(spawn, version):
    for [program] in [*map(version.peer, ["c", "cpp"]), *map(version.market, ["feed", "journal", "risk", "replay"])]:
        [library] = re.findall(rb"libdisruptor\.so\.0 => (.*) \(", spawn("ldd", program).succeeds())
        assert Path(os.fsdecode(library)).resolve() == version.library
