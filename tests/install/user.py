"""What a user does with the library: run tools, make a virtual environment, send events from one program to another."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

HERE = Path(__file__).resolve().parent
CHECKOUT = HERE.parents[1]
PROFILE = os.environ.get("PROFILE", "release")
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", CHECKOUT / "target"))
DIST = CHECKOUT / "build/dist-test"
VERSION = tomllib.loads((CHECKOUT / "Cargo.toml").read_text())["workspace"]["package"]["version"]
SONAME = f"libdisruptor.so.{VERSION.split('.')[0]}"
HEADERS = sorted(str(file.relative_to(CHECKOUT)) for file in (CHECKOUT / "include").rglob("*") if file.is_file())


def lacking(what):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


def run(*command, cwd=None, **variables):
    if not shutil.which(command[0]):
        lacking(command[0])
    env = os.environ | {name: str(value) for name, value in variables.items()}
    ended = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=800, check=False)
    assert ended.returncode == 0, f"{command}\n{ended.stdout}\n{ended.stderr}"
    return ended.stdout


def pip(*args):
    run(sys.executable, "-m", "pip", "--disable-pip-version-check", *args)


def compile_producer(directory, flags, source="producer.c"):
    compiler = ["c++", "-std=c++17"] if source.endswith(".cpp") else ["cc"]
    program = directory / source.replace(".", "-")
    run(*compiler, HERE / source, "-o", program, *flags)
    return program


def loaded_library(program):
    """The libdisruptor that a program would start with, if any."""
    lines = [line for line in run("ldd", program).splitlines() if "libdisruptor.so" in line]
    return Path(lines[0].split(" => ")[1].rsplit(" (", 1)[0]).resolve() if lines else None


class Venv:
    """A new virtual environment with one thing installed in it."""

    def __init__(self, directory, requirement, python=sys.executable):
        self.directory, self.python, self.command = directory, directory / "bin/python", directory / "bin/disruptor"
        install = ["install", "--no-compile", "--only-binary", "numpy", requirement]
        if python == sys.executable:
            # Borrowing pip saves some seconds. It may be too old for another version of Python.
            run(python, "-m", "venv", "--without-pip", directory)
            pip("--python", self.python, *install)
        else:
            run(python, "-m", "venv", directory)
            run(self.python, "-m", "pip", *install)

    def flags(self):
        return shlex.split(run(self.python, "-I", "-m", "disruptor", "--cflags", "--libs"))

    def consumes_from(self, producer, command=None):
        """Has the command make a ring, which the producer fills many times over while this Python reads it."""
        command = command or self.command
        run(command, "create", "squares", "--slots", "16", "--schema", "square:i64", "--stages", "reader")
        with subprocess.Popen([producer, "squares"]) as producing:
            try:
                squares = run("timeout", "60", self.python, "-I", HERE / "consumer.py", "squares")
                assert producing.wait(60) == 0
            finally:
                producing.kill()
        assert json.loads(squares) == [root * root for root in range(1000)]
        run(command, "rm", "squares")
