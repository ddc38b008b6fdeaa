"""The notices that the licences of the compiled-in crates ask a package to carry."""

import json
import re
from pathlib import Path
from typing import Any

from disruptor_native import output_of

PRODUCTS = ["disruptor-cli", "disruptor-ffi", "disruptor-python"]
NOTICE_FILE = re.compile(r"(licen[cs]e|copying|copyright|notice|unlicense)(?!.*\.rs$)", re.IGNORECASE)
INTRODUCTION = """\
libdisruptor's programs and libraries contain the Rust crates that are listed here, each under its own licence.
They also contain Rust's standard library, which is under the MIT licence or the Apache License 2.0.
This file says nothing about the licence of libdisruptor itself.
"""


def notices(target: str) -> dict[str, bytes]:
    """The files of notices for a build for `target`, by name."""
    rust_documents = Path(output_of("rustc", "--print", "sysroot").strip(), "share/doc/rust")
    crates = _crates(target)
    # Most crates have the same few texts, so each is given once, after the names of all that have it.
    users: dict[str, list[str]] = {}
    for crate in crates:
        for text in _own_texts(crate) or _standard_texts(crate, rust_documents / "licenses"):
            users.setdefault(text, []).append(f"{crate['name']} {crate['version']}")
    sections = [INTRODUCTION + "\n" + "\n".join(map(_summary, crates))]
    sections += ["\n".join(f"For {name}" for name in names) + f"\n\n{text}" for text, names in users.items()]
    files = {"THIRD-PARTY-NOTICES.txt": (f"\n\n{'=' * 80}\n".join(sections) + "\n").encode()}
    # Rust's own releases have this file. A system's package of Rust may keep it elsewhere.
    if (standard_library := rust_documents / "COPYRIGHT-library.html").exists():
        files["THIRD-PARTY-NOTICES-rust.html"] = standard_library.read_bytes()
    return files


def _crates(target: str) -> list[dict[str, Any]]:
    """Cargo's description of each crate whose code is linked in. Macros and build scripts leave none of theirs."""
    tree = ["cargo", "tree", "--locked", "--edges=normal,no-proc-macro", "--prefix=none", "--color=never"]
    lines = output_of(*tree, f"--target={target}", *(f"--package={name}" for name in PRODUCTS)).splitlines()
    linked = {tuple(line.split()[:2]) for line in lines}
    metadata = output_of("cargo", "metadata", "--locked", "--format-version=1", f"--filter-platform={target}")
    packages = json.loads(metadata)["packages"]
    return [crate for crate in packages if crate["source"] and (crate["name"], f"v{crate['version']}") in linked]


def _summary(crate: dict[str, Any]) -> str:
    authors = ", ".join(author.split("<")[0].strip() for author in crate["authors"])
    facts = [crate["license"], authors and f"by {authors}", crate["repository"]]
    return f"{crate['name']} {crate['version']}: {'; '.join(filter(None, facts))}"


def _own_texts(crate: dict[str, Any]) -> list[str]:
    files = sorted(Path(crate["manifest_path"]).parent.rglob("*"))
    texts = (_read(file) for file in files if NOTICE_FILE.match(file.name) and file.is_file())
    return list(dict.fromkeys(texts))


def _standard_texts(crate: dict[str, Any], directory: Path) -> list[str]:
    """For a crate that only names its licences: their texts, as far as Rust's documents have them."""
    files = (directory / f"{name}.txt" for name in re.findall(r"[\w.+-]+", crate["license"] or ""))
    return [_read(file) for file in files if file.exists()]


def _read(file: Path) -> str:
    return file.read_text("utf-8", errors="backslashreplace").strip("\n")
