"""volspan as a container's first process, which gets only the signals that it has handlers for."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.servers.process import installed

EARLY = "import monitor.cli; print(flush=True); time.sleep(60)"
STUCK = """
from monitor.service.runtime.signals import on_signal
with on_signal() as stop:
    print(flush=True)
    while not stop.requested:
        time.sleep(0.01)
    print(flush=True)
    time.sleep(60)
"""


@contextmanager
def first_process(code):
    """Yields the process, and a function that signals it as soon as it has printed a line."""
    as_init = [installed("unshare"), "--pid", "--fork", "--kill-child"]
    if subprocess.run([*as_init, "true"], capture_output=True).returncode:
        pytest.skip("this user may not make a PID namespace")
    command = [*as_init, sys.executable, "-c", f"import os, time; assert os.getpid() == 1\n{code}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as outer:

        def send(number):
            assert outer.stdout.readline()
            os.kill(int(Path(f"/proc/{outer.pid}/task/{outer.pid}/children").read_text()), number)

        try:
            yield outer, send
        finally:
            outer.kill()


def test_sigterm_ends_it_during_its_imports():
    with first_process(EARLY) as (process, send):
        send(signal.SIGTERM)
        assert process.wait(30) == 143


@pytest.mark.parametrize("second", [signal.SIGTERM, signal.SIGINT])
def test_a_second_signal_ends_it_at_once(second):
    with first_process(STUCK) as (process, send):
        send(signal.SIGTERM)
        send(second)
        assert process.wait(30) == 128 + second
