"""The package inside a C program that embeds Python."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from support import DEADLINE

PROGRAM = """
import os, signal, threading

# The first import is not on the main thread either.
importer = threading.Thread(target=__import__, args=["disruptor"])
importer.start()
importer.join()
from disruptor import Ring

consumer = Ring.create(slots=2, slot_size=1).consumer()
signal.signal(signal.SIGALRM, signal.default_int_handler)
try:
    signal.setitimer(signal.ITIMER_REAL, 0.05)
    consumer.recv()
except KeyboardInterrupt:
    print("interrupted", threading.get_native_id() != os.getpid())
"""


@pytest.mark.unix
def test_a_wait_answers_signals_when_python_was_initialised_on_another_thread(tmp_path):
    config = Path(sysconfig.get_config_var("BINDIR"), f"python{sysconfig.get_config_var('LDVERSION')}-config")
    if not config.exists() and os.environ.get("CI") != "true":
        pytest.skip("embedding Python needs python3-config and Python.h")
    flags = subprocess.check_output([config, "--embed", "--includes", "--ldflags"], text=True).split()
    flags.append(f"-Wl,-rpath,{sysconfig.get_config_var('LIBDIR')}")
    source, host = Path(__file__).with_name("embed_on_thread.c"), tmp_path / "host"
    subprocess.run(["cc", source, "-o", host, "-pthread", "-rdynamic", *flags], check=True)
    environment = os.environ | {"PATH": str(Path(sys.executable).parent)}
    printed = subprocess.check_output([host, PROGRAM], env=environment, text=True, timeout=DEADLINE)
    assert printed == "interrupted True\n"
