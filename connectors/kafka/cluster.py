"""Asks a cluster about its topics, over connections that stay open."""

import threading
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any, TypeVar

from kafka import KafkaAdminClient, OffsetSpec, TopicPartition, errors

from connectors.errors import InputError
from connectors.kafka.address import Topic
from connectors.kafka.connection import await_broker, client_options, translate_errors
from connectors.kafka.settings import KafkaSettings

Answer = TypeVar("Answer")

_RETRY_SECONDS = 30
"""Long enough for a cluster to notice a frozen broker, and to move its partitions."""
_PASSING = (
    errors.RetriableError,
    errors.UnknownBrokerIdError,
    errors.Cancelled,
    errors.SaslAuthenticationFailedError,
    RuntimeError,
)


class MissingTopic(InputError):
    """The cluster answered, and has no such topic."""


@dataclass(frozen=True)
class TopicInfo:
    id: str | None
    """It differs from that of an earlier topic of the same name. Brokers before 2.8 give none."""
    partitions: int
    replicas: int


@dataclass(frozen=True)
class Watermarks:
    """The offsets of a partition: the first, and the one after its last committed message."""

    first: int
    end: int
    topic_id: str | None = None


class Cluster:
    """The cluster of a topic. It connects on first use, and any thread may use it."""

    def __init__(self, topic: Topic, settings: KafkaSettings) -> None:
        self.settings, self._topic = settings, topic
        self._admin: Any = None
        self._lock = threading.Lock()

    def ask(self, topic: Topic, right: str, request: Callable[[Any], Answer]) -> Answer:
        """Give an admin client to `request`, again after a failure that may pass.

        `right` is what the request needs on the topic. ConnectionError says why it failed.
        """
        deadline, redial_at = time.monotonic() + _RETRY_SECONDS, time.monotonic() + 1
        with translate_errors(topic, right):
            while True:
                admin = self._connect()
                try:
                    return request(admin)
                except _PASSING:
                    if time.monotonic() > redial_at:
                        # A new client finds other brokers, or else says well why there are none.
                        self._disconnect(admin)
                        redial_at = time.monotonic() + 10
                    if time.monotonic() > deadline:
                        raise
                time.sleep(0.25)

    def describe(self, topic: Topic, right: str = "READ") -> TopicInfo:
        """Raise `MissingTopic` if there is none. Any right on a topic allows to describe it."""

        def request(admin: Any) -> TopicInfo:
            (found,) = admin.describe_topics([topic.name])
            problem = errors.for_code(found["error_code"])
            if problem is errors.UnknownTopicOrPartitionError:
                raise MissingTopic(f"{topic}: there is no such topic: check its name, or create it")
            if problem is not errors.NoError:
                raise problem()
            replicas = min(len(one["replica_nodes"]) for one in found["partitions"])
            identifier = found.get("topic_id")
            return TopicInfo(identifier and str(identifier), len(found["partitions"]), replicas)

        return self.ask(topic, right, request)

    def watermarks(self, topic: Topic) -> list[Watermarks]:
        """The watermarks of each partition, in order."""

        def request(admin: Any) -> list[Watermarks]:
            info = self.describe(topic)
            places = [TopicPartition(topic.name, number) for number in range(info.partitions)]
            firsts, ends = (
                admin.list_partition_offsets(dict.fromkeys(places, spec), "read_committed", 1000)
                for spec in (OffsetSpec.EARLIEST, OffsetSpec.LATEST)
            )
            return [Watermarks(firsts[at].offset, ends[at].offset, info.id) for at in places]

        return self.ask(topic, "READ", request)

    def close(self) -> None:
        if admin := self._admin:
            self._admin = None
            admin.close()

    def _connect(self) -> Any:
        with self._lock:
            if self._admin is None:
                await_broker(self._topic, self.settings)
                self._admin = KafkaAdminClient(**client_options(self._topic, self.settings))
            return self._admin

    def _disconnect(self, admin: Any) -> None:
        with self._lock:
            if admin is self._admin:
                self.close()


def count_partitions(topic: Topic, settings: KafkaSettings) -> int:
    """Count the topic's partitions. It fails soon and says why, so it also tests a connection."""
    with closing(Cluster(topic, settings)) as cluster:
        return cluster.describe(topic).partitions
