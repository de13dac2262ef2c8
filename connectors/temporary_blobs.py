"""Bytes by name, kept out of memory in a file that SQLite deletes when the process ends."""

import sqlite3
import weakref
from functools import cached_property
from typing import Any


class TemporaryBlobs:
    """One thread may use it at a time. A failure of the disk is an OSError."""

    def __setitem__(self, name: str, blob: bytes) -> None:
        self._execute("REPLACE INTO blobs VALUES (?, ?)", name, blob)

    def __getitem__(self, name: str) -> bytes:
        return bytes(self._execute("SELECT blob FROM blobs WHERE name=?", name)[0])

    def __delitem__(self, name: str) -> None:
        self._execute("DELETE FROM blobs WHERE name=?", name)

    @cached_property
    def _connection(self) -> sqlite3.Connection:
        connection = sqlite3.connect("", check_same_thread=False, isolation_level=None)
        weakref.finalize(self, connection.close)
        connection.execute("CREATE TABLE blobs (name TEXT PRIMARY KEY, blob BLOB)")
        return connection

    def _execute(self, statement: str, *values: object) -> Any:
        try:
            return self._connection.execute(statement, values).fetchone()
        except sqlite3.Error as error:
            raise OSError(f"cannot keep state in a temporary file: {error}") from error
