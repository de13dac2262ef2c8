"""Reads the committed events of a topic, for the notifier and for the history."""

import json
import logging
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

import msgspec
from kafka import TopicPartition

from connectors.event_history import EventQuery, Found, TemporaryHistory
from connectors.kafka.address import Topic
from connectors.kafka.compat import Consumer
from connectors.kafka.connection import consumer_options, translate_errors
from connectors.kafka.settings import KafkaSettings
from connectors.protocols import Marks, Offsets
from connectors.stored_events import filled_in

log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 10
_DURATION = msgspec.Meta(pattern=r"^(?=.*[1-9])\d{1,12}(\.\d{1,6})?(ms|[smhdwy])$")


class _Readable(msgspec.Struct):
    """What is read of an event. It is checked, since anyone may have written to the topic."""

    id: str
    episode: str
    symbol: str
    feature: str
    kind: str
    direction: str
    severity: str
    time: datetime
    known_at: datetime
    bar: Annotated[str, _DURATION] | None
    ratio: float | None
    page: bool
    summary: str


@dataclass(frozen=True)
class EventRecord:
    event: dict[str, Any]
    marks: Marks
    written: float
    """The record's timestamp, in seconds since the epoch."""


class EventReader:
    """Reads all partitions, each from its given offset or its start. It joins no group.

    Offsets go by the topic's id, so a topic that was deleted and made anew is read from its start.
    """

    def __init__(
        self, topic: Topic, security: KafkaSettings, offsets: Offsets | None = None
    ) -> None:
        self._id, known = next(iter(offsets.items())) if offsets else (topic.name, {})
        """The topic's id. Its name stands in where the broker gives none."""
        self._topic, self._offsets = topic, dict(known)
        self._places: list[Any] = []
        with translate_errors(topic):
            self._consumer = Consumer(
                **consumer_options(topic, security),
                auto_offset_reset="earliest",
                fetch_max_wait_ms=100,
                max_poll_records=5000,
            )

    @property
    def offsets(self) -> Offsets:
        return {self._id: dict(self._offsets)}

    def poll(self, seconds: float) -> list[EventRecord]:
        found = []
        with translate_errors(self._topic):
            self._assign()
            for place, records in self._consumer.poll(seconds * 1000).items():
                self._offsets[place.partition] = records[-1].offset + 1
                for record in records:
                    if event := _parse(record.value):
                        marks = Marks.from_headers(event, record.headers)
                        found.append(EventRecord(event, marks, record.timestamp / 1000))
                    else:
                        log.warning("%s: offset %d holds no event", self._topic, record.offset)
        return found

    def ends(self) -> dict[Any, int]:
        """Ask the broker where the committed records of each partition end."""
        with translate_errors(self._topic):
            self._consumer.refresh_metadata(_TIMEOUT_SECONDS)
            self._assign()
            return dict(self._consumer.end_offsets(self._places, _TIMEOUT_SECONDS * 1000))

    def has_reached(self, ends: Mapping[Any, int]) -> bool:
        with translate_errors(self._topic):
            return all((self._consumer.position(at, 1000) or 0) >= end for at, end in ends.items())

    def close(self) -> None:
        self._consumer.close()

    def _assign(self) -> None:
        """Take every partition, also one that has been added since."""
        numbers = sorted(self._consumer.partitions_for_topic(self._topic.name) or ())
        if not numbers:
            raise ConnectionError(f"{self._topic}: the broker does not know this topic")
        identifier = self._consumer.topic_id(self._topic.name) or self._id
        if identifier != self._id:
            if self._offsets:
                log.error("%s is not the topic that was read before: starting over", self._topic)
            self._id, self._offsets, self._places = identifier, {}, []
        if len(numbers) > len(self._places):
            self._places = [TopicPartition(self._topic.name, number) for number in numbers]
            self._consumer.assign(self._places)
            for place in self._places:
                if place.partition in self._offsets:
                    self._consumer.seek(place, self._offsets[place.partition])
                else:
                    self._consumer.seek_to_beginning(place)


def _parse(value: bytes | None) -> dict[str, Any] | None:
    try:
        event = filled_in(json.loads(value or b""))
        msgspec.json.encode(msgspec.convert(event, _Readable))  # Text must be valid Unicode, too.
    except (ValueError, KeyError, TypeError, RecursionError):
        return None
    return event


class TopicHistory:
    """The events that a topic still holds. Each query first copies those that are new.

    Nothing is read before the first query, so a worker that nobody asks pays nothing.
    """

    def __init__(self, topic: Topic, security: KafkaSettings) -> None:
        self._topic, self._security = topic, security
        self._copy = TemporaryHistory()
        self._reader: EventReader | None = None
        self._lock = threading.Lock()

    def find(self, query: EventQuery) -> Found:
        if not self._lock.acquire(timeout=_TIMEOUT_SECONDS):
            raise TimeoutError(f"{self._topic} is still being read: ask again")
        try:
            self._catch_up()
        finally:
            self._lock.release()
        return self._copy.find(query)

    def close(self) -> None:
        if self._lock.acquire(blocking=False):  # A stop does not wait for a query.
            if self._reader:
                self._reader.close()
            self._copy.close()

    def _catch_up(self) -> None:
        reader = self._reader = self._reader or EventReader(self._topic, self._security)
        ends, deadline = reader.ends(), time.monotonic() + _TIMEOUT_SECONDS
        while not reader.has_reached(ends):
            if time.monotonic() > deadline:
                raise TimeoutError(f"{self._topic} is still being read: ask again")
            self._copy.send([record.event for record in reader.poll(0.2)])
            self._copy.flush()
