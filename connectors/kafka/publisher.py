"""Writes ticks to a topic, so that each symbol and each basket stays in one partition."""

import logging
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from kafka import KafkaProducer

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
                    self._producer.send(self._topic.name, encode(message), key.encode())
                    for key, message in self._messages(part)
                ]
                for receipt in receipts:
                    receipt.get()
            self.sent += len(part)

    def _messages(self, ticks: Ticks) -> Iterator[tuple[str, Ticks]]:
        names = [self._keys.get(symbol, symbol) for symbol in ticks.symbols]
        keys, key_of_code = np.unique(np.array(names, object), return_inverse=True)
        key_of_tick = key_of_code[ticks.codes]
        order = np.argsort(key_of_tick, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(key_of_tick[order])) + 1):
            for start in range(0, len(rows), _TICKS_A_MESSAGE):
                yield keys[key_of_tick[rows[0]]], ticks[rows[start : start + _TICKS_A_MESSAGE]]

    def close(self) -> None:
        self._producer.close(timeout=5)
