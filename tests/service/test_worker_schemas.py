"""Workers on a real broker, reading what Confluent's own serializers wrote."""

import json
import os
from contextlib import closing

import pytest
from confluent_kafka.schema_registry import header_schema_id_serializer
from kafka import KafkaProducer

from tests.servers import wait_for
from tests.servers.registry import MILLISECONDS, Registry, message_class, record
from tests.servers.service import QUICK, Market, Service

SYMBOLS = "ABCD"
IN_HEADER = {"schema.id.serializer": header_schema_id_serializer}


def avro_writers(registry):
    """A schema, and a later one with other fields in another order, whose id is in a header."""
    first = record(symbol="string", time="long", price="double")
    later = record(venue=["null", "string"], price="double", time=MILLISECONDS, symbol="string")
    return registry.avro(first), registry.avro(later, **IN_HEADER)


def protobuf_writers(registry):
    fields = "string symbol = 1; int64 time = 2; double price = 3;"
    first = message_class(f"message Trade {{ {fields} }}")
    later = message_class(f"message Venue {{}} message Trade {{ Venue venue = 4; {fields} }}")
    return registry.protobuf(first), registry.protobuf(later, **IN_HEADER)


def send(broker, topic, ticks, write):
    rows = zip(ticks.codes.tolist(), ticks.times.tolist(), ticks.prices.tolist(), strict=True)
    with closing(KafkaProducer(bootstrap_servers=broker.address)) as producer:
        for code, time, price in rows:
            headers = []
            value = write({"symbol": SYMBOLS[code], "time": time // 10**6, "price": price}, headers)
            producer.send(topic, value, headers=headers, partition=code % 2)


def outcome(broker, topic, worker, total):
    wait_for(lambda: worker.metric("volspan_ticks_total") == total and worker.ready())
    spans = {name: (one["u0"], one["volatility"]) for name, one in worker.symbols().items()}
    assert worker.stop() == 0
    return spans, sorted(one.value for one in broker.records(f"volspan-{topic}-events"))


@pytest.fixture(scope="module")
def halves():
    market = Market(SYMBOLS, dirty=True)
    return market.advance(400), market.advance(400)


@pytest.fixture(scope="module")
def as_json(broker, halves, tmp_path_factory):
    topic = broker.create_topic(partitions=2)
    for ticks in halves:
        send(broker, topic, ticks, lambda tick, _: json.dumps(tick).encode())
    with Service(tmp_path_factory.mktemp("json"), broker.url(topic), *QUICK) as worker:
        return outcome(broker, topic, worker, sum(map(len, halves)))


@pytest.mark.parametrize("writers", [avro_writers, protobuf_writers])
def test_a_schema_change_and_a_registry_outage_leave_the_events_of_json(
    broker, tmp_path, halves, as_json, writers
):
    topic, (first, second) = broker.create_topic(partitions=2), halves
    with closing(Registry()) as registry:
        write, write_later = writers(registry)
        send(broker, topic, first, write)
        env = os.environ | {"VOLSPAN_MESSAGE__REGISTRY": registry.url}
        with Service(tmp_path, broker.url(topic), *QUICK, env=env) as worker:
            registry.status = 503
            send(broker, topic, second, write_later)
            wait_for(lambda: "from the registry" in worker.why_not_ready())
            wait_for(lambda: worker.metric("volspan_consumer_lag_messages") == len(second))
            assert worker.metric("volspan_ticks_total") == len(first)
            assert worker.metric("volspan_storage_failing") == 0
            registry.status = None
            assert outcome(broker, topic, worker, len(first) + len(second)) == as_json
    assert len(as_json[1]) > 5
