"""Runs calls that may wait for a broker, so that they do not hold up the loop."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")


def in_background(call: Callable[[], Result]) -> Future[Result]:
    """Run a call on a daemon thread of its own.

    A thread pool would not do: Python waits for its threads at exit, and a call may never return.
    """
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def abandon(future: Future[Result], close: Callable[[Result], None]) -> None:
    """Close what the call opens, whenever it returns."""
    future.add_done_callback(lambda done: None if done.exception() else close(done.result()))
