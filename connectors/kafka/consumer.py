"""A consumer that reads a partition only once its state has been restored."""

import logging
import math
import time
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from kafka import ConsumerRebalanceListener, TopicPartition
from kafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor
from kafka.errors import KafkaError, OffsetOutOfRangeError
from kafka.structs import MemberState

from connectors.kafka.address import Topic
from connectors.kafka.compat import Consumer
from connectors.kafka.connection import consumer_options, translate_errors
from connectors.kafka.settings import KafkaSettings

log = logging.getLogger(__name__)

BATCH = 20_000
"""The most messages in one poll."""


class GroupConsumer(ConsumerRebalanceListener):  # type: ignore[misc]
    """Reads the partitions that its group assigns to it, or all of them if it has no group.

    kafka-python calls the three listeners on its own thread, but only while `poll` waits.
    `topic_id` is the id of the topic that the offsets are of.
    """

    def __init__(
        self,
        topic: Topic,
        settings: KafkaSettings,
        group: str | None,
        session_seconds: float,
        topic_id: str | None = None,
    ) -> None:
        self.assigned: frozenset[int] = frozenset()
        self.reading: set[int] = set()
        self.gaps = 0
        self._topic, self._group, self._session = topic, group, session_seconds
        self._topic_id, self._confirmed = topic_id, -math.inf
        with translate_errors(topic):
            self._consumer = Consumer(
                **consumer_options(topic, settings) | {"metadata_max_age_ms": 5000},
                group_id=group,
                partition_assignment_strategy=[StickyPartitionAssignor],
                session_timeout_ms=round(session_seconds * 1000),
                heartbeat_interval_ms=round(min(1, session_seconds / 3) * 1000),
                auto_offset_reset="none",
                max_poll_records=BATCH,
                max_partition_fetch_bytes=2**22,
                # A fetch that waits holds up the first one for a partition that has just resumed.
                fetch_max_wait_ms=200,
                fetch_max_bytes=2**22,
            )
            if group:
                self._consumer.subscribe([topic.name], listener=self)

    def assign_all(self, partitions: int) -> None:
        """Assign all of the topic's partitions to this consumer, unless it is in a group."""
        if not self._group and partitions > len(self.assigned):
            places = [self._place(partition) for partition in range(partitions)]
            self._consumer.assign(places)
            self.on_partitions_assigned(places)

    def on_partitions_revoked(self, revoked: Collection[Any]) -> None:
        """Do nothing, since most are assigned again. The next assignment tells which are not."""

    def on_partitions_lost(self, lost: Collection[Any]) -> None:
        self.assigned, self.reading = frozenset(), set()

    def on_partitions_assigned(self, assigned: Collection[Any]) -> None:
        self.assigned = frozenset(place.partition for place in assigned)
        self.reading &= self.assigned
        for partition in self.assigned - self.reading:
            self.pause(partition)
            # The offset comes with the state. Having any keeps the consumer from asking the group.
            self._consumer.seek(self._place(partition), 0)

    def resume(self, partition: int, offset: int) -> None:
        self._consumer.seek(self._place(partition), offset)
        self._consumer.resume(self._place(partition))
        self.reading.add(partition)

    def pause(self, partition: int) -> None:
        self.reading.discard(partition)
        if partition in self.assigned:
            self._consumer.pause(self._place(partition))

    def hold(self, partition: int, held: bool) -> None:
        """Stop fetching a partition that is being read, or go on from where that stopped."""
        (self._consumer.pause if held else self._consumer.resume)(self._place(partition))

    def poll(self, timeout: float) -> dict[int, list[Any]]:
        """Records by partition. After a ConnectionError this consumer must be replaced."""
        with translate_errors(self._topic):
            try:
                batches = self._consumer.poll(timeout * 1000)
            except OffsetOutOfRangeError as error:
                self._skip_gaps(error.args[0])
                return {}
        self._check_topic_id()
        return {place.partition: records for place, records in batches.items()}

    def position(self, partition: int) -> int | None:
        """The next offset to read, which is past any transaction markers."""
        with translate_errors(self._topic):
            position: int | None = self._consumer.position(self._place(partition), timeout_ms=0)
        return position

    def end(self, partition: int) -> int | None:
        """The end of the partition, as of the latest fetch."""
        end: int | None = self._consumer.highwater(self._place(partition))
        return end

    def membership(self) -> Any:
        """What proves to the group that the partitions are ours, or None during a rebalance."""
        metadata = self._consumer.group_metadata()
        return metadata if metadata.state is MemberState.STABLE else None

    @property
    def rebalancing(self) -> bool:
        return bool(self._group) and self.membership() is None

    def session_valid(self) -> bool:
        """False once the group may have given our partitions away. Any thread may ask.

        The group waits one session after a heartbeat. The time counts from when that was sent,
        because its answer may have waited in the socket while this process was frozen.
        """
        if (sent := self._consumer.answered_heartbeat()) is not None:
            self._confirmed = sent
        return not self._group or time.monotonic() - self._confirmed < self._session

    def close(self) -> None:
        """Leave the group, so that the others need not wait for the session to end."""
        with suppress(KafkaError, RuntimeError):
            self._consumer.close(autocommit=False, timeout_ms=2000)

    def _check_topic_id(self) -> None:
        if self._topic_id and self._consumer.topic_id(self._topic.name) not in (
            None,
            self._topic_id,
        ):
            raise ConnectionError(f"{self._topic} was deleted, and has been made anew")

    def _skip_gaps(self, offsets: dict[Any, int]) -> None:
        self._consumer.refresh_metadata(10)
        self._check_topic_id()
        for place, first in self._consumer.beginning_offsets(list(offsets), 10_000).items():
            log.error(
                "offset %d of %s partition %d is gone, by retention or with its topic: "
                "going on from the first that there is, %d",
                offsets[place], self._topic, place.partition, first,
            )  # fmt: skip
            self._consumer.seek(place, first)
            self.gaps += 1

    def _place(self, partition: int) -> Any:
        return TopicPartition(self._topic.name, partition)
