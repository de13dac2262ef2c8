"""The loop for a source that is not Kafka: one shard, kept in SQLite or not at all."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from connectors.ticks import Ticks
from monitor.service.desk import POLL_SECONDS, STOP_SECONDS, Desk
from monitor.service.keeper import Keeper
from monitor.service.shard import Shard
from monitor.service.stop import Stop

log = logging.getLogger(__name__)

_FILE_BATCH = 100_000


class Stream:
    """It goes on serving once its input has ended, until it is told to stop."""

    def __init__(self, desk: Desk, shard: Shard, keeper: Keeper | None, stop: Stop) -> None:
        self._desk, self._shard, self._keeper, self._stop = desk, shard, keeper, stop
        desk.board.shards = (shard,)

    def follow(
        self,
        poll: Callable[[float], Ticks | None],
        health: Callable[[], Mapping[str, Any]] = dict,
    ) -> None:
        """Take a live feed. `health` gives the fields of `Health` that only the feed knows."""
        self._tend(**health())
        while not self._stop.requested and (ticks := poll(POLL_SECONDS)) is not None:
            if len(ticks):
                self._desk.take(self._shard, self._keeper, ticks, time.time())
            self._tend(**health())
        self._idle()

    def read(self, ticks: Ticks) -> None:
        """Take a file's ticks, which are in order of time. The offset is the last time taken."""
        if self._keeper and self._keeper.offset is not None:
            known = np.array([symbol in self._shard.notes for symbol in ticks.symbols])
            ticks = ticks[(ticks.times > self._keeper.offset) | ~known[ticks.codes]]
        self._shard.catching_up = True
        for batch in _batches(ticks):
            self._tend()
            if self._stop.requested:
                break
            self._desk.take(self._shard, self._keeper, batch, time.time())
            if self._keeper:
                self._keeper.offset = int(batch.times[-1])
        self._shard.catching_up = False
        self._idle()

    def _idle(self) -> None:
        if not self._stop.requested:
            log.info("the input has ended: still serving, until stopped")
        while not self._stop.requested:
            self._tend()
            time.sleep(POLL_SECONDS / 2)
        if self._keeper:
            self._keeper.finish(STOP_SECONDS)

    def _tend(self, **health: Any) -> None:
        self._desk.expire(self._shard)
        if self._keeper:
            self._keeper.tend()
        health = {"connected": True, "catching_up": self._shard.catching_up} | health
        self._desk.report([self._keeper] if self._keeper else [], restoring=False, **health)


def _batches(ticks: Ticks) -> Iterator[Ticks]:
    """Ticks of one time stay together, so that a time says how far the file has been read."""
    start = 0
    while start < len(ticks):
        last = ticks.times[min(start + _FILE_BATCH, len(ticks)) - 1]
        stop = int(np.searchsorted(ticks.times, last, side="right"))
        yield ticks[start:stop]
        start = stop
