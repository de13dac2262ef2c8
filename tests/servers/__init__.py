"""Real servers for the tests, each on free loopback ports."""

import os
import socket
import time

import pytest


def missing(what):
    """Skip for want of a server. In CI, where all are installed, that is a failure."""
    reason = f"{what} is not installed: run `make servers`"
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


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
