"""Reads the log of bars ahead, in the background."""

import logging
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future

from connectors.background import in_background
from connectors.protocols import BarLog, LogRecords
from monitor.live.storage.codec import Damaged, StateError
from monitor.service.kafka.repartition import messages
from monitor.service.kafka.repartition.messages import Message

log = logging.getLogger(__name__)

_AHEAD = 50
"""The reading of a partition pauses while so many of its messages wait."""
_RETRY_SECONDS = 2.0


class Inbox:
    """Has a queue of messages and their offsets for each partition. It starts at `offsets`."""

    def __init__(self, bar_log: BarLog, offsets: Sequence[int]) -> None:
        self.queues = [deque[tuple[int, Message]]() for _ in offsets]
        self.problem: str | None = None
        self._log, self._offsets = bar_log, list(offsets)
        self._reading: Future[LogRecords] | None = None
        self._retry_at = 0.0

    def poll(self) -> None:
        """Queue what has been read, and ask for more. It never waits."""
        if self._reading and self._reading.done():
            reading, self._reading = self._reading, None
            try:
                self._queue(reading.result())
            except (OSError, StateError) as error:
                self.problem = f"portfolios and baskets wait for their members' bars: {error}"
                self._retry_at = time.monotonic() + _RETRY_SECONDS
                log.warning("%s", self.problem)
            else:
                self.problem = None
        wanted = {n: at for n, at in enumerate(self._offsets) if len(self.queues[n]) < _AHEAD}
        if wanted and not self._reading and time.monotonic() > self._retry_at:
            self._reading = in_background(lambda: self._log.read(wanted))

    def close(self) -> None:
        if self._reading:
            self._reading.add_done_callback(lambda _: self._log.close())
        else:
            in_background(self._log.close)

    def _queue(self, records: LogRecords) -> None:
        for place, batch in records.items():
            for offset, record in batch:
                try:
                    self.queues[place].append((offset, messages.decode(record)))
                except Damaged as error:
                    log.error("passing over bars %d of partition %d: %s", offset, place, error)
                self._offsets[place] = offset + 1
