"""Reads a group's topic of bars, which has one partition for each of the input."""

import logging
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from kafka import TopicPartition
from kafka.errors import KafkaError, OffsetOutOfRangeError

from connectors.kafka.compat import Consumer
from connectors.kafka.connection import consumer_options, translate_errors
from connectors.kafka.group_topics import TopicCheck
from connectors.protocols import LogRecords

log = logging.getLogger(__name__)

_QUIET_SECONDS = 60
"""A consumer that is stuck looks like one that has read all, so a quiet one is replaced."""


class BarTopic:
    """A `BarLog`. It connects on first use."""

    def __init__(self, check: TopicCheck) -> None:
        self._check, self._topic = check, check.topics.bars
        self._consumer: Any = None
        self._offsets: dict[int, int] = {}
        """Where the consumer goes on, for each partition that it has."""
        self._heard = 0.0

    @property
    def id(self) -> str | None:
        return self._check.ids.get(self._topic)

    def read(self, offsets: Mapping[int, int]) -> LogRecords:
        if time.monotonic() - self._heard > _QUIET_SECONDS:
            self.close()
        try:
            with translate_errors(self._topic):
                batches = self._poll(offsets)
        except ConnectionError:
            self.close()
            raise
        for place, records in batches.items():
            self._offsets[place.partition], self._heard = records[-1].offset + 1, time.monotonic()
        return {
            place.partition: [(record.offset, record.value or b"") for record in records]
            for place, records in batches.items()
        }

    def close(self) -> None:
        if consumer := self._consumer:
            self._consumer, self._offsets = None, {}
            with suppress(KafkaError, RuntimeError):
                consumer.close(autocommit=False, timeout_ms=2000)

    def _poll(self, offsets: Mapping[int, int]) -> dict[Any, list[Any]]:
        consumer = self._consumer or self._connect()
        if offsets.keys() - self._offsets.keys():
            self._offsets = dict.fromkeys([*self._offsets, *offsets], -1)
            consumer.assign([self._place(number) for number in self._offsets])
        for number, offset in self._offsets.items():
            (consumer.resume if number in offsets else consumer.pause)(self._place(number))
            if offset != offsets.get(number, offset) or offset < 0:
                self._offsets[number] = offsets.get(number, 0)
                consumer.seek(self._place(number), self._offsets[number])
        try:
            batches: dict[Any, list[Any]] = consumer.poll(200)
        except OffsetOutOfRangeError as error:
            for place, offset in error.args[0].items():
                log.error(
                    "offset %d of %s partition %d is gone: going on from the first that there is",
                    offset, self._topic, place.partition,
                )  # fmt: skip
                consumer.seek(place, consumer.beginning_offsets([place], 10_000)[place])
            return {}
        return batches

    def _connect(self) -> Any:
        self._heard = time.monotonic()
        self._consumer = Consumer(
            **consumer_options(self._topic, self._check.topics.settings)
            | {"metadata_max_age_ms": 5000},
            auto_offset_reset="none",
            fetch_max_wait_ms=100,
            max_partition_fetch_bytes=2**22,
        )
        return self._consumer

    def _place(self, number: int) -> Any:
        return TopicPartition(self._topic.name, number)
