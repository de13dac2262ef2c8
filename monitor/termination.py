"""Lets a signal end the process, also where that is a container's first process."""

import os
import signal


def end_at_once_on(*numbers: int) -> None:
    """Give these signals their usual effect. Linux drops one that PID 1 has no handler for."""
    for number in numbers:
        signal.signal(number, _exit if os.getpid() == 1 else signal.SIG_DFL)


def _exit(number: int, _: object) -> None:
    os._exit(128 + number)
