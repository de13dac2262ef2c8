"""The topics that a group of workers writes to, and the check that keeps them in being."""

import logging
import threading
from dataclasses import dataclass
from typing import Any

from kafka import OffsetSpec, TopicPartition
from kafka.errors import CoordinatorNotAvailableError

from connectors.kafka.address import Topic
from connectors.kafka.admin import COMPACTED, check_state_topic, create_or_grow
from connectors.kafka.cluster import Cluster
from connectors.kafka.settings import KafkaSettings

log = logging.getLogger(__name__)

_BARS = {"cleanup.policy": "delete", "max.message.bytes": COMPACTED["max.message.bytes"]}


@dataclass(frozen=True)
class GroupTopics:
    """A consumer group and its topics."""

    source: Topic
    settings: KafkaSettings
    group: str
    events: Topic
    readings: Topic | None = None

    @property
    def state(self) -> Topic:
        return self.source.sibling(f"{self.group}-state")

    @property
    def claims(self) -> Topic:
        return self.source.sibling(f"{self.group}-claims")

    @property
    def bars(self) -> Topic:
        return self.source.sibling(f"{self.group}-bars")


class TopicCheck:
    """Creates those of a group's topics that are missing, and notices one that was replaced."""

    def __init__(self, cluster: Cluster, topics: GroupTopics) -> None:
        self.ids: dict[Topic, str | None] = {}
        self.replaced = 0
        """How often a topic was found to be another than before, which lost its content."""
        self.has_composites = False
        """Whether members' bars must pass between partitions, if there are several."""
        self.readings_problem: str | None = None
        """Why the topic of readings cannot be used. It is not raised, since pages must go on."""
        self._cluster, self.topics = cluster, topics
        self._lock = threading.Lock()

    def run(self, partitions: int) -> None:
        """Check all topics for an input of so many partitions, and raise the first failure."""
        topics, failures = self.topics, []
        wanted = [(topics.state, partitions, COMPACTED), (topics.claims, 1, COMPACTED)]
        wanted.append((topics.events, 1, {}))
        if self.has_composites and partitions > 1:
            wanted.append((topics.bars, partitions, _BARS))
        with self._lock:
            for topic, count, configs in wanted:
                try:
                    self._check(topic, count, configs)
                except (ConnectionError, ValueError) as error:
                    failures.append(error)
            if topics.readings:
                self._check_readings(topics.readings)
        if failures:
            raise failures[0]

    def require_bars(self, partitions: int) -> None:
        """Make sure of the topic of bars, for settings that are to have the first composite."""
        if partitions > 1 and not self.has_composites:
            with self._lock:
                self._check(self.topics.bars, partitions, _BARS)

    def _check_readings(self, topic: Topic) -> None:
        try:
            self._check(topic, 1, {})
        except (ConnectionError, ValueError) as error:
            log.error("%s", error)
            self.readings_problem = str(error)
        else:
            self.readings_problem = None

    def _check(self, topic: Topic, partitions: int, configs: dict[str, str]) -> None:
        create_or_grow(self._cluster, topic, partitions, configs)
        identifier = self._cluster.describe(topic, "WRITE").id
        if topic in self.ids and self.ids[topic] == identifier:
            return
        if topic == self.topics.state:
            check_state_topic(self._cluster, topic)
        if topic in self.ids or (topic == self.topics.state and self._state_is_lost()):
            log.error("%s was deleted, and has been made anew: what it held is lost", topic)
            self.replaced += 1
        self.ids[topic] = identifier

    def _state_is_lost(self) -> bool:
        """Whether nothing was ever written to the state topic, though the group has committed."""
        state, group = self.topics.state, self.topics.group

        def request(admin: Any) -> bool:
            count = self._cluster.describe(state).partitions
            places = {TopicPartition(state.name, n): OffsetSpec.LATEST for n in range(count)}

            def is_empty() -> bool:
                return not any(one.offset for one in admin.list_partition_offsets(places).values())

            try:
                # It is asked again, since the group's very first commit may have come in between.
                return is_empty() and bool(admin.list_group_offsets(group)[group]) and is_empty()
            except CoordinatorNotAvailableError:  # As on a cluster that has never had a group.
                return False

        try:
            return self._cluster.ask(state, "READ", request)
        except ConnectionError:  # The consumer will meet the same fault, and name it.
            return False
