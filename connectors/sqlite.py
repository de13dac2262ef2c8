"""State and the history of events in one SQLite file."""

import json
import sqlite3
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from connectors.checkpoints import Checkpoint, Stored

APPLICATION_ID = int.from_bytes(b"vspn")
VERSION = 1

_SCHEMA = f"""
BEGIN;
CREATE TABLE state (
    shard INTEGER NOT NULL, symbol TEXT NOT NULL, part TEXT NOT NULL, value BLOB NOT NULL,
    PRIMARY KEY (shard, symbol, part)
);
CREATE TABLE events (
    id TEXT PRIMARY KEY, symbol TEXT NOT NULL, time TEXT NOT NULL, json TEXT NOT NULL
);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""
_WAY_OUT = "It is left as it is. Restore a backup, or give --state a new path"


class Database:
    """One process holds it at a time. Others, such as the sqlite3 shell, may read meanwhile."""

    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_file():
            raise ValueError(f"{path} is no ordinary file: --state needs a file")
        self.path = path
        self._turn = threading.Lock()
        with ExitStack() as opened, self._explained():
            opened.enter_context(closing(self._lock()))
            self._connection = opened.enter_context(closing(_connect(path)))
            self._prepare()
            self._opened = opened.pop_all()

    def close(self) -> None:
        with self._turn:
            self._opened.close()

    @contextmanager
    def connection(self) -> Iterator[sqlite3.Connection]:
        """For one thread at a time. A transaction is committed, or rolled back on an error."""
        with self._turn, self._explained(), self._connection:
            yield self._connection

    def _lock(self) -> sqlite3.Connection:
        """An open transaction on a second file: a portable lock that dies with its process."""
        lock = _connect(Path(f"{self.path.resolve()}-lock"))
        try:
            lock.executescript("PRAGMA busy_timeout=0; PRAGMA journal_mode=OFF; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            lock.close()
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise ValueError(
                f"{self.path} is in use by another volspan: stop it, or give --state another path"
            ) from None
        return lock

    def _prepare(self) -> None:
        owner, version, tables = self._connection.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if tables and owner != APPLICATION_ID:
            raise ValueError(f"{self.path} is another program's database: give --state a new path")
        if version > VERSION:
            raise ValueError(
                f"{self.path} was written by a newer volspan (format {version}) and is left as it "
                "is: upgrade, or give --state a new path"
            )
        # The log is cut back after the first checkpoint, which is as large as all state.
        self._connection.executescript(
            "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA journal_size_limit=67108864"
        )
        if not tables:
            self._connection.executescript(_SCHEMA)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_CANTOPEN:
                raise ValueError(
                    f"cannot open {self.path}: --state needs a file in a folder that exists and "
                    "can be written"
                ) from error
            raise OSError(f"{self.path}: {error}") from error
        except sqlite3.DatabaseError as error:
            raise ValueError(f"{self.path} is damaged ({error}). {_WAY_OUT}") from error


def _connect(path: Path) -> sqlite3.Connection:
    # An absolute path is never taken for ":memory:".
    return sqlite3.connect(path.absolute(), timeout=1, check_same_thread=False)


class DatabaseStore:
    """One shard's rows."""

    def __init__(self, database: Database, shard: int) -> None:
        self.name = str(database.path)
        self._database, self._shard = database, shard

    def read(self) -> Stored:
        with self._database.connection() as connection:
            rows = connection.execute(
                "SELECT symbol, part, CAST(value AS BLOB) FROM state WHERE shard=? ORDER BY symbol",
                [self._shard],
            )
            for symbol, parts in groupby(rows, itemgetter(0)):
                yield symbol, {part: value for _, part, value in parts}

    def commit(self, checkpoint: Checkpoint) -> Future[None]:
        with self._database.connection() as connection:
            for symbol, part, value in checkpoint.records:
                key = self._shard, symbol, part
                if value is None:
                    connection.execute(
                        "DELETE FROM state WHERE shard=? AND symbol=? AND part=?", key
                    )
                else:
                    connection.execute("REPLACE INTO state VALUES (?, ?, ?, ?)", (*key, value))
            connection.executemany(
                "REPLACE INTO events VALUES (?, ?, ?, ?)",
                [
                    (one["id"], one["symbol"], one["time"], json.dumps(one))
                    for one in checkpoint.events
                ],
            )
        done: Future[None] = Future()
        done.set_result(None)
        return done

    def close(self) -> None:
        """The database outlives its shards."""
