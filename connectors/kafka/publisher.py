"""Writes ticks to a topic, so that each symbol and each basket stays in one partition."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np
from kafka import KafkaProducer, errors

from connectors.kafka.address import Topic
from connectors.kafka.connection import (
    MissingTopic,
    admin_client,
    client_options,
    count_partitions,
    explained,
)
from connectors.kafka.security import Security
from connectors.messages.encoder import encode
from connectors.ticks import Ticks

log = logging.getLogger(__name__)

_TICKS_A_MESSAGE = 500
"""Within the broker's default of 1 MiB even for the longest symbols."""
_TICKS_IN_FLIGHT = 50_000


class Publisher:
    """Creates the topic if it is missing, with the cluster's default shape."""

    def __init__(
        self, topic: Topic, security: Security, baskets: Mapping[str, Sequence[str]] | None = None
    ) -> None:
        self.sent = 0
        """Ticks that the broker has acknowledged."""
        self._topic = topic
        self._keys = basket_keys(baskets or {})
        _create_if_missing(topic, security)
        with explained(topic):
            self._producer = KafkaProducer(**client_options(topic, security), batch_size=2**18)

    def send(self, ticks: Ticks) -> None:
        """Return once the broker holds them all."""
        for start in range(0, len(ticks), _TICKS_IN_FLIGHT):
            part = ticks[start : start + _TICKS_IN_FLIGHT]
            with explained(self._topic):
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


def basket_keys(baskets: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """The key of each member: the first symbol of all the baskets that are linked by members.

    >>> basket_keys({"x": ["B", "C"], "y": ["C", "A"]})
    {'A': 'A', 'B': 'A', 'C': 'A'}
    """
    groups: dict[str, set[str]] = {}
    for members in baskets.values():
        linked = set(members).union(*(groups.get(member, ()) for member in members))
        groups |= dict.fromkeys(linked, linked)
    return {member: min(groups[member]) for member in sorted(groups)}


def _create_if_missing(topic: Topic, security: Security) -> None:
    try:
        count_partitions(topic, security)
    except MissingTopic:
        with admin_client(topic, security) as admin, suppress(errors.TopicAlreadyExistsError):
            admin.create_topics([topic.name], wait_for_metadata=True)
            log.warning("created the topic %s", topic.name)
