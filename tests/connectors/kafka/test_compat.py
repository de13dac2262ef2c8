"""Each workaround beside the library's own behaviour, which it exists for."""

import os
import random
import socket
import struct
import threading
import time
import tracemalloc
import uuid
import zlib
from contextlib import closing, suppress
from operator import attrgetter

import pytest
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition, codec
from kafka.consumer.fetcher import Fetcher
from kafka.errors import CorruptRecordError, KafkaTimeoutError
from kafka.protocol.metadata import MetadataResponse
from kafka.record.default_records import DefaultRecordBatchBuilder
from kafka.record.legacy_records import LegacyRecordBatchBuilder
from kafka.record.memory_records import MemoryRecords
from kafka.structs import MemberState

from connectors.kafka import compat, decompression, records
from connectors.kafka.compat import Client, Consumer
from connectors.messages.decoder import Decoder
from tests.servers import wait_for

CODECS = ["gzip", "snappy", "lz4", "zstd"]
TICK = b'{"symbol": "A", "time": 1737355800, "price": 1}'


@pytest.fixture
def frozen():
    """An address that accepts connections and never answers, as a frozen broker's does."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"127.0.0.1:{server.getsockname()[1]}"


def threads_started_by(call):
    before = set(threading.enumerate())
    with pytest.raises(KafkaTimeoutError):
        call()
    return [thread for thread in set(threading.enumerate()) - before if thread.is_alive()]


def test_a_start_gives_each_broker_only_part_of_its_time(broker, frozen, monkeypatch):
    def connect(**options):
        ports = iter([frozen, broker.address, broker.address])

        def choose(nodes):
            wanted = next(ports)
            return next(node for node in nodes if wanted.endswith(f":{node.port}"))

        monkeypatch.setattr("kafka.net.manager.random.choice", choose)
        KafkaAdminClient(bootstrap_servers=[frozen, broker.address], **options).close()

    with pytest.raises(KafkaTimeoutError):
        connect(bootstrap_timeout_ms=4000)
    connect(bootstrap_timeout_ms=4000, kafka_client=Client)


def test_a_client_that_fails_to_start_leaves_no_thread(frozen):
    options = {"bootstrap_servers": [frozen], "bootstrap_timeout_ms": 100}
    assert threads_started_by(lambda: KafkaAdminClient(**options))
    assert not threads_started_by(lambda: KafkaAdminClient(**options, kafka_client=Client))


def test_a_new_client_starts_from_the_brokers_that_the_cluster_last_listed(broker, frozen):
    options = {"bootstrap_servers": [frozen], "bootstrap_timeout_ms": 1000}
    host, port = broker.address.split(":")
    compat.note_brokers(
        (frozen,), [MetadataResponse.MetadataResponseBroker(1, host, int(port), None)]
    )
    with pytest.raises(KafkaTimeoutError):
        KafkaAdminClient(**options)
    KafkaAdminClient(**options | {"bootstrap_timeout_ms": 10_000}, kafka_client=Client).close()


@pytest.mark.parametrize("mended", [False, True])
def test_a_connection_to_a_coordinator_that_has_left_is_closed(broker, frozen, mended):
    options = {"kafka_client": Client} if mended else {}
    with closing(Consumer(bootstrap_servers=[broker.address], **options)) as consumer:
        node, port = "coordinator-7", int(frozen.split(":")[1])
        gone = MetadataResponse.MetadataResponseBroker(node, "127.0.0.1", port, None)
        consumer._cluster._coordinator_brokers[node] = gone
        connection = consumer._manager.get_connection(node)
        consumer.refresh_metadata(10)
        time.sleep(0.2)
        assert connection.closed == mended


@pytest.mark.parametrize("mended", [False, True])
def test_a_transaction_goes_on_after_its_coordinator_did_not_answer(broker, frozen, mended):
    topic, options = broker.create_topic(), {"kafka_client": Client} if mended else {}
    producer = KafkaProducer(
        bootstrap_servers=[broker.address],
        transactional_id=topic,
        request_timeout_ms=2000,
        **options,
    )
    producer.init_transactions()
    gone = MetadataResponse.MetadataResponseBroker("gone", "127.0.0.1", int(frozen[10:]), None)
    producer._metadata._coordinator_brokers["gone"] = gone
    producer._transaction_manager._transaction_coordinator = "gone"
    producer.begin_transaction()
    sent = producer.send(topic, TICK)
    with suppress(KafkaTimeoutError):
        sent.get(60 if mended else 4)
    assert sent.succeeded() == mended
    compat.discard(producer)


@pytest.mark.parametrize("kind", [KafkaConsumer, Consumer])
def test_a_join_that_ends_between_two_polls_is_completed(broker, kind):
    topic = broker.create_topic()
    with closing(kind(bootstrap_servers=broker.address, group_id=uuid.uuid4().hex)) as consumer:
        consumer.subscribe([topic])
        wait_for(lambda: consumer.poll(1000) or consumer.assignment())
        with broker.admin() as admin:
            admin.create_partitions({topic: 2})
        wait_for(lambda: consumer._cluster.request_update() and consumer._coordinator.need_rejoin())
        for _ in range(20):
            consumer.poll(0)
            time.sleep(0.1)
        joined = consumer.group_metadata().state is MemberState.STABLE
        assert (joined and len(consumer.assignment()) == 2) == (kind is Consumer)


def batch_without_its_marker():
    builder = DefaultRecordBatchBuilder(2, 0, True, 7, 0, 0, 1000)
    batch = builder.build()
    struct.pack_into(">h", batch, 21, 0x30)  # The attributes of a transaction's control batch.
    return MemoryRecords(bytes(batch))


def test_a_transaction_marker_that_compaction_has_emptied_is_passed_over():
    def take(kind):
        options = {"check_crcs": False, "isolation_level": 1}
        part = kind.PartitionRecords(
            0, TopicPartition("a", 0), batch_without_its_marker(), **options
        )
        return part.take()

    with pytest.raises(RuntimeError):
        take(Fetcher)
    assert take(compat._Fetcher) == []


def legacy_batch(magic, compression, values):
    """Kafka 4 no longer writes these, so the offsets are set here as a broker would: from 10."""
    builder = LegacyRecordBatchBuilder(magic, compression, 2**30)
    first = 0 if magic and compression else 10
    for offset, value in enumerate(values, first):
        builder.append(offset, 1000 + offset, b"key", value)
    batch = builder.build()
    if compression:
        struct.pack_into(">q", batch, 0, 9 + len(values))
    return bytes(batch)


def taken(kind, data):
    part = kind.PartitionRecords(10, TopicPartition("a", 0), MemoryRecords(data))
    part.stop_at = compat.POLL_BYTES
    return part.take(), part.next_fetch_offset


@pytest.mark.parametrize(("magic", "compression"), [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 3)])
def test_a_batch_from_before_kafka_0_11_is_read_as_the_library_reads_it(magic, compression):
    data = legacy_batch(magic, compression, [TICK, None, b""])
    (theirs, end), (ours, our_end) = taken(Fetcher, data), taken(compat._Fetcher, data)
    fields = attrgetter("offset", "key", "value", *["timestamp"] * magic)
    assert (list(map(fields, ours)), our_end) == (list(map(fields, theirs)), end)
    assert [record.offset for record in ours] == [10, 11, 12]
    assert all(record.timestamp > 0 for record in ours)


@pytest.mark.parametrize(("magic", "compression"), [(0, 1), (1, 1), (1, 2), (1, 3)])
def test_such_a_batch_beyond_the_limit_is_one_rejected_message(magic, compression, monkeypatch):
    monkeypatch.setattr(decompression, "MAX_BATCH_BYTES", 2**20)
    data = legacy_batch(magic, compression, [bytes(2**23)] * 2)
    tracemalloc.start()
    try:
        (record,), end = taken(compat._Fetcher, data)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()
    (decoder := Decoder()).decode([record.value])
    assert (decoder.rejected, end) == ({"too_large": 1}, 12)


@pytest.mark.parametrize("content", [b"", b"no set", struct.pack(">qi", 0, -12) + bytes(30)])
def test_a_batch_whose_content_is_damaged_is_one_rejected_message(content):
    wrapper = bytearray(legacy_batch(1, 0, [codec.gzip_encode(content)]))
    wrapper[17] = 1  # The attributes now say gzip.
    struct.pack_into(">I", wrapper, 12, zlib.crc32(wrapper[16:]))
    (record,), end = taken(compat._Fetcher, bytes(wrapper))
    (decoder := Decoder()).decode([record.value])
    assert (decoder.rejected, end) == ({"not_json": 1}, 11)


def reader(broker, topic, kind):
    consumer = kind(bootstrap_servers=broker.address, auto_offset_reset="earliest")
    consumer.assign([TopicPartition(topic, 0)])
    return closing(consumer)


def next_values(consumer):
    (found,) = wait_for(lambda: consumer.poll(1000)).values()
    return [record.value for record in found]


@pytest.mark.parametrize("compression", CODECS)
def test_a_batch_beyond_the_limit_is_one_rejected_message(broker, compression, monkeypatch):
    monkeypatch.setattr(decompression, "MAX_BATCH_BYTES", 2**20)
    topic = broker.create_topic()
    for values in [TICK] * 50, [bytes(2**21)], [TICK] * 50:
        broker.send(topic, values, compression_type=compression, max_request_size=2**22)
    with reader(broker, topic, KafkaConsumer) as consumer:
        assert bytes(2**21) in next_values(consumer)
    with reader(broker, topic, Consumer) as consumer:
        decoder = Decoder()
        assert len(decoder.decode(next_values(consumer))) == 100
        assert decoder.rejected == {"too_large": 1}


@pytest.mark.parametrize("compression", [None, "lz4"])
@pytest.mark.parametrize("time_type", ["CreateTime", "LogAppendTime"])
def test_records_are_read_as_the_library_reads_them(broker, compression, time_type):
    topic = broker.create_topic(configs={"message.timestamp.type": time_type})
    chance, options = random.Random(0), {"compression_type": compression, "linger_ms": 50}

    def some():
        return chance.choice([None, chance.randbytes(chance.choice([0, 1, 63, 64, 9000]))])

    with closing(KafkaProducer(bootstrap_servers=broker.address, **options)) as producer:
        for _ in range(300):
            headers = [("naïve", some() or b"") for _ in range(chance.choice([0, 0, 3]))]
            stamp = int(time.time() * 1000) - chance.randrange(10**7)
            producer.send(topic, some(), some() or b"key", headers, timestamp_ms=stamp)
    found = {KafkaConsumer: [], Consumer: []}
    for kind, own in found.items():
        with reader(broker, topic, kind) as consumer:
            while len(own) < 300:
                own += wait_for(lambda c=consumer: c.poll(1000)).popitem()[1]
    assert found[Consumer] == found[KafkaConsumer]


def test_a_record_with_too_many_headers_is_one_rejected_message(broker):
    topic, many = broker.create_topic(), [("", b"")] * 100_000
    with closing(KafkaProducer(bootstrap_servers=broker.address, linger_ms=1000)) as producer:
        for headers in [], many, []:
            producer.send(topic, TICK, headers=headers)
    with reader(broker, topic, KafkaConsumer) as consumer:
        assert wait_for(lambda: consumer.poll(1000)).popitem()[1][1].headers == many
    with reader(broker, topic, Consumer) as consumer:
        decoder = Decoder()
        assert len(decoder.decode(next_values(consumer))) == 2
        assert decoder.rejected == {"too_large": 1}


@pytest.mark.parametrize("damage", [lambda data: data[:-2], lambda data: data + b"?"])
def test_a_damaged_record_is_not_read(damage):
    data = b"\x12\0\0\0\x01\x06abc\0"
    assert [one.value for one in records.read(data, 1, 0, 0, 0)] == [b"abc"]
    with pytest.raises(CorruptRecordError):
        list(records.read(damage(data), 1, 0, 0, 0))


@pytest.mark.parametrize("compression", [*CODECS, "raw snappy"])
def test_decompression_stops_at_its_limit(compression, monkeypatch):
    monkeypatch.setattr(decompression, "MAX_BATCH_BYTES", 2**20)
    name = compression.split()[-1]
    options = {"xerial_compatible": False} if "raw" in compression else {}
    number, encode = CODECS.index(name) + 1, getattr(codec, f"{name}_encode")
    content, large = os.urandom(2**19) + bytes(2**19), encode(bytes(2**25), **options)
    assert decompression.decompress(number, encode(content, **options)) == content
    tracemalloc.start()
    try:
        assert decompression.decompress(number, large) is None
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()


def test_a_poll_is_bounded_in_bytes_and_loses_nothing(broker):
    topic, values = broker.create_topic(), [b"%2d" % n + bytes(2**20) for n in range(40)]
    broker.send(topic, values, compression_type="zstd", max_request_size=2**22)
    with reader(broker, topic, KafkaConsumer) as consumer:
        assert len(next_values(consumer)) == 40
    with reader(broker, topic, Consumer) as consumer:
        polls = [next_values(consumer) for _ in range(3)]
    assert list(map(len, polls)) == [16, 16, 8]
    assert [value for poll in polls for value in poll] == values


def test_a_missing_topic_is_known_without_the_wait_of_a_send(broker):
    options = {"bootstrap_servers": broker.address, "max_block_ms": 500}
    with closing(KafkaProducer(**options)) as producer:
        name = uuid.uuid4().hex
        with pytest.raises(KafkaTimeoutError, match="Failed to update metadata"):
            producer.send(name, TICK)
        assert not compat.known_topic(producer, name)
        broker.create_topic(name)
        wait_for(lambda: compat.known_topic(producer, name))


def test_a_producer_that_cannot_flush_is_still_stopped(broker):
    topic = broker.create_topic()
    producer = KafkaProducer(bootstrap_servers=broker.address, linger_ms=1000)
    producer.send(topic, TICK).get(60)
    broker.delete_topic(topic)
    producer.send(topic, TICK)
    with pytest.raises(KafkaTimeoutError):
        producer.close(0.5)
    assert producer._sender.is_alive()
    compat.discard(producer)
    wait_for(lambda: not producer._sender.is_alive(), 30)
