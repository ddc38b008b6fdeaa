"""The build backend: maturin's, with the command, the C library, its headers and others' notices added to the wheel.

maturin builds one crate. The other two are built here, beside it and not from a build script, so that all three share a
target directory and whatever is already compiled in it.
"""

import base64
import hashlib
import os
import shutil
import stat
import sys
import zipfile
from collections.abc import Container, Mapping
from pathlib import Path
from typing import Any

import maturin  # type: ignore[import-untyped]
from disruptor_native import Build, Native, headers, host
from disruptor_notices import notices
from maturin import build_editable, build_sdist, prepare_metadata_for_build_wheel

__all__ = ["build_editable", "build_sdist", "build_wheel", "prepare_metadata_for_build_wheel"]

if not shutil.which("cargo"):
    sys.exit("libdisruptor is written in Rust, and cargo is not on the PATH: see https://rustup.rs")

# maturin warns of any backend but its own.
os.environ["MATURIN_NO_MISSING_BUILD_BACKEND_WARNING"] = "1"


def build_wheel(
    wheel_directory: str, config_settings: Mapping[str, Any] | None = None, metadata_directory: str | None = None
) -> str:
    wheel: str = maturin.build_wheel(wheel_directory, config_settings, metadata_directory)
    stem = "-".join(wheel.split("-")[:2])
    build = Build.from_maturin_args(maturin.get_maturin_pep517_args(config_settings))
    native = Native.build(build)
    # A wheel holds no links, so the library goes by the one name that a program looks for when it starts.
    programs = {
        f"{stem}.data/scripts/{native.command.name}": native.command,
        f"disruptor/lib/{native.soname}": native.shared_library,
    }
    others = {f"disruptor/{name}": header for name, header in headers().items()}
    if native.import_library:
        others[f"disruptor/lib/{native.import_library.name}"] = native.import_library
    contents = {name: file.read_bytes() for name, file in (programs | others).items()}
    contents |= {f"{stem}.dist-info/licenses/{name}": text for name, text in notices(build.target or host()).items()}
    add_to_wheel(Path(wheel_directory, wheel), contents, executable=programs)
    return wheel


def add_to_wheel(wheel: Path, contents: Mapping[str, bytes], executable: Container[str]) -> None:
    rebuilt = wheel.with_suffix(".part")
    with zipfile.ZipFile(wheel) as old, zipfile.ZipFile(rebuilt, "w") as new:
        record = next(entry for entry in old.infolist() if entry.filename.endswith(".dist-info/RECORD"))
        rows = old.read(record).decode().splitlines()
        for name, content in contents.items():
            entry = zipfile.ZipInfo(name, record.date_time)
            entry.external_attr = (stat.S_IFREG | (0o755 if name in executable else 0o644)) << 16
            new.writestr(entry, content, record.compress_type)
            digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
            rows.append(f"{name},sha256={digest},{len(content)}")
        for entry in old.infolist():
            new.writestr(entry, "".join(f"{row}\n" for row in rows) if entry is record else old.read(entry))
    rebuilt.replace(wheel)
