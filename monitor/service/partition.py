"""One partition of a Kafka topic, with its shard and how far that has got."""

import logging
import threading
import time
from collections.abc import Iterable

import numpy as np

from connectors.checkpoints import Store
from connectors.kafka.address import Topic
from connectors.kafka.member import BATCH, bounds
from connectors.ticks import Ticks
from monitor.live.rules import Rules
from monitor.service.desk import Desk
from monitor.service.keeper import Keeper
from monitor.service.shard import Shard

log = logging.getLogger(__name__)

BEHIND_SECONDS = 60
"""Messages that wait for longer than this are a backlog."""

_RESTORING = threading.Lock()
"""One partition at a time, since its records and its shard are in memory together."""


class Partition:
    def __init__(
        self, desk: Desk, keeper: Keeper, start: int, backlog_end: int, history: Ticks | None
    ) -> None:
        self.keeper, self.shard, self.start = keeper, keeper.shard, start
        self.lag = max(0, backlog_end - start)
        self.shard.catching_up = self.lag > 0
        self._desk, self._history, self._backlog_end = desk, history, backlog_end
        self._taken = self._arrived = time.time()

    def take(self, ticks: Ticks, offset: int, stamped: float) -> None:
        """`offset` follows the batch, and `stamped` is the time that Kafka has for its end."""
        self._taken = time.time()
        self._arrived = stamped if 0 < stamped < self._taken else self._taken
        new = [symbol for symbol in ticks.symbols if symbol not in self.shard.notes]
        if new and self._history is not None:
            # Only a tick shows which partition a symbol belongs to.
            self._preload(self._history, _with_their_baskets(new, self.shard.rules))
        self._desk.take(self.shard, self.keeper, ticks, self._arrived)
        self.keeper.offset = offset

    def locate(self, position: int | None, end: int | None, partitions: int) -> None:
        """Take note of the consumer's position, and of the partition's end if that is known."""
        if partitions != self.keeper.partitions:
            self._repartitioned(partitions)
        if position is None or end is None:
            return
        self.lag = max(0, end - position)
        late = self._taken - self._arrived > BEHIND_SECONDS
        # Kafka's end counts open transactions too, so a small lag proves nothing by itself.
        behind = late and (self.lag > BATCH or (self.lag > 0 and time.time() - self._taken < 5))
        self.shard.catching_up = position < min(self._backlog_end, end) or behind
        if self._history is not None and partitions == 1:
            self.shard.preload(self._history)
            self._history = None

    def _preload(self, history: Ticks, symbols: set[str]) -> None:
        wanted = np.array([symbol in symbols for symbol in history.symbols])
        if wanted.any():
            self.shard.preload(history[wanted[history.codes]])

    def _repartitioned(self, partitions: int) -> None:
        if self.keeper.partitions:
            log.error(
                "the topic had %d partitions and now has %d: "
                "a symbol that moves to another warms up anew, or from --history",
                self.keeper.partitions, partitions,
            )  # fmt: skip
        self.keeper.partitions = partitions


def open_partition(
    desk: Desk, topic: Topic, number: int, store: Store, history: Ticks | None
) -> Partition:
    """Restore a partition. It may take long, and touches nothing that the loop uses."""
    try:
        keeper = Keeper(Shard(desk.rules), store, desk.sinks, desk.settings, f"kafka:{topic.name}")
        with _RESTORING:
            keeper.restore()
        first, end = bounds(topic, desk.settings.kafka, number)
    except BaseException:
        store.close()
        raise
    start = first if keeper.offset is None else keeper.offset
    log.info(
        "partition %d: %d restored, reading from offset %d", number, len(keeper.shard.notes), start
    )
    return Partition(desk, keeper, start, end, history)


def _with_their_baskets(symbols: Iterable[str], rules: Rules) -> set[str]:
    """A basket needs its members' history side by side."""
    found, size = set(symbols), 0
    while len(found) > size:
        size = len(found)
        found.update(*(all_ for all_ in rules.baskets.values() if not found.isdisjoint(all_)))
    return found
