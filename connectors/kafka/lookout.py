"""A second opinion on a topic. A consumer is silent whether all is read, or the broker has gone."""

import logging
import time
from concurrent.futures import Future
from dataclasses import dataclass

from kafka import OffsetSpec, TopicPartition

from connectors.background import in_background
from connectors.kafka.address import Topic
from connectors.kafka.connection import admin_client, count_partitions
from connectors.kafka.security import Security

log = logging.getLogger(__name__)

_EVERY_SECONDS = 10
_PATIENCE_SECONDS = 60


@dataclass(frozen=True)
class Extent:
    """The offsets of a partition: the first, and the one after its last committed message."""

    first: int
    end: int


def extents(topic: Topic, security: Security) -> list[Extent]:
    """Of each partition in turn."""
    places = [TopicPartition(topic.name, n) for n in range(count_partitions(topic, security))]
    with admin_client(topic, security) as admin:
        firsts, ends = (
            admin.list_partition_offsets(dict.fromkeys(places, spec), "read_committed")
            for spec in (OffsetSpec.EARLIEST, OffsetSpec.LATEST)
        )
    return [Extent(firsts[place].offset, ends[place].offset) for place in places]


class Lookout:
    """Asks in the background, over a new connection each time."""

    def __init__(self, topic: Topic, security: Security) -> None:
        self.extents = extents(topic, security)
        self.answers = True
        self.outages = 0
        self._topic, self._security = topic, security
        self._asking: Future[list[Extent]] | None = None
        self._asked = time.monotonic()

    def tend(self) -> None:
        waited = time.monotonic() - self._asked
        if self._asking is None:
            if waited > (_EVERY_SECONDS if self.answers else 1):
                self._asked = time.monotonic()
                self._asking = in_background(lambda: extents(self._topic, self._security))
        elif self._asking.done() or waited > _PATIENCE_SECONDS:
            try:
                self.extents, self.answers = self._asking.result(0), True
            except (OSError, ValueError) as error:
                log.warning("%s", str(error) or f"{self._topic}: the broker does not answer")
                self.outages += self.answers
                self.answers = False
            self._asking = None
