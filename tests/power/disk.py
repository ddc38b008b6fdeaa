"""A directory tree that knows what has been synced, and can lose the rest as a disk may when the power fails.

It promises only what POSIX does. A file's sync covers its bytes and its size, and a directory's covers its names. Of
whatever has changed since, each sector, each size and each name keeps either its old or its new value.
"""

from __future__ import annotations

import operator
import os
import shutil
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path
from random import Random

SECTOR = 512


@dataclass
class Node:
    """A file or a directory, as it was at its last sync."""

    #: While this is open, the file can be read whatever becomes of its name, and no other gets its number.
    descriptor: int
    is_directory: bool
    content: bytes = b""
    names: dict[str, Node] = field(default_factory=dict)

    def read(self) -> bytes:
        return os.pread(self.descriptor, os.fstat(self.descriptor).st_size, 0)


@dataclass
class Losses:
    """What one power cut has cost."""

    #: For each file, how many of the bytes that had been written are in sectors that were lost.
    bytes: dict[Path, int] = field(default_factory=dict)
    #: The names whose creation, replacement or removal was undone.
    names: list[Path] = field(default_factory=list)


class Disk:
    """The tree below `root`, which has no files yet."""

    def __init__(self, root: Path, random: Random) -> None:
        self.root, self.random = root.resolve(), random
        self.nodes: dict[int, Node] = {}
        self.sync(self.root)

    def sync(self, path: Path) -> None:
        """Does what `fsync` does. Nothing outside the tree is ever lost, so it needs no record."""
        if not path.resolve().is_relative_to(self.root):
            return
        node = self.node_at(path)
        if node.is_directory:
            node.names = self.list(path)
        else:
            node.content = node.read()

    def cut_power(self) -> Losses:
        """Leaves the tree as a restart might find it. Nothing may be using it."""
        losses = Losses()
        # At one extreme nothing has been written back, and at the other everything has.
        self.revert(self.root, self.random.choice([0, 0.5, 0.5, 0.9, 1]), losses)
        # Files that have lost their last name can never come back.
        for number, node in list(self.nodes.items()):
            if os.fstat(node.descriptor).st_nlink == 0:
                os.close(self.nodes.pop(number).descriptor)
        return losses

    def close(self) -> None:
        while self.nodes:
            os.close(self.nodes.popitem()[1].descriptor)

    def revert(self, directory: Path, chance: float, losses: Losses) -> None:
        """Undoes unsynced changes in and below `directory`, each of which survives with this `chance`. What is
        left then counts as synced."""
        old, new = self.node_at(directory).names, self.list(directory)
        for name in sorted(old.keys() | new.keys()):
            node, path = (new if self.random.random() < chance else old).get(name), directory / name
            if node is not new.get(name):
                losses.names.append(path)
                if name in new:
                    (shutil.rmtree if new[name].is_directory else os.remove)(path)
            if node and node.is_directory:
                self.revert(path, chance, losses)
            elif node:
                written = node.read()
                found, lost = self.tear(node.content, written, chance)
                if lost:
                    losses.bytes[path] = lost
                if found != written or node is not new.get(name):
                    # A new file, since a rename that was half undone leaves the old one with two names.
                    path.unlink(missing_ok=True)
                    path.write_bytes(found)
                    node = self.node_at(path)
                node.content = found
        self.sync(directory)

    def tear(self, synced: bytes, written: bytes, chance: float) -> tuple[bytes, int]:
        """What a file holds after the cut, and how many of the written bytes it lacks."""
        if synced == written:
            return written, 0
        shorter, longer = sorted([len(synced), len(written)])
        sizes = [len(synced), *range(-(-shorter // SECTOR) * SECTOR, longer, SECTOR)]
        size = len(written) if self.random.random() < chance else self.random.choice(sizes)
        # Most files are only appended to.
        same = len(synced) // SECTOR * SECTOR if written.startswith(synced) else 0
        found, lost = bytearray(synced[:same]), 0
        for start in range(same, longer, SECTOR):
            old, new = synced[start : start + SECTOR], written[start : start + SECTOR]
            is_kept = old == new or (start < size and self.random.random() < chance)
            found += (new if is_kept else old).ljust(SECTOR, b"\0")
            if old != new:
                intact = min(len(new), size - start) if is_kept else count_same(old, new)
                lost += len(new) - intact
        return bytes(found[:size]), lost

    def list(self, directory: Path) -> dict[str, Node]:
        with os.scandir(directory) as entries:
            return {entry.name: self.nodes.get(entry.inode()) or self.node_at(entry.path) for entry in entries}

    def node_at(self, path: Path | str) -> Node:
        number = os.stat(path).st_ino
        if number not in self.nodes:
            self.nodes[number] = Node(os.open(path, os.O_RDONLY), os.path.isdir(path))
        return self.nodes[number]


def count_same(one: bytes, other: bytes) -> int:
    """How many bytes the two have in common before they first differ."""
    return sum(takewhile(bool, map(operator.eq, one, other)))
