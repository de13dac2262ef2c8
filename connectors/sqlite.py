"""State and the history of events in one SQLite file."""

import logging
import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from connectors import event_history
from connectors.errors import InputError
from connectors.protocols import Checkpoint, LogRecords, StoredSymbols

log = logging.getLogger(__name__)

APPLICATION_ID = int.from_bytes(b"vspn")
VERSION = 1

_SCHEMA = f"""
BEGIN;
CREATE TABLE state (
    shard INTEGER NOT NULL, symbol TEXT NOT NULL, part TEXT NOT NULL, value BLOB NOT NULL,
    PRIMARY KEY (shard, symbol, part)
);
{event_history.TABLE}
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""
_BARS = """
CREATE TABLE IF NOT EXISTS bars (
    id INTEGER PRIMARY KEY AUTOINCREMENT, shard INTEGER NOT NULL, value BLOB NOT NULL
)
"""
"""It is made on first use, by portfolios or baskets on a topic of several partitions."""
_WAY_OUT = "It is left as it is. Restore a backup, or give --state a new path"
_CHECK_SECONDS = 2


class Database:
    """The SQLite file. One volspan holds it at a time, and other programs may read it meanwhile.

    SQLite goes on writing to a file that has been removed. So each use first checks that the files
    on disk are still those that are open, and if they are gone it writes them anew from those.
    """

    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is no ordinary file: --state needs a file")
        self.path = path
        self.repairs = 0
        """How often the file was found removed, and was written anew."""
        self._file = path.resolve()
        self._thread_lock = threading.Lock()
        self._checked, self._problem = 0.0, ""
        with ExitStack() as opened, self._translate_errors():
            self._holder = opened.enter_context(closing(self._lock()))
            self._connection = opened.enter_context(closing(_connect(path)))
            self._prepare()
            opened.pop_all()

    def close(self) -> None:
        with self._thread_lock, closing(self._holder):
            self._connection.close()

    def check(self) -> None:
        """Return if all that was committed is in the file at `path`, or raise OSError."""
        with self._thread_lock:
            self._keep_in_place()

    def maybe_check(self) -> str | None:
        """Check if it is time and no other thread is at work. Return the problem, if any."""
        if time.monotonic() - self._checked > _CHECK_SECONDS and not self._thread_lock.locked():
            try:
                self.check()
                self._problem = ""
            except OSError as error:
                if str(error) != self._problem:
                    log.error("%s", error)
                self._problem = str(error)
            self._checked = time.monotonic()
        return self._problem or None

    @contextmanager
    def connection(self) -> Iterator[sqlite3.Connection]:
        """Lend the connection to one thread, and commit at the end or roll back on an error."""
        with self._thread_lock, self._translate_errors():
            self._keep_in_place()
            try:
                with self._connection:
                    yield self._connection
            finally:
                self._last_write = _last_write(self._file)

    def find(self, query: event_history.EventQuery) -> event_history.Found:
        """Search the events by a connection of its own, so that no checkpoint has to wait."""
        try:
            with closing(self._reader()) as reader:
                return event_history.select(reader, query)
        except sqlite3.Error as error:
            raise OSError(f"cannot read the events in {self.path}: {error}") from error

    def _reader(self) -> sqlite3.Connection:
        """A further connection. Unlike the first, it must not create a file that is missing."""
        return sqlite3.connect(f"{self._file.as_uri()}?mode=rw", timeout=1, uri=True)

    def _beside(self, suffix: str) -> Path:
        return Path(f"{self._file}{suffix}")

    def _identities(self) -> dict[str, int | None]:
        return {end: _identity(self._beside(end)) for end in ("", "-wal", "-shm", "-lock")}

    def _keep_in_place(self) -> None:
        found, written = self._identities(), _last_write(self._file)
        if found[""] == self._open_files[""]:
            if written != self._last_write:
                self._require_sound()
                self._last_write = written
        elif written and written[0]:
            raise OSError(
                f"{self.path} has been replaced by another file, so nothing is stored. Remove that "
                "file to keep the present state, or restart to go on from it"
            )
        if found != self._open_files:
            try:
                self._write_anew(lost_lock=found["-lock"] != self._open_files["-lock"])
            except (OSError, InputError, sqlite3.Error) as error:
                raise OSError(
                    f"{self.path} or a file beside it was removed, and cannot be written anew: "
                    f"{error}"
                ) from error

    def _require_sound(self) -> None:
        """Another program has written to the file. That is fine if it went through SQLite."""
        question = "SELECT * FROM pragma_application_id, pragma_quick_check(1)"
        with suppress(sqlite3.Error), closing(self._reader()) as reader:
            if reader.execute(question).fetchone() == (APPLICATION_ID, "ok"):
                return
        raise OSError(
            f"{self.path} has been overwritten or cut short, so nothing is stored. Stop volspan, "
            "and restore a backup or remove the file"
        )

    def _write_anew(self, lost_lock: bool) -> None:
        if lost_lock:
            self._holder, lost = self._lock(), self._holder
            lost.close()
            self._open_files["-lock"] = _identity(self._beside("-lock"))
        copy = self._beside("-new")
        try:
            copy.unlink(missing_ok=True)
            with closing(_connect(copy)) as target:
                self._connection.backup(target)
            # A log that stayed behind would be played into the new file.
            for end in "-wal", "-shm":
                self._beside(end).unlink(missing_ok=True)
            copy.replace(self._file)
        finally:
            copy.unlink(missing_ok=True)
        self._connection.close()
        self._connection = _connect(self._file)
        self._prepare()
        self.repairs += 1
        log.warning("%s or a file beside it was removed, and is written anew in full", self.path)

    def _lock(self) -> sqlite3.Connection:
        """Lock out other processes, by a transaction on a second file. It ends with the process."""
        lock = _connect(self._beside("-lock"))
        try:
            lock.executescript("PRAGMA busy_timeout=0; PRAGMA journal_mode=OFF; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            lock.close()
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise InputError(
                f"{self.path} is in use by another volspan: stop it, or give --state another path"
            ) from None
        return lock

    def _prepare(self) -> None:
        owner, version, tables = self._connection.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if tables and owner != APPLICATION_ID:
            raise InputError(f"{self.path} is another program's database: give --state a new path")
        if version > VERSION:
            raise InputError(
                f"{self.path} was written by a newer volspan (format {version}) and is left as it "
                "is: upgrade, or give --state a new path"
            )
        # A page of 4 kB would hold only one new symbol. An existing file keeps its page size.
        # The log is cut back after the first checkpoint, which is as large as all state.
        self._connection.executescript(
            "PRAGMA page_size=16384;"
            "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA journal_size_limit=67108864"
        )
        if not tables:
            self._connection.executescript(_SCHEMA)
        event_history.add_indexes(self._connection)
        self._connection.execute("SELECT * FROM sqlite_master").fetchall()  # It opens the log.
        self._open_files, self._last_write = self._identities(), _last_write(self._file)

    @contextmanager
    def _translate_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_CANTOPEN:
                raise InputError(
                    f"cannot open {self.path}: --state needs a file in a folder that exists and "
                    "can be written"
                ) from error
            raise OSError(f"{self.path}: {error}") from error
        except sqlite3.DatabaseError as error:
            raise InputError(f"{self.path} is damaged ({error}). {_WAY_OUT}") from error


def _identity(path: Path) -> int | None:
    with suppress(OSError):
        return path.stat().st_ino
    return None


def _last_write(path: Path) -> tuple[int, int] | None:
    """The size of a file and the time of its last change."""
    with suppress(OSError):
        return (status := path.stat()).st_size, status.st_mtime_ns
    return None


def _connect(path: Path) -> sqlite3.Connection:
    # An absolute path is never taken for ":memory:".
    return sqlite3.connect(path.absolute(), timeout=1, check_same_thread=False)


class DatabaseStore:
    """The store of one shard, as rows of the database."""

    def __init__(self, database: Database, shard: int) -> None:
        self.name = str(database.path)
        self._database, self._shard = database, shard

    def read(self) -> StoredSymbols:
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
            event_history.insert(connection, checkpoint.events)
            if checkpoint.bars or checkpoint.bars_needed:
                connection.execute(_BARS)
                rows = [(self._shard, value) for value in checkpoint.bars]
                connection.executemany("INSERT INTO bars (shard, value) VALUES (?, ?)", rows)
                needed = enumerate(checkpoint.bars_needed)
                connection.executemany("DELETE FROM bars WHERE shard=? AND id<?", needed)
        done: Future[None] = Future()
        done.set_result(None)
        return done

    def close(self) -> None:
        """The database outlives its shards."""


class DatabaseBars:
    """A `BarLog` in the database."""

    id = None

    def __init__(self, database: Database) -> None:
        self._database = database

    def read(self, offsets: Mapping[int, int]) -> LogRecords:
        question = "SELECT id, value FROM bars WHERE shard=? AND id>=? ORDER BY id LIMIT 50"
        with self._database.connection() as connection:
            connection.execute(_BARS)
            return {
                n: connection.execute(question, (n, at)).fetchall() for n, at in offsets.items()
            }

    def close(self) -> None:
        """The database outlives its readers."""
