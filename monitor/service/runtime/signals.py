"""Turns SIGTERM and SIGINT into a request to stop, which a loop checks between batches."""

import signal
from collections.abc import Iterator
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
