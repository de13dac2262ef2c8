"""Stores one partition's state in a compacted topic, in transactions.

Partition n of the input has partition n of the state topic, and one transactional id. Opening the
store takes over that id, which fences its last holder: the broker aborts that worker's open
transaction and refuses all its later writes. So a read after opening finds the last checkpoint, and
no other worker can add one. Readings are stored with a checkpoint, and `readings_outbox` then moves
them to their topic.

After a failed transaction the store opens itself again. If nobody has committed meanwhile, the next
checkpoint simply goes on from the last.
"""

import ctypes
import gc
import time
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager, suppress
from typing import Any

from kafka import TopicPartition

from connectors.background import abandon, in_background
from connectors.kafka.compat import Consumer
from connectors.kafka.connection import consumer_options, translate_errors
from connectors.kafka.group_topics import GroupTopics
from connectors.kafka.readings_outbox import KEY_PREFIX, Deposit, ReadingsOutbox
from connectors.kafka.records import DAMAGED
from connectors.kafka.transaction import TIMEOUT_SECONDS, Writer
from connectors.protocols import Checkpoint, Emptied, Fenced, StoredSymbols, encode_event

_MAX_PAUSE_SECONDS = 10
"""Each opening makes new connections, so it waits longer while checkpoints keep failing."""


class TopicStore:
    """Reads and commits one partition's checkpoints.

    `membership` gives the consumer's group metadata, or None during a rebalance.
    """

    def __init__(self, topics: GroupTopics, partition: int, membership: Callable[[], Any]) -> None:
        self.name = f"{topics.state} partition {partition}"
        self._topics, self._partition, self._membership = topics, partition, membership
        self._writer = Writer(topics, partition)
        self._end = 0
        """The offset after the last record that is known to be committed."""
        self._failure: OSError | None = None
        """Why there is no usable writer."""
        self._reopening: Future[Writer] | None = None
        self._reopen_at = self._pause = 0.0
        self.outbox: ReadingsOutbox | None = None
        if topics.readings:
            self.outbox = ReadingsOutbox(topics, topics.readings, partition, self._records)

    def read(self) -> StoredSymbols:
        symbols: defaultdict[str, dict[str, bytes]] = defaultdict(dict)
        readings: dict[bytes, Any] = {}
        for record in self._records():
            if record.key is None and record.value == DAMAGED:
                raise OSError(f"{self.name}: the batch at offset {record.offset} is damaged")
            part, _, symbol = (record.key or b"").decode(errors="replace").partition("/")
            if _is_of_outbox(record):
                readings[record.key] = record
            elif record.value is None:
                symbols[symbol].pop(part, None)
            else:
                symbols[symbol][part] = record.value
            self._end = record.offset + 1
        if self.outbox:
            self.outbox.restore(filter(lambda record: record.value, readings.values()), self._end)
        gc.collect()  # The closed reader holds its buffers in reference cycles.
        while symbols:
            symbol, parts = symbols.popitem()
            if parts:
                yield symbol, parts
            if len(symbols) % 100 == 0:
                _release_memory()

    def commit(self, checkpoint: Checkpoint) -> Future[None]:
        topics = self._topics
        if (membership := self._membership()) is None:
            raise ConnectionError(f"group {topics.group} is rebalancing")
        if self._failure:
            self._recover(self._failure)
        self._writer.require(topics.state)
        if checkpoint.events:
            self._writer.require(topics.events)
        if checkpoint.bars:
            self._writer.require(topics.bars, may_be_new=True)
        deposit = self.outbox.prepare(checkpoint.readings) if self.outbox else Deposit([])
        with self._dropping_writer_on_error():
            self._writer.begin()
            stored = self._send(checkpoint, deposit)
        offset = checkpoint.offset or 0
        return in_background(lambda: self._finish(stored, deposit, offset, membership))

    def close(self) -> None:
        self._writer.close()
        if self.outbox:
            self.outbox.close()
        if self._reopening:
            abandon(self._reopening, Writer.close)

    def _send(self, checkpoint: Checkpoint, deposit: Deposit) -> list[Any]:
        """Send all records, and return the futures of those to the state topic, readings first."""
        topics, send = self._topics, self._writer.send
        stored = [
            send(topics.state, batch.key, batch.value, partition=self._partition)
            for batch in deposit.batches
        ]
        stored += [
            send(topics.state, f"{part}/{symbol}".encode(), value, partition=self._partition)
            for symbol, part, value in checkpoint.records
        ]
        for message in checkpoint.bars:
            send(topics.bars, None, message, partition=self._partition)
        for event in checkpoint.events:
            headers = checkpoint.marks.headers(event)
            send(topics.events, event["symbol"].encode(), encode_event(event), headers=headers)
        return stored

    def _finish(self, stored: list[Any], deposit: Deposit, offset: int, membership: Any) -> None:
        with self._dropping_writer_on_error():
            self._writer.confirm()
            # Patches must never be committed to a topic that has lost their bases.
            if stored and stored[0].value.offset < self._end:
                raise ConnectionError(f"{self.name} has lost what it held")
            if is_member := self._writer.add_offset(offset, membership):
                self._writer.commit()
        if not is_member:
            raise ConnectionError(f"group {self._topics.group} rebalanced during a checkpoint")
        self._end, self._pause = stored[-1].value.offset + 1 if stored else self._end, 0
        if self.outbox:
            for batch, sent in zip(deposit.batches, stored, strict=False):
                batch.offset = sent.value.offset
            self.outbox.add(deposit)

    @contextmanager
    def _dropping_writer_on_error(self) -> Iterator[None]:
        try:
            yield
        except ConnectionError as error:
            self._writer.close()
            self._note_failure(error)
            raise

    def _note_failure(self, error: OSError) -> None:
        self._failure, self._reopen_at = error, time.monotonic() + self._pause
        self._pause = min(2 * self._pause + 1, _MAX_PAUSE_SECONDS)

    def _recover(self, failure: OSError) -> None:
        """Take the new writer if it is open, or else raise the failure again. It never waits."""
        # Opening fences others, so only a call from the partition's present holder may start it.
        if not self._reopening and time.monotonic() > self._reopen_at:
            self._reopening = in_background(self._reopen)
        if not (self._reopening and self._reopening.done()):
            raise failure.with_traceback(None)
        reopened, self._reopening = self._reopening, None
        try:
            writer = reopened.result()
        except ConnectionError as error:
            self._note_failure(error)
            raise
        replaced = writer.state_id != self._writer.state_id
        self._writer, self._failure = writer, None
        if replaced:
            self._end = 0
            raise Emptied(f"{self.name} was made anew")

    def _reopen(self) -> Writer:
        writer = Writer(self._topics, self._partition)
        try:
            start = self._end if writer.state_id == self._writer.state_id else 0
            with closing(self._records(start)) as newer:
                if not all(map(_is_of_outbox, newer)):
                    raise Fenced(f"{self.name} holds a checkpoint that this worker does not know")
        except BaseException:
            writer.close()
            raise
        return writer

    def _records(self, start: int = 0) -> Generator[Any, None, None]:
        topics = self._topics
        place = TopicPartition(topics.state.name, self._partition)
        with translate_errors(topics.state):
            reader = Consumer(
                **consumer_options(topics.state, topics.settings),
                auto_offset_reset="earliest",
                fetch_max_wait_ms=20,
                max_partition_fetch_bytes=2**21,
            )
            with closing(reader):
                reader.assign([place])
                reader.seek(place, start)
                heard = time.monotonic()
                # Up to the high-water mark, not the last stable offset, which may trail a commit.
                while (end := reader.highwater(place)) is None or _position(reader, place) < end:
                    before = _position(reader, place)
                    yield from reader.poll(50).get(place, ())
                    if _position(reader, place) > before:
                        heard = time.monotonic()
                    elif time.monotonic() - heard > TIMEOUT_SECONDS:
                        raise ConnectionError(f"{self.name}: the broker sends no more state")


def _is_of_outbox(record: Any) -> bool:
    return bool(record.key and record.key.startswith(KEY_PREFIX))


def _release_memory() -> None:
    """Return freed memory to the system. glibc would keep nearly the size of the state."""
    with suppress(AttributeError, OSError, TypeError):  # Another C library.
        ctypes.CDLL(None).malloc_trim(0)


def _position(reader: Any, place: Any) -> int:
    return reader.position(place, timeout_ms=1000) or 0
