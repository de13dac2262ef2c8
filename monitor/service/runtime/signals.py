"""Turns SIGTERM and SIGINT into a request to stop, and SIGHUP into one to reload."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from monitor.termination import end_at_once_on

_SIGNALS = signal.SIGTERM, signal.SIGINT


@dataclass
class Stop:
    """A flag that asks a loop to stop.

    It is no threading.Event, because a signal handler could find that lock held by its own thread.
    """

    requested: bool = False


@contextmanager
def on_signal() -> Iterator[Stop]:
    """Handle both signals within the block. A second signal ends the process at once."""
    stop = Stop()

    def request(*_: object) -> None:
        stop.requested = True
        end_at_once_on(*_SIGNALS)

    before = {number: signal.signal(number, request) for number in _SIGNALS}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def on_hangup(request: Callable[[], None]) -> Iterator[None]:
    """Call `request` at each SIGHUP within the block, on a system that has that signal."""
    numbers = [signal.SIGHUP] if hasattr(signal, "SIGHUP") else []
    before = {number: signal.signal(number, lambda *_: request()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
