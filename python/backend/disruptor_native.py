"""Builds the command and the C library, and knows what their files are called on each system."""

import argparse
import json
import os
import subprocess
import tomllib
from dataclasses import dataclass
from pathlib import Path

VERSION: str = tomllib.loads(Path("Cargo.toml").read_text("utf-8"))["workspace"]["package"]["version"]
MAJOR = VERSION.split(".")[0]


def output_of(*command: str) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout


def host() -> str:
    """Rust's name for the system that is building."""
    return output_of("rustc", "--print", "host-tuple").strip()


@dataclass(frozen=True)
class Build:
    """Those of maturin's arguments that hold for every crate."""

    profile: str = "release"
    target: str | None = None
    target_dir: str | None = None

    @classmethod
    def from_maturin_args(cls, args: list[str]) -> "Build":
        parser = argparse.ArgumentParser(allow_abbrev=False)
        parser.add_argument("--profile", default="release")
        parser.add_argument("--target")
        parser.add_argument("--target-dir")
        return cls(**vars(parser.parse_known_args(args)[0]))

    def run(self, *packages: str) -> dict[str, Path]:
        """Builds the packages side by side, and returns every file that cargo has made, by its name."""
        options = {"--profile": self.profile, "--target": self.target, "--target-dir": self.target_dir}
        messages = output_of(
            os.environ.get("CARGO", "cargo"),
            "build",
            "--locked",
            "--message-format=json-render-diagnostics",
            *(f"--package={package}" for package in packages),
            *(f"{option}={value}" for option, value in options.items() if value),
        )
        files = (Path(file) for message in messages.splitlines() for file in json.loads(message).get("filenames", []))
        return {file.name: file for file in files}


@dataclass(frozen=True)
class Native:
    """What a C programmer gets."""

    command: Path
    shared_library: Path
    #: The name that a program looks for when it starts.
    soname: str
    static_library: Path
    #: What a program on Windows is linked with, in place of the shared library.
    import_library: Path | None

    @classmethod
    def build(cls, build: Build) -> "Native":
        files = build.run("disruptor-cli", "disruptor-ffi")

        def one_of(*names: str) -> Path:
            return next(files[name] for name in names if name in files)

        sonames = {
            "libdisruptor.so": f"libdisruptor.so.{MAJOR}",
            "libdisruptor.dylib": f"libdisruptor.{MAJOR}.dylib",
            "disruptor.dll": "disruptor.dll",
        }
        shared = one_of(*sonames)
        return cls(
            command=one_of("disruptor", "disruptor.exe"),
            shared_library=shared,
            soname=sonames[shared.name],
            static_library=one_of("libdisruptor.a", "disruptor.lib"),
            import_library=one_of("libdisruptor.dll.a", "disruptor.dll.lib") if shared.suffix == ".dll" else None,
        )


def headers() -> dict[str, Path]:
    return {header.as_posix(): header for header in sorted(Path("include").rglob("*.h*"))}
