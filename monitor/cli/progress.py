"""Shows the progress of long work, if standard error is a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_PATIENCE = 1.0
"""Work that takes fewer seconds shows nothing."""


@contextmanager
def progress(title: str, total: int, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """Yields the function that is told how much more of `total` is done."""
    if not (shown and sys.stderr.isatty()):
        yield lambda amount: None
        return
    from rich.console import Console
    from rich.progress import Progress

    display = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task, began = display.add_task(title, total=total), time.monotonic()
    with ExitStack() as stack:

        def advance(amount: int) -> None:
            display.advance(task, amount)
            if not display.live.is_started and time.monotonic() - began > _PATIENCE:
                stack.enter_context(display)

        yield advance
