"""One partition of a Kafka topic: its shard, its checkpoints and its lag."""

import logging
import math
import time
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from connectors.kafka.address import Topic
from connectors.kafka.cluster import Cluster, MissingTopic, Watermarks
from connectors.kafka.state_store import TopicStore
from connectors.protocols import MAX_WAITING, BarLog, Store
from connectors.ticks import Ticks
from monitor.live.storage.codec import Damaged, StateError
from monitor.service.checkpoint.checkpointer import Checkpointer
from monitor.service.kafka.repartition import warm_up
from monitor.service.kafka.repartition.receiver import BarReceiver
from monitor.service.kafka.repartition.sender import BarSender
from monitor.service.runtime.news import is_old, nanoseconds
from monitor.service.runtime.service import Service

log = logging.getLogger(__name__)

BEHIND_SECONDS = 60
"""Messages that wait for longer than this are a backlog."""


@dataclass(frozen=True)
class Held:
    """Records that wait for their schema or their turn. Nothing behind them is read meanwhile."""

    records: list[Any]
    problem: str | None
    tried: float


class Partition:
    """Applies a partition's batches to its shard, and tracks how far behind it is."""

    def __init__(
        self,
        service: Service,
        number: int,
        checkpointer: Checkpointer,
        watermarks: Watermarks,
    ) -> None:
        self.checkpointer, self.shard = checkpointer, checkpointer.shard
        self.replaced = len({checkpointer.source_id, watermarks.topic_id} - {None}) > 1
        """The stored offset was of an earlier topic of the same name."""
        checkpointer.source_id = watermarks.topic_id
        checkpointer.can_reread, published = True, checkpointer.published
        if self.replaced or (published and published.offset > watermarks.end):
            checkpointer.published = None  # Those offsets will be of other messages.
        if self.replaced:
            checkpointer.add([], watermarks.first)
        self.start = watermarks.first if checkpointer.offset is None else checkpointer.offset
        self.lag = max(0, watermarks.end - self.start)
        self.stuck = False
        """Messages wait, and the consumer has not moved since the last `update_lag`."""
        self.held: Held | None = None
        self.shard.catching_up = self.lag > 0
        self.sender: BarSender | None = None
        self.receiver: BarReceiver | None = None
        """Of several partitions, each sends its members' bars, and the first receives them."""
        store = checkpointer.store
        self.outbox = store.outbox if isinstance(store, TopicStore) else None
        """The readings that a group has stored, and has yet to write to their topic."""
        self._is_input_old = False
        self._service, self._number = service, number
        self._history: Ticks | None = None
        self._position, self.backlog_end = self.start, watermarks.end
        self._processed = self._arrived = time.time()

    @property
    def paused(self) -> bool:
        """Whether its input should wait: for a schema, a checkpoint or a replay's readings."""
        full = self.checkpointer.problem and self.checkpointer.waiting > MAX_WAITING // 2
        is_sender_full = self.sender and self.sender.is_full
        return bool(self.held or full or is_sender_full or self._outruns_readings)

    @property
    def _outruns_readings(self) -> bool:
        """Whether a replay makes readings faster than a working topic takes them.

        Some would be dropped if it went on. Live ticks never wait, since they may raise a page.
        """
        is_replay = self._is_input_old or self._position < self.backlog_end
        if not (is_replay and self.outbox) or self.outbox.is_stalled:
            return False
        return self.checkpointer.waiting + self.outbox.waiting > MAX_WAITING // 2

    def close(self) -> None:
        self.checkpointer.store.close()
        if self.receiver:
            self.receiver.close()

    def follow_reload(self) -> None:
        if self.sender:
            self.sender.follow_reload()
        if self.receiver:
            self.receiver.follow_reload()

    def advance_composites(self) -> None:
        """Apply the members' bars that have come from all partitions, if this one receives them."""
        if self.receiver and not self._outruns_readings:
            for output in self.receiver.poll():
                self.checkpointer.add(output.events, None, output.readings)

    def hold_unpublished(self, records: list[Any]) -> list[Any]:
        """Cut a batch where an earlier run's results end, and hold the rest for the next one."""
        published = self.checkpointer.published
        count = bisect_left(records, published.offset, key=attrgetter("offset")) if published else 0
        if 0 < count < len(records):
            self.held = Held(records[count:], None, -math.inf)
            return records[:count]
        return records

    def process(self, ticks: Ticks, offset: int, stamped: float) -> None:
        """Apply a batch. `offset` follows it, and `stamped` is its last record's timestamp."""
        self._processed = time.time()
        self._arrived = stamped if 0 < stamped < self._processed else self._processed
        if len(ticks):
            self._is_input_old = is_old(int(ticks.times.max()), 0, nanoseconds(self._processed))
        # Only a tick shows which partition a symbol belongs to.
        if self._history is not None and (new := set(ticks.symbols) - self.shard.meta.keys()):
            self._preload(self._history, new)
        for old, name in self.shard.config.renames.items():
            if name in ticks.symbols and not self.shard.holds(name):
                log.warning(
                    "%s warms up in partition %d, which has no state of %s: "
                    "to carry that on, send its ticks with the key of %s",
                    name, self._number, old, old,
                )  # fmt: skip
        output = self._service.process(self.shard, ticks, self._arrived)
        published = self.checkpointer.published
        is_repeat = bool(published and (self.checkpointer.offset or 0) < offset <= published.offset)
        # Other settings may give other results, and a repeated one is better than a lost one.
        if is_repeat and published and published.fingerprint == self.shard.config.fingerprint:
            output.events, output.readings = [], []
        self.checkpointer.add(output.events, offset, output.readings)
        if self.sender:
            self.sender.is_repeating = is_repeat
            self.sender.collect(self._arrived)
            self.sender.is_repeating = self.checkpointer.published is not None

    def use_history(self, history: Ticks | None, partitions: int) -> None:
        """Warm up on past prices: at once if all symbols are here, or else as each one appears."""
        self._history = history if partitions > 1 else None
        if history is not None and partitions == 1:
            self.shard.preload(history)

    def update_lag(
        self, position: int | None, end: int | None, watermarks: Sequence[Watermarks]
    ) -> None:
        """Update the lag from the consumer's position and end, and all partitions' watermarks."""
        if self._number >= len(watermarks):
            return
        if len(watermarks) != self.checkpointer.partitions:
            self._repartitioned(len(watermarks))
        if self.held:
            position = self.held.records[0].offset
            if self.held.problem:
                self.backlog_end = max(self.backlog_end, end or 0, watermarks[self._number].end)
        moved = position not in (None, self._position)
        self._position = self._position if position is None else position
        if self.sender:
            self.sender.note_position(self._position)
        # The consumer's end is fresher, but it counts transactions that are still open.
        committed = watermarks[self._number].end
        self.lag = max(0, max(end or 0, committed) - self._position)
        self.stuck = self._position < committed and not (moved or self.paused)
        behind = self._position < committed and self._processed - self._arrived > BEHIND_SECONDS
        if end is not None and not self.held:  # The topic may have been made anew.
            self.backlog_end = min(self.backlog_end, end)
        self.shard.catching_up = self._position < self.backlog_end or behind

    def _preload(self, history: Ticks, symbols: set[str]) -> None:
        if not symbols.isdisjoint(history.symbols):
            wanted = np.array([symbol in symbols for symbol in history.symbols])
            self.shard.preload(history[wanted[history.codes]])
            self.shard.engine.hand_out()  # The composites have had their history already.

    def _repartitioned(self, partitions: int) -> None:
        if self.checkpointer.partitions:
            log.error(
                "the topic had %d partitions and now has %d: "
                "a symbol that moves to another warms up anew, or from --history",
                self.checkpointer.partitions, partitions,
            )  # fmt: skip
        self.checkpointer.set_partitions(partitions)


def open_partition(
    service: Service,
    cluster: Cluster,
    topic: Topic,
    number: int,
    store: Store,
    history: Ticks | None,
    partitions: int,
    open_log: Callable[[], BarLog],
) -> Partition:
    """Restore a partition. It may take long, and touches nothing that the loop uses."""

    def ends() -> list[int]:
        return [watermarks.end for watermarks in cluster.watermarks(topic)]

    inputs, sender, receiver = 0 if number else partitions, None, None
    try:
        checkpointer = service.restore_shard(store, f"kafka:{topic.name}", inputs)
        shard, stored = checkpointer.shard, checkpointer.restored_parts
        if inputs > 1 and history is not None and shard.config.composites and not stored:
            warm_up.from_history(shard, history)
        try:
            sender = BarSender(service, shard, stored) if inputs != 1 else None
            receiver = BarReceiver(service, shard, stored, open_log, ends) if inputs > 1 else None
        except Damaged as error:
            raise StateError(
                f"{store.name}: cannot tell how far the members' bars have come: {error}. "
                "The state is left as it is. To start anew, choose another --state or --group"
            ) from None
        watermarks = cluster.watermarks(topic)
        if number >= len(watermarks):
            raise MissingTopic(f"{topic} has no partition {number}")
    except MissingTopic as error:
        store.close()
        raise ConnectionError(str(error)) from error  # A broker that is starting knows no topics.
    except BaseException:
        store.close()
        raise
    partition = Partition(service, number, checkpointer, watermarks[number])
    partition.sender, partition.receiver = sender, receiver
    if sender:
        sender.is_repeating = checkpointer.published is not None
    checkpointer.participants += filter(None, (sender, receiver))
    partition.use_history(history, len(watermarks))
    if partition.replaced:
        log.error(
            "%s was deleted and made anew, so what partition %d had not read of it is lost: "
            "reading the new topic from its start",
            topic, number,
        )  # fmt: skip
    restored = len(checkpointer.shard.meta)
    log.info("partition %d: %d restored, reading from offset %d", number, restored, partition.start)
    return partition
