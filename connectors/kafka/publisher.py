"""Writes ticks to a topic, so that each symbol stays in one partition, and that in their order."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from functools import cache

import numpy as np
from kafka import KafkaProducer
from kafka.partitioner import murmur2

from connectors.kafka.address import Topic
from connectors.kafka.admin import ensure_topic
from connectors.kafka.connection import producer_options, translate_errors
from connectors.kafka.keys import basket_keys
from connectors.kafka.settings import KafkaSettings
from connectors.messages.encoder import encode
from connectors.ticks import Ticks

log = logging.getLogger(__name__)

_TICKS_A_MESSAGE = 500
"""Within the broker's default of 1 MiB even for the longest symbols."""
_TICKS_IN_FLIGHT = 50_000


class Publisher:
    """Sends ticks to a topic. A missing topic is created with the cluster's defaults."""

    def __init__(
        self,
        topic: Topic,
        settings: KafkaSettings,
        baskets: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self.sent = 0
        """Ticks that the broker has acknowledged."""
        self._topic = topic
        self._keys = basket_keys(baskets or {})
        if ensure_topic(topic, settings, partitions=None):
            log.warning("created the topic %s", topic.name)
        with translate_errors(topic, "WRITE"):
            self._producer = KafkaProducer(**producer_options(topic, settings))

    def send(self, ticks: Ticks) -> None:
        """Send ticks, and return once the broker holds them all."""
        for start in range(0, len(ticks), _TICKS_IN_FLIGHT):
            part = ticks[start : start + _TICKS_IN_FLIGHT]
            with translate_errors(self._topic, "WRITE"):
                receipts = [
                    self._producer.send(
                        self._topic.name, encode(message), key.encode(), partition=partition
                    )
                    for partition, key, message in self._messages(part)
                ]
                for receipt in receipts:
                    receipt.get()
            self.sent += len(part)

    def _messages(self, ticks: Ticks) -> Iterator[tuple[int, str, Ticks]]:
        """Each has the ticks of one partition, since a portfolio needs them in order of time."""
        keys = [self._keys.get(symbol, symbol) for symbol in ticks.symbols]
        count = len(self._producer.partitions_for(self._topic.name))
        partitions = np.array([_hash(key) % count for key in keys])[ticks.codes]
        for partition in np.unique(partitions).tolist():
            rows = np.flatnonzero(partitions == partition)
            for start in range(0, len(rows), _TICKS_A_MESSAGE):
                message = ticks[rows[start : start + _TICKS_A_MESSAGE]]
                yield partition, keys[ticks.codes[rows[start]]], message

    def close(self) -> None:
        self._producer.close(timeout=5)


@cache
def _hash(key: str) -> int:
    """That of Kafka's default partitioner."""
    return int(murmur2(key.encode())) & 0x7FFFFFFF
