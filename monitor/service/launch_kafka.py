"""Puts a Kafka worker together: one of a group, or alone with its state in SQLite."""

from contextlib import closing

from connectors.kafka.address import Topic
from connectors.kafka.claims import Claims
from connectors.kafka.connection import count_partitions
from connectors.kafka.member import Member
from connectors.kafka.state import Layout, TopicStore
from connectors.kafka.topics import COMPACTED, provide, require_compaction
from connectors.sqlite import DatabaseStore
from connectors.ticks import Ticks
from monitor.service.launch import started
from monitor.service.settings import Settings
from monitor.service.worker import Worker


def run_kafka(topic: Topic, settings: Settings, history: Ticks | None) -> None:
    if settings.state and settings.group:
        raise ValueError("a group keeps its state in Kafka: give --group or --state, not both")
    sinks = {place: Topic.parse(place) for place in settings.events if "://" in place}
    if topic in sinks.values():
        raise ValueError(f"{topic} is the source: give --events another topic")
    if settings.state:
        _run_alone(topic, settings, history)
        return
    # One topic of the source's own cluster can be written in the transaction.
    own = next((place for place, sink in sinks.items() if sink.servers == topic.servers), None)
    group = settings.group or f"volspan-{topic.name}"
    events = sinks[own] if own else topic.sibling(f"{group}-events")
    others = [place for place in settings.events if place != own]
    _run_in_group(Layout(topic, settings.kafka, group, events), others, settings, history)


def _run_alone(topic: Topic, settings: Settings, history: Ticks | None) -> None:
    count_partitions(topic, settings.kafka)  # Fail at once, and in one line.
    with started(settings, settings.rules(), str(topic), settings.events) as service:
        database = service.database
        assert database
        worker = Worker(service.desk, topic, lambda n, _: DatabaseStore(database, n), history)
        worker.run(service.stop)


def _run_in_group(
    layout: Layout, sinks: list[str], settings: Settings, history: Ticks | None
) -> None:
    topic, security = layout.source, layout.security
    count = count_partitions(topic, security)

    def open_store(number: int, member: Member) -> TopicStore:
        if number >= count:
            provide(layout.state, security, number + 1)
        return TopicStore(layout, number, member.membership)

    with started(settings, settings.rules(), str(topic), sinks) as service:
        provide(layout.state, security, count, COMPACTED)
        require_compaction(layout.state, security)
        provide(layout.claims, security, 1, COMPACTED)
        provide(layout.events, security)
        with closing(Claims(layout)) as claims:
            worker = Worker(service.desk, topic, open_store, history, layout.group, claims)
            worker.run(service.stop)
