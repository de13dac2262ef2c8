"""Writes a partition's readings to their topic exactly once, but apart from its checkpoints.

This is a transactional outbox. A checkpoint puts its readings in the state topic, as *batches*. A
thread with a transactional id of its own then writes each batch to the topic of readings, and
deletes it from the state topic in the same transaction. So a batch is stored for exactly as long as
its readings are unwritten, and no checkpoint depends on the topic of readings.

A batch has the key `readings-N/`, with the lowest N that is free, which leaves compaction few keys.
Its value is a list of pairs of a symbol and a reading's JSON, as MessagePack compressed with zlib.
"""

import itertools
import logging
import threading
import time
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence, Set
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import msgspec

from connectors.kafka.address import Topic
from connectors.kafka.group_topics import GroupTopics
from connectors.kafka.transaction import Writer
from connectors.protocols import MAX_WAITING, EventJson, encode_event

log = logging.getLogger(__name__)

KEY_PREFIX = b"readings-"
PATIENCE_SECONDS = 30.0
"""A topic that takes no reading for this long has stalled. A cluster replaces a broker sooner."""
_BATCH_BYTES = 2**19
_AT_ONCE = 5000
_MAX_PAUSE_SECONDS = 10

_Pairs = list[tuple[str, bytes]]


@dataclass(eq=False)
class Batch:
    key: bytes
    value: bytes
    count: int
    made: float
    """When this process made it, by the monotonic clock. A restored one dates from the start."""
    offset: int = -1
    """Up to this offset of the state topic, the batch is known not to have been deleted."""


@dataclass
class Deposit:
    """The readings of a checkpoint that has not been committed yet."""

    batches: list[Batch]
    dropped: int = 0


class ReadingsOutbox:
    """`read_state` yields the partition's committed records from an offset on."""

    def __init__(
        self,
        topics: GroupTopics,
        topic: Topic,
        partition: int,
        read_state: Callable[[int], Generator[Any, None, None]],
    ) -> None:
        self.waiting = self.dropped = 0
        self._topics, self._topic, self._partition = topics, topic, partition
        self._read_state = read_state
        self._batches: list[Batch] = []
        self._changed = threading.Condition()
        self._failure: str | None = None
        self._is_closed = self._has_written = False
        self._started = self._progressed = time.monotonic()
        self._pause = 0.0
        threading.Thread(target=self._run, name=f"readings of {partition}", daemon=True).start()

    @property
    def is_stalled(self) -> bool:
        """Whether the topic has taken nothing for long, or has failed from the start."""
        if self._failure and not self._has_written:
            return True
        return bool(self.waiting) and time.monotonic() - self._progressed > PATIENCE_SECONDS

    @property
    def problem(self) -> str | None:
        """Why some readings are not written."""
        cause = self._failure or (f"{self._topic}: it takes no more" if self.is_stalled else None)
        return cause and f"cannot write readings: {cause}"

    def restore(self, records: Iterable[Any], end: int) -> None:
        """Take over the batches that the state topic held when it was read up to `end`."""
        batches = []
        for record in sorted(records, key=lambda record: record.offset):
            try:
                value, count = record.value, len(_unpack(record.value))
            except (zlib.error, msgspec.DecodeError):
                log.error(
                    "%s partition %d: the readings at offset %d are damaged, and are dropped",
                    self._topics.state, self._partition, record.offset,
                )  # fmt: skip
                value, count = _pack([]), 0
            batches.append(Batch(record.key, value, count, self._started, end - 1))
        self.add(Deposit(batches))

    def prepare(self, readings: Iterable[EventJson]) -> Deposit:
        """Make the batches for a checkpoint. If the outbox is full, only count the readings."""
        with self._changed:
            taken = {batch.key for batch in self._batches}
            waited = time.monotonic() - self._batches[0].made if self._batches else 0
        if self.waiting >= MAX_WAITING and waited > PATIENCE_SECONDS:
            return Deposit([], sum(1 for _ in readings))
        keys = (b"%s%d/" % (KEY_PREFIX, number) for number in itertools.count())
        free, made = (key for key in keys if key not in taken), time.monotonic()
        size = min(_BATCH_BYTES, (self._topics.settings.max_message_bytes or 2**24) // 2)
        return Deposit(
            [Batch(next(free), _pack(pairs), len(pairs), made) for pairs in _split(readings, size)]
        )

    def add(self, deposit: Deposit) -> None:
        """Begin to write what a checkpoint has committed."""
        if deposit.dropped:
            log.error("%d readings are dropped, since too many wait", deposit.dropped)
        with self._changed:
            if not self.waiting:
                self._progressed = time.monotonic()
            self._batches += deposit.batches
            self.waiting += sum(batch.count for batch in deposit.batches)
            self.dropped += deposit.dropped
            self._changed.notify_all()

    def drain(self, seconds: float) -> None:
        """Wait up to so long for all to be written, unless the topic fails."""
        with self._changed:
            self._changed.wait_for(lambda: not self._batches or self.problem, seconds)

    def close(self) -> None:
        """What is left stays in the state topic, for the partition's next holder."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    def _run(self) -> None:
        while not self._is_closed:
            try:
                with closing(Writer(self._topics, self._partition, self._topic)) as writer:
                    self._write_with(writer)
            except (OSError, ValueError) as error:
                self._note_failure(error)

    def _write_with(self, writer: Writer) -> None:
        # This writer has fenced all earlier ones, but they may have written any older batch.
        opened = time.monotonic()
        checked: set[Batch] = set()
        while batches := self._await_batches():
            older = {batch for batch in batches if batch.made < opened}
            unchecked, checked = older - checked, older
            if unchecked:
                self._forget_deleted(unchecked)
                continue
            try:
                writer.require(self._topic, may_be_new=True)
            except ConnectionError as error:
                self._note_failure(error)
                continue
            totals = itertools.accumulate(batch.count for batch in batches)
            due = batches[: 1 + sum(total < _AT_ONCE for total in totals)]
            self._write(writer, due)
            self._remove(due)

    def _await_batches(self) -> list[Batch]:
        """All that wait, oldest first. There are none only once the outbox is closed."""
        with self._changed:
            if not self._batches:
                self._failure = None
            self._changed.wait_for(lambda: self._batches or self._is_closed)
            return [] if self._is_closed else self._batches[:]

    def _forget_deleted(self, batches: Set[Batch]) -> None:
        """A later record of its key means that a batch was written, even if the key is reused."""
        with closing(self._read_state(min(batch.offset for batch in batches) + 1)) as records:
            latest = {record.key: record.offset for record in records}
        if written := [batch for batch in batches if latest.get(batch.key, -1) > batch.offset]:
            self._remove(written)
        if latest:
            end = max(latest.values())
            for batch in batches:
                batch.offset = end

    def _write(self, writer: Writer, batches: Sequence[Batch]) -> None:
        writer.begin()
        for batch in batches:
            for symbol, reading in _unpack(batch.value):
                writer.send(self._topic, symbol.encode(), reading)
        # An open transaction holds up a restore, so it enters the state topic only at its very end.
        writer.confirm()
        for batch in batches:
            writer.send(self._topics.state, batch.key, None, partition=self._partition)
        writer.confirm()
        writer.commit()

    def _remove(self, written: Sequence[Batch]) -> None:
        with self._changed:
            self._batches = [batch for batch in self._batches if batch not in written]
            self.waiting -= sum(batch.count for batch in written)
            self._failure, self._has_written = None, True
            self._progressed, self._pause = time.monotonic(), 0.0
            self._changed.notify_all()

    def _note_failure(self, error: Exception) -> None:
        """Record the cause, and wait longer after each failure in a row."""
        if str(error) != self._failure and not self._is_closed:
            log.warning("cannot write readings, which are kept for another try: %s", error)
        with self._changed:
            self._failure = str(error)
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._is_closed, self._pause)
        self._pause = min(2 * self._pause + 1, _MAX_PAUSE_SECONDS)


def _split(readings: Iterable[EventJson], size: int) -> Iterator[_Pairs]:
    """Encode the readings, in lists of about `size` bytes."""
    pairs: _Pairs = []
    filled = 0
    for reading in readings:
        pairs.append((reading["symbol"], encode_event(reading)))
        filled += len(pairs[-1][1])
        if filled >= size:
            yield pairs
            pairs, filled = [], 0
    if pairs:
        yield pairs


def _pack(pairs: _Pairs) -> bytes:
    return zlib.compress(msgspec.msgpack.encode(pairs), 1)


def _unpack(value: bytes) -> _Pairs:
    return msgspec.msgpack.decode(zlib.decompress(value), type=_Pairs)
