"""The C library and its headers, which the wheel carries beside the module."""

import sys
from pathlib import Path

from ._native import __version__


def get_include() -> str:
    """Returns the directory that holds `disruptor.h` and `disruptor.hpp`.

    `python -m disruptor --cflags --libs` prints all the flags that a C or C++ program needs.
    """
    return str(_bundled("include/disruptor.h").parent)


def library() -> Path:
    major = __version__.split(".")[0]
    names = {"darwin": f"libdisruptor.{major}.dylib", "win32": "disruptor.dll"}
    return _bundled("lib/" + names.get(sys.platform, f"libdisruptor.so.{major}"))


def _bundled(name: str) -> Path:
    path = Path(__file__).resolve().parent / name
    if not path.exists():
        raise FileNotFoundError(
            f"{path} is missing: an editable install, or one by maturin alone, has only the Python module; "
            "install with `pip install` to get the C library too"
        )
    return path
