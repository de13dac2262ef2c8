"""One partition of a Kafka topic, with its shard and how far that has got."""

import logging
import time
from collections.abc import Iterable, Sequence

import numpy as np

from connectors.checkpoints import Store
from connectors.kafka.address import Topic
from connectors.kafka.connection import MissingTopic
from connectors.kafka.lookout import Extent, extents
from connectors.ticks import Ticks
from monitor.live.rules import Rules
from monitor.service.desk import Desk
from monitor.service.keeper import Keeper
from monitor.service.shard import Shard

log = logging.getLogger(__name__)

BEHIND_SECONDS = 60
"""Messages that wait for longer than this are a backlog."""


class Partition:
    def __init__(
        self, desk: Desk, number: int, keeper: Keeper, extent: Extent, history: Ticks | None
    ) -> None:
        self.keeper, self.shard = keeper, keeper.shard
        self.start = extent.first if keeper.offset is None else keeper.offset
        self.lag = max(0, extent.end - self.start)
        self.stuck = False
        """Messages wait, and the consumer has not moved since it was last located."""
        self.shard.catching_up = self.lag > 0
        self._desk, self._number, self._history = desk, number, history
        self._position, self._backlog_end = self.start, extent.end
        self._taken = self._arrived = time.time()

    def take(self, ticks: Ticks, offset: int, stamped: float) -> None:
        """`offset` follows the batch, and `stamped` is the time that Kafka has for its end."""
        self._taken = time.time()
        self._arrived = stamped if 0 < stamped < self._taken else self._taken
        if self._history is not None:
            # Only a tick shows which partition a symbol belongs to.
            new = [symbol for symbol in ticks.symbols if symbol not in self.shard.notes]
            self._preload(self._history, _with_their_baskets(new, self.shard.rules))
        self._desk.take(self.shard, self.keeper, ticks, self._arrived)
        self.keeper.offset = offset

    def locate(self, position: int | None, end: int | None, every: Sequence[Extent]) -> None:
        """Take note of the consumer's position and end, and of every partition's extent."""
        if self._number >= len(every):
            return
        if len(every) != self.keeper.partitions:
            self._repartitioned(len(every))
        moved = position not in (None, self._position)
        self._position = self._position if position is None else position
        # The consumer's end is fresher, but it counts transactions that are still open.
        committed = every[self._number].end
        self.lag = max(0, max(end or 0, committed) - self._position)
        self.stuck = self._position < committed and not moved
        behind = self._position < committed and self._taken - self._arrived > BEHIND_SECONDS
        if end is not None:  # The topic may have been made anew.
            self._backlog_end = min(self._backlog_end, end)
        self.shard.catching_up = self._position < self._backlog_end or behind

    def _preload(self, history: Ticks, symbols: set[str]) -> None:
        if symbols and not symbols.isdisjoint(history.symbols):
            wanted = np.array([symbol in symbols for symbol in history.symbols])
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
        keeper.restore()
        every = extents(topic, desk.settings.kafka)
        if number >= len(every):
            raise MissingTopic(f"{topic} has no partition {number}")
    except MissingTopic as error:
        store.close()
        raise ConnectionError(str(error)) from error  # A broker that is starting knows no topics.
    except BaseException:
        store.close()
        raise
    if history is not None and len(every) == 1:
        keeper.shard.preload(history)
        history = None
    partition = Partition(desk, number, keeper, every[number], history)
    restored = len(keeper.shard.notes)
    log.info("partition %d: %d restored, reading from offset %d", number, restored, partition.start)
    return partition


def _with_their_baskets(symbols: Iterable[str], rules: Rules) -> set[str]:
    """A basket needs its members' history side by side."""
    found, size = set(symbols), 0
    while len(found) > size:
        size = len(found)
        found.update(*(all_ for all_ in rules.baskets.values() if not found.isdisjoint(all_)))
    return found
