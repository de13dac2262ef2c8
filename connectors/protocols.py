"""The interfaces of a source of ticks, a sink of events and a store of state."""

import json
from collections.abc import Generator, Iterable, Mapping, Sequence, Set
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, Protocol, Self

from connectors.ticks import Ticks

EventJson = Mapping[str, Any]

MAX_WAITING = 100_000
"""The most events and readings that may wait for one store or sink."""

StateRecord = tuple[str, str, bytes | None]
"""A symbol, the name of a part of its state, and that part. None deletes it."""

StoredSymbols = Generator[tuple[str, dict[str, bytes]], None, None]
"""Each symbol, with the parts of its state by name."""

Offsets = Mapping[str, Mapping[int, int]]
"""By a topic's id and then by partition, the place after the last record that was read."""

LogRecords = Mapping[int, Sequence[tuple[int, bytes]]]
"""By partition, messages with their offsets."""


class Source(Protocol):
    """A live feed of ticks."""

    def poll(self, timeout: float) -> Ticks | None:
        """Wait up to `timeout` seconds and return the ticks that have come. None is the end."""

    def close(self) -> None: ...


@dataclass(frozen=True, slots=True)
class SourceHealth:
    """The state of the connection to a feed. Counts are totals since the start."""

    connected: bool = True
    reconnects: int = 0
    gaps: int = 0
    """Stretches of input that are known to be lost."""
    replayed: int | None = None
    """Trades that an exchange sent again, and that were dropped. None for other feeds."""
    rejected: Mapping[str, int] = field(default_factory=dict)
    """Messages that held no usable tick, by reason."""
    problem: str | None = None
    """Why the source gives no ticks, although it may be connected."""
    silent: tuple[str, ...] = ()
    """The symbols that were asked of an exchange, and that it has never delivered."""


@dataclass(frozen=True)
class Marks:
    """What only the process that raised some events knows of them.

    It travels beside the events and not in them, because an event depends on the ticks alone.
    """

    backlog: Set[str] = frozenset()
    """The ids of those that came from old input, and should wake no one."""
    url: str | None = None
    """The address of that process's web UI."""

    def headers(self, event: EventJson) -> list[tuple[str, bytes]]:
        """The marks of one event, as the headers of its Kafka record."""
        backlog = b"true" if event["id"] in self.backlog else b"false"
        url = [("volspan-url", self.url.encode())] if self.url else []
        return [("volspan-backlog", backlog), *url]

    @classmethod
    def from_headers(cls, event: EventJson, headers: Iterable[tuple[str, bytes | None]]) -> Self:
        found = dict(headers)
        backlog = {event["id"]} if found.get("volspan-backlog") == b"true" else set()
        return cls(backlog, (found.get("volspan-url") or b"").decode(errors="replace") or None)


NO_MARKS = Marks()


class Sink(Protocol):
    """A destination for events or readings. It keeps what it could not deliver, and tries again."""

    def send(self, events: Sequence[EventJson], marks: Marks = NO_MARKS) -> None:
        """Start to deliver, and keep what cannot be delivered yet."""

    def flush(self) -> None:
        """Return when every event that was sent is safe, or raise OSError."""

    def close(self) -> None: ...


def encode_event(event: EventJson) -> bytes:
    """The bytes of an event, which are the same in every sink."""
    return json.dumps(event).encode()


class Fenced(OSError):
    """The store may hold more than this process knows. It must be opened and read again."""


class Emptied(OSError):
    """The store has lost what it held, and works again. The next checkpoint must hold all state."""


@dataclass(frozen=True)
class Checkpoint:
    """State, events and an input offset, to be stored in one transaction."""

    records: Iterable[StateRecord]
    """Made as they are read, since all of them at once would double the memory in use."""
    events: Sequence[EventJson]
    offset: int | None
    """The place in the input that the records reflect."""
    marks: Marks = NO_MARKS
    readings: Iterable[EventJson] = ()
    """For a group's topic of readings. They too are made as they are read."""
    bars: Sequence[bytes] = ()
    """Messages to add to this partition of the `BarLog`."""
    bars_needed: Sequence[int] = ()
    """For each partition of that log, the offset before which it may delete its messages."""


class BarLog(Protocol):
    """The messages that the partitions of an input have committed for portfolios and baskets."""

    @property
    def id(self) -> str | None:
        """What tells it from an earlier log of the same name, if anything does."""

    def read(self, offsets: Mapping[int, int]) -> LogRecords:
        """Some messages of these partitions, from these offsets on. It may raise OSError."""

    def close(self) -> None: ...


class Store(Protocol):
    """Keeps the state of one partition of the input, in SQLite or in a compacted topic."""

    name: str
    """What error messages call this store."""

    def read(self) -> StoredSymbols:
        """Yield what was last committed."""

    def commit(self, checkpoint: Checkpoint) -> Future[None]:
        """Start to store a checkpoint. All its records are read before this returns.

        Either the call or the future may fail with an OSError. Unless that is `Fenced`, nothing
        was stored and a later checkpoint may succeed.
        """

    def close(self) -> None:
        """Release the store without waiting for a commit."""
