"""Where named rings live."""

import os
from pathlib import Path
from typing import TypeAlias

from . import _native

Name: TypeAlias = str | os.PathLike[str]


def directory() -> Path:
    """Returns the directory that holds named rings: `$DISRUPTOR_DIR`, or else the user's own directory in `/dev/shm`.
    On macOS that is in `$TMPDIR`, and on Windows it is `%TEMP%\\disruptor`.

    A ring whose name has a `/` in it is not kept there: its name is its path.
    """
    return _native.directory_path()


def list_rings() -> list[str]:
    """Returns the names of the rings in `directory()`, sorted."""
    return [str(name) for name in _native.list_rings()]


def unlink(name: Name, *, missing_ok: bool = False, if_unused: bool = False) -> None:
    """Removes a ring's name. Open handles keep working, and the ring's memory is freed when the last one closes.

    Args:
        name: The ring's name, or its path.
        missing_ok: Whether to return quietly if there is no such ring, instead of raising `FileNotFoundError`.
        if_unused: Whether to raise `Busy`, and remove nothing, if any process has the ring open.
    """
    try:
        _native.unlink(name, if_unused)
    except FileNotFoundError:
        if not missing_ok:
            raise
