"""SIGTERM and SIGINT, as a request that the loop honours between two batches."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_SIGNALS = signal.SIGTERM, signal.SIGINT


@dataclass
class Stop:
    """Not a threading.Event, whose lock a signal handler may find held by its own thread."""

    requested: bool = False


@contextmanager
def on_signal() -> Iterator[Stop]:
    """A second signal ends the process at once, which loses no more than a crash would."""
    stop = Stop()

    def request(*_: object) -> None:
        stop.requested = True
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_DFL)

    before = {number: signal.signal(number, request) for number in _SIGNALS}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
