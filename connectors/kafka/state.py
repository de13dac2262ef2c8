"""One partition's state in a compacted topic, written in transactions.

Partition n of the state topic belongs to partition n of the input, and so does one transactional
id. Opening the store takes that id over: the broker aborts whatever the last holder left open and
refuses all that it sends later, even if it only wakes from a freeze. So what is read after opening
is the last checkpoint, and no one else can follow it with another.
"""

import ctypes
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from kafka import KafkaConsumer, KafkaProducer, OffsetAndMetadata, TopicPartition
from kafka.errors import CommitFailedError

from connectors.background import in_background
from connectors.checkpoints import Checkpoint, Fenced, Stored
from connectors.kafka.address import Topic
from connectors.kafka.clients import discard, guarded
from connectors.kafka.connection import client_options
from connectors.kafka.security import Security
from connectors.kafka.topics import MAX_RECORD_BYTES
from connectors.sinks import encode

_PATIENCE_SECONDS = 20
_UNSENT_BYTES = 2**24
"""kafka-python buffers without limit, so a large checkpoint waits for the broker this often."""


@dataclass(frozen=True)
class Layout:
    """A consumer group and its topics."""

    source: Topic
    security: Security
    group: str
    events: Topic

    @property
    def state(self) -> Topic:
        return self.source.sibling(f"{self.group}-state")

    @property
    def claims(self) -> Topic:
        return self.source.sibling(f"{self.group}-claims")

    def options(self) -> dict[str, Any]:
        return client_options(self.source, self.security) | {
            "allow_auto_create_topics": False,
            "bootstrap_timeout_ms": _PATIENCE_SECONDS * 1000,
            "metrics_enabled": False,
            "reconnect_backoff_max_ms": 2000,
        }


class TopicStore:
    """`membership` gives the consumer's place in its group, or None while it has none."""

    def __init__(self, layout: Layout, partition: int, membership: Callable[[], Any]) -> None:
        self.name = f"{layout.state} partition {partition}"
        self._layout, self._partition, self._membership = layout, partition, membership
        with guarded(layout.state):
            self._producer = KafkaProducer(
                **layout.options(),
                transactional_id=f"{layout.group}-{partition}",
                max_block_ms=_PATIENCE_SECONDS * 1000,
                max_request_size=MAX_RECORD_BYTES,
                compression_type="lz4",
                batch_size=2**19,
                linger_ms=50,
                retry_backoff_ms=20,
            )
            try:
                self._producer.init_transactions()
                # With these at hand, `send` never waits.
                self._producer.partitions_for(layout.state.name)
                self._producer.partitions_for(layout.events.name)
            except BaseException:
                self.close()
                raise

    def read(self) -> Stored:
        symbols: defaultdict[str, dict[str, bytes]] = defaultdict(dict)
        for record in self._records():
            part, _, symbol = (record.key or b"").decode(errors="replace").partition("/")
            if record.value is None:
                symbols[symbol].pop(part, None)
            else:
                symbols[symbol][part] = record.value
        while symbols:
            symbol, parts = symbols.popitem()
            if parts:
                yield symbol, parts
            if len(symbols) % 100 == 0:
                _release_memory()

    def commit(self, checkpoint: Checkpoint) -> Future[None]:
        if (membership := self._membership()) is None:
            raise ConnectionError(f"group {self._layout.group} is rebalancing")
        with self._fenced_on_error():
            self._producer.begin_transaction()
            sent = self._send(checkpoint)
        return in_background(lambda: self._finish(sent, checkpoint.offset, membership))

    def close(self) -> None:
        discard(self._producer)

    def _records(self) -> Iterator[Any]:
        place = TopicPartition(self._layout.state.name, self._partition)
        with guarded(self._layout.state):
            reader = KafkaConsumer(
                **self._layout.options(),
                isolation_level="read_committed",
                auto_offset_reset="earliest",
                fetch_max_wait_ms=20,
                max_partition_fetch_bytes=2**21,
            )
            with closing(reader):
                reader.assign([place])
                heard = time.monotonic()
                # Up to the high-water mark, not the last stable offset, which may trail a commit.
                while (end := reader.highwater(place)) is None or _position(reader, place) < end:
                    before = _position(reader, place)
                    yield from reader.poll(50).get(place, ())
                    if _position(reader, place) > before:
                        heard = time.monotonic()
                    elif time.monotonic() - heard > _PATIENCE_SECONDS:
                        raise ConnectionError(f"{self.name}: the broker sends no more state")

    def _send(self, checkpoint: Checkpoint) -> list[Any]:
        sent: list[Any] = []
        unsent = 0
        for symbol, part, value in checkpoint.records:
            key = f"{part}/{symbol}".encode()
            topic = self._layout.state.name
            sent.append(self._producer.send(topic, value, key, partition=self._partition))
            if (unsent := unsent + len(value or b"")) > _UNSENT_BYTES:
                self._confirm(sent)
                sent, unsent = [], 0
        for event in checkpoint.events:
            key = event["symbol"].encode()
            sent.append(self._producer.send(self._layout.events.name, encode(event), key))
        return sent

    def _confirm(self, sent: list[Any]) -> None:
        """After some failed sends kafka-python would report a commit that it never made."""
        self._producer.flush(_PATIENCE_SECONDS)
        for one in sent:
            one.get(_PATIENCE_SECONDS)

    def _finish(self, sent: list[Any], offset: int | None, membership: Any) -> None:
        with self._fenced_on_error():
            self._confirm(sent)
            # The group checks its generation here, which stops a worker that opened the store
            # after it had lost the partition. Kafka's tools see the lag by these offsets.
            place = TopicPartition(self._layout.source.name, self._partition)
            offsets = {place: OffsetAndMetadata(offset or 0, "", -1)}
            try:
                self._producer.send_offsets_to_transaction(offsets, membership)
            except CommitFailedError:
                self._producer.abort_transaction()
            else:
                self._producer.commit_transaction()
                return
        raise ConnectionError(f"group {self._layout.group} rebalanced during a checkpoint")

    @contextmanager
    def _fenced_on_error(self) -> Iterator[None]:
        """Whether the transaction took effect is unknown, and only reading it back can tell."""
        try:
            with guarded(self._layout.state):
                yield
        except ConnectionError as error:
            raise Fenced(str(error)) from error


def _release_memory() -> None:
    """glibc keeps what a thread has freed, which here is nearly as much as the restored state."""
    with suppress(AttributeError, OSError, TypeError):  # Another C library.
        ctypes.CDLL(None).malloc_trim(0)


def _position(reader: Any, place: Any) -> int:
    return reader.position(place, timeout_ms=1000) or 0
