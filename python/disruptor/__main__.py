"""Prints the flags that build a C or C++ program against the library in this package."""

import argparse
import sys
from pathlib import Path

from ._bundle import get_include, library
from ._native import __version__


def linker_flags(library: Path) -> list[str]:
    directory = library.parent.as_posix()
    ways = {
        # Apple's linker has no `-l:NAME`.
        "darwin": [str(library), f"-Wl,-rpath,{directory}"],
        # Windows has no run path: the program finds the library on the PATH, or beside itself.
        "win32": [f"-L{directory}", "-ldisruptor"],
    }
    return ways.get(sys.platform, [f"-L{directory}", f"-l:{library.name}", f"-Wl,-rpath,{directory}"])


def main() -> None:
    example = "example: cc feed.c $(python -m disruptor --cflags --libs)"
    parser = argparse.ArgumentParser("python -m disruptor", description=__doc__, epilog=example)
    parser.add_argument("--cflags", action="store_true", help="the compiler's flags")
    parser.add_argument("--libs", action="store_true", help="the linker's flags, with a run path to the library")
    parser.add_argument("--version", action="version", version=__version__)
    asked = parser.parse_args()
    if not (asked.cflags or asked.libs):
        parser.error("give --cflags, --libs or both; to work with rings, run the `disruptor` command")
    try:
        flags = [f"-I{Path(get_include()).as_posix()}"] if asked.cflags else []
        if asked.libs:
            flags += linker_flags(library())
    except FileNotFoundError as error:
        parser.exit(1, f"{error}\n")
    # As pkg-config does, it escapes only what would split or end a word: `$(...)` takes no quotes away.
    print(*("".join(f"\\{c}" if c in " \t\n'\"\\$`" else c for c in flag) for flag in flags))


if __name__ == "__main__":
    main()
