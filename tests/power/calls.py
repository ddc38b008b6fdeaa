"""Stops child processes at their calls to the disk, so that a test can play the disk's part.

A seccomp filter has the kernel hand each such call to a listener. That sees the call however the program makes it, and
needs no special build and no privilege.
"""

from __future__ import annotations

import ctypes
import fcntl
import os
import platform
import select
import struct
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple


class Numbers(NamedTuple):
    """The numbers of the system calls on one kind of processor."""

    seccomp: int
    #: fsync and fdatasync.
    syncs: tuple[int, ...]
    #: Every form of ftruncate, rename, unlink and link.
    changes: tuple[int, ...]


NUMBERS = {
    "x86_64": Numbers(317, (74, 75), (77, 82, 264, 316, 87, 263, 86, 265)),
    "aarch64": Numbers(277, (82, 83), (46, 38, 276, 35, 37)),
}

# From linux/filter.h, linux/prctl.h and linux/seccomp.h.
LOAD_WORD, JUMP_IF_EQUAL, RETURN = 0x20, 0x15, 0x06
PR_SET_NO_NEW_PRIVS = 38
SET_MODE_FILTER, FLAG_NEW_LISTENER = 1, 8
RET_ALLOW, RET_USER_NOTIF = 0x7FFF_0000, 0x7FC0_0000
NOTIF_RECV, NOTIF_SEND, FLAG_CONTINUE = 0xC050_2100, 0xC018_2101, 1
INSTRUCTION, REQUEST, RESPONSE = struct.Struct("HBBI"), struct.Struct("QIIiIQ6Q"), struct.Struct("QqiI")


@dataclass(frozen=True)
class Call:
    """A call that has not been made yet. Its caller waits until it is answered."""

    id: int
    pid: int
    #: A path to the file or directory, if the call is a sync.
    synced: Path | None


class Interceptor:
    """Starts processes, and receives their calls."""

    def __init__(self) -> None:
        self.numbers = NUMBERS[platform.machine()]
        # A filter binds the thread that installs it, and that thread's children. So this thread starts them all.
        self.parent = ThreadPoolExecutor(1)
        self.listener = self.parent.submit(install_filter, self.numbers).result()
        self.poller = select.poll()
        self.poller.register(self.listener, select.POLLIN)

    def start(self, command: list[Any], **options: Any) -> subprocess.Popen[bytes]:
        return self.parent.submit(subprocess.Popen, command, **options).result()

    def receive(self, timeout: float) -> Call | None:
        if not self.poller.poll(timeout * 1000):
            return None
        request = bytearray(REQUEST.size)
        fcntl.ioctl(self.listener, NOTIF_RECV, request)
        call_id, thread, _, number, _, _, descriptor, *_ = REQUEST.unpack(request)
        synced = Path(f"/proc/{thread}/fd/{descriptor}") if number in self.numbers.syncs else None
        status = Path(f"/proc/{thread}/status").read_text()
        return Call(call_id, int(status.partition("Tgid:")[2].split(maxsplit=1)[0]), synced)

    def answer(self, call: Call) -> None:
        """Lets the caller go on. A sync succeeds without reaching the real disk, and any other call is made."""
        fcntl.ioctl(self.listener, NOTIF_SEND, RESPONSE.pack(call.id, 0, 0, 0 if call.synced else FLAG_CONTINUE))

    def close(self) -> None:
        self.parent.shutdown()
        os.close(self.listener)


def install_filter(numbers: Numbers) -> int:
    """Has the calling thread's calls to the disk sent to a listener, and returns that."""
    watched = numbers.syncs + numbers.changes
    jumps = [(JUMP_IF_EQUAL, len(watched) - index, 0, number) for index, number in enumerate(watched)]
    program = [(LOAD_WORD, 0, 0, 0), *jumps, (RETURN, 0, 0, RET_ALLOW), (RETURN, 0, 0, RET_USER_NOTIF)]
    code = ctypes.create_string_buffer(b"".join(INSTRUCTION.pack(*instruction) for instruction in program))
    libc = ctypes.CDLL(None, use_errno=True)

    def call(function: Any, *arguments: int, pointer: bytes | None = None) -> int:
        outcome = function(*map(ctypes.c_long, arguments), pointer)
        if outcome < 0:
            raise OSError(ctypes.get_errno(), f"cannot install a seccomp filter: {os.strerror(ctypes.get_errno())}")
        return outcome

    call(libc.prctl, PR_SET_NO_NEW_PRIVS, 1, 0, 0)
    described = struct.pack("HP", len(program), ctypes.addressof(code))
    return call(libc.syscall, numbers.seccomp, SET_MODE_FILTER, FLAG_NEW_LISTENER, pointer=described)
