"""Finds past events by time, severity, kind and symbol, in a table of SQLite."""

import json
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Protocol

from connectors.protocols import NO_MARKS, EventJson, Marks
from connectors.stored_events import PAGE_SQL, filled_in

TABLE = """
CREATE TABLE events (
    id TEXT PRIMARY KEY, symbol TEXT NOT NULL, time TEXT NOT NULL, json TEXT NOT NULL
);
"""

# With its Z, a whole second would sort after its own fractions.
_TIME = "rtrim(time, 'Z')"

# It steps through the index from one symbol to the next, so a search costs nothing for each event.
_SEARCHED = """
    WITH RECURSIVE names(name) AS (
        SELECT min(symbol) FROM events
        UNION ALL
        SELECT (SELECT min(symbol) FROM events WHERE symbol > name) FROM names WHERE name NOTNULL
    )
    SELECT name FROM names WHERE instr(lower(name), lower(?))
"""

_CATEGORY = f"""json_object(
    'bar', json_extract(json, '$.bar'), 'feature', json_extract(json, '$.feature'),
    'severity', json_extract(json, '$.severity'), 'kind', json_extract(json, '$.kind'),
    'page', {PAGE_SQL}
)"""
_COUNTED = f"(SELECT {_CATEGORY} FROM events WHERE id = {{}}.id)"

# A REPLACE fires no trigger for the row that it removes, so the first trigger takes that row off.
_INDEXES = f"""
BEGIN;
CREATE INDEX events_by_time ON events ({_TIME});
CREATE INDEX events_by_symbol ON events (symbol, {_TIME});
CREATE TABLE event_counts (json TEXT PRIMARY KEY, count INTEGER NOT NULL);
INSERT INTO event_counts SELECT {_CATEGORY}, count(*) FROM events GROUP BY 1;
CREATE TRIGGER event_replaced BEFORE INSERT ON events BEGIN
    UPDATE event_counts SET count = count - 1 WHERE json = {_COUNTED.format("new")};
END;
CREATE TRIGGER event_deleted BEFORE DELETE ON events BEGIN
    UPDATE event_counts SET count = count - 1 WHERE json = {_COUNTED.format("old")};
END;
CREATE TRIGGER event_added AFTER INSERT ON events BEGIN
    INSERT INTO event_counts VALUES ({_COUNTED.format("new")}, 1)
    ON CONFLICT (json) DO UPDATE SET count = count + 1;
END;
COMMIT;
"""


@dataclass(frozen=True)
class EventQuery:
    """Which events are wanted. None or an empty list accepts any."""

    since: int | None = None
    """The earliest `time`, in nanoseconds since the epoch."""
    until: int | None = None
    """The first `time` that is left out."""
    symbol: str | None = None
    search: str | None = None
    """A part of the symbol's name, in either case."""
    severity: str | None = None
    kinds: Sequence[str] = ()
    page: bool | None = None
    offset: int = 0
    limit: int = 100
    bar: str | None = None
    feature: str | None = None
    among: Sequence[str] | None = None
    """The only symbols that count. Here an empty list accepts none."""
    id: str | None = None


@dataclass(frozen=True)
class Found:
    """The events of a query, newest first, and how many match it in all."""

    events: list[dict[str, Any]]
    total: int


class EventHistory(Protocol):
    """Every event that is still stored. Threads may share it."""

    def find(self, query: EventQuery) -> Found:
        """Raises OSError, with the reason, if the events cannot be read now."""


def add_indexes(connection: sqlite3.Connection) -> None:
    """Index the table and keep a count of each category of event, unless that is done already.

    Triggers keep the counts, so they stay right when an earlier release or a user adds or deletes.
    """
    if not connection.execute("SELECT 1 FROM sqlite_master WHERE name='event_counts'").fetchone():
        connection.executescript(_INDEXES)


def insert(connection: sqlite3.Connection, events: Sequence[EventJson]) -> None:
    """Add events to the table. A repeated one replaces its earlier copy."""
    connection.executemany(
        "REPLACE INTO events VALUES (?, ?, ?, ?)",
        [(one["id"], one["symbol"], one["time"], json.dumps(one)) for one in events],
    )


def select(connection: sqlite3.Connection, query: EventQuery) -> Found:
    by_category = {
        "json_extract(json, '$.bar') = ?": query.bar,
        "json_extract(json, '$.feature') = ?": query.feature,
        "json_extract(json, '$.severity') = ?": query.severity,
        "json_extract(json, '$.kind') IN (SELECT value FROM json_each(?))": (
            json.dumps(list(query.kinds)) if query.kinds else None
        ),
        f"{PAGE_SQL} = ?": query.page,
    }
    by_row = {
        f"{_TIME} >= ?": _as_stored(query.since),
        f"{_TIME} < ?": _as_stored(query.until),
        "id = ?": query.id,
        "symbol = ?": query.symbol,
        f"symbol IN ({_SEARCHED})": query.search or None,
        "symbol IN (SELECT value FROM json_each(?))": (
            None if query.among is None else json.dumps(list(query.among))
        ),
    }
    given = {test: value for test, value in (by_row | by_category).items() if value is not None}
    matching, values = f"WHERE {' AND '.join(given) or 1}", list(given.values())
    is_counted = given.keys() <= by_category.keys()
    counting = "ifnull(sum(count), 0) FROM event_counts" if is_counted else "count(*) FROM events"
    (total,) = connection.execute(f"SELECT {counting} {matching}", values).fetchone()
    offset = min(query.offset, total)
    rows = connection.execute(
        f"SELECT json FROM events {matching} ORDER BY {_TIME} DESC, rowid DESC LIMIT ? OFFSET ?",
        [*values, min(query.limit, total - offset), offset],
    )
    return Found([filled_in(json.loads(text)) for (text,) in rows], total)


def _as_stored(time: int | None) -> str | None:
    if time is None:
        return None
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=time // 1000)
    return moment.isoformat().removesuffix("+00:00")


class TemporaryHistory:
    """A sink that keeps events until the process ends, in a file that SQLite then deletes."""

    def __init__(self) -> None:
        self._connection = sqlite3.connect("", check_same_thread=False)
        self._connection.executescript(TABLE)
        add_indexes(self._connection)
        self._lock = threading.Lock()
        self._waiting: list[EventJson] = []

    def send(self, events: Sequence[EventJson], marks: Marks = NO_MARKS) -> None:
        """Only note the events, so that the caller never waits for a query."""
        self._waiting.extend(events)

    def flush(self) -> None:
        """Move the noted events out of memory, unless a query is under way."""
        if self._waiting and not self._lock.locked():
            with self._up_to_date():
                return

    def find(self, query: EventQuery) -> Found:
        with self._up_to_date() as connection:
            return select(connection, query)

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    @contextmanager
    def _up_to_date(self) -> Iterator[sqlite3.Connection]:
        with self._lock:
            try:
                events = self._waiting[:]
                with self._connection:
                    insert(self._connection, events)
                del self._waiting[: len(events)]
                yield self._connection
            except sqlite3.Error as error:
                raise OSError(f"cannot keep events in a temporary file: {error}") from error
