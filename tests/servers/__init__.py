"""Real servers for the tests, each on free loopback ports."""

import itertools
import os
import secrets
import socket
import time
from contextlib import suppress

import pytest

_PORTS = 20_000
_places = itertools.count(secrets.randbelow(_PORTS))  # Test runs side by side start far apart.


def missing(what):
    """Skip for want of a server. In CI, where all are installed, that is a failure."""
    reason = f"{what} is not installed: run `make servers`"
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def free_port():
    """One below those that the system hands out, so that no client takes it in the meantime."""
    for _ in range(_PORTS):
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port := 10_000 + next(_places) % _PORTS))
            return port
    raise OSError("no port is free")


def wait_for(condition, seconds=120):
    """The first true value of `condition()`. A server that is not up yet counts as false."""
    deadline, last = time.monotonic() + seconds, None
    while time.monotonic() < deadline:
        try:
            if last := condition():
                return last
        except OSError as error:
            last = error
        time.sleep(0.1)
    raise TimeoutError(f"still {last!r} after {seconds} s")
