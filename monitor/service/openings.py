"""Partitions that are being restored, in the background and a few at a time."""

import logging
import time
from collections.abc import Callable, Set
from concurrent.futures import Future
from contextlib import suppress

from connectors.background import in_background
from monitor.service.partition import Partition

log = logging.getLogger(__name__)

AT_ONCE = 3
"""While a partition is restored, its records and its shard are in memory together."""
RETRY_SECONDS = 2.0
PATIENCE_SECONDS = 60.0
"""A client whose broker died under it may wait for ever. Each further try gets twice as long."""


class Openings:
    def __init__(self, restore: Callable[[int], Partition]) -> None:
        self.errors: dict[int, OSError | ValueError] = {}
        """An OSError is tried again. A ValueError, for state that cannot be used, is not."""
        self._restore = restore
        self._running: dict[int, tuple[Future[Partition], float]] = {}
        self._retry_at: dict[int, float] = {}
        self._patience = PATIENCE_SECONDS

    def advance(self, wanted: Set[int]) -> dict[int, Partition]:
        """Work towards these partitions and no others, and hand over those that are done."""
        self.errors = {number: why for number, why in self.errors.items() if number in wanted}
        done: dict[int, Partition] = {}
        for number, (future, began) in list(self._running.items()):
            if number not in wanted:
                self._abandon(number)
            elif future.done():
                done |= self._collect(number)
            elif time.monotonic() - began > self._patience:
                self._abandon(number)
                self._fail(number, TimeoutError(f"not restored within {self._patience:.0f} s"))
                self._patience *= 2
        waiting = sorted(filter(self._may_start, wanted - done.keys() - self._running.keys()))
        for number in waiting[: AT_ONCE - len(self._running)]:
            self._start(number)
        return done

    def _may_start(self, number: int) -> bool:
        if number not in self.errors:
            return True
        return (
            isinstance(self.errors[number], OSError) and time.monotonic() > self._retry_at[number]
        )

    def _start(self, number: int) -> None:
        self._running[number] = in_background(lambda: self._restore(number)), time.monotonic()

    def _collect(self, number: int) -> dict[int, Partition]:
        try:
            partition = self._running.pop(number)[0].result()
        except (OSError, ValueError) as error:
            self._fail(number, error)
            return {}
        self.errors.pop(number, None)
        return {number: partition}

    def _fail(self, number: int, error: OSError | ValueError) -> None:
        log.error("partition %d waits: %s", number, error)
        self.errors[number], self._retry_at[number] = error, time.monotonic() + RETRY_SECONDS

    def _abandon(self, number: int) -> None:
        self._running.pop(number)[0].add_done_callback(_close)


def _close(opening: Future[Partition]) -> None:
    with suppress(OSError, ValueError):
        opening.result().keeper.store.close()
