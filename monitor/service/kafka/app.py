"""Starts a Kafka worker: one of a group, or a lone one with its state in SQLite."""

from collections.abc import Sequence
from contextlib import closing
from functools import partial

from connectors.errors import InputError
from connectors.kafka.address import Topic
from connectors.kafka.bar_topic import BarTopic
from connectors.kafka.claims import Claims
from connectors.kafka.cluster import Cluster
from connectors.kafka.consumer import GroupConsumer
from connectors.kafka.group_topics import GroupTopics, TopicCheck
from connectors.kafka.state_store import TopicStore
from connectors.sqlite import DatabaseBars, DatabaseStore
from monitor.service.app import started
from monitor.service.kafka.membership import GroupMembership
from monitor.service.kafka.worker import Worker
from monitor.service.runtime.reloader import Reloader
from monitor.service.runtime.setup import Setup


def run_kafka(topic: Topic, reloader: Reloader[Setup]) -> None:
    settings = reloader.current.settings
    if settings.state and settings.group:
        raise InputError("a group keeps its state in Kafka: give --group or --state, not both")
    with closing(Cluster(topic, settings.kafka)) as cluster:
        partitions = cluster.describe(topic).partitions  # Fail at once, and in one line.
        if settings.state:
            _run_alone(cluster, topic, reloader)
        else:
            _run_in_group(cluster, topic, partitions, reloader)


def _run_alone(cluster: Cluster, topic: Topic, reloader: Reloader[Setup]) -> None:
    setup = reloader.current
    with started(setup, reloader, str(topic), setup.settings.events) as service:
        database = service.database
        assert database

        def open_store(number: int, _: GroupConsumer) -> DatabaseStore:
            return DatabaseStore(database, number)

        open_log = partial(DatabaseBars, database)
        Worker(service, cluster, topic, open_store, open_log, setup.history).run()


def _run_in_group(
    cluster: Cluster, topic: Topic, partitions: int, reloader: Reloader[Setup]
) -> None:
    setup, settings = reloader.current, reloader.current.settings
    group = settings.group or f"volspan-{topic.name}"
    events, of_events = _split_sinks(topic, settings.events)
    readings, of_readings = _split_sinks(topic, settings.readings)
    events = events or topic.sibling(f"{group}-events")
    topics = GroupTopics(topic, settings.kafka, group, events, readings)
    if {events, readings} & {topics.state, topics.claims, topics.bars} or events == readings:
        raise InputError(f"group {group} uses that topic already: give each sink one of its own")
    check = TopicCheck(cluster, topics)
    check.has_composites = bool(setup.config.composites)

    def open_store(number: int, consumer: GroupConsumer) -> TopicStore:
        if number >= partitions:
            check.run(number + 1)
        return TopicStore(topics, number, consumer.membership)

    with started(
        setup,
        reloader,
        str(topic),
        of_events,
        group_events=events,
        readings=of_readings,
        group_readings=bool(readings),
    ) as service:
        check.run(partitions)
        with closing(Claims(topics, service.view.address)) as claims:
            service.view.membership = GroupMembership(group, claims)
            stores = open_store, partial(BarTopic, check)
            Worker(service, cluster, topic, *stores, setup.history, check, claims).run()


def _split_sinks(source: Topic, addresses: Sequence[str]) -> tuple[Topic | None, list[str]]:
    """The first topic of the source's own brokers, which the transaction can hold, and the rest."""
    for address in addresses:
        sink = Topic.parse(address) if address.startswith("kafka://") else None
        if sink and set(sink.servers) == set(source.servers):
            return source.sibling(sink.name), [other for other in addresses if other != address]
    return None, list(addresses)
