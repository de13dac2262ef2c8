"""A sink that writes events or readings to a topic, with no transaction and so at least once."""

import logging
import time
from collections.abc import Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any

from kafka import KafkaProducer
from kafka.errors import KafkaError

from connectors.background import abandon, in_background
from connectors.kafka.address import Topic
from connectors.kafka.admin import ensure_topic
from connectors.kafka.compat import discard, known_topic
from connectors.kafka.connection import explained, producer_options, translate_errors
from connectors.kafka.settings import KafkaSettings
from connectors.protocols import NO_MARKS, EventJson, Marks, encode_event

log = logging.getLogger(__name__)

_FLUSH_SECONDS = 2
_REOPEN_SECONDS = 10

Record = dict[str, Any]
"""The keywords of a send."""


class TopicSink:
    """Sends each event with its symbol as the key, so that a symbol's events stay in order.

    While sends fail, it keeps opening the topic anew in the background, and creates it if need be.
    """

    def __init__(self, topic: Topic, settings: KafkaSettings, what: str = "events") -> None:
        self._topic, self._settings, self._what = topic, settings, what
        self._producer = self._open()
        self._sent: list[tuple[Record, Any]] = []
        self._kept: list[Record] = []
        """The records behind a failure, which wait for a new producer."""
        self._failure: Exception | None = None
        self._reopening: Future[Any] | None = None
        self._reopen_at = 0.0

    def send(self, events: Sequence[EventJson], marks: Marks = NO_MARKS) -> None:
        for event in events:
            key = event["symbol"].encode()
            headers = marks.headers(event) if self._what == "events" else []
            self._produce({"value": encode_event(event), "key": key, "headers": headers})

    def flush(self) -> None:
        if self._failure:
            self._reopen()
        if not self._failure:
            self._confirm()
        if self._failure or self._sent:
            cause = self._failure or ConnectionError("the broker does not answer")
            if str(self._topic) not in str(cause):
                cause = explained(cause, self._topic, "WRITE")
            raise ConnectionError(f"cannot write {self._what} to {cause}")

    def close(self) -> None:
        discard(self._producer)
        if self._reopening:
            abandon(self._reopening, discard)

    def _open(self) -> Any:
        if ensure_topic(self._topic, self._settings):
            log.warning("created the topic %s", self._topic.name)
        with translate_errors(self._topic, "WRITE"):
            options = producer_options(self._topic, self._settings)
            producer = KafkaProducer(**options, max_block_ms=10_000, delivery_timeout_ms=30_000)
            try:
                producer.partitions_for(self._topic.name)
            except KafkaError:
                discard(producer)
                raise
        return producer

    def _produce(self, record: Record) -> None:
        try:
            if not self._failure:
                self._require_topic()
                self._sent.append((record, self._producer.send(self._topic.name, **record)))
                return
        except (KafkaError, ConnectionError, RuntimeError) as error:
            self._failure = error
        self._kept.append(record)

    def _require_topic(self) -> None:
        if not known_topic(self._producer, self._topic.name):
            raise ConnectionError("there is no such topic")

    def _confirm(self) -> None:
        try:
            with suppress(KafkaError):
                self._producer.flush(_FLUSH_SECONDS)
            self._sent = [(record, sent) for record, sent in self._sent if not sent.succeeded()]
            if self._sent:
                self._require_topic()
            self._failure = next((sent.exception for _, sent in self._sent if sent.failed()), None)
        except (KafkaError, ConnectionError) as error:
            self._failure = error

    def _reopen(self) -> None:
        """Send all again if a new producer is open, or else start to open one."""
        if not self._reopening and time.monotonic() > self._reopen_at:
            self._reopening = in_background(self._open)
        if not (self._reopening and wait([self._reopening], _FLUSH_SECONDS).done):
            return
        opened, self._reopening = self._reopening, None
        self._reopen_at = time.monotonic() + _REOPEN_SECONDS
        try:
            producer = opened.result()
        except (OSError, ValueError) as error:
            self._failure = error
            return
        discard(self._producer)
        records = [record for record, sent in self._sent if not sent.succeeded()] + self._kept
        self._producer, self._sent, self._kept, self._failure = producer, [], [], None
        for record in records:
            self._produce(record)
