"""Real servers for the tests, each on free loopback ports."""

import itertools
import os
import secrets
import socket
import time
from collections import deque

import pytest

_PORTS = 20_000
_places = itertools.count(secrets.randbelow(_PORTS))  # Test runs side by side start far apart.
_reserved = deque()


def missing(what):
    """Skip for want of a server. In CI, where all are installed, that is a failure."""
    reason = f"{what} is not installed: run `make servers`"
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def free_port():
    """One below those that the system hands out, so that no client takes it in the meantime.

    Nor does another process of the tests, since this one holds the UDP port of the same number.
    """
    for _ in range(_PORTS):
        address = "127.0.0.1", 10_000 + next(_places) % _PORTS
        _reserved.append(socket.socket(type=socket.SOCK_DGRAM))
        try:
            _reserved[-1].bind(address)
            with socket.socket() as probe:
                probe.bind(address)
        except OSError:
            _reserved.pop().close()
            continue
        if len(_reserved) > 100:  # A process may have only so many open files.
            _reserved.popleft().close()
        return address[1]
    raise OSError("no port is free")


def wait_for(condition, seconds=120, every=0.1):
    """The first true value of `condition()`. A server that is not up yet counts as false."""
    deadline, last = time.monotonic() + seconds, None
    while time.monotonic() < deadline:
        try:
            if last := condition():
                return last
        except OSError as error:
            last = error
        time.sleep(every)
    raise TimeoutError(f"still {last!r} after {seconds} s")
