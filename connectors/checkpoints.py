"""What a store of state is asked to do. SQLite and a compacted topic both do it."""

from collections.abc import Generator, Iterable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, Protocol

Record = tuple[str, str, bytes | None]
"""A symbol, the name of a part of its state, and that part. None deletes it."""

Stored = Generator[tuple[str, dict[str, bytes]], None, None]
"""Each symbol with its parts."""

EventJson = Mapping[str, Any]


class Fenced(OSError):
    """The store may hold more than this process knows. It must be opened and read anew."""


@dataclass(frozen=True)
class Checkpoint:
    """Stored whole or not at all."""

    records: Iterable[Record]
    """Made as they are read, since all of them at once would double the memory in use."""
    events: Sequence[EventJson]
    offset: int | None
    """The place in the input that the records reflect."""


class Store(Protocol):
    """The state of one partition of the input."""

    name: str
    """For messages."""

    def read(self) -> Stored:
        """What was last committed."""

    def commit(self, checkpoint: Checkpoint) -> Future[None]:
        """Reads all records before it returns.

        Either the call or the future may fail with an OSError. Unless that is `Fenced`, nothing
        was stored and a later checkpoint may succeed.
        """

    def close(self) -> None:
        """Returns at once."""
