"""Every workaround for kafka-python 3.0. No other module reaches into its private parts.

Each has a test in tests/connectors/kafka/test_compat.py that shows the library's own behaviour, and
so fails once the workaround can go.
"""

import time
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import Any

from kafka import KafkaConsumer, errors
from kafka.consumer.fetcher import Fetcher
from kafka.coordinator.consumer import ConsumerCoordinator
from kafka.net import KafkaConnectionManager, NetworkSelector
from kafka.net.compat import KafkaNetClient
from kafka.structs import MemberState

from connectors.kafka.decompression import decompress
from connectors.kafka.records import DAMAGED, OVERSIZED, Record, read, read_legacy

POLL_BYTES = 2**24
"""A poll returns once it has this much, however few records that is."""

_FRESH_SECONDS = 30
_live_brokers: dict[tuple[str, ...], tuple[float, list[str]]] = {}
"""For each address, when its cluster last listed its brokers, and those brokers."""


class Client(KafkaNetClient):  # type: ignore[misc]
    """The network layer of any client, mended so that one frozen broker does not hold it up."""

    def __init__(self, **configs: Any) -> None:
        address = tuple(configs["bootstrap_servers"])
        configs |= {
            "bootstrap_servers": live_brokers(address),
            "socket_connection_setup_timeout_ms": 3000,
            "socket_connection_setup_timeout_max_ms": 12_000,
        }
        network = NetworkSelector(**configs)
        super().__init__(network, _Connections(network, address, **configs))

    def await_ready(self, node_id: Any, timeout_ms: float = 30_000) -> bool:
        """If this raises, a producer forgets the request at hand, and its caller waits for ever."""
        try:
            return bool(super().await_ready(node_id, timeout_ms))
        except errors.KafkaConnectionError:
            time.sleep(0.05)  # The producer tries again at once.
            return False


class _Connections(KafkaConnectionManager):  # type: ignore[misc]
    def __init__(self, network: Any, address: tuple[str, ...], **configs: Any) -> None:
        super().__init__(network, **configs)
        self._address = address
        self.cluster.add_listener(self._drop_departed)

    def bootstrap(self, timeout_ms: float | None = None, refresh: bool = True) -> None:
        """A client that fails to start would leave its network thread running."""
        try:
            super().bootstrap(timeout_ms, refresh)
        except errors.KafkaError:
            self.close()
            self._net.close()
            raise

    def get_connection(self, node_id: Any, timeout_ms: float | None = None, **rest: Any) -> Any:
        """The library would spend all its time for a start on the first broker that it picks."""
        limit = self.socket_connection_setup_timeout_ms(node_id)
        return super().get_connection(node_id, min(timeout_ms or limit, limit), **rest)

    def _drop_departed(self, cluster: Any) -> None:
        """Hang up on brokers that have left. A join would wait for one for five minutes."""
        note_brokers(self._address, cluster.brokers())
        live = {broker.node_id for broker in cluster.brokers()}
        live |= {f"coordinator-{node}" for node in live}
        for node, connection in list(self._conns.items()):
            if node not in live and not cluster.is_bootstrap(node):
                connection.close(errors.KafkaConnectionError(f"broker {node} has left"))
                # Only a coordinator that is backed off is looked up anew.
                self._backoff[node] = 1, time.monotonic() + 2, 3000


def note_brokers(address: tuple[str, ...], brokers: list[Any]) -> None:
    """Remember the brokers that the cluster at this address has just listed."""
    hosts = ((f"[{one.host}]" if ":" in one.host else one.host, one.port) for one in brokers)
    _live_brokers[address] = time.monotonic(), [f"{host}:{port}" for host, port in hosts]


def live_brokers(address: tuple[str, ...]) -> list[str]:
    """Where a new client starts. The address itself may name only brokers that have gone."""
    listed, brokers = _live_brokers.get(address, (0.0, []))
    return brokers if brokers and time.monotonic() - listed < _FRESH_SECONDS else list(address)


class Consumer(KafkaConsumer):  # type: ignore[misc]
    """A consumer that completes every join, and whose polls are bounded in memory."""

    def __init__(self, **configs: Any) -> None:
        super().__init__(**configs)
        self._coordinator.__class__ = _Coordinator
        self._fetcher.__class__ = _Fetcher

    def topic_id(self, name: str) -> str | None:
        """What tells a topic from an earlier one of that name, as of the latest metadata."""
        return _text(self._cluster.topic_id(name))

    def refresh_metadata(self, seconds: float) -> None:
        self._net.run(self._manager.wait_for, self._cluster.request_update(), seconds * 1000)

    def answered_heartbeat(self) -> float | None:
        """When the latest heartbeat was sent, if it has been answered."""
        heartbeat = self._coordinator.heartbeat
        sent: float = heartbeat.last_send
        return sent if sent <= heartbeat.last_receive else None


class _Coordinator(ConsumerCoordinator):  # type: ignore[misc]
    """Takes up a join whose answer came between two polls.

    The library drops that answer. It then joins again, which restarts the whole group's rebalance,
    or it sees no need to, and holds no partition for ever.
    """

    _join_task: Any

    async def join_group_async(self, timeout_ms: float | None = None) -> bool:
        if self.need_rejoin():
            self.request_rejoin()  # Some reasons for a join vanish before it is complete.
        if (task := self._join_task) is not None and task.is_done:
            self._join_task = None
            if task.succeeded() and self.rebalance_in_progress():
                await self._complete_join(task.value)
                return True
            if isinstance(task.exception, _REFUSED_JOINS):
                raise task.exception
        return bool(await super().join_group_async(timeout_ms))

    async def _complete_join(self, assignment: bytes) -> None:
        with self._lock:
            self.rejoining = self.rejoin_needed = False
            self.state = MemberState.STABLE
            self._enable_heartbeat()
        ours = self._generation
        await self._on_join_complete_async(
            ours.generation_id, ours.member_id, ours.protocol, assignment
        )


_REFUSED_JOINS = (
    errors.AuthorizationError,
    errors.GroupMaxSizeReachedError,
    errors.InconsistentGroupProtocolError,
    errors.InvalidSessionTimeoutError,
)


class _Fetcher(Fetcher):  # type: ignore[misc]
    """Limits a poll by its bytes. The library limits only its records, which may be huge."""

    def fetched_records(self, *arguments: Any, **keywords: Any) -> Any:
        self._room = POLL_BYTES
        return super().fetched_records(*arguments, **keywords)

    def _append(self, drained: Any, part: Any, max_records: int, update_offsets: bool) -> int:
        before = part.bytes_read
        part.stop_at = before + self._room
        count: int = super()._append(drained, part, max_records, update_offsets)
        self._room -= part.bytes_read - before
        return count if self._room > 0 else max_records

    class PartitionRecords(Fetcher.PartitionRecords):  # type: ignore[misc]
        stop_at = 0

        def __init__(self, offset: int, place: Any, records: Any, **keywords: Any) -> None:
            super().__init__(offset, place, _Batches(records), **keywords)

        def take(self, n: int | None = None) -> list[Any]:
            self._maybe_raise_next_inline_exception()
            records, stop_at = [], self.stop_at
            try:
                for record in islice(self.record_iterator, n):
                    records.append(record)
                    if self.bytes_read >= stop_at:
                        break
            except Exception as error:
                if not records:
                    raise
                self._next_inline_exception = error
            return records

        def _contains_abort_marker(self, batch: Any) -> bool:
            """Compaction may empty a batch of its marker, and the library fails at such a batch."""
            marker = next(batch, None) if batch.is_control_batch else None
            return bool(marker and marker.abort)


class _Batches:
    """The batches of a fetch. The library would decompress and read each one with no limit."""

    def __init__(self, records: Any) -> None:
        self._records = records

    def next_batch(self) -> Any:
        batch = self._records.next_batch()
        is_ours = batch is not None and not (batch.magic == 2 and batch.is_control_batch)
        return _BoundedBatch(batch) if is_ours else batch


class _BoundedBatch:
    def __init__(self, batch: Any) -> None:
        self._batch = batch

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def __iter__(self) -> Iterator[Record]:
        try:
            yield from self._records() if self._batch.magic == 2 else self._legacy_records()
        except MemoryError:
            raise
        except Exception:  # Each codec has its own errors. A second fetch would meet the same.
            yield self._stand_in(DAMAGED)

    def _records(self) -> Iterator[Record]:
        batch, kind = self._batch, self._batch.timestamp_type
        data = bytes(batch._buffer[batch._pos :])
        content = decompress(batch.compression_type, data) if batch.compression_type else data
        if content is None:
            return iter([self._stand_in(OVERSIZED)])
        stamp = batch.max_timestamp if kind else batch.first_timestamp
        return read(content, batch.records_count, batch.base_offset, stamp, kind)

    def _legacy_records(self) -> Iterator[Record]:
        """Before Kafka 0.11, a batch was one message, whose value might be a compressed set."""
        batch = self._batch
        form = batch.magic, self._last_time(), batch.timestamp_type or 0
        (outer,) = read_legacy(bytes(batch._buffer), *form)
        if not batch.compression_type:
            return iter([outer])
        if (content := decompress(batch.compression_type, outer.value or b"")) is None:
            return iter([self._stand_in(OVERSIZED)])
        # The outer offset is that of the last message, and in format 1 the others are relative.
        (last,) = deque(read_legacy(content, *form), maxlen=1)
        shift = outer.offset - last.offset
        return (at._replace(offset=at.offset + shift) for at in read_legacy(content, *form))

    def _stand_in(self, value: bytes) -> Record:
        batch = self._batch
        offset = batch.last_offset if batch.magic == 2 else batch.base_offset
        return Record(len(value), offset, self._last_time(), batch.timestamp_type, None, value, [])

    def _last_time(self) -> int:
        """In milliseconds. Format 0 has no times, so its messages count as just written."""
        stamp = self._batch.max_timestamp if self._batch.magic == 2 else self._batch._timestamp
        return int(time.time() * 1000 if stamp is None else stamp)


def known_topic(producer: Any, name: str) -> bool:
    """Whether a send to the topic would go ahead at once. Otherwise it would wait for metadata."""
    if producer._metadata.partitions_for_topic(name):
        return True
    producer._sender.add_topic(name)
    if name in producer._metadata.unauthorized_topics:
        producer._metadata.request_update()
        raise errors.TopicAuthorizationFailedError({name})
    return False


def topic_id(producer: Any, name: str) -> str | None:
    return _text(producer._metadata.topic_id(name))


def _text(identifier: Any) -> str | None:
    return str(identifier) if identifier and identifier.int else None


def discard(producer: Any) -> None:
    """Stop a producer at once, whatever it has not sent.

    Its `close` flushes first, and leaves the network thread running if that fails.
    """
    producer._sender.force_close()
    producer._closed = True
    producer.close()
