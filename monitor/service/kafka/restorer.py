"""Restores partitions in the background, a few at a time."""

import logging
import time
from collections.abc import Callable, Set
from concurrent.futures import Future

from connectors.background import abandon, in_background
from connectors.errors import InputError
from monitor.service.kafka.partition import Partition

log = logging.getLogger(__name__)

AT_ONCE = 3
"""While a partition is restored, its records and its shard are in memory together."""
RETRY_SECONDS = 2.0
TIMEOUT_SECONDS = 60.0
"""A client whose broker died under it may wait for ever. Each further try gets twice as long."""


class PartitionRestorer:
    """Runs `restore` for each wanted partition, and tries again after a failure that may pass."""

    def __init__(self, restore: Callable[[int], Partition]) -> None:
        self.errors: dict[int, OSError | InputError] = {}
        """An OSError is tried again. A InputError, for state that cannot be used, is not."""
        self._restore = restore
        self._running: dict[int, tuple[Future[Partition], float]] = {}
        self._retry_at: dict[int, float] = {}
        self._timeout = TIMEOUT_SECONDS

    def poll(self, wanted: Set[int]) -> dict[int, Partition]:
        """Start to restore these partitions, abandon any others, and return those that are done."""
        self.errors = {number: why for number, why in self.errors.items() if number in wanted}
        done: dict[int, Partition] = {}
        for number, (future, began) in list(self._running.items()):
            if number not in wanted:
                self._abandon(number)
            elif future.done():
                done |= self._collect(number)
            elif time.monotonic() - began > self._timeout:
                self._abandon(number)
                self._fail(number, TimeoutError(f"not restored within {self._timeout:.0f} s"))
                self._timeout *= 2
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
        except (OSError, InputError) as error:
            self._fail(number, error)
            return {}
        self.errors.pop(number, None)
        return {number: partition}

    def _fail(self, number: int, error: OSError | InputError) -> None:
        log.error("partition %d waits: %s", number, error)
        self.errors[number], self._retry_at[number] = error, time.monotonic() + RETRY_SECONDS

    def _abandon(self, number: int) -> None:
        abandon(self._running.pop(number)[0], lambda one: one.checkpointer.store.close())
