"""Checks that the broker is reachable, and fetches the topic's watermarks.

A consumer cannot tell: it is silent both when all is read and when the broker has gone.
"""

import logging
import time
from concurrent.futures import Future

from connectors.background import in_background
from connectors.kafka.address import Topic
from connectors.kafka.cluster import Cluster
from connectors.kafka.group_topics import TopicCheck

log = logging.getLogger(__name__)

_EVERY_SECONDS = 5
_TIMEOUT_SECONDS = 90


class BrokerProbe:
    """Fetches the input's watermarks in the background, and then checks a group's own topics."""

    def __init__(self, cluster: Cluster, topic: Topic, check: TopicCheck | None = None) -> None:
        self.watermarks = cluster.watermarks(topic)
        self.outages = 0
        self.input_problem: str | None = None
        """Why the input topic cannot be reached."""
        self.topic_problem: str | None = None
        """Why one of the group's topics cannot be used."""
        self._cluster, self._topic, self._check = cluster, topic, check
        self._request: Future[None] | None = None
        self._asked = time.monotonic()

    @property
    def reachable(self) -> bool:
        return self.input_problem is None

    def poll(self) -> None:
        """Start a request if one is due, or collect its answer. It never waits."""
        waited = time.monotonic() - self._asked
        if self._request is None:
            if waited > (_EVERY_SECONDS if self.reachable else 1):
                self._asked, self._request = time.monotonic(), in_background(self._probe)
        elif self._request.done() or waited > _TIMEOUT_SECONDS:
            try:
                self._request.result(0)
            except (OSError, ValueError) as error:
                self.outages += self.reachable
                self.input_problem = str(error) or f"{self._topic}: the broker does not answer"
                log.warning("%s", self.input_problem)
            self._request = None

    def _probe(self) -> None:
        self.watermarks, self.input_problem = self._cluster.watermarks(self._topic), None
        try:
            if self._check:
                self._check.run(len(self.watermarks))
        except (OSError, ValueError) as error:
            log.error("%s", error)
            self.topic_problem = str(error)
        else:
            self.topic_problem = None
