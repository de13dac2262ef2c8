"""Events into a topic, outside any transaction: each arrives at least once."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from kafka import KafkaProducer
from kafka.errors import KafkaError

from connectors.checkpoints import EventJson
from connectors.kafka.address import Topic
from connectors.kafka.clients import discard, guarded
from connectors.kafka.connection import client_options
from connectors.kafka.security import Security
from connectors.kafka.topics import provide
from connectors.sinks import MAX_WAITING, encode

_FLUSH_SECONDS = 2
_FOR_EVER_MS = 2**31 - 1


class TopicSink:
    """Keyed by symbol, so that a symbol's events stay in order."""

    def __init__(self, topic: Topic, security: Security) -> None:
        provide(topic, security)
        self._topic = topic
        self._unconfirmed: list[tuple[EventJson, Any]] = []
        with guarded(topic):
            options = client_options(topic, security)
            self._producer = KafkaProducer(
                **options, delivery_timeout_ms=_FOR_EVER_MS, reconnect_backoff_max_ms=2000
            )
            self._producer.partitions_for(topic.name)

    def send(self, events: Sequence[EventJson]) -> None:
        with guarded(self._topic):
            for event in events:
                key = event["symbol"].encode()
                sent = self._producer.send(self._topic.name, encode(event), key)
                self._unconfirmed.append((event, sent))
        if len(self._unconfirmed) > MAX_WAITING:
            self.flush()

    def flush(self) -> None:
        with suppress(KafkaError):
            self._producer.flush(_FLUSH_SECONDS)
        waiting = [(event, sent) for event, sent in self._unconfirmed if not sent.succeeded()]
        self._unconfirmed = [(event, sent) for event, sent in waiting if not sent.failed()]
        if waiting:
            cause = waiting[0][1].exception or "the broker does not answer"
            if len(waiting) <= MAX_WAITING:
                self.send([event for event, sent in waiting if sent.failed()])
            raise ConnectionError(f"cannot write events to {self._topic}: {cause}")

    def close(self) -> None:
        discard(self._producer)
