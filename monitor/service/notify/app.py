"""`volspan notify`: sends the notifications of a whole group, from its topic of events."""

import logging
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing, suppress
from functools import partial
from typing import NamedTuple

from prometheus_client import PROCESS_COLLECTOR, generate_latest

from connectors.kafka.address import Topic
from connectors.kafka.admin import COMPACTED, check_state_topic, create_or_grow
from connectors.kafka.cluster import Cluster, MissingTopic, count_partitions
from connectors.kafka.group_topics import GroupTopics
from connectors.kafka.state_store import TopicStore
from connectors.notify.event_topic import EventReader, EventRecord
from connectors.protocols import Marks, Store
from connectors.sqlite import Database, DatabaseStore
from monitor.service.notify import state
from monitor.service.notify.metrics import NotifierMetrics
from monitor.service.notify.notifier import Notifier, check_receivers
from monitor.service.runtime import logs
from monitor.service.runtime.news import has_waited_too_long, nanoseconds
from monitor.service.runtime.reloader import Reloader
from monitor.service.runtime.service import POLL_SECONDS
from monitor.service.runtime.signals import Stop, on_hangup, on_signal
from monitor.service.web import server
from monitor.service.web.access import Access
from monitor.service.web.metric_table import exposition
from monitor.settings import Settings
from monitor.times import parse_duration

log = logging.getLogger(__name__)

_PROBE_SECONDS = 5
"""A consumer polls a dead broker in silence, so the broker is asked a question this often."""
_AWAIT_SECONDS = 1
_RESTORING = "restoring state"


def run_notifier(topic: Topic, reloader: Reloader[Settings]) -> None:
    settings = reloader.current
    notifier, access = Notifier(settings), Access(settings)
    with suppress(MissingTopic):
        count_partitions(topic, settings.kafka)  # Fail at once, and in one line.
    with ExitStack() as stack:
        stack.enter_context(logs.to_stderr())
        stop = stack.enter_context(on_signal())
        stack.enter_context(on_hangup(reloader.request))
        path = settings.state
        database = stack.enter_context(closing(Database(path))) if path else None
        loop = _Loop(topic, reloader, notifier, access)
        url = stack.enter_context(_serving(loop, settings.listen, access))
        names = ", ".join(courier.receiver.name for courier in notifier.couriers)
        log.info(
            "telling %s of the pages in %s: listening at %s", names or "the metrics", topic, url
        )
        # The state topic is created only then, so that a mistyped name leaves nothing behind.
        if loop.await_topic(stop):
            loop.run(stop, _storage(topic, settings, database, stack))
        log.info("stopped")


class _Storage(NamedTuple):
    open: Callable[[], Store]
    repair: Callable[[], object] = lambda: None
    """Creates the state topic if it is missing."""


def _storage(
    topic: Topic, settings: Settings, database: Database | None, stack: ExitStack
) -> _Storage:
    if database:
        return _Storage(lambda: DatabaseStore(database, state.SHARD))
    topics = GroupTopics(topic, settings.kafka, f"{topic.name}-notify", topic)
    cluster = stack.enter_context(closing(Cluster(topic, settings.kafka)))
    create = partial(create_or_grow, cluster, topics.state, 1, COMPACTED)
    create()
    check_state_topic(cluster, topics.state)
    return _Storage(lambda: TopicStore(topics, 0, lambda: topics.group), create)


class _Loop:
    """Hands the topic's events to the notifier, and starts over from its store after a fault."""

    def __init__(
        self, topic: Topic, reloader: Reloader[Settings], notifier: Notifier, access: Access
    ) -> None:
        self.notifier, self.reloader, self._access = notifier, reloader, access
        self.waiting_for: str | None = _RESTORING
        self.reported = time.monotonic()
        self._topic, self._security = topic, reloader.current.kafka

    def await_topic(self, stop: Stop) -> bool:
        """Wait until the topic exists, which the first worker sees to. False if stopped before."""
        awaited = (
            f"waiting for {self._topic}, which does not exist yet: "
            "start a worker of its group, or check the name"
        )
        with closing(Cluster(self._topic, self._security)) as cluster:
            while not stop.requested:
                self.reported = time.monotonic()
                self.reloader.poll(self._reload)
                try:
                    cluster.describe(self._topic)
                except MissingTopic:
                    if self.waiting_for != awaited:
                        log.warning("%s", awaited)
                    self.waiting_for = awaited
                    time.sleep(_AWAIT_SECONDS)
                except ConnectionError as error:
                    self._note(error)
                else:
                    if self.waiting_for == awaited:
                        log.info("%s exists now", self._topic)
                    self.waiting_for = _RESTORING
                    return True
        return False

    def run(self, stop: Stop, storage: _Storage) -> None:
        while not stop.requested:
            self.reported = time.monotonic()
            try:
                storage.repair()
                with closing(storage.open()) as store, self.notifier.running(store):
                    self._follow(stop, storage)
            except OSError as error:
                self._note(error)

    def _follow(self, stop: Stop, storage: _Storage) -> None:
        """Read until stopped or fenced. While the topic is out of reach, delivery goes on."""
        offsets = self.notifier.state.offsets
        with closing(EventReader(self._topic, self._security, offsets)) as reader:
            probed = 0.0
            while not (stop.requested or self.notifier.fenced):
                self.reported = time.monotonic()
                self.reloader.poll(self._reload)
                try:
                    if self.reported - probed > _PROBE_SECONDS:
                        if self.notifier.problem:
                            storage.repair()
                        reader.ends()
                        probed = time.monotonic()
                    self._hand_over(reader.poll(POLL_SECONDS), reader)
                except ConnectionError as error:
                    self._note(error)
                else:
                    problem = self.notifier.problem
                    self.waiting_for = f"cannot store state: {problem}" if problem else None
        if self.notifier.fenced:
            raise ConnectionError(
                f"{self.notifier.problem}: starting over from the stored state. "
                "If this repeats, check that only one volspan notify reads this topic"
            )

    def _reload(self, settings: Settings) -> None:
        check_receivers(settings)
        self._access.replace(settings)
        self.notifier.replace(settings)

    def _hand_over(self, records: list[EventRecord], reader: EventReader) -> None:
        # The events from before the very first start tell which storms are open, and no more.
        for record in records:
            waited = self.notifier.state.first_start - nanoseconds(record.written)
            is_old = has_waited_too_long(waited, parse_duration(record.event["bar"] or "1s"))
            marks = Marks({record.event["id"]}, record.marks.url) if is_old else record.marks
            self.notifier.send([record.event], marks)
        if records:
            self.notifier.send([], offsets=reader.offsets)

    def _note(self, error: OSError) -> None:
        log.warning("%s", error)
        self.waiting_for = str(error)
        time.sleep(1)


def _serving(loop: _Loop, address: tuple[str, int], access: Access) -> AbstractContextManager[str]:
    def render() -> bytes:
        metrics = NotifierMetrics(loop.notifier, is_ready=loop.waiting_for is None)
        reloads = {
            "config_last_reload_successful": loop.reloader.problem is None,
            "config_last_reload_success_timestamp_seconds": loop.reloader.loaded,
        }
        return metrics.render() + exposition([("", reloads)]) + generate_latest(PROCESS_COLLECTOR)

    probes = server.probes(lambda: loop.reported, lambda: loop.waiting_for)
    return server.serving_routes(address, access, probes, server.metrics_route(render))
